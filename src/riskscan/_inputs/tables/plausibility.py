"""Warnings about numbers that can be read, but are unlikely to be what the user takes them for."""

import numpy as np
import pandas as pd
from scipy import special

from riskscan._errors import listing, plural
from riskscan._inputs.notes import warn
from riskscan._inputs.tables.grid import Grid
from riskscan._types import Counts, Floats

_MANY_EXPECTED = 10  # cases; plus log(number of counts), any zero has a chance of 0.00005
_LEAST_OUTLIER = 25  # cases
_MOST_OUTLIERS = 3  # a greater number is unlikely to be typing errors
_GAP = 4  # times the highest of all other ratios
_GAP_OF_COUNTS = 20  # times the largest of all other counts, where nothing tells an area's size


def warn_of_excess_cases(grid: Grid, cases: Floats, people: Floats) -> None:
    if (above := (cases > people + 1e-9) & (people > 0)).any():
        slot, more = int(above.argmax()), f", as in {above.sum() - 1:,} more" * int(above.sum() > 1)
        warn(
            f"{grid.place_of(above)}: {plural(cases.flat[slot], 'case')} exceed the population of "
            f"{people.flat[slot]:,.6g} in {grid.describe(slot)}{more}. Check both, since an "
            "error in either would be reported as a cluster."
        )


