"""CutL (Więckowska and others 2019): clusters whose rate lies above a cut-off.

The paper leaves out its shrinkage factor and its growth rule; docs/methods.md gives ours.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special, stats

from riskscan._config.detectors import Cutl
from riskscan._errors import RiskscanError
from riskscan._graphs import cell_graph, connected_groups
from riskscan._scans.testing import Candidates, Scan
from riskscan._types import Cluster, Clustering, Direction, Flags, Floats, Ints, Note, StudyData

_GROWTH_LEVEL = 0.05  # one-sided, for a neighbour's own count


def smoothed_rates(graph: sparse.csr_array, cases: Floats, people: Floats) -> Floats:
    """Marshall's (1991) local empirical Bayes estimate, over each cell and its neighbours."""

    def around(values: Floats) -> Floats:
        return graph @ values + values

    rate, total = cases / np.maximum(people, 1e-300), np.maximum(around(people), 1e-300)
    mean = around(cases) / total
    spread = around(cases * rate) / total - mean**2
    variance = np.maximum(spread - mean * around(1.0 * (people > 0)) / total, 0)
    shrink = variance * people / np.maximum(variance * people + mean, 1e-300)
    return mean + shrink * (rate - mean)


def upper_tail(cases: Floats, people: Floats, rate: float) -> Floats:
    """The exact binomial P(X >= cases), which extends to fractional counts."""
    return np.where(cases > 0, special.betainc(cases, people - cases + 1, rate), 1.0)


class _Search(NamedTuple):
    """What CutL makes of one data set."""

    cutoff: float
    smooth: Floats
    anchor: Flags
    groups: list[Ints]
    cases: Floats  # of each group
    people: Floats

    @property
    def llr(self) -> Floats:
        """Each group's binomial log likelihood ratio of its own rate against the cut-off."""
        due = self.cutoff * self.people
        ratio = special.rel_entr(self.cases, due)
        ratio += special.rel_entr(self.people - self.cases, self.people - due)
        return np.where(self.cases > due, ratio, 0.0)


class CutlScan(Scan):
    """Null data have the cut-off as their rate in every cell, and are searched as the data are."""

    block = 20
    listed = np.inf
    nothing = "No cell's smoothed rate lies clearly above the cut-off."

    def __init__(self, study: StudyData, options: Cutl, seed: int) -> None:
        super().__init__(study, options, seed)
        counts, self.options = study.counts, options
        if counts.population is None:
            raise RiskscanError(
                "`cutl` tests rates, so it needs the people at risk. Set `counts.population`."
            )
        known = ~np.isnan(counts.cases) & (counts.population > 0)
        cases, people = (np.where(known, v, 0.0).ravel() for v in (counts.cases, counts.population))
        if (cases > people).any() or not people.any():
            area, period = study.cell_table(np.array([np.argmax(cases > people)])).iloc[0]
            raise RiskscanError(
                f"`cutl` tests proportions, but area {area!r} has more cases than people, or no "
                f"people, in period {period!r}. Give `counts.population` in persons."
            )
        self.cases, self.people = cases, people
        self.graph = cell_graph(study.geography.graph, len(counts.periods))
        self.found = self._search(cases)

    def _search(self, cases: Floats) -> _Search:
        people = self.people
        cutoff = self.options.cutoff or cases.sum() / people.sum()
        smooth = smoothed_rates(self.graph, cases, people)
        anchor = upper_tail(smooth * people, people, cutoff) < self.options.alpha / 2
        raised: Flags = (smooth > cutoff) & (upper_tail(cases, people, cutoff) < _GROWTH_LEVEL)
        groups = [own for own in connected_groups(self.graph, anchor | raised) if anchor[own].any()]
        totals = np.array([(cases[own].sum(), people[own].sum()) for own in groups]).reshape(-1, 2)
        return _Search(cutoff, smooth, anchor, groups, totals[:, 0], totals[:, 1])

    def simulate(self, generators: Sequence[np.random.Generator]) -> Floats:
        trials = np.ceil(self.people).astype(np.int64)  # person-years need not be whole
        chance = self.found.cutoff * self.people / np.maximum(trials, 1)
        drawn = (np.minimum(g.binomial(trials, chance), self.people) for g in generators)
        return np.array([(self._search(cases).llr.max(initial=0), 0) for cases in drawn])

    def search(self, threads: int) -> Candidates:
        return Candidates(self.found.llr, np.ones(len(self.found.groups), bool))

    def cells(self, candidate: int, taken: Flags) -> Ints:
        return self.found.groups[candidate]

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        expected = self.found.cutoff * self.people[cells].sum()
        return Cluster(direction, cells, self.cases[cells].sum(), expected)

    def _as_published(self) -> list[Cluster]:
        """Exact binomial tests of the groups, as if they had been chosen beforehand."""
        found = self.found
        tails = upper_tail(found.cases, found.people, found.cutoff)
        adjusted = stats.false_discovery_control(tails) if found.groups else []
        clusters = [
            replace(self.describe("high", cells), p_value=p, significant=bool(p <= self.test.alpha))
            for cells, p in zip(found.groups, adjusted, strict=True)
        ]
        return sorted(clusters, key=lambda own: (own.p_value, own.expected - own.cases))

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        text = f"The cut-off is {self.found.cutoff:.4g} cases per person."
        notes = [Note(f"{text} Rates are crude, not standardised.")]
        if self.options.test == "published":
            text = "These p-values ignore the search for clusters, so small false ones are common."
            notes.append(Note(text, True))
        return notes

    def detect(self, null: Floats, threads: int) -> Clustering:
        smooth = np.where(self.people > 0, self.found.smooth, np.nan)
        rates = self.study.cell_table().assign(smoothed_rate=smooth, anchor=self.found.anchor)
        if self.options.test == "published":
            clusters = self._as_published()
            return Clustering(tuple(clusters), {"rates": rates}, self.notes(clusters))
        detection = super().detect(null, threads)
        return replace(detection, tables=detection.tables | {"rates": rates})
