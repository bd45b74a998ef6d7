"""The likelihood of several data sets that share their windows (Kulldorff and others 2007).

Each data set has its own expected counts, log likelihood ratio and null data. The multivariate
statistic adds the ratios of the data sets that depart in the window's direction. As an adjustment,
it also subtracts those of the others.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from riskscan._config.summing import SummingScan
from riskscan._errors import Note, listing, named_notes
from riskscan._jit import kernel, specialised
from riskscan._results import Cluster
from riskscan._scans.counts.cells import OfCounts
from riskscan._scans.counts.ratio import risk_limits, within_limits
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.likelihoods.bernoulli import Bernoulli, expected_cases
from riskscan._scans.likelihoods.normal import Normal
from riskscan._scans.likelihoods.poisson import Poisson
from riskscan._scans.parts import numbered
from riskscan._types import SIGNS, Direction, Floats, Ints, StudyData

# `totals` has for each data set the cases that one of its scanned cases stands for, and then its
# own totals. It ends with the number of data sets, 1 for an adjustment, the fewest cases of a high
# and of a low window, and the four `risk_limits`.
_SHARED = 8
_FIGURES = "relative_risk", "mean_inside", "mean_outside"
# What would filter one data set's windows applies to the data sets together.
_UNFILTERED = {"min_cases": 0, "min_low_cases": 0, "min_risk": None, "max_risk": None}
_MIRRORS = Note(
    "A cluster may be merely the mirror image of one of the other direction in the same areas.",
    warning=True,
)


@kernel
def _poisson_counts(found: Floats, fixed: Floats, totals: Floats) -> tuple[float, float, float]:
    """Return a window's cases and expected cases in one data set, and that data set's cases."""
    return found[0], fixed[0], totals[0]


@kernel
def _bernoulli_counts(found: Floats, fixed: Floats, totals: Floats) -> tuple[float, float, float]:
    return found[0], expected_cases(fixed, totals), totals[0]


@kernel
def _normal_counts(found: Floats, fixed: Floats, totals: Floats) -> tuple[float, float, float]:
    return fixed[0], fixed[0], totals[0]


# `_scorer` replaces these two by those of the likelihood at hand.
set_score, set_counts = Poisson.score, _poisson_counts


def _score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
    shared = totals[len(totals) - _SHARED :]
    sets, adjusts = int(shared[0]), shared[1] > 0.0
    a, b, c = len(found) // sets, len(fixed) // sets, (len(totals) - _SHARED) // sets
    # The sum can beat the record only if some data set beats its share of it.
    share, promising = record / sets, False
    for k in range(sets):
        terms = found[k * a : k * a + a], fixed[k * b : k * b + b], totals[k * c + 1 : k * c + c]
        promising = promising or set_score(terms[0], terms[1], terms[2], sign, share) > share
    if not promising:
        return 0.0
    statistic = size = cases = expected = total = 0.0
    for k in range(sets):
        terms = found[k * a : k * a + a], fixed[k * b : k * b + b], totals[k * c + 1 : k * c + c]
        ratio = set_score(terms[0], terms[1], terms[2], sign, 0.0)
        if adjusts:
            ratio -= set_score(terms[0], terms[1], terms[2], -sign, 0.0)
        if adjusts or ratio > 0.0:
            inside, mean, everyone = set_counts(terms[0], terms[1], terms[2])
            statistic, size = statistic + ratio, size + max(inside, 0.0) * totals[k * c]
            cases, expected, total = cases + inside, expected + mean, total + everyone
    enough = size >= shared[2 if sign > 0.0 else 3]
    allowed = enough and within_limits(cases, expected, total, sign, totals)
    return max(statistic, 0.0) if allowed else 0.0


def _scorer(likelihood: type[Summed], counts: Callable[..., Any]) -> Any:
    parts = {"set_score": likelihood.score, "set_counts": counts}
    return staticmethod(specialised(_score, [], likelihood, parts))


class Several(Summed):
    """The data sets' terms side by side. A data set without cases takes no part."""

    def __init__(
        self, study: StudyData, options: SummingScan, seed: int, likelihood: Callable[..., Summed]
    ) -> None:
        self.study, self.options = study, options
        unfiltered = options.model_copy(update=_UNFILTERED)
        self.parts = {
            data.name: likelihood(study.of_set(data), unfiltered, seed)
            for data in study.sets
            if data.counts.total
        }
        parts = self.parts.values()
        self.observed = np.concatenate([part.observed for part in parts], axis=2)
        self.fixed = np.concatenate([part.fixed for part in parts], axis=2)
        self.size = np.sum([part.size for part in parts], axis=0)

    @property
    def null_fixed(self) -> Floats:
        return np.concatenate([part.null_fixed for part in self.parts.values()], axis=2)

    @property
    def overdispersed(self) -> bool:
        return any(part.overdispersed for part in self.parts.values())

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        options, columns = self.options, list[Any]()
        for part, terms in zip(self.parts.values(), self._split(found), strict=True):
            scanned = part.minimum(options.min_cases) if isinstance(part, OfCounts) else 0
            columns += [[options.min_cases / scanned if scanned else 1], part.totals(terms, spans)]
        fewest = options.min_cases * (1 - 1e-9), options.min_low_cases
        shared = len(self.parts), options.combine == "adjustment", *fewest, *risk_limits(options)
        rows = (np.atleast_2d(values) for values in (*columns, shared))
        return np.hstack([np.broadcast_to(row, (len(spans), row.shape[1])) for row in rows])

    def draw(self, generator: np.random.Generator) -> Floats:
        drawn = [part.draw(generator) for part in self.parts.values()]
        return np.concatenate(drawn, axis=2, dtype=float)

    def scale(self, drawn: np.ndarray) -> float:
        pairs = zip(self.parts.values(), self._split(drawn), strict=True)
        return max(part.scale(terms) for part, terms in pairs)

    def _split(self, terms: np.ndarray) -> list[np.ndarray]:
        return np.split(terms, len(self.parts), axis=2)

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        """Return the cluster with the cases of all data sets, and the names of those that count."""
        table = self._by_set(direction, cells)
        cases, expected = table["cases"].sum(), table["expected"].sum(skipna=False)
        names = "; ".join(table["set"][table["counted"]])
        return Cluster(direction, cells, cases, expected, extra={"sets": names})

    def _by_set(self, direction: Direction, cells: Ints) -> pd.DataFrame:
        """Return a cluster's rows of `sets.csv`."""
        rows, adjusts = [], self.options.combine == "adjustment"
        for data in self.study.sets:
            figures: dict[str, Any] = {"cases": 0.0, "expected": np.nan}
            ratios = dict.fromkeys(SIGNS, 0.0)
            if isinstance(self, OfCounts):
                figures["expected"] = 0.0
            part = self.parts.get(data.name)
            if part and part.fixed.reshape(-1, part.fixed.shape[2])[cells].any():
                cluster = part.describe(direction, cells)
                figures = {"cases": cluster.cases, "expected": cluster.expected}
                figures |= {key: cluster.extra[key] for key in _FIGURES if key in cluster.extra}
                ratios = {side: part.ratio(side, cells) for side in SIGNS}
            side = next((side for side, ratio in ratios.items() if ratio > 0), None)
            tested = {"llr": max(ratios.values()), "counted": adjusts or side == direction}
            rows.append({"set": data.name, "direction": side, **figures, **tested})
        return pd.DataFrame(rows)

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        tables = [self._by_set(cluster.direction, cluster.cells) for cluster in clusters]
        return {"sets": numbered(tables)} if tables else {}

    def cells_to_remove(self, cluster: Cluster) -> Ints:
        return next(iter(self.parts.values())).cells_to_remove(cluster)

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        notes = named_notes({name: part.remarks([]) for name, part in self.parts.items()})
        if empty := [data.name for data in self.study.sets if data.name not in self.parts]:
            notes.append(Note(f"There are no cases in the data set {listing(empty)}."))
        by_area = "space" in self.options.adjust or self.options.likelihood == "permutation"
        if by_area and len(self.options.directions) == 2 and any(c.significant for c in clusters):
            notes.append(_MIRRORS)
        return notes


