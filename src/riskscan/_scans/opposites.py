"""Telling when the most likely cluster is merely the rest of the map.

Two high clusters can each be less likely than one wide low window between them. That window is
their mirror image if little of it is left without them, and if they are the smaller part.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from itertools import takewhile

import numpy as np

from riskscan._scans.assembly import assembled
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.parts import Candidates
from riskscan._scans.scan import Scan
from riskscan._types import Cluster, Direction, Floats, Ints

_FEW_AREAS = 2  # a cluster of no more areas is never the rest of a map
_WIDE = 0.2  # the share of the areas beyond which a window is wide
_KEPT = 0.7  # the share of its statistic that a cluster must keep without the opposite ones


def mirrored(scan: Scan, best: Cluster, null: Floats, threads: int) -> Cluster | None:
    """Return the leading cluster of the other direction, if `best` is only the image of those.

    A scan that looks one way is searched the other way too, against the same replicates.
    """
    cells, count = best.scored_cells, len(scan.study.geography.ids)
    areas = np.unique(cells % count)
    if best.direction == "mixed" or len(areas) <= min(_FEW_AREAS, count - 1):
        return None
    other: Direction = "low" if best.direction == "high" else "high"
    sought, opposite = other in scan.options.directions, scan
    null = np.repeat(null.max(axis=1, keepdims=True), 2, axis=1)
    if not sought:
        options = scan.options.model_copy(update={"direction": other})
        opposite = assembled(scan.study, options, scan.seed)
    causes = np.setdiff1d(_significant_cells(opposite, other, null, threads), cells)
    if "space" in getattr(scan.likelihood, "margins", ()):
        # With each area's total given, a wide image can be significant before its cause is.
        if sought and not len(causes) and len(areas) > _WIDE * count:
            leaders = (own for own in scan.tested(null, threads) if own.direction == other)
            causes = next((own.cells for own in leaders), causes)
        causes = causes[~np.isin(causes % count, areas)]  # its own other periods are no cause
    # To pass over what was asked for takes a clearer case than to change the order of a list.
    size = len(causes) * (1 if sought else 2)
    if not size or size >= len(_significant_cells(scan, best.direction, null, threads)):
        return None
    left = _statistics_without(scan, causes, [best])[0]
    if left > (1 - _KEPT) * best.statistic and _is_significant(scan, best, left, null):
        return None
    listed = (own for own in opposite.tested(null, threads) if own.direction == other)
    return next((own for own in listed if np.isin(own.cells, causes).any()), None)


def beside(scan: Scan, best: Cluster, others: Iterable[Cluster], null: Floats) -> list[Cluster]:
    """Return the further significant clusters that owe little to those of the other direction."""
    listed, taken = [best], scan.likelihood.spent(best)
    for cluster in takewhile(lambda own: own.significant, others):
        if not np.isin(cluster.cells, taken).any():
            listed.append(cluster)
            taken = np.append(taken, scan.likelihood.spent(cluster))
    standing = set()
    for direction in {cluster.direction for cluster in listed[1:]}:
        alike = [cluster for cluster in listed[1:] if cluster.direction == direction]
        causes = [cluster.cells for cluster in listed if cluster.direction != direction]
        left = _statistics_without(scan, np.concatenate([np.empty(0, int), *causes]), alike)
        standing |= {
            id(cluster)
            for cluster, statistic in zip(alike, left, strict=True)
            if statistic >= _KEPT * cluster.statistic
            and _is_significant(scan, cluster, statistic, null)
        }
    return [cluster for cluster in listed if id(cluster) in standing]


def _significant_cells(scan: Scan, direction: Direction, null: Floats, threads: int) -> Ints:
    found = scan.candidates(threads)
    p = scan.test.p_values(found, null)
    found = copy(found)
    found.statistic = found.statistic * (found.high == (direction == "high"))
    listed = takewhile(lambda own: p[own.at] <= scan.options.alpha, scan.selection(found, p))
    return np.unique(np.concatenate([np.empty(0, int), *(own.cells for own in listed)]))


def _statistics_without(scan: Scan, cells: Ints, clusters: list[Cluster]) -> list[float]:
    """Return the statistics that these clusters would have if those cells were removed."""
    rest = scan.study.without(scan.likelihood.spent(replace(clusters[0], cells=cells)))
    if not rest.counts.total:
        return [0.0] * len(clusters)
    before, after = scan.likelihood, assembled(rest, scan.options, scan.seed).likelihood
    assert isinstance(before, Summed) and isinstance(after, Summed)
    return [
        own.statistic
        - before.ratio(own.direction, own.scored_cells)
        + after.ratio(own.direction, own.scored_cells)
        for own in clusters
    ]


def _is_significant(scan: Scan, cluster: Cluster, statistic: float, null: Floats) -> bool:
    high = np.array([cluster.direction != "low"])
    alone = Candidates(np.array([statistic]), high, lambda at, taken: cluster.cells)
    return bool(scan.test.p_values(alone, null)[0] <= scan.options.alpha)
