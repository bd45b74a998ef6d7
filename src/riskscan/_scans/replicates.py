"""Null replicates. Each has a separate random stream, so any batch can be computed anywhere."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from riskscan._jit import thread_map
from riskscan._progress import progress
from riskscan._random import stream
from riskscan._scans.scan import Scan
from riskscan._scans.testing import MonteCarlo
from riskscan._types import Floats

_FIRST_LOOK = 128  # the most replicates before the first look at whether to stop; it triples


def null_statistics(scan: Scan, replicates: Sequence[int], threads: int) -> Floats:
    """Return each null replicate's largest statistic of high and of low risk, as two columns."""
    with progress(len(replicates), "null replicates") as bar:
        return _computed(scan, replicates, threads, bar.update)


def needed_statistics(scan: Scan, replicates: range, threads: int) -> Floats:
    """Return `null_statistics`, but NaN once these replicates alone would stop the test early.

    With the earlier replicates too it stops no later, so batches need not wait for each other.
    """
    if not (scan.options.stops_at and isinstance(scan.test, MonteCarlo)):
        return null_statistics(scan, replicates, threads)
    candidates, null = scan.candidates(threads), np.empty((0, 2))
    first = min(_FIRST_LOOK, max(3 * scan.options.stops_at, threads * scan.search.block))
    with progress(len(replicates), "null replicates") as bar:
        while (needed := scan.test.needed(candidates, null)) == len(null) < len(replicates):
            more = replicates[len(null) : max(3 * len(null), first)]
            null = np.concatenate([null, _computed(scan, more, threads, bar.update)])
    return np.concatenate([null[:needed], np.full((len(replicates) - needed, 2), np.nan)])


def _computed(
    scan: Scan, replicates: Sequence[int], threads: int, advance: Callable[[int], Any]
) -> Floats:
    size = max(min(scan.search.block, -(-len(replicates) // threads)), 1)
    blocks = [replicates[first : first + size] for first in range(0, len(replicates), size)]

    def run(block: Sequence[int]) -> Floats:
        generators = [stream(scan.seed, *scan.stream_name, number) for number in block]
        return scan.search.maxima(generators)

    parts: list[Floats] = [np.empty((0, 2))]
    for part in thread_map(run, blocks, threads):
        parts.append(part)
        advance(len(part))
    return np.concatenate(parts)


def statistics_reusing(
    scan: Scan, replicates: range, stored: Iterable[tuple[range, Any]], threads: int
) -> Floats:
    """Return the statistics of these replicates, taking those that other code computed if it can.

    A stored range is taken only if its first, middle and last replicate come out exactly the same.
    """
    known: dict[int, Floats] = {}
    for numbers, statistics in stored:
        if not known.keys() >= set(numbers) and _is_confirmed(scan, numbers, np.array(statistics)):
            known.update(zip(numbers, statistics, strict=True))
    if not known:
        return needed_statistics(scan, replicates, threads)
    missing = [number for number in replicates if number not in known]
    known.update(zip(missing, null_statistics(scan, missing, threads), strict=True))
    return np.array([known[number] for number in replicates])


def _is_confirmed(scan: Scan, replicates: range, stored: Floats) -> bool:
    sought = np.isin(["high", "low"], scan.options.directions)
    rows = sorted({0, len(replicates) // 2, len(replicates) - 1})
    again = null_statistics(scan, [replicates[row] for row in rows], 1)[:, sought]
    # Statistics of 0 would agree under any null, and so show nothing.
    return bool(again.any()) and np.array_equal(again, stored[rows][:, sought])