class SeveralNormal(Several):
    score = _scorer(Normal, _normal_counts)


class SeveralPoisson(Several, OfCounts):
    """Several data sets of counts. Its tables of cells and periods have their sums."""

    score = _scorer(Poisson, _poisson_counts)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        parts = [part for part in self.parts.values() if isinstance(part, OfCounts)]
        self.cases = np.sum([part.cases for part in parts], axis=0)
        self.expected = np.sum([part.expected for part in parts], axis=0)
        self.margins = parts[0].margins

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        return OfCounts.tables(self, clusters) | super().tables(clusters)

    def dispersion(self) -> dict[str, float] | None:
        """Return the row of the data set that is most overdispersed."""
        rows = filter(None, (part.dispersion() for part in self.parts.values()))
        return max(rows, key=lambda row: (row["typical"], row["largest"]), default=None)


class SeveralBernoulli(SeveralPoisson):
    score = _scorer(Bernoulli, _bernoulli_counts)


def several(study: StudyData, options: SummingScan, seed: int, likelihood: type) -> Several:
    """Return the likelihood of the study's data sets, each of which has `likelihood`."""
    kinds: dict[type, type[Several]] = {Normal: SeveralNormal, Bernoulli: SeveralBernoulli}
    return kinds.get(likelihood, SeveralPoisson)(study, options, seed, likelihood)
