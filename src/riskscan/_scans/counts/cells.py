"""The base class of the likelihoods in which each cell has cases and an expected count."""

from collections.abc import Collection
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskscan._config.detector_kinds import CountScan
from riskscan._results import Cluster, Clustering
from riskscan._scans.counts import batches
from riskscan._scans.counts.effect import fitted_risk
from riskscan._scans.counts.null_model import fit_totals
from riskscan._scans.counts.regional import Draw, regional_factor
from riskscan._scans.counts.suppression import Margins, Scores, Suppressor, with_cluster
from riskscan._scans.counts.weighting import Weighted, past_periods, weighted
from riskscan._scans.parts import Likelihood
from riskscan._types import Direction, Floats, Ints, StudyData

_PASSES = 100  # of proportional fitting


class OfCounts(Likelihood):
    study: StudyData
    cases: Floats  # periods x areas, 0 where unknown
    expected: Floats  # with the same sum as `cases`, unless `rescale` is off
    weighted: Weighted | None = None  # if the counts are overdispersed
    suppress: Suppressor | None = None  # if some are suppressed; `cases` then includes estimates
    scores: Scores | None = None  # if some are suppressed, and they are not overdispersed
    checks_dispersion = False
    regional = 1.0  # by which replicates are multiplied, for noise that many areas share
    margins: Collection[str] = ()  # the totals that `relative_risk` fixes, besides the grand total

    @property
    def overdispersed(self) -> bool:
        return self.weighted is not None

    @property
    def tested(self) -> tuple[Floats, Floats]:
        """Return the cases and expected counts that are scanned, after any weighting or scaling."""
        if self.scores:
            return self.scores(self.cases)
        source = self.weighted or self
        return source.cases, source.expected

    def allow_for_dispersion(self, options: CountScan, seed: int, totals: Margins) -> None:
        """Set `weighted`, if the counts vary more than Poisson counts with these fixed totals."""
        past, cases, expected = past_periods(self.study, options), self.cases, self.expected
        whole = past and expected[:past].any() and not (cases % 1).any()
        density = batches.density(expected) if whole else np.inf
        if density < batches.SPARSE and batches.show_batches(cases[:past], expected[:past]):
            likelihood: Any = type(self)
            study = batches.in_batches(self.study, batches.batch_counts(cases, expected, past))
            plain = likelihood(study, options.model_copy(update={"published": True}), seed)
            self.weighted = batches.Batched.of(cases, expected, plain)
        elif density >= batches.VERY_SPARSE:
            self.weighted = weighted(self.study, options, cases, expected, totals)

    def measure_regional_noise(self, options: CountScan, seed: int, draw: Draw) -> None:
        if self.checks_dispersion and (past := past_periods(self.study, options)):
            self.regional = regional_factor(self.study.geography, *self.tested, past, draw, seed)

    def minimum(self, cases: int) -> float:
        """Convert a high cluster's minimum of `cases` to the scale of the scanned counts."""
        if self.weighted is None:
            return max(cases - 0.5, 0) if self.suppress else cases
        return max(cases - 0.5, 0) * self.weighted.weight[self.expected > 0].max()

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        if self.suppress is None:
            return self._describe(direction, cells)
        if (key := (direction, cells.tobytes())) not in self._described:
            self._described[key] = self._refitted(cells, self.suppress)._describe(direction, cells)
        return self._described[key]

    @cached_property
    def _described(self) -> dict[tuple[Direction, bytes], Cluster]:
        return {}

    def _refitted(self, cells: Ints, suppress: Suppressor) -> "OfCounts":
        """Return a copy whose suppressed counts are estimated as if the cells were a cluster."""
        other, adjust = copy(self), suppress.adjust
        other.scores, noise = None, self.weighted.noise if self.weighted else (0, 0)
        other.cases = with_cluster(self.study.counts, self.expected, cells, adjust, noise)
        if adjust is not None:
            other.expected = fit_totals(other.cases, self.expected, adjust)
        if self.weighted:
            other.weighted = replace(self.weighted, observed=other.cases, unweighted=other.expected)
        return other

    def _describe(self, direction: Direction, cells: Ints) -> Cluster:
        cases, expected = self.cases.flat[cells].sum(), self.expected.flat[cells].sum()
        extra = {"total_cases": self.total(cells), "relative_risk": self._relative_risk(cells)}
        if self.checks_dispersion:
            weight = self.weighted.weight.flat[cells] if self.weighted else 1
            weighted_expected = (self.expected.flat[cells] * weight).sum()
            extra["dispersion"] = self.regional * expected / weighted_expected
        return Cluster(direction, cells, cases, expected, extra=extra)

    def _relative_risk(self, cells: Ints) -> float:
        if self.margins and len(self.cases) > 1:
            return fitted_risk(*self.tested, cells, self.margins)
        cases, expected = (values.flat[cells].sum() for values in self.tested)
        total, all_expected = self.total(cells), self.total_expected(cells)
        if self.weighted:
            total, all_expected = (values.sum() for values in self.tested)
        with np.errstate(divide="ignore", invalid="ignore"):
            return cases * (all_expected - expected) / (expected * max(total - cases, 0))

    def total(self, cells: Ints) -> float:
        """Return the total of the cases with which a cluster of these cells is compared."""
        return self.cases.sum()

    def total_expected(self, cells: Ints) -> float:
        return self.total(cells)

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        tables = {"cells": self._cells(clusters)}
        if clusters and len(self.cases) > 1:
            tables["course"] = self.course(clusters, self.expected)
        return tables

    def course(self, clusters: list[Cluster], expected: Floats) -> pd.DataFrame:
        return Clustering(tuple(clusters)).course_table(self.study.counts, self.cases, expected)

    def extend_expected(self, later: "OfCounts") -> Floats:
        """Return a later round's expected counts, extended to the cells that were removed.

        A removed cell gets this round's count, times the changes in its period and in its area.
        """
        kept = ~np.isnan(later.study.counts.cases)
        expected = self.expected * later.expected.sum() / self.expected[kept].sum()
        for _ in range(_PASSES):
            before = expected
            for axis in (1, 0):
                target = later.expected.sum(axis, keepdims=True)
                old = (expected * kept).sum(axis, keepdims=True)
                expected = expected * np.divide(target, old, out=np.ones(old.shape), where=old > 0)
            if np.allclose(before, expected, rtol=1e-6, atol=0):
                break
        return np.where(kept, later.expected, expected)

    def dispersion(self) -> dict[str, float] | None:
        if not self.checks_dispersion:
            return None
        batches, noise = self.weighted.dispersion.means if self.weighted else (0.0, 0.0)
        factors = 1 / self.weighted.weight[self.expected > 0] if self.weighted else np.ones(1)
        factors = factors * self.regional
        sizes = {"typical": float(np.median(factors)), "largest": float(factors.max())}
        terms = {"batches": batches, "noise": noise, "regional": self.regional}
        return sizes | terms | {"tested_total": self.tested[0].sum()}

    def _cells(self, clusters: list[Cluster]) -> pd.DataFrame:
        """Return the table of each cluster's final and tested cells, for checking it by hand."""
        rows = [np.empty((4, 0), int)]
        for number, cluster in enumerate(clusters, 1):
            tested = cluster.scored_cells
            union = np.union1d(cluster.cells, tested)
            flags = np.isin(union, cluster.cells), np.isin(union, tested)
            rows.append(np.array([np.full(len(union), number), union, *flags]))
        numbers, cells, member, tested = np.concatenate(rows, axis=1)
        table = self.study.cell_table(cells)
        table.insert(0, "cluster", numbers)
        counts = {"cases": self.cases.flat[cells], "expected": self.expected.flat[cells]}
        table = table.assign(**counts, member=member > 0, tested=tested > 0)
        table = table.assign(**self.study.counts.range_columns(cells[:, None]))
        if self.checks_dispersion:
            table["tested_cases"], table["tested_expected"] = (v.flat[cells] for v in self.tested)
        return table
