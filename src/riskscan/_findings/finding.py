"""The types that hold the list of findings, and the two tables that are written from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from riskscan._results import Cluster, Clustering
from riskscan._types import Counts, Ints, StudyData

LIMITS = ("risk", "lower", "upper")
_COLUMNS = """finding direction areas first_period last_period cases expected risk lower upper
probability p_value abrupt""".split()


class Source(NamedTuple):
    """A reference to one cluster of a scan, by the scan's name and the cluster's number."""

    scan: str
    number: int


class News(NamedTuple):
    """What the history of signals says of a finding of a prospective scan."""

    signal: str  # the id
    state: str  # new, growing or ongoing
    added: float  # the cases that no earlier run listed for it; NaN if withheld
    added_cells: Ints
    inexact: bool = False  # whether the disclosure rule has shifted `added`


@dataclass(frozen=True, eq=False)
class Finding:
    """A place of higher or lower risk, which is one row of `findings.csv`."""

    cluster: Cluster  # its `extra` may hold risk, lower, upper, probability and abrupt
    # Where its figures come from. With `model` or `scan` they are relative to the whole map in the
    # same periods. With `test` they are those of a scan that makes another comparison, unchanged.
    basis: Literal["model", "scan", "test"]
    source: Source | None = None  # the cluster whose p-value it has
    fragile: bool = False  # it is lost if the priors' scales are halved, or if they are doubled
    news: News | None = None


class Missed(NamedTuple):
    """The relative risk that is detected with 80% power in so many typical areas and periods."""

    areas: int
    risk: float
    periods: int


class Sensitivity(NamedTuple):
    """How the list of findings changes when the scales of the priors are halved or doubled."""

    known: bool  # false if reweighting to those priors leaves too few effective draws
    further: int = 0  # the number of places that other scales would add


@dataclass(frozen=True, eq=False)
class Findings:
    """The list of findings with its sources. They are numbered from 1 in the order of `listed`."""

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
        """Return the findings that are relative to the whole map, as clusters numbered from 1."""
        clusters = tuple(finding.cluster for finding in self.listed if finding.basis != "test")
        return Clustering(clusters, {} if self.course is None else {"course": self.course})

    def with_course(self, counts: Counts) -> "Findings":
        """Return the findings with a table of their cases by period, unless there is one period."""
        if len(counts.periods) == 1:
            return self
        sums = (np.where(counts.known, values, 0) for values in (counts.cases, counts.expected))
        return replace(self, course=self.against_map.course_table(counts, *sums))

    def reordered(self, order: Sequence[int]) -> "Findings":
        """Return the findings in another order, given as their present positions."""
        listed, course = tuple(self.listed[at] for at in order), self.course
        if course is not None:
            before = [at for at, finding in enumerate(self.listed) if finding.basis != "test"]
            after = [at for at in order if at in before]
            numbers = {number: after.index(at) + 1 for number, at in enumerate(before, 1)}
            course = course.assign(cluster=course["cluster"].map(numbers))
            course = course.sort_values("cluster", kind="stable", ignore_index=True)
        return replace(self, listed=listed, course=course)

    def with_clusters(self, against_map: Clustering, scans: Mapping[str, Clustering]) -> "Findings":
        """Return the findings with their clusters replaced from `against_map` and `scans`.

        A finding that is a scan's unchanged cluster is dropped if `scans` lacks that scan.
        """
        clusters, listed = iter(against_map.clusters), []
        for finding in self.listed:
            if finding.basis != "test":
                listed.append(replace(finding, cluster=next(clusters)))
            elif finding.source and finding.source.scan in scans:
                name, number = finding.source
                listed.append(replace(finding, cluster=scans[name].clusters[number - 1]))
        names = tuple(name for name in self.scans if name in scans)
        course = against_map.tables.get("course")
        return replace(self, listed=tuple(listed), scans=names, course=course)

    def table(self, study: StudyData | None) -> pd.DataFrame:
        """Return the table `findings.csv`, which has one row per finding."""
        if study is None:
            return pd.DataFrame(columns=_COLUMNS)
        rows, labels = [], study.counts.periods
        for number, cluster in enumerate(self.clustering.clusters, 1):
            period, area = np.divmod(cluster.cells, len(study.geography.ids))
            place = len(np.unique(area)), labels[period.min()], labels[period.max()]
            figures = [cluster.extra.get(key, np.nan) for key in (*LIMITS, "probability")]
            figures = [cluster.cases, cluster.expected, *figures, cluster.p_value]
            rows.append((number, cluster.direction, *place, *figures, cluster.extra.get("abrupt")))
        table = pd.DataFrame(rows, columns=_COLUMNS).astype({"abrupt": "boolean"})
        return table.assign(**study.counts.range_columns(c.cells for c in self.clustering.clusters))

    def members(self, study: StudyData | None) -> pd.DataFrame:
        """Return the table `finding_members.csv`, which has one row per cell of each finding."""
        if study is None:
            return pd.DataFrame(columns=["finding", "area", "period"])
        return self.clustering.members_table(study).rename(columns={"cluster": "finding"})
