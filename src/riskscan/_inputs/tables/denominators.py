"""Populations and expected counts that are columns of the table of cases."""

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, plural
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.grid import Grid
from riskscan._types import Flags, Floats, Ints


def table_denominators(
    grid: Grid, n_dates: Floats, cases: Floats, options: CountsFile
) -> dict[str, Floats]:
    """Return the table's 'expected' and 'population', if any, by period, area and stratum."""
    sums = {}
    for role in (role for role in grid.records.layout.values if role != "cases"):
        unknown = np.isnan(values := _filled_in(grid, role, n_dates, cases, options))
        if (unknown & (cases > 0)).any():
            raise RiskscanError(
                f"{grid.place_of(unknown & (cases > 0))}: there are cases, but `{role}` is "
                "unknown. Fill it in, or empty the count to leave the cell out."
            )
        if len(counted := np.flatnonzero(~np.isnan(cases).all(axis=(1, 2)))):
            unknown[counted[-1] + 1 :] = False  # `future.py` deals with the periods after those
        if unknown.any():
            text = f"`{role}` is unknown in {plural(unknown.sum(), 'row')} without cases"
            warn(f"{grid.place_of(unknown)}: {text}, and counts as 0.")
        sums[role] = np.nan_to_num(values)
    return sums


def _nearest_period(has_row: Flags) -> Ints:
    """Return, for each period, area and stratum, the nearest period in which there is a row."""
    steps = np.arange(len(has_row))[:, None, None]
    before = np.maximum.accumulate(np.where(has_row, steps, -2 * len(has_row)))
    after = np.minimum.accumulate(np.where(has_row, steps, 3 * len(has_row))[::-1])[::-1]
    return np.where(steps - before <= after - steps, before, after).clip(0, len(has_row) - 1)


def _filled_in(grid: Grid, role: str, dates: Floats, cases: Floats, options: CountsFile) -> Floats:
    """Return the sums of a denominator column, with values carried over to dates that have no row.

    Otherwise the denominator would follow the cases, in a table with rows only for cases.
    """
    values, file = grid.total(grid.records.frame[role]), grid.records.table.file
    all_dates = grid.dates
    if options.absent == "error" or (dates >= all_dates).all():
        return values
    per_date = np.divide(values, dates, out=np.zeros_like(values), where=dates > 0)
    filled = np.take_along_axis(per_date, _nearest_period(dates > 0), axis=0) * all_dates
    fill = dates > 0
    if options.absent == "unknown":
        fill |= True
    elif role == "population" and np.all(grid.records.frame.get("cases", 0) != 0):
        # A table without zeros may have omitted their rows. Fill in those where 0 is plausible.
        rates = np.nansum(cases, axis=(0, 1)) / np.maximum(np.nansum(filled, axis=(0, 1)), 1e-12)
        in_use = dates.any(axis=1, keepdims=True) | ~dates.any(axis=(1, 2), keepdims=True)
        fill |= (filled * rates < 10) & in_use
    values = np.where(fill, filled, values)
    if options.absent == "zero":
        nobody = (dates == 0) & ~(values > 0)
        if (carried := (dates < all_dates) & ~nobody).any():
            text = f"in {plural(carried.sum(), 'cell')} with absent rows, `{role}` is taken from"
            text += " the area's nearest rows. A file of its own for `counts.population` is safer"
            inform(f"{file}: {text}.", warning=bool((carried & (dates == 0)).any()))
        if nobody.any():
            warn(
                f"{file}: {plural(nobody.sum(), 'absent row')} count as no cases and nobody at "
                "risk. If people did live there, the risks come out too high: give "
                "`counts.population` a file of its own."
            )
    return values
