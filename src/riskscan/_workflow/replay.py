"""`riskscan replay`: the past mornings of a config, spread over this machine's workers."""

import datetime as dt
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd

from riskscan._config.analysis import Analysis
from riskscan._config.today import today
from riskscan._errors import RiskscanError, plural
from riskscan._files import fingerprint
from riskscan._inputs import inspection
from riskscan._monitor import replay as mornings
from riskscan._monitor.tracking import Morning
from riskscan._progress import progress
from riskscan._tables import write_table
from riskscan._workflow import receipts
from riskscan._workflow.groups import plan_run
from riskscan._workflow.layout import FOREIGN
from riskscan._workflow.plan import Plan
from riskscan._workflow.workers import workers

MOST_DAYS = 3660
_LONGEST_LAG = 31  # days; an `end` before that is a day of the past, and not today's less a lag
_FILES, _RECEIPT = ("days.csv", "signals.csv"), "logs/replay/replay.json"


def replay(config: Analysis, days: int, reported: str | None, cores: int) -> list[str]:
    """Write the tables of the last `days` mornings, and return lines that sum them up."""
    if not (config.is_prospective and config.counts):
        raise RiskscanError("replay: the config has no scan with `prospective: true`. Add one.")
    if days > MOST_DAYS:
        raise RiskscanError(f"replay: `--days` takes at most {MOST_DAYS:,}. Lower it.")
    inspection.refuse_incomplete(config)
    plan = plan_run(config, workers.call)
    folder = plan.folder / "replay"
    written = getattr(receipts.stored(folder).get(_RECEIPT), "files", {})
    for path in (folder / name for name in _FILES):
        if os.path.lexists(path) and (path.is_dir() or written.get(path.name) != fingerprint(path)):
            raise RiskscanError(f"{path}: {FOREIGN}")
    plan.check(cores)
    errors = [f"{value}: {error}" for value, error in plan.errors.items()]
    if len(errors) == len(plan.parts):
        raise RiskscanError(errors[0])
    ends = {part: _ends(part, days) for part in plan.parts.values() if not part.error}
    tasks = [(part, end) for part in ends for end in ends[part]]
    with progress(len(tasks), "mornings") as bar, ThreadPoolExecutor(cores) as pool:

        def run(task: tuple[Plan, dt.date]) -> Morning | str:
            part, end = task
            data = _as_of(part, end, ends[part][-1], reported)
            found = workers.call(mornings.morning, part.config, data)
            bar.update(1)
            return found

        try:
            first = run(tasks[-1])
            if isinstance(first, str) and reported:  # all else of this day has been checked
                raise RiskscanError(first)
            found = dict(zip(tasks, [*pool.map(run, tasks[:-1]), first], strict=True))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    tables = {p.value: mornings.tables({str(end): found[p, end] for end in ends[p]}) for p in ends}
    with receipts.writing(folder, receipts.Receipt(receipt=_RECEIPT, rule="replay", files={})):
        for at, name in enumerate(_FILES):
            table = pd.concat({k: pair[at] for k, pair in tables.items()}, names=["value", None])
            write_table(folder / name, table.reset_index("value", drop=config.by is None))
    lines = [f"Replayed {plural(days, 'day')} up to {max(end for _, end in tasks)}."]
    for value, pair in tables.items():
        head, *details = mornings.in_words(*pair)
        lines += [f"{value}: {head}" if value else head, *details]
    lines += errors
    if reported is None:
        lines.append(
            "Each run saw all of today's rows up to its day, also those that came later. So real "
            "signals would come later; `--reported COLUMN` allows for that."
        )
    return [*lines, f"Tables: {folder}"]


def _ends(plan: Plan, days: int) -> list[dt.date]:
    """Return the last day of each study to replay: one for each day, week or month of the data."""
    facts, counts = plan.summary, plan.config.counts
    assert counts is not None
    try:
        last = dt.date.fromisoformat(facts["feed"]["day"] or "")
    except ValueError:
        raise RiskscanError(
            "replay: it needs dates. Set `counts.period` to a column of them."
        ) from None
    ends = [last - dt.timedelta(back) for back in reversed(range(days))]
    if counts.period_unit == "day" or (step := facts.get("period_days") or 1) == 1:
        return ends
    if (months := round(step / 30.44)) and (last + dt.timedelta(1)).day == 1:
        ends = [end for end in ends if (end + dt.timedelta(1)).day == 1]
        return [end for end in ends if not (last.month - end.month) % months]
    return [end for end in ends if not (last - end).days % round(step)]


def _as_of(plan: Plan, end: dt.date, last: dt.date, reported: str | None) -> dict[str, Any]:
    """Return a plan's `data` for the study that ends on `end`, with the rows that had come by then.

    That run lies as many days after its `end` as today lies after the `last` one.
    """
    lag = (today() - last).days
    lag = lag if 1 <= lag <= _LONGEST_LAG else 1
    known = reported and (reported, str(end + dt.timedelta(lag - 1)))
    counts = plan.data["counts"].model_copy(update={"end": str(end)})
    return plan.data | {"counts": counts, "scope": plan.data["scope"]._replace(reported=known)}
