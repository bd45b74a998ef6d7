"""The kernel that scores nested windows, for the data or for many replicates side by side.

A sweep keeps either each data set's largest score so far (its *record*), or the weighted sum of its
likelihood ratios. It covers one span of time, whose sums then stay in the processor's cache. Each
data set has a *lane* on the last axis, so that the additions compile to vector instructions.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from riskscan._jit import inlined, specialised
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.terms import Terms
from riskscan._scans.windows import Windows
from riskscan._types import Floats, Ints

GROUP = 64  # lanes that are skipped together if none of them can beat its record
_HUGE = 600.0  # a log likelihood ratio whose exponential is still finite
# `_compiled` replaces these two by those of the likelihood at hand.
score, MONOTONE = Summed.score, Summed.monotone


class Records(NamedTuple):
    """The largest scores so far and their windows, as rows x directions (high, low) x data sets.

    There is one row for all centres, or one for each. An infinite statistic turns a direction off.
    """

    statistic: Floats
    window: Ints
    margin: float  # by which a window must beat the record, so that a tie goes to the first


class RatioSums(NamedTuple):
    """The weighted sums of the likelihood ratios above a floor, by direction and data set."""

    statistic: Floats  # one row: the floor in each lane's own scale, or infinite for none
    floor: float  # as a log likelihood ratio
    weight: Floats  # by a window's position in its nest; all nests have this many positions
    total: Floats  # directions (high, low) x lanes


def _keep_largest(records: Any, row: int, side: int, lane: int, window: int, value: float) -> bool:
    """Store the score if it beats the data set's largest so far, and return whether it did."""
    if value <= records.statistic[row, side, lane] + records.margin:
        return False
    records.statistic[row, side, lane], records.window[row, side, lane] = value, window
    return True


def _keep_sum(ratios: Any, row: int, side: int, lane: int, window: int, value: float) -> bool:
    beyond = ratios.floor * (value / ratios.statistic[row, side, lane] - 1)
    ratio = math.exp(ratios.floor) * (math.exp(min(beyond, _HUGE)) - 1)
    ratios.total[side, lane] += ratios.weight[window % len(ratios.weight)] * ratio
    return False


keep = _keep_largest  # `_compiled` replaces this by either function


class Workspace(NamedTuple):
    """Arrays for the sums over a window's areas, passed in as the kernel allocates nothing."""

    varying: np.ndarray  # terms x lanes
    before: Floats
    after: Floats
    fixed: Floats  # `after` less `before`
    lane: Floats  # the varying terms of one lane
    floors: Floats  # each direction's lowest record


def _sweep(windows: Windows, terms: Terms, sums: Workspace, records: Records | RatioSums) -> None:
    for nest in range(len(windows.first)):
        row = min(nest, len(records.statistic) - 1)
        best = records.statistic[row]
        sums.varying[:], sums.before[:], sums.after[:], was_valid = 0, 0.0, 0.0, True
        for side in range(2 if row == nest else 0):
            sums.floors[side] = _extremes(best[side])[1]
        for window in range(windows.first[nest], windows.end[nest]):
            area = windows.area[window]
            if was_valid and not terms.used[area]:
                continue
            was_valid = windows.valid[window]
            for term in range(len(sums.fixed)):
                sums.before[term] = before = sums.before[term] + terms.before[area, term]
                sums.after[term] = after = sums.after[term] + terms.after[area, term]
                sums.fixed[term] = after - before
            for term in range(1, len(sums.lane)):
                _add(terms.varying[area, term], sums.varying[term])
            extremes = _add(terms.varying[area, 0], sums.varying[0])
            for side in range(2 if was_valid else 0):
                if sums.floors[side] < np.inf and not _too_weak(extremes[side], side, terms, sums):
                    limit = _screening_limit(extremes, side, terms, sums)
                    _score_lanes(window, row, side, limit, records, terms, sums)


def _add(values: np.ndarray, sums: np.ndarray) -> tuple[Any, Any]:
    """Add `values` to `sums` in place, and return the largest and the smallest new sum."""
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


