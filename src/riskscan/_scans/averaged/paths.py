"""The spatial windows of the averaged scan, and their weights.

A *path* is a list of areas, and each of its windows is its first few areas. Each area starts the
same number of paths, so the cost is linear in the areas. Paths depend only on the map.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskscan._distances import nearest, squared_limit, squared_to
from riskscan._jit import kernel
from riskscan._random import stream
from riskscan._scans.windows import Windows
from riskscan._types import Floats, Geography, Ints

# The share of the weight that each family of shapes has
FAMILIES = {"circle": 0.3, "ellipse": 0.3, "patch": 0.2, "chain": 0.2}
_LENGTH = 64  # areas of a path. Some circles are longer
_LARGE = 32  # areas, beyond which a window's weight falls faster
_TRIED = 16  # sizes of a random path that are windows
_STRETCH = (1.5, 8.0)  # an ellipse's long axis over its short one
_WIDER = 4  # the next larger circles are so many times as large, and as rare
# On the log scale, what lowers a neighbour's chance of joining: each of its links to the path, and
# each step since the path last touched it.
_COSTS = {"patch": (0.0, 0.0), "chain": (1.0, 3.0)}


class Layer(NamedTuple):
    """One path of one family of shapes from each starting area, with its windows' weights."""

    areas: Ints  # paths x length. One that ends early is filled up with -1
    weight: Floats  # of one window of each size; 0 for a size that is not tried

    def windows(self) -> Windows:
        paths, length = self.areas.shape
        first, tried = np.arange(paths) * length, self.weight > 0
        sizes = np.minimum((self.areas >= 0).sum(axis=1), np.flatnonzero(tried)[-1] + 1)
        added = self.areas.ravel().view(np.uint32)
        return Windows(first, first + sizes, added, np.tile(tried, paths))


@lru_cache(maxsize=1)  # for the rounds of a scan, and for many data sets on one map
def layers_of(geography: Geography, count: int, radius: float = np.inf) -> dict[str, list[Layer]]:
    """Return the layers of paths by family: the circles, and `count` of each random family.

    The weights of all circles add up to 1, and so do those of any other layer on average. A path
    ends before its first area that lies further than `radius` from where it started.
    """
    generator, areas = stream(0, "paths"), len(geography.ids)
    points, graph = geography.points.astype(float), geography.graph
    length, origins = min(_LENGTH, max(areas - 1, 1)), np.arange(areas)
    near = nearest(geography, origins, min(_WIDER * length, areas))
    lengths = squared_to(geography, origins, near) ** 0.5 if geography.network else None
    layers = {family: list[Layer]() for family in FAMILIES}
    layers["circle"] = _circles(geography, near[:, :length], radius, generator)
    weight = _size_weights(length) / areas
    starts, neighbours = graph.indptr.astype(int), graph.indices.astype(int)
    for _ in range(count):
        draws = generator.random((areas, 3))
        paths = {
            "ellipse": _ellipses(points, near, length, draws)
            if lengths is None
            else _ellipses_by_foci(near, lengths, length, draws[:, 0].copy())
        }
        for family, costs in _COSTS.items():
            uniforms = generator.random((areas, length))
            paths[family] = _grow_paths(starts, neighbours, uniforms, *costs)
        for family, members in paths.items():
            members = _up_to(geography, origins, members, radius)
            layers[family].append(Layer(members, _thinned(weight, _TRIED, generator)))
    return layers


def _up_to(geography: Geography, origins: Ints, paths: Ints, radius: float) -> Ints:
    """Return the paths with -1 from their first area beyond `radius` of their origin."""
    if radius == np.inf:
        return paths
    beyond = squared_to(geography, origins, paths, radius) > squared_limit(geography, radius)
    return np.where(beyond.cumsum(axis=1) > 0, np.int32(-1), paths)


def _size_weights(most: int) -> Floats:
    """Return the weight of each window size. Up to `_LARGE`, each doubling has about the same."""
    sizes = np.arange(1, most + 1)
    weight = 1 / ((sizes + 1) * (1 + sizes / _LARGE))
    return weight / weight.sum()


def _thinned(weight: Floats, count: int, generator: np.random.Generator) -> Floats:
    """Keep about `count` weights by systematic sampling, scaled up to stand for the others."""
    p = np.minimum(count * weight / weight.sum(), 1) if len(weight) > count else 1 + 0 * weight
    kept = np.diff(np.floor(np.append(0, p.cumsum()) + generator.random())) > 0
    return kept * weight / np.maximum(p, 1e-300)


