"""The results that a report is made from, and the blocks in which it is laid out."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskscan._config.analysis import Analysis
from riskscan._errors import Note
from riskscan._evaluate.overlap import overlap
from riskscan._findings.finding import Findings
from riskscan._findings.questions import compares_with_map
from riskscan._models.families import Family, family_class
from riskscan._monitor.signals import Signals
from riskscan._report.sites.figures import SiteFigures
from riskscan._results import Cluster, Clustering, FitTables
from riskscan._types import Counts, Flags, Floats, StudyData


def signed_probability(membership: pd.DataFrame) -> pd.Series:
    """Return the larger of each cell's `p_high` and `p_low`, with a minus sign for `p_low`."""
    high, low = membership["p_high"], membership["p_low"]
    return high.where(high >= low, -low)


@dataclass(frozen=True)
class StoredFit(FitTables):
    """The tables of a fitted model, with its held-out scores if there are any."""

    held_out: pd.DataFrame | None = None
    back_test: pd.DataFrame | None = None

    @property
    def converged(self) -> bool:
        return bool(self.criteria["converged"][0])

    @property
    def family(self) -> type[Family]:
        return family_class(self.criteria["family"][0])

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Return the table of risks, with each cell's cluster if the model searched for clusters.

        The added columns are `p_high`, `p_low`, `cluster` (0 for none) and `signed_probability`.
        """
        if self.membership is None or self.members is None:
            return self.risks
        table = self.risks.assign(p_high=self.membership["p_high"], p_low=self.membership["p_low"])
        members = self.members if self.converged else self.members[:0]
        numbers = table.merge(members, "left", ["area", "period"])["cluster"]
        return table.assign(
            cluster=pd.to_numeric(numbers).fillna(0).astype(int),
            signed_probability=signed_probability(table),
        )

    def by_period(self, column: str) -> dict[str, Floats]:
        return {p: rows[column].to_numpy() for p, rows in self.cells.groupby("period", sort=False)}


@dataclass(frozen=True)
class Block:
    """One piece of a section, such as a paragraph, table or figure. Templates escape its text."""

    kind: Literal["heading", "text", "warning", "table", "figure", "code"]
    text: str = ""
    body: Any = None
    folded: bool = False

    @classmethod
    def of(cls, note: Note) -> "Block":
        return cls("warning" if note.warning else "text", note.text)


@dataclass(frozen=True)
class Contents:
    """The config, the data and all results of one analysis."""

    config: Analysis
    study: StudyData | None = None
    detections: dict[str, Clustering] = field(default_factory=dict)
    stability: dict[str, pd.DataFrame] = field(default_factory=dict)
    fits: dict[str, StoredFit] = field(default_factory=dict)
    studies: dict[str, list[Block]] = field(default_factory=dict)
    failures: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)
    signals: Signals | None = None  # of a prospective scan, as compared with the history
    sites: tuple[SiteFigures, ...] = ()
    no_cases: tuple[Note, ...] = ()  # the notes on data without cases, which give no study
    original: Counts | None = None  # the counts as they were before `relative_to_map`
    # Set by `disclosure.shared`:
    is_shared: bool = False
    disclosure: str = ""  # the statement of what was withheld
    withheld: Flags | None = None  # the cells whose counts were replaced, and must not be shown
    released_totals: pd.DataFrame | None = None  # by period: cases, and whether they are inexact

    @property
    def data(self) -> StudyData:
        assert self.study is not None
        return self.study

    @property
    def against_map(self) -> bool:
        """Return whether expected cases and risks have been made relative to the whole map."""
        return self.original is not None

    @property
    def baseline(self) -> str:
        """Return what risks are relative to, in words."""
        if not self.against_map:
            return "the expected"
        return "the whole map" + ", given the known risks" * self.data.known_risks

    @property
    def original_counts(self) -> Counts:
        return self.original or self.data.counts

    @property
    def needs_map_baseline(self) -> bool:
        """Return whether a model or a leading scan compares places with the whole map."""
        if self.study is None or self.study.sets:
            return False
        periods, methods = len(self.study.counts.periods), self.config.detect
        scans = (compares_with_map(methods[name], periods) for name in self.findings.scans)
        return bool(self.fits) or any(scans)

    def relative_to_map(self) -> "Contents":
        """Return a copy with expected cases and risks relative to the whole map in each period."""
        fits = {name: replace(fit, risks=fit.relative) for name, fit in self.fits.items()}
        study = replace(self.data, counts=self.data.counts.by_period())
        return replace(self, study=study, fits=fits, original=self.data.counts)

    @property
    def title(self) -> str:
        return " ".join((self.config.title or "").split())

    @cached_property
    def names(self) -> list[str]:
        """Return each area's name, or its id if it has no name."""
        ids, shapes = self.data.geography.ids, self.data.shapes
        names = shapes["name"] if shapes is not None and "name" in shapes else ids
        return [name or area for name, area in zip(names, ids, strict=True)]

    @property
    def labels(self) -> list[str]:
        pairs = zip(self.names, self.data.geography.ids, strict=True)
        return [name if name == area else f"{name} ({area})" for name, area in pairs]

    @property
    def follow_up(self) -> str:
        """Return the label of the time axis of a survival curve."""
        options, patients = self.config.patients, self.data.patients
        assert options is not None and patients is not None
        named = re.search(r"(?<![a-z])(hour|day|week|month|year)s(?![a-z])", options.time.lower())
        unit = "days" if patients.in_days else options.time_unit or (named and named[0])
        return f"Follow-up in {unit or f'the unit of the column “{options.time}”'}"

    @cached_property
    def bounds(self) -> Floats:
        """Return each cell's least and most possible cases, or NaN if unknown or withheld."""
        withheld = False if self.withheld is None else self.withheld
        return np.where(withheld, np.nan, self.data.counts.bounds)

    @cached_property
    def cases(self) -> Floats:
        """Return the cases as periods x areas, with NaN if unknown, withheld or suppressed."""
        least, most = self.bounds
        return np.where(least == most, least, np.nan)

    def range_of(self, cluster: Cluster) -> str:
        """Return a cluster's possible cases, as in "12 to 30", if it has suppressed counts."""
        if not self.data.counts.suppressed or np.isnan(cluster.cases):
            return ""
        least, most = self.data.counts.range_of(cluster.cells)
        return f"{least:,.0f} to {most:,.0f}" * (least < most)

    @property
    def totals(self) -> pd.DataFrame:
        """Return a table of each period's total cases, with NaN if withheld or wholly unknown."""
        if self.released_totals is not None:
            return self.released_totals
        counts = self.data.counts
        ends = counts.range_columns(np.arange(counts.cases.size).reshape(counts.cases.shape))
        return pd.DataFrame({"cases": pd.DataFrame(counts.cases).sum(axis=1, min_count=1), **ends})

    @cached_property
    def smr(self) -> Floats:
        counts, unknown = self.data.counts, np.full(self.cases.shape, np.nan)
        return np.divide(self.cases, counts.expected, out=unknown, where=counts.known)

    @cached_property
    def weight(self) -> Floats:
        """Return each cell's expected cases as a flat array, plus 1e-9 so that no weight is 0."""
        return np.nan_to_num(self.data.counts.expected).ravel() + 1e-9

    @property
    def joint_fits(self) -> dict[str, StoredFit]:
        """Return the fits of the models with `find_clusters`."""
        return {name: fit for name, fit in self.fits.items() if fit.membership is not None}

    def signed_stability(self, name: str) -> Floats:
        """Return the share of random halves in which each cell is in a cluster; minus if low."""
        return signed_probability(self.stability[name].add_prefix("p_")).to_numpy()

    def cluster_numbers(self, name: str) -> np.ndarray:
        """Return the number of each cell's significant cluster or part of a partition, or 0."""
        return self.detections[name].numbers(self.data.counts.cases.shape)

    def part_ratios(self, name: str) -> Floats:
        """Return for each area the cases over expected cases of its part of a partition."""
        parts = self.detections[name].clusters
        ratios = [part.cases / part.expected if part.expected else np.nan for part in parts]
        return np.array(ratios)[self.cluster_numbers(name)[0] - 1]

    def cluster_signs(self, name: str) -> Floats:
        """Return 1 for each cell in a high or mixed cluster, -1 in a low one, and 0 elsewhere."""
        signs = [-1.0 if c.direction == "low" else 1.0 for c in self.detections[name].clusters]
        return np.array([0.0, *signs])[self.cluster_numbers(name)]

    @cached_property
    def overlap(self) -> pd.DataFrame:
        return overlap({name: self.cluster_signs(name) for name in self.detections})
