"""The one kernel over nested windows: for the data, and for many replicates side by side.

It takes one span of time, whose sums then stay in the processor's cache. Each data set has a
*lane* on the last axis, which lets the additions compile to wide vector instructions.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from riskscan._jit import specialised
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.terms import Terms
from riskscan._scans.windows import Windows
from riskscan._types import Floats, Ints

GROUP = 64  # lanes that are passed over together, where few need a look
# `_compiled` puts a likelihood's own in their place.
score, MONOTONE = Summed.score, Summed.monotone


class Records(NamedTuple):
    """Rows x directions (high, low) x lanes: one row for all nests, or one for each.

    An infinite statistic turns a direction off.
    """

    statistic: Floats
    window: Ints
    margin: float  # by which a window must beat the record, so that the first of equals stays


class Sums(NamedTuple):
    """Over the window's areas. The kernel is given them, since it allocates nothing."""

    varying: np.ndarray  # terms x lanes
    before: Floats
    after: Floats
    fixed: Floats  # their difference
    lane: Floats  # the varying terms of one lane
    floors: Floats  # each direction's lowest record


def _sweep(windows: Windows, terms: Terms, sums: Sums, records: Records) -> None:
    for nest in range(len(windows.first)):
        row = min(nest, len(records.statistic) - 1)
        best, where = records.statistic[row], records.window[row]
        sums.varying[:], sums.before[:], sums.after[:], seen = 0, 0.0, 0.0, True
        for side in range(2 if row == nest else 0):
            sums.floors[side] = _extremes(best[side])[1]
        for window in range(windows.first[nest], windows.end[nest]):
            area = windows.area[window]
            if seen and not terms.used[area]:
                continue
            seen = windows.valid[window]
            for term in range(len(sums.fixed)):
                sums.before[term] = before = sums.before[term] + terms.before[area, term]
                sums.after[term] = after = sums.after[term] + terms.after[area, term]
                sums.fixed[term] = after - before
            for term in range(1, len(sums.lane)):
                _add(terms.varying[area, term], sums.varying[term])
            extremes = _add(terms.varying[area, 0], sums.varying[0])
            for side in range(2 if seen else 0):
                if sums.floors[side] < np.inf and not _harmless(extremes[side], side, terms, sums):
                    safe = _safe(extremes, side, terms, sums)
                    _look(window, side, safe, best[side], where[side], records.margin, terms, sums)


def _add(values: np.ndarray, sums: np.ndarray) -> tuple[Any, Any]:
    """Returns the largest and the smallest of the new sums."""
    narrow = sums.dtype.type  # Numba would widen to 64 bits, and fit fewer lanes in a vector
    most = least = narrow(sums[0] + values[0])
    for lane in range(len(sums)):
        sums[lane] = new = narrow(sums[lane] + values[lane])
        most, least = max(most, new), min(least, new)
    return most, least


def _extremes(values: np.ndarray) -> tuple[Any, Any]:
    most = least = values[0]
    for lane in range(len(values)):
        most, least = max(most, values[lane]), min(least, values[lane])
    return most, least


def _harmless(value: float, side: int, terms: Terms, sums: Sums) -> bool:
    """Whether a sum, and so any less extreme one, is known to be no lane's record."""
    sums.lane[0], floor = value, sums.floors[side]
    return MONOTONE and score(sums.lane, sums.fixed, terms.totals, 1.0 - 2 * side, floor) <= floor


def _safe(extremes: tuple[Any, Any], side: int, terms: Terms, sums: Sums) -> float:
    """A harmless sum close to the lanes' most extreme one, times the direction's sign."""
    sign, spread = 1 - 2 * side, float(extremes[0] - extremes[1])
    step = max(spread // 16, 1.0)
    while MONOTONE and step <= spread:
        if _harmless(extremes[side] - sign * step, side, terms, sums):
            return sign * extremes[side] - step
        step *= 2
    return -np.inf


def _look(
    window: int,
    side: int,
    safe: float,
    best: Floats,
    where: Ints,
    margin: float,
    terms: Terms,
    sums: Sums,
) -> None:
    """Score the window in each lane whose sum is beyond what is safe."""
    sign, lowest_raised = 1.0 - 2 * side, False
    for start in range(0, len(best), GROUP):
        group = sums.varying[0, start : start + GROUP]
        if MONOTONE and sign * _extremes(group)[side] <= safe:
            continue
        for at in range(len(group)):
            if sign * group[at] > safe:
                lane = start + at
                for term in range(len(sums.lane)):
                    sums.lane[term] = sums.varying[term, lane]
                value = score(sums.lane, sums.fixed, terms.totals, sign, best[lane])
                if value > best[lane] + margin:
                    lowest_raised |= best[lane] == sums.floors[side]
                    best[lane], where[lane] = value, window
    if lowest_raised:
        sums.floors[side] = _extremes(best)[1]


@cache
def _compiled(likelihood: type[Summed]) -> Callable[..., None]:
    parts = {"score": likelihood.score, "MONOTONE": likelihood.monotone}
    return specialised(_sweep, [_add, _extremes, _harmless, _safe, _look], likelihood, parts)


def sweep(likelihood: type[Summed], windows: Windows, terms: Terms, records: Records) -> None:
    """Raise each record to the largest score of any window of its nests."""
    varying, fixed = np.zeros_like(terms.varying[0]), np.zeros((3, terms.before.shape[1]))
    sums = Sums(varying, fixed[0], fixed[1], fixed[2], np.zeros(len(varying)), np.zeros(2))
    _compiled(likelihood)(windows, terms, sums, records)
