"""The greedy search of Santafé, Adin and Ugarte (2025, Algorithm 1), exact and pruned.

The frontier of a growing cluster sits in three tiers, by the keys of `bounds`:

- *hot*: the few cells with the largest keys, compared at every step;
- *near*: looked at again when the narrow box no longer holds, or the hot cells run out;
- *far*: negative keys in a wide box too, left alone for as long as that one holds.

Bounds only ever rule cells out. Where they leave doubt, `log_ratio` itself decides, ties going
to the lowest cell, so the path is that of `plain` to the last bit.
"""

import math
from typing import NamedTuple

import numpy as np

from riskscan._jit import kernel
from riskscan._scans.counts.ratio import log_ratio, rounding_slack
from riskscan._scans.greedy import bounds
from riskscan._types import Flags, Floats, Ints

# These affect speed only, and were tuned on the Spanish data.
NARROW = 0.05  # half-widths of the boxes, in units of theta's drift over sqrt(cells) steps
WIDE = 0.4
NEAR = 300  # a longer near tier costs more to sort, so its boxes are wider
GROUPS = 6
CROWD = 24  # hot cells above which a floor is set

CASES, EXPECTED, CELL, SCORE = range(4)  # the columns of a tier
# Unsigned indices spare numba's check for negative ones.
Index = np.uint64


class Reach(NamedTuple):
    """The map, and how far a cluster may reach from each start, in memory linear in the areas."""

    first: Ints  # sparse rows of the neighbour graph
    neighbours: Ints
    points: Floats  # areas x 3
    radius: Floats  # squared distance to the last area of each window
    last: Ints  # that area; of areas equally far, lower numbers are inside
    max_lag: int
    penalty: float  # what a cell must add to the ratio


@kernel
def squared_distance(points: Floats, one: int, other: int) -> float:
    x = points[one, 0] - points[other, 0]
    y = points[one, 1] - points[other, 1]
    z = points[one, 2] - points[other, 2]
    return x * x + y * y + z * z


@kernel
def window_edges(points: Floats, max_areas: int) -> tuple[Floats, Ints]:
    """For each area, the squared distance and number of the last of its nearest areas."""
    areas = len(points)
    radius, last = np.full(areas, np.inf), np.full(areas, areas)
    if max_areas >= areas:
        return radius, last
    distance = np.empty(areas)
    for start in range(areas):
        for area in range(areas):
            distance[area] = squared_distance(points, start, area)
        distance[start] = -1.0  # the start comes before areas at the very same point
        radius[start] = np.partition(distance, max_areas - 1)[max_areas - 1]
        room = max_areas - np.count_nonzero(distance < radius[start])
        last[start] = np.flatnonzero(distance == radius[start])[room - 1]
    return radius, last


@kernel
def mark_window(reach: Reach, home: int, inside: Flags) -> None:
    """Flag the areas that a cluster starting in `home` may reach."""
    points, radius, edge = reach.points, reach.radius[home], reach.last[home]
    for area in range(len(inside)):
        distance = squared_distance(points, home, area)
        inside[area] = (distance < radius) | ((distance == radius) & (area <= edge))
    inside[home] = True


@kernel
def _copy(source: Floats, row: int, target: Floats, place: int) -> None:
    for column in (CASES, EXPECTED, CELL):
        target[column, Index(place)] = source[column, Index(row)]


@kernel
def _demote(source: Floats, size: int, target: Floats, target_size: int) -> int:
    """Append a whole tier to another, and return that one's new size."""
    for column in (CASES, EXPECTED, CELL):
        for row in range(size):
            target[column, Index(target_size + row)] = source[column, Index(row)]
    return target_size + size


@kernel
def _promote(
    box: bounds.Box,
    sign: float,
    floor: float,
    source: Floats,
    size: int,
    target: Floats,
    target_size: int,
) -> tuple[int, int]:
    """Move the rows whose key reaches `floor` to another tier. Returns both new sizes."""
    for row in range(size):  # on its own, so that it compiles to vector instructions
        source[SCORE, row] = bounds.key(box, sign, source[CASES, row], source[EXPECTED, row])
    for row in range(size - 1, -1, -1):
        if source[SCORE, Index(row)] >= floor:
            size -= 1
            _copy(source, row, target, target_size)
            _copy(source, size, source, row)
            target_size += 1
    return size, target_size


@kernel
def _leading_floor(box: bounds.Box, sign: float, tier: Floats, size: int) -> float:
    """A key that a dozen rows or so will really beat: the least of a few groups' maxima."""
    floor = np.inf
    for group in range(GROUPS):
        top = -np.inf
        for row in range(group, size, GROUPS):
            cases, expected = tier[CASES, Index(row)], tier[EXPECTED, Index(row)]
            top = max(top, sign * (cases - box.theta * expected) - box.width * expected)
        floor = min(floor, top)
    return floor


@kernel
def _choose(
    hot: Floats,
    size: int,
    state: bounds.State,
    cases: float,
    expected: float,
    total: float,
    sign: float,
) -> tuple[int, float]:
    """The best row, or -1 if none raises the ratio, and a lower bound on its gain."""
    slack = rounding_slack(total)
    for row in range(size):
        hot[SCORE, row] = bounds.most_gain(state, hot[CASES, row], hot[EXPECTED, row])
    best, top, second = -1, 0.0, 0.0
    for row in range(size):
        gain = hot[SCORE, row]
        best = row if gain > top else best
        lesser = top if top < gain else gain
        second = lesser if lesser > second else second
        top = gain if gain > top else top
    least = 0.0
    if best >= 0 and cases > 0.0 and top < np.inf:
        more_cases, more_expected = hot[CASES, best], hot[EXPECTED, best]
        if sign * (cases + more_cases - expected - more_expected) > slack:
            least = max(bounds.least_gain(state, more_cases, more_expected), 0.0)
            if least > second + slack:
                return best, least

    before = log_ratio(cases, expected, total, sign)
    best, ratio = -1, before
    for row in range(size):
        more_cases, more_expected = hot[CASES, row], hot[EXPECTED, row]
        if hot[SCORE, row] >= least - slack:
            value = log_ratio(cases + more_cases, expected + more_expected, total, sign)
            if value > ratio or (value == ratio and best >= 0 and hot[CELL, row] < hot[CELL, best]):
                best, ratio = row, value
                least = max(least, ratio - before)
    return best, ratio - before


