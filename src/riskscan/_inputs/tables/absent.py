"""Checking for the rows and dates that a table lacks, and filling in suppressed rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskscan._config.files import PopulationFile
from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats import wonder
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.tables.marks import OPEN, default_range
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.series import Series
from riskscan._inputs.values.timeline import Timeline
from riskscan._types import Flags, Floats

CURE = (
    "Add it, or set `counts.absent: zero` if absent rows mean no cases, `counts.absent: "
    "suppressed` if they hide small counts, or `counts.absent: unknown` if nobody knows them."
)


def refuse_hidden(records: Records, atlas: Atlas, options: CountsFile) -> None:
    """Raise an error if a CDC WONDER export omits suppressed rows and the config ignores that."""
    if options.hides_rows or not wonder.hides_suppressed_rows(records.table):
        return
    areas = len({*records.present("area"), *atlas.ids} - {*records.excluded})
    others = np.prod([len(records.present(key)) for key in records.keys[1:]])
    if len(np.unique(records.groups(records.keys))) < areas * others:
        raise RiskscanError(
            f"{records.table.file}: its notes say that rows with suppressed counts are hidden, and "
            "those are not zeros. Export it again with zero and suppressed values shown, or give "
            "`counts.population` a file of its own and set `counts.absent: suppressed`."
        )


def with_suppressed_rows(grid: Grid, n_dates: Floats, options: CountsFile) -> Grid:
    """Return the grid with a suppressed count for each absent row, in periods that have rows."""
    records, periods = grid.records, grid.periods
    if (ends := default_range(records.table, options)) is None:
        raise RiskscanError(
            f"{records.table.file}: `counts.absent: suppressed` needs the range of such a count. "
            "Give it, as in `counts.suppressed: [1, 9]`."
        )
    absent = ((grid.dates - n_dates).clip(0) * n_dates.any(axis=(1, 2), keepdims=True)).astype(int)
    slots = np.repeat(np.arange(absent.size), absent.ravel())
    period, area, stratum = np.unravel_index(slots, grid.shape)
    labels = {at: label for label, at in periods.position.items()}
    example_rows = np.unique(grid.slots % grid.shape[2], return_index=True)[1]
    added = records.frame.iloc[example_rows[stratum]][records.strata].assign(
        area=np.array(grid.atlas.ids, object)[area],
        period=[labels[at] for at in period],
        least=1 if ends[0] == OPEN and records.shows_zeros else ends[0],
        most=ends[1],
        added=True,
    )
    frame = pd.concat([records.frame, added]).astype(dict.fromkeys(records.keys, "category"))
    return replace(grid, records=replace(records, frame=frame), slots=np.append(grid.slots, slots))


def check_rows(grid: Grid, timeline: Timeline, options: CountsFile) -> tuple[Floats, Flags]:
    """Raise an error for duplicate or absent rows, unless the table is a list or `absent` is set.

    Return, by period, area and stratum, the number of dates with a row, and whether any has none.
    """
    if options.is_list:
        return np.ones(1), np.zeros(1, bool)
    grid.refuse_duplicates(grouped_dates=bool(options.period_unit or options.period_length))
    if options.absent == "error":
        separate = isinstance(options.population, PopulationFile)
        grid.refuse_absent(CURE, options.unknown if separate else ())
    n_dates = _dates_with_rows(grid, timeline)
    return n_dates, _lacking_dates(grid, timeline, n_dates, options)


def _dates_with_rows(grid: Grid, timeline: Timeline) -> Floats:
    if grid.periods.dates is None:
        return np.minimum(grid.total(), 1)
    starts = grid.records.lookup("period", {x: key[0] for x, key in timeline.keys.items()})
    repeated = pd.DataFrame({"slot": grid.slots, "date": starts}).duplicated()
    return grid.total(~repeated.to_numpy())


def _lacking_dates(grid: Grid, timeline: Timeline, n_dates: Floats, options: CountsFile) -> Flags:
    """Flag the slots that lack a row for some date, or raise an error if `absent` forbids it."""
    if grid.periods.dates is None:
        return n_dates == 0
    lacking = n_dates < grid.dates
    if options.absent != "error":
        return lacking
    spans = sorted({timeline.keys[label] for label in grid.periods.position})
    missing = None
    if lacking.any():
        slot = int(lacking.argmax())
        rows = grid.records.rows(grid.slots == slot)
        present = {timeline.keys[label] for label in rows.present("period")}
        period = np.unravel_index(slot, grid.shape)[0]
        labels = [x for x, at in grid.periods.position.items() if at == period]
        labels = [label for label in labels if timeline.keys[label] not in present]
        missing = f"{grid.describe(slot)} on {min(labels, key=timeline.keys.__getitem__)!r}"
    elif timeline.dated and (series := Series.through(spans)) and 1 < series.days < 365:
        steps = [series.number(first) for first, _ in spans]
        if holes := sorted(set(range(steps[0], steps[-1])) - set(steps)):
            missing = series.label(holes[0]) if len(holes) < len(steps) / 2 else None
    if missing:
        raise RiskscanError(f"{grid.records.table.file}: there is no row for {missing}. {CURE}")
    return lacking
