"""The one definition of distance between areas, which every search uses.

It is the shortest path if the map has a network, and else the straight line between the areas'
points, which on the sphere is the chord. Searches compare squared distances in the map's own units.
`squared_limit` and `radius_of` convert from and to what users see.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from riskscan._jit import kernel
from riskscan._types import Floats, Geography, Ints, Network

_AT_ONCE = 4_000_000  # lengths of paths that are held in memory


def squared_limit(geography: Geography, radius: float) -> float:
    """Return the largest squared distance within a radius. No radius spans a gap in a network."""
    unit = 1.0 if geography.network else geography.kilometres
    return min((radius / unit) ** 2 * (1 + 1e-12), float(np.finfo(float).max))


def radius_of(geography: Geography, squared: float) -> float:
    """Return a squared distance as a radius: along the network, or in kilometres on the ground."""
    return float(_radii(geography, np.array(squared)))


def from_point(geography: Geography, point: Floats) -> Floats:
    """Return each area's distance in kilometres from a point, given as in `Geography.points`."""
    return _radii(geography, ((geography.points - point) ** 2).sum(axis=1))


def from_areas(geography: Geography, areas: Ints) -> Floats:
    """Return each area's distance from the nearest of `areas`, in the unit of `radius_of`."""
    batches = np.array_split(areas, len(areas) * len(geography.ids) // _AT_ONCE + 1)
    squared = [squared_from(geography, batch).min(axis=0) for batch in batches]
    return _radii(geography, np.min(squared, axis=0))


def _radii(geography: Geography, squared: Floats) -> Floats:
    length = squared**0.5
    if geography.network:
        return length
    length = 2 * np.arcsin(np.minimum(length / 2, 1)) if geography.on_sphere else length
    return length * geography.kilometres


def squared_from(geography: Geography, areas: Ints, radius: float = np.inf) -> Floats:
    """Return the squared distances from `areas` (rows) to all areas (columns).

    Those beyond `radius` may come as infinite, as do those that the network does not connect.
    """
    if geography.network:
        return np.concatenate([paths**2 for _, paths in _paths(geography.network, areas, radius)])
    points = geography.points.astype(float)
    return squared_between(points[areas], points, 1.0, 0.0)


def squared_to(geography: Geography, areas: Ints, others: Ints, radius: float = np.inf) -> Floats:
    """Return the squared distances from each of `areas` to those in its row of `others`."""
    if geography.network:
        batches = _paths(geography.network, areas, radius)
        return np.concatenate([np.take_along_axis(p, others[rows], 1) ** 2 for rows, p in batches])
    x, y, z = (axis[others] - axis[areas, None] for axis in geography.points.T.astype(float))
    return x**2 + y**2 + z**2


def nearest(geography: Geography, areas: Ints, count: int) -> Ints:
    """Return for each of `areas` its `count` nearest in order, starting with itself.

    A row is filled up with -1 if the network connects the area to fewer.
    """
    if geography.network:
        batches = []
        for _, paths in _paths(geography.network, areas, np.inf):
            order = np.argsort(paths, kind="stable")[:, :count]
            batches.append(np.where(np.take_along_axis(paths, order, 1) < np.inf, order, -1))
        return np.concatenate(batches).astype(np.int32)
    tree = KDTree(geography.points.astype(float))
    order = tree.query(tree.data[areas], range(1, count + 1))[1].astype(np.int32)
    order[np.arange(len(areas)), (order == areas[:, None]).argmax(axis=1)] = order[:, 0]
    order[:, 0] = areas
    return order


def nearest_among(geography: Geography, areas: Ints) -> Ints:
    """Return for every area the position in `areas` of the one that is nearest to it."""
    if geography.network:
        return squared_from(geography, areas).argmin(axis=0)
    return KDTree(geography.points[areas]).query(geography.points)[1]


@kernel
def squared_between(origins: Floats, points: Floats, stretch: float, angle: float) -> Floats:
    """Return the squared straight distances, origins x points.

    For an ellipse, they are divided by `stretch` along the axis at `angle` degrees from x.
    """
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    squared = np.empty((len(origins), len(points)))
    for row in range(len(origins)):
        for area in range(len(points)):
            x, y = points[area, 0] - origins[row, 0], points[area, 1] - origins[row, 1]
            along, across = (x * cos + y * sin) / stretch, y * cos - x * sin
            squared[row, area] = along**2 + across**2 + (points[area, 2] - origins[row, 2]) ** 2
    return squared


def _paths(network: Network, areas: Ints, radius: float) -> Iterator[tuple[slice, Floats]]:
    """Yield batches of `areas`, each with the lengths of their shortest paths to all areas.

    Lengths are rounded to about ten digits of a typical link, so that 0.1 + 0.2 ties with 0.3.
    """
    links = network.links
    digits = 9 - int(np.floor(np.log10(np.median(links.data)))) if links.nnz else 0
    step = max(_AT_ONCE // links.shape[0], 1)
    for rows in (slice(first, first + step) for first in range(0, len(areas), step)):
        paths = dijkstra(links, indices=network.nodes[areas[rows]], limit=radius * (1 + 1e-6))
        yield rows, paths[:, network.nodes].round(digits)