def _too_weak(value: float, side: int, terms: Terms, sums: Workspace) -> bool:
    """Return whether a window with this sum, or a less extreme one, surely beats no record."""
    sums.lane[0], floor = value, sums.floors[side]
    return MONOTONE and score(sums.lane, sums.fixed, terms.totals, 1.0 - 2 * side, floor) <= floor


def _screening_limit(extremes: tuple[Any, Any], side: int, terms: Terms, sums: Workspace) -> float:
    """Return a sum near the most extreme one that beats no record, times the direction's sign."""
    sign, spread = 1 - 2 * side, float(extremes[0] - extremes[1])
    step = max(spread // 16, 1.0)
    while MONOTONE and step <= spread:
        if _too_weak(extremes[side] - sign * step, side, terms, sums):
            return sign * extremes[side] - step
        step *= 2
    return -np.inf


def _score_lanes(
    window: int, row: int, side: int, limit: float, records: Any, terms: Terms, sums: Workspace
) -> None:
    """Score the window in each data set whose signed sum exceeds `limit`, and keep the scores."""
    sign, best, lowest_raised = 1.0 - 2 * side, records.statistic[row, side], False
    for start in range(0, len(best), GROUP):
        group = sums.varying[0, start : start + GROUP]
        if MONOTONE and sign * _extremes(group)[side] <= limit:
            continue
        for offset in range(len(group)):
            if sign * group[offset] > limit:
                lane = start + offset
                for term in range(len(sums.lane)):
                    sums.lane[term] = sums.varying[term, lane]
                value = score(sums.lane, sums.fixed, terms.totals, sign, best[lane])
                if value > best[lane]:
                    lowest = best[lane] == sums.floors[side]
                    lowest_raised |= keep(records, row, side, lane, window, value) and lowest
    if lowest_raised:
        sums.floors[side] = _extremes(best)[1]


def _score_all(
    windows: Windows, terms: Terms, sums: Workspace, sign: float, floor: float, scores: Floats
) -> None:
    for nest in range(len(windows.first)):
        sums.lane[:], sums.fixed[:] = 0.0, 0.0
        for window in range(windows.first[nest], windows.end[nest]):
            area = windows.area[window]
            for term in range(len(sums.fixed)):
                sums.fixed[term] += terms.after[area, term] - terms.before[area, term]
            for term in range(len(sums.lane)):
                sums.lane[term] += terms.varying[area, term, 0]
            if windows.valid[window]:
                scores[window] = score(sums.lane, sums.fixed, terms.totals, sign, floor)


@cache
def _compiled(likelihood: type[Summed], keeping: Callable[..., bool]) -> Callable[..., None]:
    parts = {"score": likelihood.score, "MONOTONE": likelihood.monotone, "keep": inlined(keeping)}
    helpers: list[Any] = [_add, _extremes, _too_weak, _screening_limit, _score_lanes]
    return specialised(_sweep, helpers, likelihood, parts, keeping.__name__)


@cache
def _compiled_scores(likelihood: type[Summed]) -> Callable[..., None]:
    return specialised(_score_all, [], likelihood, {"score": likelihood.score})


def _workspace(terms: Terms) -> Workspace:
    varying, fixed = np.zeros_like(terms.varying[0]), np.zeros((3, terms.before.shape[1]))
    return Workspace(varying, fixed[0], fixed[1], fixed[2], np.zeros(len(varying)), np.zeros(2))


def sweep(likelihood: type[Summed], windows: Windows, terms: Terms, records: Records) -> None:
    """Update `records` in place with the largest score of any of the windows."""
    _compiled(likelihood, _keep_largest)(windows, terms, _workspace(terms), records)


def add_ratios(likelihood: type[Summed], windows: Windows, terms: Terms, ratios: RatioSums) -> None:
    """Add to `ratios.total` the weighted excess of each window's likelihood ratio over a floor."""
    _compiled(likelihood, _keep_sum)(windows, terms, _workspace(terms), ratios)


def window_scores(
    likelihood: type[Summed], windows: Windows, terms: Terms, sign: float, floor: float
) -> Floats:
    """Return each window's score in the first data set. A score below `floor` may come as 0."""
    scores = np.zeros(len(windows.area))
    _compiled_scores(likelihood)(windows, terms, _workspace(terms), sign, floor, scores)
    return scores
