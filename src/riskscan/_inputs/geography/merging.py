"""Joining small areas until each unit has enough cases (Santafé, Adin and Ugarte 2025, sec. 4).

The paper gives the rule but no algorithm. Units are built one at a time from areas that are
short of cases, starting where the choice is narrowest. Areas that have enough on their own are
never joined to each other, and take in only what is left over.
"""

import heapq
import math

import numpy as np
import pandas as pd

from riskscan._types import Floats, Geography, Ints


def merge_areas(geography: Geography, cases: Floats, min_cases: float) -> Ints:
    """For each area, the area that leads its unit: the one with most cases."""
    regions = geography.regions or ("",) * len(geography.ids)
    neighbours = [
        [int(other) for other in row if regions[other] == regions[area]]
        for area, row in enumerate(np.split(geography.graph.indices, geography.graph.indptr[1:-1]))
    ]
    points, amounts = geography.points.tolist(), cases.tolist()
    unit = [area if amount >= min_cases else -1 for area, amount in enumerate(amounts)]
    free = [sum(unit[other] < 0 for other in row) for row in neighbours]
    queue = [(free[area], -amounts[area], area) for area in range(len(unit)) if unit[area] < 0]
    heapq.heapify(queue)
    left_over: set[int] = set()
    while queue:
        seed = heapq.heappop(queue)[2]
        if unit[seed] >= 0:
            continue
        members = _grow(seed, unit, neighbours, amounts, points, min_cases)
        if sum(amounts[area] for area in members) < min_cases:
            left_over.update(members)
        for other in {other for area in members for other in neighbours[area] if unit[other] < 0}:
            free[other] = sum(unit[area] < 0 for area in neighbours[other])
            heapq.heappush(queue, (free[other], -amounts[other], other))
    _hand_out(left_over, unit, neighbours, points)
    return pd.Series(cases).groupby(unit).transform("idxmax").to_numpy(int)


def _grow(
    seed: int,
    unit: list[int],
    neighbours: list[list[int]],
    cases: list[float],
    points: list[list[float]],
    min_cases: float,
) -> list[int]:
    """Add free neighbours, nearest first; the last is one that wastes few cases."""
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


def _hand_out(
    waiting: set[int], unit: list[int], neighbours: list[list[int]], points: list[list[float]]
) -> None:
    """Give each area of an unfinished unit to the nearest finished one that it touches."""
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
