"""Null replicates. Each has a seed stream of its own, so any batch can be computed anywhere."""

import numpy as np

from riskscan._jit import thread_map
from riskscan._progress import progress
from riskscan._random import stream
from riskscan._scans.scan import Scan
from riskscan._types import Floats


def null_statistics(scan: Scan, replicates: range, threads: int) -> Floats:
    """Replicates x (high, low)."""
    size = max(min(scan.search.block, -(-len(replicates) // threads)), 1)
    blocks = [replicates[first : first + size] for first in range(0, len(replicates), size)]

    def run(block: range) -> Floats:
        return scan.search.maxima([stream(scan.seed, *scan.purpose, number) for number in block])

    parts: list[Floats] = [np.empty((0, 2))]
    with progress(len(replicates), "null replicates") as bar:
        for part in thread_map(run, blocks, threads):
            parts.append(part)
            bar.update(len(part))
    return np.concatenate(parts)


def confirmed(scan: Scan, replicates: range, stored: Floats, threads: int) -> Floats:
    """Statistics that other code computed, if a sample comes out the same; otherwise new ones."""
    sought = np.isin(["high", "low"], scan.options.directions)
    for at in sorted({0, len(replicates) // 2, len(replicates) - 1}):
        again = null_statistics(scan, replicates[at : at + 1], 1)[0]
        if not np.array_equal(again[sought], stored[at][sought]):
            return null_statistics(scan, replicates, threads)
    return stored
