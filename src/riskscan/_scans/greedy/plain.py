"""The greedy search as the paper states it, which tries every bordering cell at every step.

Tests and benchmarks compare `growth` with this version. It is compiled too, so that they compare
algorithms and not languages.
"""

import numpy as np

from riskscan._distances import squared_from
from riskscan._jit import kernel
from riskscan._scans.counts.ratio import log_ratio
from riskscan._types import Flags, Floats, Geography, Ints


def grow_plainly(
    geography: Geography,
    cases: Floats,
    expected: Floats,
    start: int,
    max_areas: int,
    max_lag: int,
    penalty: float = 0.0,
    searched: Flags | bool = True,
) -> tuple[float, Ints]:
    """Return the log likelihood ratio and the cells of the cluster that grows from `start`."""
    period, area = np.divmod(np.arange(cases.size), cases.shape[1])
    distance = squared_from(geography, area[[start]])[0]
    distance[area[start]] = -1
    nearest = np.argsort(distance, kind="stable")[:max_areas]
    nearest = nearest[(distance[nearest] < np.inf) | (max_areas >= len(distance))]
    window = np.isin(area, nearest) & (abs(period - period[start]) <= max_lag) & searched
    graph = geography.graph
    ratio, cells = _grow(
        graph.indptr, graph.indices, cases.ravel(), expected.ravel(), window, start, penalty
    )
    return ratio, np.array(cells)


@kernel
def _grow(
    first: Ints,
    neighbours: Ints,
    cases: Floats,
    expected: Floats,
    free: Flags,
    start: int,
    penalty: float,
) -> tuple[float, list[int]]:
    areas, total = len(first) - 1, cases.sum()
    sign = -1.0 if cases[start] < expected[start] else 1.0
    members, frontier = [start], [start][:0]
    free[start] = False
    cases_in, expected_in = cases[start], expected[start]
    ratio = log_ratio(cases_in, expected_in, total, sign)
    while True:
        cell = members[-1]
        area = cell % areas
        adjacent = [cell - area + other for other in neighbours[first[area] : first[area + 1]]]
        adjacent.append(cell - areas)
        adjacent.append(cell + areas)
        for other in adjacent:
            if 0 <= other < len(cases) and free[other]:
                free[other] = False
                frontier.append(other)
        best, before = -1, ratio
        for other in frontier:
            value = log_ratio(cases_in + cases[other], expected_in + expected[other], total, sign)
            if value > ratio or (value == ratio and other < best):
                best, ratio = other, value
        if ratio - before <= penalty:
            return before, members
        frontier.remove(best)
        members.append(best)
        cases_in += cases[best]
        expected_in += expected[best]
