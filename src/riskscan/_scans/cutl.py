"""CutL (Więckowska and others 2019) finds clusters whose rate lies above a cut-off.

The paper leaves out its shrinkage factor and its growth rule; docs/methods.md gives ours.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from riskscan._config.detectors import Cutl
from riskscan._errors import Note, RiskscanError
from riskscan._graphs import cell_graph, connected_groups
from riskscan._results import Cluster
from riskscan._scans.counts.suppression import (
    ESTIMATED,
    Suppressor,
    null_means,
    under_null,
    with_cluster,
)
from riskscan._scans.parts import Candidates, Generators, Likelihood, Listed, Search
from riskscan._types import Direction, Flags, Floats, Ints, StudyData

_GROWTH_LEVEL = 0.05  # one-sided, for a neighbour's own count


def smoothed_rates(graph: sparse.csr_array, cases: Floats, people: Floats) -> Floats:
    """Return each cell's local empirical Bayes rate, from it and its neighbours (Marshall 1991)."""

    def around(values: Floats) -> Floats:
        return graph @ values + values

    rate, total = cases / np.maximum(people, 1e-300), np.maximum(around(people), 1e-300)
    mean = around(cases) / total
    spread = around(cases * rate) / total - mean**2
    variance = np.maximum(spread - mean * around(1.0 * (people > 0)) / total, 0)
    shrink = variance * people / np.maximum(variance * people + mean, 1e-300)
    return mean + shrink * (rate - mean)


def upper_tail(cases: Floats, people: Floats, rate: float | Floats) -> Floats:
    """Return the exact binomial P(X >= cases), extended to fractional counts."""
    return np.where(cases > 0, special.betainc(cases, people - cases + 1, rate), 1.0)


class Groups(NamedTuple):
    """The candidate clusters of one data set: connected cells with raised rates, and an anchor."""

    cutoff: float
    smooth: Floats
    anchor: Flags  # the cells whose smoothed rate is significantly above the cut-off
    groups: list[Ints]
    cases: Floats  # of each group
    people: Floats
    expected: Floats  # cases, at the cut-off rate

    @property
    def llr(self) -> Floats:
        """Return each group's binomial log likelihood ratio, of its rate against the cut-off."""
        ratio = special.rel_entr(self.cases, self.expected)
        ratio += special.rel_entr(self.people - self.cases, self.people - self.expected)
        return np.where(self.cases > self.expected, ratio, 0.0)


