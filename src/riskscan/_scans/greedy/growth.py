"""The greedy search of Santafé, Adin and Ugarte (2025, Algorithm 1), pruned but exact.

`frontier` saves most of the comparisons in a step, and `trails` saves the steps that the search
from an earlier start has already taken.
"""

import math
from typing import NamedTuple

import numpy as np

from riskscan._jit import Index, Short, inlined, kernel
from riskscan._scans.counts.ratio import log_ratio
from riskscan._scans.greedy import frontier
from riskscan._scans.greedy.bounds import Sums
from riskscan._scans.greedy.frontier import Frontier
from riskscan._scans.greedy.reach import (
    Reach,
    Window,
    in_time,
    mark_neighbours,
    mark_window,
    window_of,
)
from riskscan._scans.greedy.trails import Trails, empty_trails, hash_cell, meet, shared_length
from riskscan._types import Flags, Floats, Ints

_SMALL = 32  # cells, up to which it is not worth marking the whole window


class Cells(NamedTuple):
    cases: Floats
    expected: Floats
    total: float
    penalty: float  # what a cell must add to the ratio
    taken: Flags


class Cluster(NamedTuple):
    """A growing cluster, whose cells are the first `size` entries of its path in `Trails`."""

    sums: Sums
    size: int
    digest: np.uint64


class Workspace(NamedTuple):
    """The working arrays of the search, passed in because the kernel allocates nothing."""

    frontier: Frontier
    inside: Flags  # the areas of the window
    marked: Ints  # one number: the start area whose whole window is marked in `inside`, or -1
    seen: Ints  # by cell: the last visit in which it was a member or beside one
    visit: Ints  # one number


class Grown(NamedTuple):
    ratios: Floats
    sizes: Ints
    last: Ints  # the cells of the last start's cluster


def grow(
    reach: Reach,
    cases: Floats,
    expected: Floats,
    penalty: float,
    starts: Ints,
    taken: Flags,
    searched: Flags | bool = True,
) -> Grown:
    """Grow a cluster from each start through the `searched` cells; return the ratios and sizes.

    A cluster that reaches a `taken` cell is given up and gets size 0, as does a start that is not
    searched, or at which no case is expected.
    """
    count, ratios, trails = len(cases), np.zeros(len(starts)), empty_trails(len(cases), starts)
    # A cell with no counts adds nothing to a ratio, so no cluster takes it or grows through it.
    cells = Cells(cases * searched, expected * searched, cases.cumsum()[-1], float(penalty), taken)
    window = np.empty(len(reach.last), bool), np.full(1, -1)
    marks = *window, np.zeros(count, np.int32), np.zeros(1, np.int32)
    _grow_all(reach, cells, trails, Workspace(frontier.empty_frontier(count), *marks), ratios)
    last = trails.cells[trails.begin[-1:].sum() :][: trails.size[-1:].sum()]
    return Grown(ratios, trails.size, last.astype(int))


@kernel
def _grow_all(reach: Reach, cells: Cells, trails: Trails, work: Workspace, ratios: Floats) -> None:
    begin = 0
    for run in range(len(trails.start)):
        start = trails.start[run]
        if cells.expected[start] <= 0.0 or cells.taken[start]:
            continue
        window = window_of(reach, start)
        if work.marked[0] != window.home:
            work.marked[0] = -1
        if begin + len(cells.cases) > len(trails.cells):
            trails.digest[:], begin = 0, 0
        trails.begin[run], low = begin, cells.cases[start] < cells.expected[start]
        empty = Cluster(Sums(0.0, 0.0, cells.total, -1.0 if low else 1.0), 0, Index(low))
        cluster, ended = _add_cell(start, empty, cells, trails.cells[begin:]), False
        while not ended:
            cluster, ended = _advance(run, cluster, reach, window, cells, trails, work)
        if cluster.size:
            ratios[run], trails.size[run] = log_ratio(*cluster.sums), cluster.size
        begin += cluster.size


@inlined
def _add_cell(cell: int, cluster: Cluster, cells: Cells, path: Ints) -> Cluster:
    path[Index(cluster.size)] = at = Index(cell)
    cases, expected, total, sign = cluster.sums
    sums = Sums(cases + cells.cases[at], expected + cells.expected[at], total, sign)
    return Cluster(sums, cluster.size + 1, cluster.digest + hash_cell(at))


@inlined
def _advance(
    run: int,
    cluster: Cluster,
    reach: Reach,
    window: Window,
    cells: Cells,
    trails: Trails,
    work: Workspace,
) -> tuple[Cluster, bool]:
    """Grow until the cluster ends or leaves a shared path; return it, and whether it ended."""
    path, border = trails.cells[trails.begin[run] :], work.frontier
    work.visit[0] += 1
    for member in range(cluster.size):
        work.seen[path[member]] = work.visit[0]
    sorting, bordered, typical = frontier.cleared(border), 0, cells.total / len(cells.cases)
    while True:
        for member in range(bordered, cluster.size):
            if work.marked[0] < 0:
                mark_neighbours(reach, window.home, path[Index(member)], work.inside)
            _add_neighbours(path[Index(member)], reach, window, cells, work)
        bordered, drift = cluster.size, math.sqrt(cluster.size) * typical
        sorting, cell, close = frontier.take_best(
            border, sorting, cluster.sums, drift, cells.penalty
        )
        if close:
            trails.close[run] = min(trails.close[run], cluster.size)
        if cell < 0:
            return cluster, True
        if cells.taken[cell]:
            return Cluster(cluster.sums, 0, cluster.digest), True
        cluster = _add_cell(cell, cluster, cells, path)
        other = meet(trails, run, cluster.digest, cluster.size)
        if work.marked[0] < 0 and (other >= 0 or cluster.size > _SMALL):
            mark_window(reach, window.home, work.inside)
            work.marked[0] = window.home
        if other >= 0:
            common = shared_length(trails, other, reach, window, work.inside)
            # Leaving a shared path means rebuilding the frontier, so only a long one pays.
            if common > min(trails.size[other], 1.25 * cluster.size) > 0:
                for member in range(cluster.size, min(common, trails.size[other])):
                    cluster = _add_cell(
                        trails.cells[trails.begin[other] + member], cluster, cells, path
                    )
                return cluster, common > cluster.size


@inlined
def _add_neighbours(cell: int, reach: Reach, window: Window, cells: Cells, work: Workspace) -> None:
    """Add a member's unseen neighbours within the window to the cells that may join next."""
    hot, seen, visit = work.frontier.hot, work.seen, work.visit[0]
    areas, size = len(work.inside), hot.size[0]
    area = Short(cell) % Short(areas)
    for link in range(reach.first[area], reach.first[area + 1]):
        other_area = Index(reach.neighbours[Index(link)])
        other = Index(cell - area) + other_area
        # To write each costs less than a branch that cannot be predicted.
        frontier.put(hot, size, cells.cases[other], cells.expected[other], other)
        size += (seen[other] != visit) & work.inside[other_area]
        seen[other] = visit
    for adjacent in (cell - areas, cell + areas):
        other = Index(adjacent if in_time(window, adjacent) else cell)
        frontier.put(hot, size, cells.cases[other], cells.expected[other], other)
        size += seen[other] != visit
        seen[other] = visit
    hot.size[0] = size
