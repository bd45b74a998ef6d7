"""What is said of a cluster where each cell has cases and an expected count."""

import numpy as np
import pandas as pd

from riskscan._scans.parts import Likelihood, numbered
from riskscan._types import Cluster, Direction, Floats, Ints, StudyData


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
        timed = clusters and len(self.cases) > 1
        return {"cells": self._cells(clusters)} | (
            {"course": self._course(clusters)} if timed else {}
        )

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

    def _course(self, clusters: list[Cluster]) -> pd.DataFrame:
        """Each one's areas in every period."""
        labels, tables = self.study.counts.periods, []
        for cluster in clusters:
            periods, areas = map(np.unique, np.divmod(cluster.cells, self.cases.shape[1]))
            cases, expected = (own[:, areas].sum(axis=1) for own in (self.cases, self.expected))
            member = np.isin(np.arange(len(labels)), periods)
            tables.append(
                pd.DataFrame(
                    {"period": labels, "cases": cases, "expected": expected, "member": member}
                )
            )
        return numbered(tables)
