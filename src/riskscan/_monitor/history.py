"""The history of signals: a JSON file with what each run reported. docs/signals.md describes it.

The process that leads a run imports this, so it needs no numerical library.
"""

import datetime as dt
import json
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from filelock import FileLock
from pydantic import BaseModel, ConfigDict, ValidationError

from riskscan._config.analysis import Analysis
from riskscan._errors import RiskscanError
from riskscan._files import write_text

FORMAT = 1
State = Literal["new", "growing", "ongoing", "ended"]
STATES: tuple[State, ...] = ("new", "growing", "ongoing", "ended")  # in the order of their urgency


class Case(NamedTuple):
    """So many cases of one area and date. With `counts.id`, each has an entry of its own."""

    area: str
    date: str
    number: float
    id: str = ""


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Sighting(_Record):
    """A cluster as one run reported it. A signal that was found in pieces has several."""

    signal: str
    state: State
    kind: str  # what differs, and which way, such as "high risk"
    start: str  # the first and the last day
    end: str
    cases: float
    expected: float | None
    p_value: float
    excess: dict[str, float]  # of each area, over the cluster's days
    added: float = 0  # the cases that no earlier run listed for this signal
    listed: list[Case] = []  # those cases; without ids, all that share their area and date


class Run(_Record):
    day: str  # the study's last day or, if periods have no dates, the last one's number
    stale: bool = False
    signals: list[Sighting] = []
    withdrawn: list[Sighting] = []  # by a repeated run of this day; their ids stay taken

    def ids(self, *states: State) -> list[str]:
        """Return the ids of the signals in these states, each once."""
        return [*dict.fromkeys(seen.signal for seen in self.signals if seen.state in states)]


class History(_Record):
    format: int
    series: dict[str, list[Run]]  # the runs in the order of their days, by `series_of`


def ordinal(day: str) -> int:
    """Return a number that orders the days, or the periods, of a history.

    >>> ordinal("2024-03-01") - ordinal("2024-02-28"), ordinal("17")
    (2, 17)
    """
    return int(day) if day.lstrip("-").isdigit() else dt.date.fromisoformat(day).toordinal()


def path_of(config: Analysis) -> Path:
    """Return the path of an analysis's history, which all values of `by` share."""
    folder = Path(config.results).expanduser()
    folder = folder.parents[1] if config.scope.group else folder
    return Path(config.surveillance.history or folder / "history.json").expanduser()


def series_of(config: Analysis) -> str:
    """Return the name of an analysis's runs in the history, which says what rows it reads.

    So the signals of one disease are never taken for those of another.
    """
    where = dict(config.counts.where) if config.counts else {}
    if group := config.scope.group:
        where = {k: v for k, v in where.items() if k.casefold() != group[0].casefold()}
        where[group[0]] = [group[1]]
    parts = (f"{column}: {', '.join(sorted(values))}" for column, values in where.items())
    return "; ".join(sorted(parts)).casefold() or "all"


def read(path: Path) -> History:
    """Return the history in a file, or an empty one if there is no such file."""
    try:
        content = json.loads(path.read_bytes())
        if isinstance(content, dict) and isinstance(later := content.get("format"), int):
            if later > FORMAT:
                raise RiskscanError(
                    f"{path}: a later riskscan wrote this (format {later}). Upgrade."
                )
        history = History.model_validate(content)
        for run in (run for runs in history.series.values() for run in runs):
            for day in (run.day, *(day for s in run.signals for day in (s.start, s.end))):
                ordinal(day)
    except FileNotFoundError:
        return History(format=FORMAT, series={})
    except OSError as error:
        raise RiskscanError(
            f"{path}: the history of signals cannot be opened ({error.strerror}). Correct "
            "`surveillance.history`, which names a file."
        ) from None
    except RiskscanError:
        raise
    except (ValidationError, ValueError):
        raise RiskscanError(
            f"{path}: this is not a history of signals, or it is damaged. Restore it from a copy, "
            "or move it away, after which all signals are new."
        ) from None
    return history


def record(path: Path, runs: Mapping[str, Run]) -> None:
    """Enter each series' run in the file, in place of any earlier run of the same day."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as held:
            with suppress(OSError):  # a run has warned of a file system without locks
                held.enter_context(FileLock(f"{path}.lock", fallback_to_soft=False))
            history = read(path)
            for name, run in runs.items():
                others = [other for other in history.series.get(name, []) if other.day != run.day]
                history.series[name] = sorted([*others, run], key=lambda run: ordinal(run.day))
            write_text(path, history.model_dump_json(exclude_defaults=True) + "\n")
    except OSError as error:
        raise RiskscanError(
            f"{path}: the history of signals cannot be written ({error.strerror}). Correct "
            "`surveillance.history`, and run again."
        ) from None