@kernel
def grow(
    reach: Reach, cases: Floats, expected: Floats, starts: Ints, taken: Flags, members: Ints
) -> tuple[Floats, Ints]:
    """Grow a cluster from each start cell; cells are numbered period * areas + area.

    Returns the log likelihood ratios and sizes, and leaves the last cluster's cells in `members`.
    A cluster that reaches a `taken` cell is given up and gets size 0, as does a start at which no
    case is expected.
    """
    first, neighbours, max_lag = reach.first, reach.neighbours, reach.max_lag
    areas, count, total = len(first) - 1, len(cases), cases.sum()
    slack, typical = rounding_slack(total), total / count
    ratios, sizes = np.zeros(len(starts)), np.zeros(len(starts), np.int64)
    seen, fresh = np.full(count, -1, np.int32), np.empty(count + 2, np.uint32)
    hot, near, far = np.empty((4, count + 1)), np.empty((4, count + 1)), np.empty((4, count + 1))
    nowhere = bounds.box_around(bounds.state_of(1.0, 1.0, 2.0, 1.0), 0.0)
    home, inside = -1, np.empty(areas, np.bool_)

    for run, start in enumerate(starts):
        if expected[start] <= 0.0:
            continue
        home_period = start // areas
        if home != start % areas:
            home = start % areas
            mark_window(reach, home, inside)
        lowest = max(home_period - max_lag, 0) * areas
        highest = min((home_period + max_lag + 1) * areas, count)
        sign = -1.0 if cases[start] < expected[start] else 1.0
        cases_in = expected_in = floor = 0.0
        size = hot_size = near_size = far_size = crowded = 0
        narrow = wide = nowhere
        cell = start
        seen[cell] = run

        while not taken[cell]:
            members[size] = cell
            size += 1
            cases_in += cases[cell]
            expected_in += expected[cell]
            state = bounds.state_of(cases_in, expected_in, total, sign)

            # The new cell's unseen neighbours in the window join the frontier.
            area = np.uint32(cell) % np.uint32(areas)
            row, found = Index(cell - area), Index(0)
            for link in range(first[area], first[area + 1]):
                other_area = Index(neighbours[Index(link)])
                fresh[found] = other = row + other_area
                found += Index((seen[other] != run) & inside[other_area])
                seen[other] = run
            for other_cell in (cell - areas, cell + areas):
                other = Index(other_cell if lowest <= other_cell < highest else cell)
                fresh[found] = other
                found += Index(seen[other] != run)
                seen[other] = run
            for index in range(found):
                other = fresh[index]
                # Writing to both tiers costs less than a branch that cannot be predicted.
                up, down = Index(hot_size), Index(near_size)
                hot[CASES, up] = near[CASES, down] = more_cases = cases[other]
                hot[EXPECTED, up] = near[EXPECTED, down] = more_expected = expected[other]
                hot[CELL, up] = near[CELL, down] = other
                leading = bounds.key(narrow, sign, more_cases, more_expected) >= floor
                hot_size += int(leading)
                near_size += int(not leading)

            wide_holds = bounds.holds(wide, state)
            attempt = int(not (wide_holds & bounds.holds(narrow, state) & (hot_size < crowded)))
            while True:
                if attempt:
                    unit = abs(state.inside - state.outside) * math.sqrt(size) * typical
                    unit *= math.sqrt(1.0 + near_size / NEAR) / expected_in
                    floor = -4.0 * slack / abs(state.slope)
                    narrow = bounds.box_around(state, NARROW * unit)
                    near_size = _demote(hot, hot_size, near, near_size)
                    if not wide_holds:
                        wide, wide_holds = bounds.box_around(state, WIDE * unit), True
                        far_size = _demote(near, near_size, far, far_size)
                        far_size, near_size = _promote(wide, sign, floor, far, far_size, near, 0)
                    near_size, hot_size = _promote(narrow, sign, floor, near, near_size, hot, 0)
                    if attempt == 1 and hot_size > CROWD and state.slope != 0.0:
                        floor = max(floor, _leading_floor(narrow, sign, hot, hot_size))
                        near_size = _demote(hot, hot_size, near, near_size)
                        near_size, hot_size = _promote(narrow, sign, floor, near, near_size, hot, 0)
                    crowded = hot_size + CROWD
                best, gain = _choose(hot, hot_size, state, cases_in, expected_in, total, sign)
                if floor < 0.0 or gain > floor * abs(state.slope) + slack:
                    break
                attempt += 1  # a near cell might do better: sort again, at last with no floor
            if best >= 0 and reach.penalty > 0.0 and gain <= reach.penalty + slack:
                more_cases, more_expected = hot[CASES, best], hot[EXPECTED, best]
                gain = log_ratio(cases_in + more_cases, expected_in + more_expected, total, sign)
                if gain - log_ratio(cases_in, expected_in, total, sign) <= reach.penalty:
                    best = -1
            if best < 0:
                ratios[run], sizes[run] = log_ratio(cases_in, expected_in, total, sign), size
                break
            cell = int(hot[CELL, best])
            hot_size -= 1
            _copy(hot, hot_size, hot, best)
    return ratios, sizes
