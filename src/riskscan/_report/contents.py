"""All that a report shows, and the blocks that it is laid out in."""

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
from riskscan._types import Cluster, Clustering, Counts, FitTables, Flags, Floats, StudyData


def signed_probability(membership: pd.DataFrame) -> pd.Series:
    """Return each cell's probability of the likelier direction, with a minus sign for low."""
    high, low = membership["p_high"], membership["p_low"]
    return high.where(high >= low, -low)


@dataclass(frozen=True)
class StoredFit(FitTables):
    held_out: pd.DataFrame | None = None

    @property
    def converged(self) -> bool:
        return bool(self.criteria["converged"][0])

    @property
    def family(self) -> type[Family]:
        return family_class(self.criteria["family"][0])

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The risks; and of found clusters the probabilities, the number or 0, and `leaning`."""
        if self.membership is None or self.members is None:
            return self.risks
        table = self.risks.assign(p_high=self.membership["p_high"], p_low=self.membership["p_low"])
        members = self.members if self.converged else self.members[:0]
        numbers = table.merge(members, "left", ["area", "period"])["cluster"]
        return table.assign(
            cluster=pd.to_numeric(numbers).fillna(0).astype(int), leaning=signed_probability(table)
        )

    def by_period(self, column: str) -> dict[str, Floats]:
        return {p: rows[column].to_numpy() for p, rows in self.cells.groupby("period", sort=False)}


@dataclass(frozen=True)
class Block:
    """A paragraph, a table of text, or a PNG figure. All text is escaped by the template."""

    kind: Literal["heading", "text", "warning", "table", "figure", "code"]
    text: str = ""
    body: Any = None
    folded: bool = False

    @classmethod
    def of(cls, note: Note) -> "Block":
        return cls("warning" if note.warning else "text", note.text)


@dataclass(frozen=True)
class Contents:
    config: Analysis
    study: StudyData | None = None
    detections: dict[str, Clustering] = field(default_factory=dict)
    stability: dict[str, pd.DataFrame] = field(default_factory=dict)
    fits: dict[str, StoredFit] = field(default_factory=dict)
    studies: dict[str, list[Block]] = field(default_factory=dict)
    failures: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)
    original: Counts | None = None  # the counts as they were before `relative_to_map`
    # Set by the gate in `disclosure`:
    is_shared: bool = False
    disclosure: str = ""  # what it withheld, in words
    withheld: Flags | None = None  # the cells whose counts it replaced, which are not to be shown
    released_totals: pd.DataFrame | None = (
        None  # of the periods: cases, and whether they are inexact
    )

    @property
    def data(self) -> StudyData:
        assert self.study is not None
        return self.study

    @property
    def against_map(self) -> bool:
        """Return whether expected cases and risks are those relative to the whole map."""
        return self.original is not None

    @property
    def baseline(self) -> str:
        """Return what risks are relative to, in words."""
        return "the whole map" if self.against_map else "the expected"

    @property
    def original_counts(self) -> Counts:
        return self.original or self.data.counts

    @property
    def needs_map_baseline(self) -> bool:
        """Return whether a model or a leading scan compares places with the whole map."""
        if self.study is None:
            return False
        periods, methods = len(self.study.counts.periods), self.config.detect
        scans = (compares_with_map(methods[name], periods) for name in self.findings.scans)
        return bool(self.fits) or any(scans)

    def relative_to_map(self) -> "Contents":
        """Return them with expected cases and risks relative to the whole map in each period."""
        fits = {name: replace(fit, risks=fit.relative) for name, fit in self.fits.items()}
        study = replace(self.data, counts=self.data.counts.by_period())
        return replace(self, study=study, fits=fits, original=self.data.counts)

    @property
    def title(self) -> str:
        return " ".join((self.config.title or "").split())

    @cached_property
    def names(self) -> list[str]:
        """Each area's name, or failing that its id."""
        ids, shapes = self.data.geography.ids, self.data.shapes
        names = shapes["name"] if shapes is not None and "name" in shapes else ids
        return [name or area for name, area in zip(names, ids, strict=True)]

    @property
    def labels(self) -> list[str]:
        pairs = zip(self.names, self.data.geography.ids, strict=True)
        return [name if name == area else f"{name} ({area})" for name, area in pairs]

    @property
    def follow_up(self) -> str:
        """What a survival curve's axis of time is called."""
        options, patients = self.config.patients, self.data.patients
        assert options is not None and patients is not None
        named = re.search(r"(?<![a-z])(hour|day|week|month|year)s(?![a-z])", options.time.lower())
        unit = "days" if patients.in_days else options.time_unit or (named and named[0])
        return f"Follow-up in {unit or f'the unit of the column “{options.time}”'}"

    @cached_property
    def bounds(self) -> Floats:
        """The least and the most cases, each periods x areas; NaN where unknown or withheld."""
        withheld = False if self.withheld is None else self.withheld
        return np.where(withheld, np.nan, self.data.counts.bounds)

    @cached_property
    def cases(self) -> Floats:
        """Periods x areas, and NaN where they are unknown, withheld or suppressed."""
        least, most = self.bounds
        return np.where(least == most, least, np.nan)

    def range_of(self, cluster: Cluster) -> str:
        """Return the range of its cases in words, if some of its counts are suppressed."""
        if not self.data.counts.suppressed or np.isnan(cluster.cases):
            return ""
        least, most = self.data.counts.range_of(cluster.cells)
        return f"{least:,.0f} to {most:,.0f}" * (least < most)

    @property
    def totals(self) -> pd.DataFrame:
        """The cases of each period, or NaN where those are withheld or all unknown."""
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
        """Of each cell, by its number: its expected cases, and a trace where there are none."""
        return np.nan_to_num(self.data.counts.expected).ravel() + 1e-9

    @property
    def joint_fits(self) -> dict[str, StoredFit]:
        """The models that find clusters themselves."""
        return {name: fit for name, fit in self.fits.items() if fit.membership is not None}

    def signed_stability(self, name: str) -> Floats:
        """Each cell's share of the halves in the commoner direction, with a minus sign for low."""
        return signed_probability(self.stability[name].add_prefix("p_")).to_numpy()

    def cluster_numbers(self, name: str) -> np.ndarray:
        """Periods x areas: the number of the kept cluster that each cell is in, or 0."""
        return self.detections[name].numbers(self.data.counts.cases.shape)

    def part_ratios(self, name: str) -> Floats:
        """For each area, cases over expected in its part of a partition."""
        parts = self.detections[name].clusters
        ratios = [part.cases / part.expected if part.expected else np.nan for part in parts]
        return np.array(ratios)[self.cluster_numbers(name)[0] - 1]

    def cluster_signs(self, name: str) -> Floats:
        """Likewise 1 for high or mixed, -1 for low, or 0."""
        signs = [-1.0 if c.direction == "low" else 1.0 for c in self.detections[name].clusters]
        return np.array([0.0, *signs])[self.cluster_numbers(name)]

    def cluster_scale(self, name: str) -> Literal["clusters", "mixed"]:
        mixed = any(cluster.direction == "mixed" for cluster in self.detections[name].clusters)
        return "mixed" if mixed else "clusters"

    @cached_property
    def overlap(self) -> pd.DataFrame:
        return overlap({name: self.cluster_signs(name) for name in self.detections})
