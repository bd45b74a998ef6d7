"""The rows and dates that a table lacks."""

import numpy as np
import pandas as pd

from riskscan._config.inputs import CountsFile, PopulationFile
from riskscan._errors import RiskscanError
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.values.series import Series
from riskscan._inputs.values.timeline import Timeline
from riskscan._types import Flags, Floats

CURE = (
    "Add it, or set `counts.absent: zero` if absent rows mean no cases, or `counts.absent: "
    "unknown` if they are suppressed."
)


def check_rows(grid: Grid, timeline: Timeline, options: CountsFile) -> tuple[Floats, Flags]:
    """For how many dates each slot has a record, and whether it lacks some.

    A list of cases may have any number of rows in a slot.
    """
    if options.is_list:
        return np.ones(1), np.zeros(1, bool)
    grid.refuse_duplicates(grouped_dates=bool(options.period_unit or options.period_length))
    if options.absent == "error":
        own_file = isinstance(options.population, PopulationFile)
        grid.refuse_absent(CURE, options.unknown if own_file else ())
    held = _dates_held(grid, timeline)
    return held, _lacking_dates(grid, timeline, held, options)


def _dates_held(grid: Grid, timeline: Timeline) -> Floats:
    if grid.periods.dates is None:
        return np.minimum(grid.total(), 1)
    starts = grid.records.lookup("period", {x: key[0] for x, key in timeline.keys.items()})
    again = pd.DataFrame({"slot": grid.slots, "date": starts}).duplicated()
    return grid.total(~again.to_numpy())


def _lacking_dates(grid: Grid, timeline: Timeline, held: Floats, options: CountsFile) -> Flags:
    """The slots that lack some of the dates in their period."""
    if grid.periods.dates is None:
        return held == 0
    lacking = held < np.array(grid.periods.dates)[:, None, None]
    if options.absent != "error":
        return lacking
    spans = sorted({timeline.keys[label] for label in grid.periods.position})
    what = None
    if lacking.any():
        slot = int(lacking.argmax())
        rows = grid.records.rows(grid.slots == slot)
        own = {timeline.keys[label] for label in rows.present("period")}
        period = np.unravel_index(slot, grid.shape)[0]
        labels = [x for x, at in grid.periods.position.items() if at == period]
        label = min(
            (x for x in labels if timeline.keys[x] not in own), key=timeline.keys.__getitem__
        )
        what = f"{grid.describe(slot)} on {label!r}"
    elif timeline.dated and (series := Series.through(spans)) and 1 < series.days < 365:
        steps = [series.number(first) for first, _ in spans]
        if holes := sorted(set(range(steps[0], steps[-1])) - set(steps)):
            what = series.label(holes[0]) if len(holes) < len(steps) / 2 else None
    if what:
        raise RiskscanError(f"{grid.records.table.file}: there is no row for {what}. {CURE}")
    return lacking
