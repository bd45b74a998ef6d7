"""Null replicates. Each has a seed stream of its own, so any batch can be computed anywhere."""

from collections.abc import Callable
from typing import Any

import numpy as np

from riskscan._jit import thread_map
from riskscan._progress import progress
from riskscan._random import stream
from riskscan._scans.scan import Scan
from riskscan._scans.testing import MonteCarlo
from riskscan._types import Floats

_FIRST_LOOK = 128  # the most replicates before the first look at whether to stop; it triples


def null_statistics(scan: Scan, replicates: range, threads: int) -> Floats:
    """Replicates x (high, low)."""
    with progress(len(replicates), "null replicates") as bar:
        return _computed(scan, replicates, threads, bar.update)


def needed_statistics(scan: Scan, replicates: range, threads: int) -> Floats:
    """The same, but NaN from where these alone would have the test stop early.

    With the replicates before them it stops no later, so batches need not wait for each other.
    """
    if not (scan.options.stops_at and isinstance(scan.test, MonteCarlo)):
        return null_statistics(scan, replicates, threads)
    found, null = scan.candidates(threads), np.empty((0, 2))
    first = min(_FIRST_LOOK, max(3 * scan.options.stops_at, threads * scan.search.block))
    with progress(len(replicates), "null replicates") as bar:
        while (needed := scan.test.needed(found, null)) == len(null) < len(replicates):
            more = replicates[len(null) : max(3 * len(null), first)]
            null = np.concatenate([null, _computed(scan, more, threads, bar.update)])
    return np.concatenate([null[:needed], np.full((len(replicates) - needed, 2), np.nan)])


def _computed(scan: Scan, replicates: range, threads: int, tell: Callable[[int], Any]) -> Floats:
    size = max(min(scan.search.block, -(-len(replicates) // threads)), 1)
    blocks = [replicates[first : first + size] for first in range(0, len(replicates), size)]

    def run(block: range) -> Floats:
        return scan.search.maxima([stream(scan.seed, *scan.purpose, number) for number in block])

    parts: list[Floats] = [np.empty((0, 2))]
    for part in thread_map(run, blocks, threads):
        parts.append(part)
        tell(len(part))
    return np.concatenate(parts)


def confirmed(scan: Scan, replicates: range, stored: Floats, threads: int) -> Floats:
    """Statistics that other code computed, if a sample comes out the same; otherwise new ones."""
    sought = np.isin(["high", "low"], scan.options.directions)
    for at in sorted({0, len(replicates) // 2, len(replicates) - 1}):
        again = null_statistics(scan, replicates[at : at + 1], 1)[0]
        if not np.array_equal(again[sought], stored[at][sought]):
            return null_statistics(scan, replicates, threads)
    return stored
