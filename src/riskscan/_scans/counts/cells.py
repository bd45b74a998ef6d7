"""What is said of a cluster where each cell has cases and an expected count."""

import numpy as np
import pandas as pd

from riskscan._scans.parts import Likelihood, numbered
from riskscan._types import Cluster, Direction, Floats, Ints, StudyData


class OfCounts(Likelihood):
    study: StudyData
    cases: Floats  # periods x areas, 0 where unknown
    expected: Floats  # they have the same sum

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        cases, expected = self.cases.flat[cells].sum(), self.expected.flat[cells].sum()
        total = self.total(cells)
        with np.errstate(divide="ignore", invalid="ignore"):
            risk = cases * (total - expected) / (expected * max(total - cases, 0))
        extra = {"total_cases": total, "relative_risk": risk}
        return Cluster(direction, cells, cases, expected, extra=extra)

    def total(self, cells: Ints) -> float:
        """The cases among which those of these cells are judged."""
        return self.cases.sum()

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        found = [(c.cells, c.tested_cells) for c in clusters] or [(np.empty(0, int), None)]
        tables = {"cells": [self._cells(*own) for own in found]}
        if clusters and len(self.cases) > 1:
            tables["course"] = [self._course(cluster.cells) for cluster in clusters]
        return {name: numbered(own) for name, own in tables.items()}

    def _cells(self, members: Ints, tested: Ints | None) -> pd.DataFrame:
        """Those that a cluster has or was tested with, from which it can be checked by hand."""
        tested = members if tested is None else tested
        cells = np.union1d(members, tested)
        return self.study.cell_table(cells).assign(
            cases=self.cases.flat[cells],
            expected=self.expected.flat[cells],
            member=np.isin(cells, members),
            tested=np.isin(cells, tested),
        )

    def _course(self, cells: Ints) -> pd.DataFrame:
        """Its areas in every period."""
        periods, areas = map(np.unique, np.divmod(cells, self.cases.shape[1]))
        return pd.DataFrame({"period": self.study.counts.periods}).assign(
            cases=self.cases[:, areas].sum(axis=1),
            expected=self.expected[:, areas].sum(axis=1),
            member=np.isin(np.arange(len(self.cases)), periods),
        )
