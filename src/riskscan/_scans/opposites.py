"""Detects when the most likely cluster is merely the rest of the map.

Two high clusters can each have a lower likelihood ratio than one wide low window between them. That
window is their mirror image if it loses most of its statistic once they are removed, and if they
have fewer cells than it has.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from itertools import takewhile

import numpy as np

from riskscan._results import Cluster
from riskscan._scans.assembly import assemble
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.parts import Candidates
from riskscan._scans.scan import Scan
from riskscan._types import Direction, Floats, Ints

_FEW_AREAS = 2  # a cluster of no more areas is never the rest of a map
_WIDE = 0.2  # the share of the areas beyond which a window is wide
_RETAINED = 0.7  # the share of its statistic that a cluster must keep without the opposite ones


def mirror_source(scan: Scan, best: Cluster, null: Floats, threads: int) -> Cluster | None:
    """Return the cluster of the other direction whose mirror image `best` is, or else None.

    A scan for one direction is searched in the other too, against the same replicates.
    """
    cells, map_size = best.scored_cells, len(scan.study.geography.ids)
    areas = np.unique(cells % map_size)
    if best.direction == "mixed" or len(areas) <= min(_FEW_AREAS, map_size - 1):
        return None
    other: Direction = "low" if best.direction == "high" else "high"
    sought, opposite = other in scan.options.directions, scan
    null = np.repeat(null.max(axis=1, keepdims=True), 2, axis=1)
    if not sought:
        options = scan.options.model_copy(update={"direction": other})
        opposite = assemble(scan.study, options, scan.seed)
    causes = np.setdiff1d(_significant_cells(opposite, other, null, threads), cells)
    if "space" in getattr(scan.likelihood, "margins", ()):
        # With each area's total given, a wide image can be significant before its cause is.
        if sought and not len(causes) and len(areas) > _WIDE * map_size:
            leaders = (c for c in scan.tested(null, threads) if c.direction == other)
            causes = next((c.cells for c in leaders), causes)
        causes = causes[~np.isin(causes % map_size, areas)]  # skip its areas' other periods
    # Dropping a cluster of the only direction sought needs more evidence than reordering does.
    size = len(causes) * (1 if sought else 2)
    if not size or size >= len(_significant_cells(scan, best.direction, null, threads)):
        return None
    reduced = _statistics_without(scan, causes, [best])[0]
    if reduced > (1 - _RETAINED) * best.statistic and _is_significant(scan, best, reduced, null):
        return None
    listed = (c for c in opposite.tested(null, threads) if c.direction == other)
    return next((c for c in listed if np.isin(c.cells, causes).any()), None)


def persistent(scan: Scan, best: Cluster, others: Iterable[Cluster], null: Floats) -> list[Cluster]:
    """Return the clusters besides `best` that stay significant without the opposite ones."""
    listed, taken = [best], scan.likelihood.cells_to_remove(best)
    for cluster in takewhile(lambda other: other.significant, others):
        if not np.isin(cluster.cells, taken).any():
            listed.append(cluster)
            taken = np.append(taken, scan.likelihood.cells_to_remove(cluster))
    confirmed = set()
    for direction in {cluster.direction for cluster in listed[1:]}:
        alike = [cluster for cluster in listed[1:] if cluster.direction == direction]
        causes = [cluster.cells for cluster in listed if cluster.direction != direction]
        reduced = _statistics_without(scan, np.concatenate([np.empty(0, int), *causes]), alike)
        confirmed |= {
            id(cluster)
            for cluster, statistic in zip(alike, reduced, strict=True)
            if statistic >= _RETAINED * cluster.statistic
            and _is_significant(scan, cluster, statistic, null)
        }
    return [cluster for cluster in listed if id(cluster) in confirmed]


def _significant_cells(scan: Scan, direction: Direction, null: Floats, threads: int) -> Ints:
    candidates = scan.candidates(threads)
    p = scan.test.p_values(candidates, null)
    candidates = copy(candidates)
    candidates.statistic = candidates.statistic * (candidates.high == (direction == "high"))
    selected = scan.selection(candidates, p)
    listed = takewhile(lambda row: p[row.candidate] <= scan.options.alpha, selected)
    return np.unique(np.concatenate([np.empty(0, int), *(row.cells for row in listed)]))


def _statistics_without(scan: Scan, cells: Ints, clusters: list[Cluster]) -> list[float]:
    """Return the statistic that each cluster would have if `cells` were removed from the study."""
    rest = scan.study.without(scan.likelihood.cells_to_remove(replace(clusters[0], cells=cells)))
    if not rest.counts.total:
        return [0.0] * len(clusters)
    before, after = scan.likelihood, assemble(rest, scan.options, scan.seed).likelihood
    assert isinstance(before, Summed) and isinstance(after, Summed)
    return [
        cluster.statistic
        - before.ratio(cluster.direction, cluster.scored_cells)
        + after.ratio(cluster.direction, cluster.scored_cells)
        for cluster in clusters
    ]


def _is_significant(scan: Scan, cluster: Cluster, statistic: float, null: Floats) -> bool:
    high = np.array([cluster.direction != "low"])
    alone = Candidates(np.array([statistic]), high, lambda candidate, taken: cluster.cells)
    return bool(scan.test.p_values(alone, null)[0] <= scan.options.alpha)