def _circles(
    geography: Geography, smallest: Ints, radius: float, generator: np.random.Generator
) -> list[Layer]:
    """Return the layers of circles. Large circles overlap much, so they get fewer centres."""
    (areas, done), centres = smallest.shape, generator.permutation(len(smallest))
    weight = _size_weights(max(areas - 1, 1))
    smallest = _up_to(geography, np.arange(areas), smallest, radius)
    layers = [Layer(np.ascontiguousarray(smallest), weight[:done] / areas)]
    while done < len(weight):
        centres, length = centres[::_WIDER], min(_WIDER * done, len(weight))
        larger = _thinned(weight[done:length], _TRIED, generator) / len(centres)
        paths = _up_to(geography, centres, nearest(geography, centres, length), radius)
        layers.append(Layer(paths, np.append(np.zeros(done), larger)))
        done = length
    return layers


@kernel
def _ellipses(points: Floats, near: Ints, length: int, draws: Floats) -> Ints:
    """Return the path of a random ellipse about each area, whose long axis points at a near area.

    Such an axis needs no map projection, and tends to follow a coast. The ellipse's centre lies a
    little towards that area.
    """
    paths = np.empty((len(near), length), np.int32)
    for start, around in enumerate(near):
        offsets = points[around] - points[start]
        axis = offsets[min(1 + int(draws[start, 0] * length / 2), len(around) - 1)].copy()
        axis /= np.sqrt((axis**2).sum()) + 1e-300
        offsets -= axis * draws[start, 1] * np.sqrt((offsets[min(1, length - 1)] ** 2).sum()) / 2
        stretch = _STRETCH[0] * (_STRETCH[1] / _STRETCH[0]) ** draws[start, 2]
        along = (offsets * axis).sum(axis=1)
        distance = (offsets**2).sum(axis=1) - (1 - stretch**-2) * along**2
        paths[start] = around[np.argsort(distance, kind="mergesort")[:length]]
    return paths


@kernel
def _ellipses_by_foci(near: Ints, lengths: Floats, length: int, draws: Floats) -> Ints:
    """Return the path of a random ellipse on a network, where there are no axes.

    Its foci are each area and a near one, and areas enter by the sum of their distances from both.
    `lengths` has the distance to each area in `near`.
    """
    paths, from_focus = np.full((len(near), length), -1, np.int32), np.full(len(near), np.inf)
    for start in range(len(near)):
        around = near[start][near[start] >= 0]
        focus = around[min(1 + int(draws[start] * length / 2), len(around) - 1)]
        reached = near[focus][near[focus] >= 0]
        from_focus[reached] = lengths[focus, : len(reached)]
        sums = (lengths[start, : len(around)] + from_focus[around]).astype(np.float32)  # to tie
        path = around[np.argsort(sums, kind="mergesort")[:length]]
        paths[start, : len(path)], from_focus[reached] = path, np.inf
    return paths


@kernel
def _grow_paths(
    starts: Ints, neighbours: Ints, draws: Floats, link_cost: float, step_cost: float
) -> Ints:
    """Return a connected path from each area, grown by one random neighbour after another."""
    areas, length = draws.shape
    paths = np.full((areas, length), -1, np.int32)
    # Of each area: the last path that touched it, its weight for joining, and its links to it.
    owner, weight, links = np.full(areas, -1), np.zeros(areas), np.zeros(areas)
    frontier, cumulative = np.empty(areas, np.int64), np.empty(areas)
    for start in range(areas):
        area, count, owner[start] = start, 0, start
        for step in range(length):
            paths[start, step] = area
            for other in neighbours[starts[area] : starts[area + 1]]:
                if owner[other] != start:
                    owner[other], links[other], frontier[count] = start, 0, other
                    count += 1
                links[other] += 1
                weight[other] = np.exp(step_cost * step - link_cost * links[other])
            if not count:
                break
            total = 0.0
            for slot in range(count):
                cumulative[slot] = total = total + weight[frontier[slot]]
            slot = min(np.searchsorted(cumulative[:count], draws[start, step] * total), count - 1)
            area, count = frontier[slot], count - 1
            frontier[slot] = frontier[count]
    return paths
