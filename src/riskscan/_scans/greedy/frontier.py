"""Keeps the cells that border a growing cluster, and chooses the one that gains most.

The cells sit in three tiers, by their *keys*: the upper bounds on their gains from `bounds.key`.

- *hot*: new cells, and the few whose keys reach a floor, compared at every step;
- *near*: looked at again when the narrow box no longer holds, or the hot cells run out;
- *far*: no use anywhere in the wide box, and left alone for as long as that one holds.

Bounds only ever rule cells out. Where they leave doubt, `log_ratio` itself decides, ties going
to the lowest cell, so the choice is that of `plain` to the last bit.
"""

import math
from typing import NamedTuple

import numpy as np

from riskscan._jit import Index, inlined
from riskscan._scans.counts.ratio import log_ratio, rounding_slack
from riskscan._scans.greedy import bounds
from riskscan._scans.greedy.bounds import Box, Sums
from riskscan._types import Floats, Ints

# These affect speed only, and were tuned on the Spanish data.
NARROW = 0.13  # the leeway of the inside risk r in a box, in its drift over sqrt(cells) steps
WIDE = 1.5
STEADY = 8  # the outside risk drifts one way, unlike r, so it gets this much more leeway
NEAR = 300  # a longer near tier costs more to sort, so its boxes are wider
CROWD = 24  # hot cells above which a floor is set
FRESH = 16  # new cells that wait in the hot tier before they get keys

LANES = 8  # loops over a multiple of this compile to vector instructions alone
_ROW_BITS = 2**28 - 1


class Tier(NamedTuple):
    cases: Floats
    expected: Floats
    cell: Ints
    size: Ints  # one number: the rows in use


class Frontier(NamedTuple):
    hot: Tier
    near: Tier
    far: Tier
    score: Floats  # workspace: a bound for each row of some tier
    rows: Ints  # workspace: some of those rows


class Sorting(NamedTuple):
    """The boxes and the floor by which the bordering cells were last sorted into tiers."""

    narrow: Box
    wide: Box
    floor: float  # no near cell gains as much; -inf if none is of any use
    sorted_rows: int  # in the hot tier then
    keyed_rows: int  # in the hot tier when it was last thinned


def empty_frontier(cells: int) -> Frontier:
    rows = cells + LANES
    hot, near, far = (
        Tier(np.zeros(rows), np.zeros(rows), np.empty(rows, np.int32), np.zeros(1, int))
        for _ in range(3)
    )
    return Frontier(hot, near, far, np.empty(rows), np.empty(rows, np.uint32))


@inlined
def cleared(frontier: Frontier) -> Sorting:
    frontier.hot.size[0] = frontier.near.size[0] = frontier.far.size[0] = 0
    return Sorting(bounds.EMPTY_BOX, bounds.EMPTY_BOX, -np.inf, 0, 0)


@inlined
def take_best(
    frontier: Frontier, sorting: Sorting, sums: Sums, drift: float, penalty: float
) -> tuple[Sorting, int, bool]:
    """Remove the cell that gains most. Return the sorting, that cell, and a flag for a near tie.

    The cell is -1 if none gains more than the penalty. A near tie is a choice that rounding could
    change. `drift` is how far the cluster's expected count is likely to move, and sizes the boxes.
    """
    hot, slack = frontier.hot, rounding_slack(sums.total)
    narrow, wide, floor, sorted_rows, keyed_rows = sorting
    valid = bounds.holds(wide, sums) & bounds.holds(narrow, sums)
    if valid and hot.size[0] > keyed_rows + FRESH:
        below = _pick(frontier, hot, narrow, max(floor, penalty - slack), False)
        _move(frontier, below, hot, frontier.near)
        sorting = Sorting(narrow, wide, floor, sorted_rows, hot.size[0])
        valid = hot.size[0] <= sorted_rows + CROWD
    # The usual case stays outside the loop, from which LLVM would hoist the logarithms.
    row, gain, close = _choose(frontier, narrow, sums, penalty) if valid else (-1, -np.inf, False)
    floored = True
    while gain <= sorting.floor + slack:  # a near cell might do better
        sorting = _sort(frontier, sorting.wide, sums, drift, penalty - slack, floored)
        row, gain, close = _choose(frontier, sorting.narrow, sums, penalty)
        floored = False
    if row < 0:
        return sorting, -1, close
    cell = hot.cell[Index(row)]
    hot.size[0] -= 1
    _copy(hot, hot.size[0], hot, row)
    return sorting, cell, close


@inlined
def put(tier: Tier, row: int, cases: float, expected: float, cell: int) -> None:
    at = Index(row)
    tier.cases[at], tier.expected[at], tier.cell[at] = cases, expected, cell


@inlined
def _copy(source: Tier, row: int, target: Tier, place: int) -> None:
    at = Index(row)
    put(target, place, source.cases[at], source.expected[at], source.cell[at])


@inlined
def _padded(size: int) -> int:
    return (size + LANES - 1) & -LANES


@inlined
def _move_all(source: Tier, target: Tier) -> None:
    size, end = source.size[0], target.size[0]
    for row in range(size):
        _copy(source, row, target, end + row)
    source.size[0], target.size[0] = 0, end + size


