"""The total weight of all connected sets of areas of each size, by sequential Monte Carlo.

A map has about five times as many sets for each further area, and how many depends on its
neighbours. Dividing by the total lets one prior on a cluster's size mean the same on every map.
"""

import math

import numpy as np
from scipy import sparse

from riskscan._jit import kernel, step
from riskscan._random import stream
from riskscan._types import Floats, Ints

_SETS = 4000  # enough for up to 25 areas, beyond which the estimates fall short


def log_totals(graph: sparse.csr_array, bonus: float, area_weight: Floats, most: int) -> Floats:
    """Return the log total weight of the connected sets of 1 to `most` areas; -inf if none exists.

    A set's weight is the product of its areas' `area_weight`, times exp(`bonus`) for each link
    within it. The seed is fixed, since the totals are a part of the model.
    """
    links = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    areas, count = len(area_weight), _SETS
    random, totals = stream(0, "shapes"), np.full(most, -np.inf)
    sets, weights = np.zeros((areas, most), int), area_weight
    sets[:, 0], totals[0] = np.arange(areas), np.log(weights.sum())
    scratch = np.zeros((7, areas), int)
    for size in range(1, most):
        shares = weights.cumsum() / weights.sum()
        sets = sets[np.searchsorted(shares, (np.arange(count) + random.random()) / count)]
        weights = random.random(count)
        _grow(*links, bonus, area_weight, sets, size, weights, scratch)
        if not weights.any():
            break
        totals[size] = totals[size - 1] + np.log(weights.mean())
    return totals


@kernel
def _grow(
    first: Ints,
    neighbours: Ints,
    bonus: float,
    area_weight: Floats,
    sets: Ints,
    size: int,
    weights: Floats,
    scratch: Ints,
) -> None:
    """Add a neighbour to each set, and replace the uniform `weights` by importance weights."""
    inside, touching, border, cut = scratch[0], scratch[1], scratch[2], scratch[3]
    for number, members in enumerate(sets):
        count, total = 0, 0.0
        for area in members[:size]:
            inside[area] = 1
        for area in members[:size]:
            for other in neighbours[first[area] : first[area + 1]]:
                if not (touching[other] or inside[other]):
                    border[count], count = other, count + 1
                touching[other] += 1
        for area in border[:count]:
            total += area_weight[area] * math.exp(bonus * touching[area])
        remaining, weights[number] = weights[number] * total, 0.0
        for area in border[:count]:
            members[size] = area
            remaining = remaining - area_weight[area] * math.exp(bonus * touching[area])
            if remaining <= 0:
                break
        if count:
            added = members[size]
            inside[added] = 1
            for other in neighbours[first[added] : first[added + 1]]:
                touching[other] += inside[other]
            # The same set could have been reached by adding any area that is no cut vertex.
            # Each such way gets a share of its weight, and areas with few links get most.
            _mark_cuts(first, neighbours, members[: size + 1], scratch)
            ways = 0.0
            for area in members[: size + 1]:
                ways += (1 - cut[area]) * math.exp(-0.5 * bonus * touching[area])
            weights[number] = total * math.exp(-0.5 * bonus * touching[added]) / ways
        for area in members[:size]:
            inside[area] = touching[area] = 0
        for area in border[:count]:
            inside[area] = touching[area] = 0


@step
def _mark_cuts(first: Ints, neighbours: Ints, members: Ints, scratch: Ints) -> None:
    """Mark the members without which the set would fall apart (Hopcroft and Tarjan 1973)."""
    inside, cut, depth, lowest, cursor = scratch[0], scratch[3], scratch[4], scratch[5], scratch[6]
    for area in members:
        cut[area], depth[area], cursor[area] = 0, 0, first[area]
    root = area = members[0]
    depth[root] = lowest[root] = 1
    branches = 0
    while area != root or cursor[root] < first[root + 1]:
        if cursor[area] < first[area + 1]:
            other = neighbours[cursor[area]]
            cursor[area] += 1
            if inside[other] and depth[other]:
                lowest[area] = min(lowest[area], depth[other])
            elif inside[other]:
                depth[other] = lowest[other] = depth[area] + 1
                inside[other], area = area + 1, other  # the flag also stores the parent
        else:
            parent = inside[area] - 1
            lowest[parent] = min(lowest[parent], lowest[area])
            cut[parent] |= lowest[area] >= depth[parent]
            branches, area = branches + (parent == root), parent
    cut[root] = branches > 1
