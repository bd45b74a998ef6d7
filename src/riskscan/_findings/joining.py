"""Merging a model's regions with the clusters of a scan that compares places with the whole map."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskscan._findings.finding import LIMITS, Finding, Source
from riskscan._findings.places import one_per_place, overlap
from riskscan._findings.posterior import CELL, Regions
from riskscan._findings.questions import DetectorRun
from riskscan._findings.ratios import allowing_zero, ratio_to_map
from riskscan._results import Cluster
from riskscan._scans.counts.null_model import fit_totals
from riskscan._scans.counts.suppression import with_cluster
from riskscan._types import SIGNS, Counts, Direction, Floats, Ints

# A cluster that only the scan finds must exceed the margin by this factor. A scan overstates the
# ratio, and a smaller excess is significant only with so many cases that the model judges better.
BEYOND_MARGIN = 1.15
# A cell is trimmed from such a cluster if the model's probability of its direction is below this.
# On a rough map the model smooths little away, and the scan also flags ordinary variation.
_MIN_PROBABILITY, _MIN_PROBABILITY_IF_ROUGH = 0.6, 0.85


@dataclass(frozen=True, eq=False)
class Joiner:
    """Makes the findings of one direction from a scan's clusters and any model's regions."""

    counts: Counts  # with the expected cases rescaled to each period's total
    direction: Direction
    scan: DetectorRun | None

    def with_model(self, regions: Regions) -> list[Finding]:
        """Return the model's regions, and then the scan's clusters that lie mostly outside them."""
        findings = [self._from_model(regions, cells) for cells in regions.listed(self.direction)]
        findings = [finding for finding in findings if self._exceeds(finding.cluster.cells, 1)]
        # No cell may be listed in both directions, and no area twice in one.
        opposite: Direction = "low" if self.direction == "high" else "high"
        free = regions.cell_probabilities(opposite)[1].reshape(self._weight.shape) < CELL
        for finding in findings:
            free[:, finding.cluster.cells % free.shape[1]] = False
        threshold = _MIN_PROBABILITY_IF_ROUGH if regions.is_rough else _MIN_PROBABILITY
        scan_only, likely = {}, regions.cell_probabilities(self.direction)[0] >= threshold
        for number, cells in self._significant.items():
            left, half = cells[free.flat[cells]], self._expected_in(cells) / 2
            if self._expected_in(trimmed := left[likely[left]]) >= half:
                scan_only[number] = trimmed
            elif self._expected_in(left) >= half and self._is_clear(number, left, regions.margin):
                scan_only[number] = left  # an oversmoothing model must not hide the cluster
        return findings + self._one_per_place(scan_only, regions.margin * BEYOND_MARGIN)

    def without_model(self) -> list[Finding]:
        """Return the scan's significant clusters as findings, one for each place."""
        return self._one_per_place(self._significant, 1)

    def signals(self) -> list[Finding]:
        """Return each significant cluster as a finding, unmerged, as prospective signals need."""
        clusters = self._significant.items()
        return [self._from_scan(n, cells) for n, cells in clusters if self._exceeds(cells, 1)]

    @cached_property
    def _clusters(self) -> dict[int, Cluster]:
        clusters = enumerate(self.scan.result.clusters if self.scan else (), 1)
        return {number: c for number, c in clusters if c.direction == self.direction}

    @property
    def _significant(self) -> dict[int, Ints]:
        return {number: c.cells for number, c in self._clusters.items() if c.significant}

    @cached_property
    def _weight(self) -> Floats:
        return np.where(self.counts.known, self.counts.expected, 0)

    def _expected_in(self, cells: Ints) -> float:
        return float(self._weight.flat[cells].sum())

    def _cluster(self, cells: Ints) -> Cluster:
        cases, expected = self.counts.cases, self._weight
        if self.counts.suppressed:
            cases = with_cluster(self.counts, expected, cells, ["time"])
            expected = fit_totals(cases, expected, ["time"])
        observed = float(cases.flat[cells[expected.flat[cells] > 0]].sum())
        total_expected = float(expected.flat[cells].sum())
        return Cluster(self.direction, cells, observed, total_expected, significant=True)

    def _exceeds(self, cells: Ints, margin: float) -> bool:
        """Return whether the cells' cases / expected lies beyond `margin`, in this direction."""
        sign, cluster = SIGNS[self.direction], self._cluster(cells)
        return sign * cluster.cases > sign * cluster.expected * margin**sign

    def _is_clear(self, number: int, cells: Ints, margin: float) -> bool:
        """Return whether the scan's interval for the cells lies wholly beyond the margin."""
        figures, sign = self._from_scan(number, cells).cluster.extra, SIGNS[self.direction]
        return sign * figures.get("lower" if sign > 0 else "upper", 1) > sign * margin**sign

    def _from_model(self, regions: Regions, cells: Ints) -> Finding:
        """Return a region as a finding, with the least p-value of the clusters it overlaps."""
        cluster = replace(self._cluster(cells), extra=regions.figures(self.direction, cells))
        overlapping = [
            (other.p_value, number)
            for number, other in self._clusters.items()
            if overlap(cells, other.cells, self._weight)
        ]
        if not (overlapping and self.scan):
            return Finding(cluster, "model")
        p_value, number = min(overlapping)
        return Finding(replace(cluster, p_value=p_value), "model", Source(self.scan.name, number))

    def _one_per_place(self, clusters: dict[int, Ints], margin: float) -> list[Finding]:
        numbers = [number for number, cells in clusters.items() if self._exceeds(cells, margin)]
        places = one_per_place([clusters[number] for number in numbers], self._weight).items()
        return [self._from_scan(numbers[at], c) for at, c in places if self._exceeds(c, margin)]

    def _from_scan(self, number: int, cells: Ints) -> Finding:
        assert self.scan is not None
        cluster, scan = self._cluster(cells), self.scan
        ratio = ratio_to_map(scan.options, scan.result, number, cluster.cases, cluster.expected)
        ratio = allowing_zero(ratio, self.counts, cells)
        extra, p_value = dict(zip(LIMITS, ratio, strict=False)), self._clusters[number].p_value
        cluster = replace(cluster, p_value=p_value, extra=extra)
        return Finding(cluster, "scan", Source(scan.name, number))
