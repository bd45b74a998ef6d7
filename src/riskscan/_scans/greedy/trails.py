"""Stores the paths of earlier starts, since many starts reach the same cells and go on alike.

Two such paths separate only where one's window has a cell that the other's lacks, or at a choice so
close that rounding could change it, because their sums were added up in different orders.
"""

from typing import NamedTuple

import numpy as np

from riskscan._jit import Short, inlined
from riskscan._scans.greedy.reach import Reach, Window, in_time, offers_more, window_of
from riskscan._types import Flags, Ints

MOST_KEPT = 2**22  # cells in all paths; then they are forgotten


class Trails(NamedTuple):
    cells: Ints  # one path after the other
    # By run, which is a start's place in the order:
    start: Ints
    begin: Ints  # where its path lies
    size: Ints  # 0 unless it came to its end
    close: Ints  # its size at the first close choice
    # A hash table from the digest of a set of cells to the first run that came to it:
    digest: Ints
    run: Ints


def empty_trails(cells: int, starts: Ints) -> Trails:
    runs, slots = len(starts), 2 ** (4 * len(starts)).bit_length()
    paths = np.empty(cells + min(cells * runs, MOST_KEPT), np.int32)
    by_run = np.zeros(runs, int), np.zeros(runs, int), np.full(runs, cells + 1)
    return Trails(paths, starts, *by_run, np.zeros(slots, np.uint64), np.empty(slots, int))


@inlined
def hash_cell(cell: np.uint64) -> np.uint64:
    """Return a cell's SplitMix64 hash. Their sum identifies a set, with a 2^-64 risk of error."""
    bits = (cell + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@inlined
def meet(trails: Trails, run: int, digest: np.uint64, size: int) -> int:
    """Return an earlier run that reached the same set of cells, or else note this run and give -1.

    Paths that meet stay together, so it is enough to look at some sizes: powers of two, and
    multiples of 64.
    """
    if size & (size - 1) and size % 64:
        return -1
    slot = digest & np.uint64(len(trails.digest) - 1)
    other = trails.run[slot] if trails.digest[slot] == digest else -1
    if other < 0:
        trails.digest[slot], trails.run[slot] = digest, run
    return other


@inlined
def shared_length(trails: Trails, other: int, reach: Reach, window: Window, inside: Flags) -> int:
    """Return for how many cells a search in `window` would follow the path of run `other`.

    The result is one more than that path's size if the run would also stop where the path does.
    """
    other_window, path = window_of(reach, trails.start[other]), trails.cells[trails.begin[other] :]
    limit = min(trails.size[other] + 1, trails.close[other])
    for size in range(limit):
        if size < trails.size[other]:
            cell = path[size]
            if not (in_time(window, cell) and inside[Short(cell) % Short(len(inside))]):
                return size
            if offers_more(reach, window, inside, other_window, cell):
                return size + 1
    return limit
