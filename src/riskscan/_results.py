"""The frozen types that hold what a detector found, and the tables of a fitted model."""

from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from riskscan._errors import Note
from riskscan._types import Counts, Direction, Floats, Ints, StudyData


@dataclass(frozen=True)
class Cluster:
    """A detected cluster. A field that does not apply to the method is NaN or None."""

    direction: Direction
    cells: Ints
    cases: float
    expected: float
    llr: float = np.nan
    p_value: float = np.nan
    significant: bool | None = None
    extra: dict[str, Any] = field(default_factory=dict)  # columns that only this method has
    tested_cells: Ints | None = None  # if `cells` may have been redrawn after the test
    probabilities: pd.Series | None = None  # of membership, by cell, in and around the cluster

    @property
    def scored_cells(self) -> Ints:
        """Return the cells that the test statistic was computed on, before any redrawing."""
        return self.cells if self.tested_cells is None else self.tested_cells

    @property
    def inexact(self) -> bool:
        """Return whether the disclosure rule has coarsened or withheld the cluster's figures."""
        return self.extra.get("inexact") is True

    @property
    def redrawn(self) -> bool:
        return bool(self.extra.get("redrawn"))

    @property
    def statistic(self) -> float:
        """Return the test statistic: the method's score, or else the log likelihood ratio."""
        return self.extra.get("score", self.llr)

    @property
    def null_column(self) -> str:
        """Return the column of `null.csv` with the replicates that gave the cluster's p-value."""
        number = int(self.extra.get("round", 1))
        return ("low" if self.direction == "low" else "high") + f"_{number}" * (number > 1)


@dataclass(frozen=True)
class Clustering:
    """A detector's clusters, tables and notes: the data behind a public `Detection`.

    Clusters are numbered from 1 in the order of `clusters`.
    """

    clusters: tuple[Cluster, ...]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # further tables, by file stem
    notes: tuple[Note, ...] = ()
    partition: bool = False
    covariates: tuple[str, ...] = ()  # the covariates that the search adjusted for

    def kept(self) -> dict[int, Cluster]:
        """Return the significant clusters, or all clusters of a partition, by their numbers."""
        return {
            number: cluster
            for number, cluster in enumerate(self.clusters, 1)
            if self.partition or cluster.significant
        }

    def numbers(self, shape: tuple[int, ...]) -> Ints:
        """Return for each cell the number of the first `kept` cluster that holds it, or 0."""
        numbers = np.zeros(shape, int)
        for number, cluster in reversed(self.kept().items()):
            numbers.flat[cluster.cells] = number
        return numbers

    def best_candidate(self) -> int | None:
        """Return the most likely cluster's number if all were tested and none is significant."""
        clusters = self.clusters
        if self.kept() or not clusters or any(c.significant is None for c in clusters):
            return None
        if any(cluster.inexact for cluster in clusters):  # their p-values are coarsened to levels
            return 1
        return 1 + min(range(len(clusters)), key=lambda at: clusters[at].p_value)

    def clusters_table(self, counts: Counts) -> pd.DataFrame:
        """Return the table `clusters.csv`, which has one row per cluster."""
        figures = ["cases", "expected", "llr", "p_value", "significant"]
        columns = ["cluster", "direction", "cells", *figures]
        rows = [
            (number, cluster.direction, len(cluster.cells), *attrgetter(*figures)(cluster))
            for number, cluster in enumerate(self.clusters, 1)
        ]
        extra = pd.DataFrame([cluster.extra for cluster in self.clusters])
        expected = np.where(counts.known, counts.expected, 0)
        return pd.concat([pd.DataFrame(rows, columns=columns), extra], axis=1).assign(
            statistic=[cluster.statistic for cluster in self.clusters],
            expected_given=[expected.flat[cluster.cells].sum() for cluster in self.clusters],
            **counts.range_columns(cluster.cells for cluster in self.clusters),
        )

    def members_table(self, study: StudyData) -> pd.DataFrame:
        """Return the table `members.csv`, which has one row per cell of each cluster."""
        cells = [np.sort(cluster.cells) for cluster in self.clusters]
        table = study.cell_table(np.concatenate([np.empty(0, int), *cells]))
        table.insert(0, "cluster", np.repeat(np.arange(len(cells)) + 1, [len(c) for c in cells]))
        return table

    def course_table(self, counts: Counts, cases: Floats, expected: Floats) -> pd.DataFrame:
        """Return `course.csv`: the cases and expected cases of each cluster's areas by period.

        Both are NaN in a period in which `counts` knows the cases of none of the areas.
        """
        rows, labels, groups = [], counts.periods, list[Ints]()
        for number, cluster in enumerate(self.clusters, 1):
            periods, areas = map(np.unique, np.divmod(cluster.cells, cases.shape[1]))
            groups.extend(np.add.outer(np.arange(len(labels)) * cases.shape[1], areas))
            unknown = np.isnan(counts.cases[:, areas]).all(axis=1)
            sums = (np.where(unknown, np.nan, v[:, areas].sum(axis=1)) for v in (cases, expected))
            member = np.isin(np.arange(len(labels)), periods)
            rows += [(number, *row) for row in zip(labels, *sums, member, strict=True)]
        table = pd.DataFrame(rows, columns=["cluster", "period", "cases", "expected", "member"])
        return table.assign(**counts.range_columns(groups))


@dataclass(frozen=True)
class FitTables:
    """The tables that are reported of a fitted model, as in the folder `models/NAME`."""

    risks: pd.DataFrame
    parameters: pd.DataFrame
    criteria: pd.DataFrame
    effects: pd.DataFrame
    variance: pd.DataFrame
    notes: tuple[Note, ...]
    relative: pd.DataFrame = field(kw_only=True)  # `risks` over the whole map's in each period
    checks: pd.DataFrame = field(kw_only=True)
    pit: pd.DataFrame = field(kw_only=True)
    residuals: pd.DataFrame = field(kw_only=True)
    # Over all periods. They are None until `with_atlas` adds them.
    areas: pd.DataFrame = field(default=None, kw_only=True)
    regions: pd.DataFrame = field(default=None, kw_only=True)
    # None unless the model has `find_clusters`
    membership: pd.DataFrame | None = field(default=None, kw_only=True)
    clusters: pd.DataFrame | None = field(default=None, kw_only=True)
    members: pd.DataFrame | None = field(default=None, kw_only=True)
    course: pd.DataFrame | None = field(default=None, kw_only=True)
    # None unless the model has `forecast`
    forecast: pd.DataFrame | None = field(default=None, kw_only=True)
    forecast_relative: pd.DataFrame | None = field(default=None, kw_only=True)
    forecast_total: pd.DataFrame | None = field(default=None, kw_only=True)