class Rates(Likelihood):
    """The binomial model of CutL. The cut-off is a rate per person in a period of median length."""

    def __init__(self, study: StudyData, options: Cutl) -> None:
        counts, self.study, self.options = study.counts, study, options
        assert counts.population is not None
        known = ~np.isnan(counts.cases) & (counts.population > 0)
        cases = np.where(known, counts.cases, 0.0).ravel()
        people = np.where(known, counts.population, 0.0).ravel()
        if (above := known.ravel() & (counts.bounds[0].ravel() > people)).any() or not people.any():
            area, period = study.cell_table(np.array([np.argmax(above)])).iloc[0]
            raise RiskscanError(
                f"`cutl` tests proportions, but area {area!r} has more cases than people, or no "
                f"people, in period {period!r}. Give `counts.population` in persons."
            )
        durations = np.ones(len(counts.periods)) if counts.durations is None else counts.durations
        self.duration = np.repeat(durations / np.median(durations), counts.cases.shape[1])
        self.exposure = people * self.duration  # person-time
        self.suppress: Suppressor | None = None
        if counts.suppressed:
            shape, totals = counts.cases.shape, None if options.cutoff else ()
            crude = replace(counts, expected=self.exposure.reshape(shape) * (options.cutoff or 1))
            counts = under_null(crude, totals)
            self.suppress = Suppressor(counts, null_means(counts, totals), totals)
            cases = np.minimum(np.where(known, counts.cases, 0.0).ravel(), people)
        self.cases, self.people = cases, people
        self.graph = cell_graph(study.geography.graph, len(counts.periods))
        self.observed = self.groups_in(cases)

    def groups_in(self, cases: Floats) -> Groups:
        people, time = self.people, self.exposure
        cutoff = self.options.cutoff or cases.sum() / time.sum()
        smooth, chance = smoothed_rates(self.graph, cases, time), self._probability(cutoff)
        anchor = upper_tail(smooth * time, people, chance) < self.options.alpha / 2
        raised: Flags = (smooth > cutoff) & (upper_tail(cases, people, chance) < _GROWTH_LEVEL)
        groups = connected_groups(self.graph, anchor | raised)
        groups = [cells for cells in groups if anchor[cells].any()]
        totals = [[values[cells].sum() for cells in groups] for values in (cases, people, time)]
        observed, people, time = np.array(totals)
        return Groups(cutoff, smooth, anchor, groups, observed, people, cutoff * time)

    def _probability(self, cutoff: float) -> Floats:
        return np.minimum(cutoff * self.duration, 1)

    def draw(self, generator: np.random.Generator) -> Floats:
        """Draw null data: binomial counts whose rate in every cell is the cut-off."""
        trials = np.ceil(self.people).astype(np.int64)  # a mean population need not be whole
        probability = self._probability(self.observed.cutoff) * self.people / np.maximum(trials, 1)
        drawn = generator.binomial(trials, probability)
        if self.suppress:
            cases = self.suppress(drawn.reshape(self.suppress.expected.shape), generator)
            return np.minimum(cases.ravel(), self.people)
        return np.minimum(drawn, self.people)

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        expected = self.observed.cutoff * self.exposure[cells].sum()
        cases = self.cases
        if self.suppress:
            cases = with_cluster(self.study.counts, self.suppress.expected, cells, None).ravel()
        return Cluster(direction, cells, cases[cells].sum(), expected)

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        smooth = np.where(self.people > 0, self.observed.smooth, np.nan)
        rates = self.study.cell_table().assign(smoothed_rate=smooth, anchor=self.observed.anchor)
        return {"rates": rates}

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        text = f"The cut-off is {self.observed.cutoff:.4g} cases per person"
        text += "." if np.ptp(self.duration) < 0.01 else " in a period of the median length."
        crude = Note(f"{text} Rates are crude, not standardised.")
        return [crude, Note(ESTIMATED)] if self.suppress else [crude]


class Anchors(Search):
    """The search of CutL, which grows groups from anchor cells in the data and in null data."""

    block = 20
    empty_note = "No cell's smoothed rate lies clearly above the cut-off."

    def __init__(self, rates: Rates) -> None:
        self.rates = rates

    def maxima(self, generators: Generators) -> Floats:
        null = (self.rates.groups_in(self.rates.draw(generator)) for generator in generators)
        return np.array([(groups.llr.max(initial=0), 0) for groups in null])

    def candidates(self, threads: int) -> Candidates:
        observed, is_tested = self.rates.observed, self.rates.options.null_replicates > 0
        llr = observed.llr if is_tested else np.full(len(observed.groups), np.nan)
        return Candidates(llr, np.ones(len(llr), bool), lambda group, _: observed.groups[group])


class ExactTest(NamedTuple):
    """The paper's binomial test of each group, which ignores that a search chose the groups."""

    observed: Groups

    def p_values(self, candidates: Candidates, null: Floats) -> Floats:
        groups = self.observed
        tails = upper_tail(groups.cases, groups.people, groups.expected / groups.people)
        return stats.false_discovery_control(tails) if len(tails) else tails

    def all_groups(self, candidates: Candidates, p: Floats) -> Iterator[Listed]:
        order = np.lexsort((self.observed.expected - self.observed.cases, p))
        return (Listed(int(group), self.observed.groups[group]) for group in order)

    def tables(self, candidates: Candidates, null: Floats) -> dict[str, pd.DataFrame]:
        return {}

    def remarks(self) -> list[Note]:
        text = "These p-values ignore the search for clusters, so small false ones are common."
        return [Note(text, warning=True)]
