"""Stores which cells a cluster may reach from each start, in memory linear in the areas.

Cells are numbered period * areas + area.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskscan._distances import squared_from
from riskscan._jit import Index, Short, inlined
from riskscan._types import Flags, Floats, Geography, Ints


class Reach(NamedTuple):
    first: Ints  # sparse rows of the neighbour graph
    neighbours: Ints
    points: Floats  # 3 x areas
    squared: Floats  # the squared distances between all areas along a network; else it has no rows
    furthest: Floats  # a little more than the distance to each area's furthest neighbour
    radius: Floats  # squared distance to the last area of each window
    last: Ints  # that area; of areas equally far, lower numbers are inside
    periods: int
    max_lag: int


class Window(NamedTuple):
    home: int  # the start's area
    lowest: int  # the cells of its periods
    end: int


def make_reach(geography: Geography, periods: int, max_areas: int, max_lag: int) -> Reach:
    points, graph = np.array(geography.points.T, float, order="C"), geography.graph
    (one, other), furthest = graph.nonzero(), np.zeros(len(geography.ids))
    squared, radius, last = _edges(geography, max_areas)
    lengths = np.linalg.norm(points[:, one] - points[:, other], axis=0)
    np.maximum.at(furthest, one, 1.001 * (squared[one, other] ** 0.5 if len(squared) else lengths))
    links = graph.indptr.astype(np.int32), graph.indices.astype(np.int32)
    return Reach(*links, points, squared, furthest, radius, last, periods, max_lag)


@lru_cache(maxsize=1)  # for the rounds, halves or simulated data sets of one map
def _edges(geography: Geography, max_areas: int) -> tuple[Floats, Floats, Ints]:
    """Return `Reach.squared`, `radius` and `last`."""
    areas, squared = len(geography.ids), np.empty((0, 0))
    radius, last = np.full(areas, np.inf), np.full(areas, areas)
    if geography.network and max_areas < areas:
        squared = np.ascontiguousarray(squared_from(geography, np.arange(areas)))
    for home in range(areas if max_areas < areas else 0):
        row = squared[home].copy() if len(squared) else squared_from(geography, np.array([home]))
        distance = row.ravel()
        distance[home] = -1.0  # it comes before areas at the very same point
        radius[home] = np.partition(distance, max_areas - 1)[max_areas - 1]
        room = max_areas - np.count_nonzero(distance < radius[home])
        last[home] = np.flatnonzero(distance == radius[home])[room - 1]
    last[np.isinf(radius) & (max_areas < areas)] = -1  # what no path leads to is out of reach
    return squared, radius, last


@inlined
def window_of(reach: Reach, start: int) -> Window:
    areas = len(reach.last)
    period = start // areas
    first, end = max(period - reach.max_lag, 0), min(period + reach.max_lag + 1, reach.periods)
    return Window(start % areas, first * areas, end * areas)


@inlined
def in_time(window: Window, cell: int) -> bool:
    return (window.lowest <= cell) & (cell < window.end)


@inlined
def _squared_distance(reach: Reach, home: int, area: int) -> float:
    points, one, other = reach.points, Index(home), Index(area)
    if len(reach.squared):
        return reach.squared[one, other]
    x = points[0, one] - points[0, other]
    y = points[1, one] - points[1, other]
    z = points[2, one] - points[2, other]
    return x * x + y * y + z * z


@inlined
def _reaches(reach: Reach, home: int, area: int) -> bool:
    distance, radius = _squared_distance(reach, home, area), reach.radius[home]
    return (
        (distance < radius) | ((distance == radius) & (area <= reach.last[home])) | (area == home)
    )


@inlined
def mark_window(reach: Reach, home: int, inside: Flags) -> None:
    """Flag the areas that a cluster starting in `home` may reach."""
    for area in range(len(inside)):
        inside[area] = _reaches(reach, home, area)


@inlined
def mark_neighbours(reach: Reach, home: int, cell: int, inside: Flags) -> None:
    """Flag which of a cell's neighbours a cluster from `home` may reach, leaving other flags."""
    area = Short(cell) % Short(len(inside))
    for link in range(reach.first[area], reach.first[area + 1]):
        adjacent = reach.neighbours[Index(link)]
        inside[Index(adjacent)] = _reaches(reach, home, adjacent)


@inlined
def offers_more(reach: Reach, window: Window, inside: Flags, other: Window, cell: int) -> bool:
    """Return whether `cell` has a neighbour in `window` (areas `inside`) but not in `other`."""
    areas, more = len(inside), False
    area = Short(cell) % Short(areas)
    for adjacent in (cell - areas, cell + areas):
        more |= in_time(window, adjacent) & (not in_time(other, adjacent))
    outermost = math.sqrt(_squared_distance(reach, other.home, area)) + reach.furthest[area]
    if window.home != other.home and outermost**2 >= reach.radius[other.home]:
        for link in range(reach.first[area], reach.first[area + 1]):
            adjacent = reach.neighbours[link]
            more |= inside[adjacent] & (not _reaches(reach, other.home, adjacent))
    return more