def warn_of_outliers(grid: Grid, cases: Floats, expected: Floats | None, is_list: bool) -> None:
    """Warn of counts that lie far beyond all others. The arrays are period x area x stratum.

    `is_list` says that each case had a row, so that no count can have been mistyped.
    """
    outliers = _outliers(cases, expected, is_list)
    if whole_cells := not outliers and cases.shape[2] > 1:
        cases = cases.sum(axis=2, keepdims=True)
        expected = None if expected is None else expected.sum(axis=2, keepdims=True)
        outliers = _outliers(cases, expected, is_list)
    for slot in outliers:
        width = grid.shape[2] if whole_cells else 1
        in_slot = np.where(grid.slots // width == slot, grid.records.frame["cases"], -1)
        cure = "Check the number, since a typing error would be reported as a cluster"
        if expected is None and len(cases) == 1:
            cure = "Unless the area is that much larger, check the number"
        warn(
            f"{grid.records.place(np.argmax(in_slot))}: {plural(cases.flat[slot], 'case')} in "
            f"{grid.describe(slot * width, not whole_cells)} are far beyond all other counts. "
            f"{cure}."
        )


def _outliers(cases: Floats, expected: Floats | None, is_list: bool) -> list[int]:
    """Return the flat indices of counts far above those expected, or fitted by area and period."""
    if not (cases >= _LEAST_OUTLIER).any():
        return []
    size = np.where(np.isnan(cases), 0.0, 1.0 if expected is None else expected)
    cases = np.nan_to_num(cases)

    def rate(*axes: int | tuple[int, int]) -> Floats:
        """Return each count's leave-one-out rate: that of the others along each given axis."""
        events, sizes = cases, size
        for axis in axes:
            events, sizes = (x.sum(axis, keepdims=True) - x for x in (events, sizes))
        return (events + 1) / np.where(sizes > 0, sizes, np.nan)

    def far_above(fitted: Floats) -> list[int]:
        # Adding 1 keeps a case or two in a tiny area from having the highest ratio.
        return _above_gap(cases, np.nan_to_num(cases / (fitted + 1)), _GAP)

    slots = [] if expected is None else far_above(size * rate((0, 1)))
    if len(cases) > 1:
        slots += far_above(size * rate(0) * rate(1) / rate(0, 1))  # area effect x period effect
    elif expected is None and not is_list:
        slots += _above_gap(cases, cases, _GAP_OF_COUNTS)
    return sorted(set(slots))


def _above_gap(cases: Floats, scores: Floats, gap: float) -> list[int]:
    """Return the flat indices of up to three large counts whose scores are `gap` times the rest."""
    most = min(_MOST_OUTLIERS, scores.size // 4)
    top = np.argpartition(-scores.ravel(), range(most + 1))[: most + 1]
    for count in range(most, 0, -1):
        if scores.flat[top[count - 1]] > gap * max(scores.flat[top[count]], 1):
            return [int(slot) for slot in top[:count] if cases.flat[slot] >= _LEAST_OUTLIER]
    return []


def warn_of_zeros(grid: Grid, counts: Counts) -> None:
    """Warn of areas, periods or cells with no case where many are expected, unless it is common."""
    cases, size = (np.where(counts.known, x, 0) for x in (counts.cases, counts.expected))
    for axis in (0, 1, ()):
        count, mean = (x.sum(axis, keepdims=True) for x in (cases, size))
        mean = mean * (count.sum() / mean.sum())
        for side in (0, 1) if axis == () else ():  # scale cells to the area and period totals
            mean *= count.sum(side, keepdims=True) / np.maximum(mean.sum(side, keepdims=True), 1e-9)
        if axis == 1:  # an epidemic has periods without cases, but comes down to them gradually
            rates = pd.Series(count.ravel() / (mean.ravel() + 1e-9)).replace(0, np.nan)
            mean *= np.fmin(rates.ffill(), rates.bfill()).to_numpy()[:, None]
        many = mean > _MANY_EXPECTED + np.log(mean.size)
        if (zeros := many & (count == 0)).sum() > (many & (count > 0) & (count < mean / 5)).sum():
            period, area = np.nonzero(zeros)
            sides = np.array(grid.atlas.ids)[area], np.array(counts.periods)[period]
            cells = map(" in ".join, zip(*sides, strict=True))
            names = sides[axis] if isinstance(axis, int) else cells
            warn(
                f"{grid.place_of(zeros[:, :, None])}: there are no cases in {listing(names, 4)}, "
                f"where {mean[zeros].sum():,.0f} are expected in all. If cases are missing, late "
                "or counted elsewhere, that makes false clusters: leave the counts empty, or join "
                "such areas with `counts.recode`."
            )
            return


def warn_of_denominator(file: str, counts: Counts) -> None:
    known = counts.known & (counts.bounds[0] == counts.bounds[1])  # estimates follow `expected`
    cases, people = counts.cases[known], counts.population
    by_area = (np.where(known, x, 0).sum(axis=0) for x in (counts.cases, counts.expected))
    if counts.population_kind != "cases and controls":
        if _too_close(*by_area) or (people is not None and _are_multiples(cases, people[known])):
            warn(
                f"{file}: the population or the expected counts follow the cases more closely than "
                "chance allows, which would hide clusters. Check that they cover everyone at "
                "risk, and were not added up over the cases."
            )


def _too_close(cases: Floats, expected: Floats) -> bool:
    """Return whether the cases fit the expected counts too well to have Poisson noise."""
    if len(np.unique(cases[expected > 0])) < 3:
        return False
    expected = expected * cases.sum() / expected.sum()
    cases, expected = np.unique([cases[expected > 0], expected[expected > 0]], axis=1)
    misfit = (((cases - expected) ** 2 + 1 / 12) / expected).sum()
    tight = misfit < 0.2 * len(cases) and special.chdtr(len(cases) - 1, misfit) < 1e-4
    return bool(tight or np.allclose(cases, expected, rtol=1e-6))


def _are_multiples(cases: Floats, people: Floats) -> bool:
    """Return whether the populations are multiples of the cases, as if summed over the cases."""
    if not (cases > 0).all() or (cases % 1).any() or (people % cases).any():
        return False
    counts = np.unique(cases).astype(int)
    odd = counts // np.gcd(counts, 10**9)  # round numbers are multiples of 2 and 5 anyway
    return bool(len(np.unique(people)) > 2 and np.log10(odd).sum() > 4)
