"""The people and the expected cases that stand in the table of cases itself."""

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, plural
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.grid import Grid
from riskscan._types import Flags, Floats, Ints


def own_denominators(
    grid: Grid, held: Floats, cases: Floats, options: CountsFile
) -> dict[str, Floats]:
    """Return the sums of 'expected' and 'population', if it has them. `held` counts the dates."""
    found = {}
    for role in (role for role in grid.records.layout.values if role != "cases"):
        unknown = np.isnan(values := _carried(grid, role, held, cases, options))
        if (unknown & (cases > 0)).any():
            raise RiskscanError(
                f"{grid.place_of(unknown & (cases > 0))}: there are cases, but `{role}` is "
                "unknown. Fill it in, or empty the count to leave the cell out."
            )
        if unknown.any():
            text = f"`{role}` is unknown in {plural(unknown.sum(), 'row')} without cases"
            warn(f"{grid.place_of(unknown)}: {text}, and counts as 0.")
        found[role] = np.nan_to_num(values)
    return found


def _nearest(held: Flags) -> Ints:
    """For each slot, the nearest period in which its area and stratum have a row."""
    steps = np.arange(len(held))[:, None, None]
    before = np.maximum.accumulate(np.where(held, steps, -2 * len(held)))
    after = np.minimum.accumulate(np.where(held, steps, 3 * len(held))[::-1])[::-1]
    return np.where(steps - before <= after - steps, before, after).clip(0, len(held) - 1)


def _carried(grid: Grid, role: str, held: Floats, cases: Floats, options: CountsFile) -> Floats:
    """A column of people or expected cases, carried over to the dates that have no row.

    Else it would follow the cases, which have a row only where there are some.
    """
    values, file = grid.total(grid.records.frame[role]), grid.records.table.file
    due = grid.dates
    if options.absent == "error" or (held >= due).all():
        return values
    each = np.divide(values, held, out=np.zeros_like(values), where=held > 0)
    filled = np.take_along_axis(each, _nearest(held > 0), axis=0) * due
    fill = held > 0
    if options.absent == "unknown":
        fill |= True
    elif role == "population" and np.all(grid.records.frame.get("cases", 0) != 0):
        # Only a table that lists no zeros has left rows out for them. A zero must be plausible.
        rates = np.nansum(cases, axis=(0, 1)) / np.maximum(np.nansum(filled, axis=(0, 1)), 1e-12)
        in_use = held.any(axis=1, keepdims=True) | ~held.any(axis=(1, 2), keepdims=True)
        fill |= (filled * rates < 10) & in_use
    values = np.where(fill, filled, values)
    if options.absent == "zero":
        nobody = (held == 0) & ~(values > 0)
        if (carried := (held < due) & ~nobody).any():
            text = f"in {plural(carried.sum(), 'cell')} with absent rows, `{role}` is taken from"
            text += " the area's nearest rows. A file of its own for `counts.population` is safer"
            inform(f"{file}: {text}.", warning=bool((carried & (held == 0)).any()))
        if nobody.any():
            warn(
                f"{file}: {plural(nobody.sum(), 'absent row')} count as no cases and nobody at "
                "risk. If people did live there, the risks come out too high: give "
                "`counts.population` a file of its own."
            )
    return values
