"""The list of findings, and its two tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from riskscan._types import Cluster, Clustering, Counts, StudyData

LIMITS = ("risk", "lower", "upper")
_COLUMNS = """finding direction areas first_period last_period cases expected risk lower upper
probability p_value abrupt""".split()


class Source(NamedTuple):
    """A cluster of a scan."""

    scan: str
    number: int


@dataclass(frozen=True, eq=False)
class Finding:
    """One place. Its cluster's `extra` may hold risk, lower, upper, probability and abrupt."""

    cluster: Cluster
    # Whose figures it has. Those of `model` and `scan` are against the whole map in the same
    # periods. `test` stands for a scan that asks another question, whose cluster is kept as it is.
    basis: Literal["model", "scan", "test"]
    source: Source | None = None  # the cluster whose p-value it has
    fragile: bool = False  # it is lost if the priors' scales are halved, or if they are doubled


class Missed(NamedTuple):
    """The risk that is found four times in five, in so many typical areas for so many periods."""

    areas: int
    risk: float
    periods: int


class Sensitivity(NamedTuple):
    """To the priors' scales. It is not `known` if the draws cannot stand for other scales."""

    known: bool
    further: int = 0  # the places that other scales would add


@dataclass(frozen=True, eq=False)
class Findings:
    """They are numbered from 1 in the order of `listed`."""

    listed: tuple[Finding, ...] = ()
    model: str | None = None  # the model and the scans that they come from
    scans: tuple[str, ...] = ()
    missed: tuple[Missed, ...] = ()
    course: pd.DataFrame | None = None  # as `course.csv`, for `against_map`
    sensitivity: Sensitivity | None = None  # None without a model whose priors have scales

    @property
    def clustering(self) -> Clustering:
        return Clustering(tuple(finding.cluster for finding in self.listed))

    @property
    def against_map(self) -> Clustering:
        """Return those whose figures are against the whole map, numbered among themselves."""
        clusters = tuple(finding.cluster for finding in self.listed if finding.basis != "test")
        return Clustering(clusters, {} if self.course is None else {"course": self.course})

    def with_course(self, counts: Counts) -> "Findings":
        if len(counts.periods) == 1:
            return self
        sums = (np.where(counts.known, values, 0) for values in (counts.cases, counts.expected))
        return replace(self, course=self.against_map.course_table(counts, *sums))

    def rewritten(self, against_map: Clustering, scans: Mapping[str, Clustering]) -> "Findings":
        """Return them with these clusters in place of theirs, less those whose scan is gone."""
        clusters, listed = iter(against_map.clusters), []
        for finding in self.listed:
            if finding.basis != "test":
                listed.append(replace(finding, cluster=next(clusters)))
            elif finding.source and finding.source.scan in scans:
                name, number = finding.source
                listed.append(replace(finding, cluster=scans[name].clusters[number - 1]))
        leaders = tuple(name for name in self.scans if name in scans)
        course = against_map.tables.get("course")
        return replace(self, listed=tuple(listed), scans=leaders, course=course)

    def table(self, study: StudyData) -> pd.DataFrame:
        """Return the rows of `findings.csv`."""
        rows, labels = [], study.counts.periods
        for number, cluster in enumerate(self.clustering.clusters, 1):
            period, area = np.divmod(cluster.cells, len(study.geography.ids))
            place = len(np.unique(area)), labels[period.min()], labels[period.max()]
            figures = [cluster.extra.get(key, np.nan) for key in (*LIMITS, "probability")]
            figures = [cluster.cases, cluster.expected, *figures, cluster.p_value]
            rows.append((number, cluster.direction, *place, *figures, cluster.extra.get("abrupt")))
        table = pd.DataFrame(rows, columns=_COLUMNS).astype({"abrupt": "boolean"})
        return table.assign(**study.counts.range_columns(c.cells for c in self.clustering.clusters))

    def members(self, study: StudyData) -> pd.DataFrame:
        """Return the rows of `finding_members.csv`."""
        return self.clustering.members_table(study).rename(columns={"cluster": "finding"})