@inlined
def _pick(frontier: Frontier, tier: Tier, box: Box, floor: float, reaching: bool) -> int:
    """List the rows whose keys reach `floor` (the others, unless `reaching`); return how many."""
    size, picked = tier.size[0], 0
    for row in range(_padded(size)):
        frontier.score[row] = bounds.key(box, tier.cases[row], tier.expected[row])
    for row in range(size):  # without a branch, which could not be predicted
        frontier.rows[Index(picked)] = row
        picked += (frontier.score[row] >= floor) == reaching
    return picked


@inlined
def _move(frontier: Frontier, picked: int, source: Tier, target: Tier) -> None:
    size, end = source.size[0], target.size[0]
    for moved in range(picked):
        row = frontier.rows[Index(picked - 1 - moved)]
        _copy(source, row, target, end + moved)
        _copy(source, size - 1 - moved, source, row)
    source.size[0], target.size[0] = size - picked, end + picked


@inlined
def _leaders(frontier: Frontier, picked: int, box: Box) -> tuple[int, float]:
    """Cut the listed near rows to those that reach a floor; return their number and the floor."""
    near, groups, floor, kept = frontier.near, int(math.sqrt(picked)) + 2, np.inf, 0
    for group in range(groups):  # the floor is the smallest of the groups' best gains
        top = -np.inf
        for at in range(group, picked, groups):
            row = frontier.rows[Index(at)]
            top = max(top, bounds.linear_gain(box, near.cases[row], near.expected[row]))
        floor = min(floor, top)
    for at in range(picked):
        frontier.rows[Index(kept)] = row = frontier.rows[at]
        kept += frontier.score[row] >= floor
    return kept, floor


@inlined
def _sort(
    frontier: Frontier, wide: Box, sums: Sums, drift: float, too_little: float, floored: bool
) -> Sorting:
    """Sort the bordering cells into the three tiers. The far tier stays if `wide` still holds."""
    hot, near, far = frontier.hot, frontier.near, frontier.far
    inside, outside = bounds.risks(sums)
    excess = abs(inside - outside) * drift * math.sqrt(1.0 + near.size[0] / NEAR)
    inside, outside = excess / max(sums.cases, 1.0), STEADY * excess / (sums.total - sums.cases)
    _move_all(hot, near)
    if not bounds.holds(wide, sums):
        wide = bounds.box_around(sums, WIDE * inside, WIDE * outside)
        _move_all(near, far)
        _move(frontier, _pick(frontier, far, wide, too_little, True), far, near)
    narrow, floor = bounds.box_around(sums, NARROW * inside, NARROW * outside), -np.inf
    picked = _pick(frontier, near, narrow, too_little, True)
    if floored and picked > CROWD and narrow.sign:
        picked, floor = _leaders(frontier, picked, narrow)
    _move(frontier, picked, near, hot)
    return Sorting(narrow, wide, floor if floor > too_little else -np.inf, picked, picked)


@inlined
def _choose(frontier: Frontier, box: Box, sums: Sums, penalty: float) -> tuple[int, float, bool]:
    """Return the best hot row or -1, a lower bound on its gain, and whether it was a near tie."""
    hot, score, state = frontier.hot, frontier.score, bounds.state_in(box, sums)
    size, slack, top = hot.size[0], rounding_slack(sums.total), 0
    for row in range(_padded(size)):
        gain = bounds.max_gain(state, hot.cases[row], hot.expected[row])
        score[row] = gain = gain if row < size else -1.0
        # The bits of positive floats are in order. With the row in the lowest, one max finds it.
        top = max(top, int(np.float64(gain).view(np.int64)) & ~_ROW_BITS | row)
    best, least = top & _ROW_BITS, 0.0
    cases, expected = hot.cases[best], hot.expected[best]
    keeps_direction = sums.sign * (sums.cases + cases - sums.expected - expected) > slack
    if best < size and score[best] < np.inf and keeps_direction:
        least = max(bounds.min_gain(state, cases, expected), 0.0)
    cutoff, rivals = max(least, penalty) - slack, 0
    for row in range(_padded(size)):
        rivals += score[row] >= cutoff
    if rivals == 0:
        return -1, 0.0, False
    if rivals == 1 and least > penalty + slack:
        return best, least, False
    return _choose_exactly(frontier, cutoff, sums, penalty)


@inlined
def _choose_exactly(
    frontier: Frontier, cutoff: float, sums: Sums, penalty: float
) -> tuple[int, float, bool]:
    """Return the best hot row or -1, its exact gain, and whether it was a near tie."""
    hot, slack = frontier.hot, rounding_slack(sums.total)
    before = log_ratio(sums.cases, sums.expected, sums.total, sums.sign)
    best, ratio, counts, close = -1, before, (0.0, 0.0), False
    for row in range(hot.size[0]):
        if frontier.score[row] < cutoff:
            continue
        pair, value = (hot.cases[row], hot.expected[row]), ratio
        if pair != counts:  # equal counts are common where populations do not change
            value = log_ratio(sums.cases + pair[0], sums.expected + pair[1], sums.total, sums.sign)
            close |= abs(value - ratio) <= slack
        if value > ratio or (value == ratio and best >= 0 and hot.cell[row] < hot.cell[best]):
            best, ratio, counts = row, value, pair
            cutoff = max(cutoff, ratio - before - slack)
    gain = ratio - before
    close |= best >= 0 and abs(gain - penalty) <= slack
    return (best, gain, close) if gain > penalty else (-1, 0.0, close)
