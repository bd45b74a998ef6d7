"""What is said of a cluster where each cell has cases and an expected count."""

import numpy as np
import pandas as pd

from riskscan._scans.parts import Likelihood
from riskscan._types import Cluster, Clustering, Direction, Floats, Ints, StudyData


class OfCounts(Likelihood):
    study: StudyData
    cases: Floats  # periods x areas, 0 where unknown
    expected: Floats  # they have the same sum, unless `rescale` is off

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        cases, expected = self.cases.flat[cells].sum(), self.expected.flat[cells].sum()
        total, due = self.total(cells), self.total_expected(cells)
        with np.errstate(divide="ignore", invalid="ignore"):
            risk = cases * (due - expected) / (expected * max(total - cases, 0))
        extra = {"total_cases": total, "relative_risk": risk}
        return Cluster(direction, cells, cases, expected, extra=extra)

    def total(self, cells: Ints) -> float:
        """The cases among which those of these cells are judged."""
        return self.cases.sum()

    def total_expected(self, cells: Ints) -> float:
        return self.total(cells)

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        tables, periods = {"cells": self._cells(clusters)}, self.study.counts.periods
        if clusters and len(periods) > 1:
            found = Clustering(tuple(clusters))
            tables["course"] = found.course_table(periods, self.cases, self.expected)
        return tables

    def _cells(self, clusters: list[Cluster]) -> pd.DataFrame:
        """Those that each has or was tested with, from which it can be checked by hand."""
        rows = [np.empty((4, 0), int)]
        for number, cluster in enumerate(clusters, 1):
            tested = cluster.cells if cluster.tested_cells is None else cluster.tested_cells
            own = np.union1d(cluster.cells, tested)
            flags = np.isin(own, cluster.cells), np.isin(own, tested)
            rows.append(np.array([np.full(len(own), number), own, *flags]))
        numbers, cells, member, tested = np.concatenate(rows, axis=1)
        table = self.study.cell_table(cells)
        table.insert(0, "cluster", numbers)
        counts = {"cases": self.cases.flat[cells], "expected": self.expected.flat[cells]}
        return table.assign(**counts, member=member > 0, tested=tested > 0)
