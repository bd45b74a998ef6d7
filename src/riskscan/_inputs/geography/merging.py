"""Joining small areas until each unit has enough cases (Santafé, Adin and Ugarte 2025, sec. 4).

The paper gives the rule but no algorithm. Units are built one at a time from areas that are short
of cases, starting at the one with fewest unassigned neighbours. Areas that have enough cases are
never joined to each other, and take in only the areas that are left over.
"""

import heapq
import math

import numpy as np
import pandas as pd

from riskscan._types import Floats, Geography, Ints


def merge_areas(geography: Geography, cases: Floats, min_cases: float) -> Ints:
    """Return, for each area, the index of the area with most cases in its merged unit."""
    regions = geography.regions or ("",) * len(geography.ids)
    neighbours = [
        [int(other) for other in row if regions[other] == regions[area]]
        for area, row in enumerate(np.split(geography.graph.indices, geography.graph.indptr[1:-1]))
    ]
    points, counts = geography.points.tolist(), cases.tolist()
    unit = [area if count >= min_cases else -1 for area, count in enumerate(counts)]
    free = [sum(unit[other] < 0 for other in row) for row in neighbours]
    queue = [(free[area], -counts[area], area) for area in range(len(unit)) if unit[area] < 0]
    heapq.heapify(queue)
    left_over: set[int] = set()
    while queue:
        seed = heapq.heappop(queue)[2]
        if unit[seed] >= 0:
            continue
        members = _grow_unit(seed, unit, neighbours, counts, points, min_cases)
        if sum(counts[area] for area in members) < min_cases:
            left_over.update(members)
        for other in {other for area in members for other in neighbours[area] if unit[other] < 0}:
            free[other] = sum(unit[area] < 0 for area in neighbours[other])
            heapq.heappush(queue, (free[other], -counts[other], other))
    _assign_left_over(left_over, unit, neighbours, points)
    return pd.Series(cases).groupby(unit).transform("idxmax").to_numpy(int)


def _grow_unit(
    seed: int,
    unit: list[int],
    neighbours: list[list[int]],
    cases: list[float],
    points: list[list[float]],
    min_cases: float,
) -> list[int]:
    """Grow a unit from `seed` towards `min_cases`, mark it in `unit`, and return its areas.

    It takes near, unassigned neighbours, and prefers one that completes it with few cases to spare.
    """
    members, lacking = [seed], min_cases - cases[seed]
    unit[seed] = seed
    frontier: dict[int, float] = {}
    while lacking > 0:
        for other in neighbours[members[-1]]:
            if unit[other] < 0:
                frontier[other] = math.dist(points[seed], points[other])
        if not frontier:
            break
        nearest = min(frontier.values())
        close = [area for area, distance in frontier.items() if distance <= 2 * nearest]
        enough = [area for area in close if lacking <= cases[area] <= lacking + min_cases / 4]
        if enough:
            chosen = min(enough, key=lambda area: (cases[area], frontier[area], area))
        else:
            chosen = min(close, key=lambda area: (max(cases[area], lacking), frontier[area], area))
        del frontier[chosen]
        members.append(chosen)
        unit[chosen] = seed
        lacking -= cases[chosen]
    return members


def _assign_left_over(
    waiting: set[int], unit: list[int], neighbours: list[list[int]], points: list[list[float]]
) -> None:
    """Assign each area of an unfinished unit to the nearest finished unit that it touches."""
    queue = [
        (math.dist(points[area], points[unit[other]]), area, unit[other])
        for area in waiting
        for other in neighbours[area]
        if other not in waiting
    ]
    heapq.heapify(queue)
    while queue:
        _, area, target = heapq.heappop(queue)
        if area in waiting:
            waiting.remove(area)
            unit[area] = target
            for other in waiting.intersection(neighbours[area]):
                heapq.heappush(queue, (math.dist(points[other], points[target]), other, target))
