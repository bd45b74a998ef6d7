"""Joining a model's regions with the clusters of a scan that compares places with the whole map."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskscan._findings.finding import LIMITS, Finding, Source
from riskscan._findings.places import meet, one_per_place
from riskscan._findings.posterior import CELL, Regions
from riskscan._findings.questions import Scanned
from riskscan._findings.ratios import down_to_zero, ratio_to_map
from riskscan._scans.counts.null_model import fit_totals
from riskscan._scans.counts.suppression import with_cluster
from riskscan._types import SIGNS, Cluster, Counts, Direction, Floats, Ints

# What only the scan sees must pass the margin by this factor. Its ratio overstates; and a slighter
# excess is significant only with so many cases that the model is the better judge of it.
BEYOND_MARGIN = 1.15
# The model's probability of the right side of the map, below which such a cell is trimmed. On a map
# that it finds rough, the model smooths little away, and the scan also flags ordinary variation.
_SIDE, _SIDE_IF_ROUGH = 0.6, 0.85


@dataclass(frozen=True, eq=False)
class Joiner:
    """For one direction."""

    counts: Counts  # with the cases that are expected at the whole map's rate in each period
    direction: Direction
    scan: Scanned | None

    def with_model(self, regions: Regions) -> list[Finding]:
        """Return the model's regions, and then the scan's clusters that lie mostly outside them."""
        found = [self._of_model(regions, cells) for cells in regions.listed(self.direction)]
        found = [finding for finding in found if self._exceeds(finding.cluster.cells, 1)]
        # No cell may be listed on both sides, and no area twice on one.
        other: Direction = "low" if self.direction == "high" else "high"
        free = regions.chances(other)[1].reshape(self._weight.shape) < CELL
        for finding in found:
            free[:, finding.cluster.cells % free.shape[1]] = False
        least = _SIDE_IF_ROUGH if regions.is_rough else _SIDE
        rest, leaning = {}, regions.chances(self.direction)[0] >= least
        for number, cells in self._significant.items():
            left, half = cells[free.flat[cells]], self._size(cells) / 2
            if self._size(trimmed := left[leaning[left]]) >= half:
                rest[number] = trimmed
            elif self._size(left) >= half and self._is_plain(number, left, regions.margin):
                rest[number] = left  # a model that is too smooth must not hide it
        return found + self._one_per_place(rest, regions.margin * BEYOND_MARGIN)

    def without_model(self) -> list[Finding]:
        return self._one_per_place(self._significant, 1)

    def as_outlined(self) -> list[Finding]:
        """Return the scan's clusters one by one, as the signals of a prospective scan must stay."""
        clusters = self._significant.items()
        return [self._of_scan(n, cells) for n, cells in clusters if self._exceeds(cells, 1)]

    @cached_property
    def _clusters(self) -> dict[int, Cluster]:
        clusters = enumerate(self.scan.found.clusters if self.scan else (), 1)
        return {number: each for number, each in clusters if each.direction == self.direction}

    @property
    def _significant(self) -> dict[int, Ints]:
        return {number: each.cells for number, each in self._clusters.items() if each.significant}

    @cached_property
    def _weight(self) -> Floats:
        return np.where(self.counts.known, self.counts.expected, 0)

    def _size(self, cells: Ints) -> float:
        return float(self._weight.flat[cells].sum())

    def _cluster(self, cells: Ints) -> Cluster:
        cases, expected = self.counts.cases, self._weight
        if self.counts.suppressed:
            cases = with_cluster(self.counts, expected, cells, ["time"])
            expected = fit_totals(cases, expected, ["time"])
        found, due = cases.flat[cells[expected.flat[cells] > 0]].sum(), expected.flat[cells].sum()
        return Cluster(self.direction, cells, float(found), float(due), significant=True)

    def _exceeds(self, cells: Ints, margin: float) -> bool:
        sign, cluster = SIGNS[self.direction], self._cluster(cells)
        return sign * cluster.cases > sign * cluster.expected * margin**sign

    def _is_plain(self, number: int, cells: Ints, margin: float) -> bool:
        """Return whether the scan's own interval for these cells lies beyond the margin."""
        figures, sign = self._of_scan(number, cells).cluster.extra, SIGNS[self.direction]
        return sign * figures.get("lower" if sign > 0 else "upper", 1) > sign * margin**sign

    def _of_model(self, regions: Regions, cells: Ints) -> Finding:
        cluster = replace(self._cluster(cells), extra=regions.figures(self.direction, cells))
        met = [
            (other.p_value, number)
            for number, other in self._clusters.items()
            if meet(cells, other.cells, self._weight)
        ]
        if not (met and self.scan):
            return Finding(cluster, "model")
        p_value, number = min(met)
        return Finding(replace(cluster, p_value=p_value), "model", Source(self.scan.name, number))

    def _one_per_place(self, clusters: dict[int, Ints], margin: float) -> list[Finding]:
        numbers = [number for number, cells in clusters.items() if self._exceeds(cells, margin)]
        places = one_per_place([clusters[number] for number in numbers], self._weight).items()
        return [self._of_scan(numbers[at], c) for at, c in places if self._exceeds(c, margin)]

    def _of_scan(self, number: int, cells: Ints) -> Finding:
        assert self.scan is not None
        cluster, scan = self._cluster(cells), self.scan
        ratio = ratio_to_map(scan.options, scan.found, number, cluster.cases, cluster.expected)
        ratio = down_to_zero(ratio, self.counts, cells)
        extra, p_value = dict(zip(LIMITS, ratio, strict=False)), self._clusters[number].p_value
        cluster = replace(cluster, p_value=p_value, extra=extra)
        return Finding(cluster, "scan", Source(scan.name, number))
