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
from riskscan._scans.windows import Windows
from riskscan._types import Floats, Ints

GROUP = 32  # lanes that are screened together, once the screen of all has failed
# `_compiled` puts a likelihood's own in their place.
score, MONOTONE = Summed.score, Summed.monotone


class Terms(NamedTuple):
    """Of one span."""

    varying: np.ndarray  # areas x terms x lanes
    # Areas x terms, summed up to the span's start and end. Any other order of additions would
    # round otherwise, and so change which of two equally likely windows is listed.
    before: Floats
    after: Floats
    totals: Floats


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
    floors: Floats  # directions x the lowest record of each group of lanes, and last of all


def _sweep(windows: Windows, terms: Terms, sums: Sums, records: Records) -> None:
    for nest in range(len(windows.first)):
        row = min(nest, len(records.statistic) - 1)
        best, where = records.statistic[row], records.window[row]
        sums.varying[:], sums.before[:], sums.after[:] = 0, 0.0, 0.0
        for side in range(2 if row == nest else 0):
            sums.floors[side] = np.inf if best[side, 0] == np.inf else 0.0
        for window in range(windows.first[nest], windows.end[nest]):
            area = windows.area[window]
            for term in range(len(sums.fixed)):
                sums.before[term] = before = sums.before[term] + terms.before[area, term]
                sums.after[term] = after = sums.after[term] + terms.after[area, term]
                sums.fixed[term] = after - before
            for term in range(1, len(sums.lane)):
                _add(terms.varying[area, term], sums.varying[term])
            extremes = _add(terms.varying[area, 0], sums.varying[0])
            for side in range(2 if windows.valid[window] else 0):
                if not _vouches(extremes[side], side, sums.floors[side, -1], terms, sums):
                    _look(window, side, best[side], where[side], records.margin, terms, sums)


def _add(values: np.ndarray, sums: np.ndarray) -> tuple[Any, Any]:
    """Returns the largest and the smallest of the new sums."""
    narrow = sums.dtype.type  # Numba would widen to 64 bits, and fit fewer lanes in a vector
    most = least = narrow(sums[0] + values[0])
    for lane in range(len(sums)):
        sums[lane] = new = narrow(sums[lane] + values[lane])
        most, least = max(most, new), min(least, new)
    return most, least


def _vouches(extreme: float, side: int, floor: float, terms: Terms, sums: Sums) -> bool:
    """Whether the most extreme of some lanes shows that none of them has a record."""
    if floor == np.inf or not MONOTONE:
        return floor == np.inf
    sums.lane[0] = extreme
    return score(sums.lane, sums.fixed, terms.totals, 1.0 - 2.0 * side, floor) <= floor


def _look(
    window: int, side: int, best: Floats, where: Ints, margin: float, terms: Terms, sums: Sums
) -> None:
    """Score the window in each lane where it might be a record."""
    floors, lowest = sums.floors[side], np.inf
    for group in range(len(floors) - 1):
        start, stop = group * GROUP, min((group + 1) * GROUP, len(best))
        first = sums.varying[0, start:stop]
        most = least = first[0]
        for lane in range(len(first)):
            most, least = max(most, first[lane]), min(least, first[lane])
        if not _vouches(least if side else most, side, floors[group], terms, sums):
            floor = np.inf
            for lane in range(start, stop):
                for term in range(len(sums.lane)):
                    sums.lane[term] = sums.varying[term, lane]
                value = score(sums.lane, sums.fixed, terms.totals, 1.0 - 2.0 * side, best[lane])
                if value > best[lane] + margin:
                    best[lane], where[lane] = value, window
                floor = min(floor, best[lane])
            floors[group] = floor
        lowest = min(lowest, floors[group])
    floors[-1] = lowest


@cache
def _compiled(likelihood: type[Summed]) -> Callable[..., None]:
    parts = {"score": likelihood.score, "MONOTONE": likelihood.monotone}
    return specialised(_sweep, [_add, _vouches, _look], likelihood, parts)


def sweep(likelihood: type[Summed], windows: Windows, terms: Terms, records: Records) -> None:
    """Raise each record to the largest score of any window of its nests."""
    varying, fixed = np.zeros_like(terms.varying[0]), np.zeros((3, terms.before.shape[1]))
    floors = np.zeros((2, -(-varying.shape[1] // GROUP) + 1))
    sums = Sums(varying, fixed[0], fixed[1], fixed[2], np.zeros(len(varying)), floors)
    _compiled(likelihood)(windows, terms, sums, records)
