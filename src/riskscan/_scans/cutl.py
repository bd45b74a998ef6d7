"""CutL (Więckowska and others 2019): clusters whose rate lies above a cut-off.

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
from riskscan._scans.counts.suppression import (
    ESTIMATED,
    Suppressor,
    null_means,
    under_null,
    with_cluster,
)
from riskscan._scans.parts import Candidates, Generators, Likelihood, Listed, Search
from riskscan._types import Cluster, Direction, Flags, Floats, Ints, StudyData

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


class Groups(NamedTuple):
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


class Rates(Likelihood):
    """Binomial counts against the cut-off."""

    def __init__(self, study: StudyData, options: Cutl) -> None:
        counts, self.study, self.options = study.counts, study, options
        assert counts.population is not None
        known = ~np.isnan(counts.cases) & (counts.population > 0)
        cases, people = (np.where(known, v, 0.0).ravel() for v in (counts.cases, counts.population))
        if (above := known.ravel() & (counts.bounds[0].ravel() > people)).any() or not people.any():
            area, period = study.cell_table(np.array([np.argmax(above)])).iloc[0]
            raise RiskscanError(
                f"`cutl` tests proportions, but area {area!r} has more cases than people, or no "
                f"people, in period {period!r}. Give `counts.population` in persons."
            )
        self.suppress: Suppressor | None = None
        if counts.suppressed:
            shape, given = counts.cases.shape, None if options.cutoff else ()
            crude = replace(counts, expected=people.reshape(shape) * (options.cutoff or 1))
            counts = under_null(crude, given)
            self.suppress = Suppressor(counts, null_means(counts, given), given)
            cases = np.minimum(np.where(known, counts.cases, 0.0).ravel(), people)
        self.cases, self.people = cases, people
        self.graph = cell_graph(study.geography.graph, len(counts.periods))
        self.found = self.groups_in(cases)

    def groups_in(self, cases: Floats) -> Groups:
        people = self.people
        cutoff = self.options.cutoff or cases.sum() / people.sum()
        smooth = smoothed_rates(self.graph, cases, people)
        anchor = upper_tail(smooth * people, people, cutoff) < self.options.alpha / 2
        raised: Flags = (smooth > cutoff) & (upper_tail(cases, people, cutoff) < _GROWTH_LEVEL)
        groups = [own for own in connected_groups(self.graph, anchor | raised) if anchor[own].any()]
        totals = np.array([(cases[own].sum(), people[own].sum()) for own in groups]).reshape(-1, 2)
        return Groups(cutoff, smooth, anchor, groups, totals[:, 0], totals[:, 1])

    def draw(self, generator: np.random.Generator) -> Floats:
        """The cut-off is every cell's rate."""
        trials = np.ceil(self.people).astype(np.int64)  # person-years need not be whole
        chance = self.found.cutoff * self.people / np.maximum(trials, 1)
        drawn = generator.binomial(trials, chance)
        if self.suppress:
            cases = self.suppress(drawn.reshape(self.suppress.expected.shape), generator)
            return np.minimum(cases.ravel(), self.people)
        return np.minimum(drawn, self.people)

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        expected = self.found.cutoff * self.people[cells].sum()
        cases = self.cases
        if self.suppress:
            cases = with_cluster(self.study.counts, self.suppress.expected, cells, None).ravel()
        return Cluster(direction, cells, cases[cells].sum(), expected)

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        smooth = np.where(self.people > 0, self.found.smooth, np.nan)
        return {
            "rates": self.study.cell_table().assign(smoothed_rate=smooth, anchor=self.found.anchor)
        }

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        text = f"The cut-off is {self.found.cutoff:.4g} cases per person."
        return [
            Note(f"{text} Rates are crude, not standardised."),
            *[Note(ESTIMATED)] * bool(self.suppress),
        ]


class Anchors(Search):
    """Null data are searched as the data are."""

    block = 20
    nothing = "No cell's smoothed rate lies clearly above the cut-off."

    def __init__(self, rates: Rates) -> None:
        self.rates = rates

    def maxima(self, generators: Generators) -> Floats:
        found = (self.rates.groups_in(self.rates.draw(generator)) for generator in generators)
        return np.array([(own.llr.max(initial=0), 0) for own in found])

    def candidates(self, threads: int) -> Candidates:
        found = self.rates.found
        llr = found.llr if self.rates.options.drawn else np.full(len(found.groups), np.nan)
        return Candidates(llr, np.ones(len(llr), bool), lambda at, _: found.groups[at])


class ExactTest(NamedTuple):
    """The paper's binomial tests of the groups, as if they had been chosen beforehand."""

    own: Groups

    def p_values(self, found: Candidates, null: Floats) -> Floats:
        tails = upper_tail(self.own.cases, self.own.people, self.own.cutoff)
        return stats.false_discovery_control(tails) if len(tails) else tails

    def all_groups(self, found: Candidates, p: Floats) -> Iterator[Listed]:
        order = np.lexsort((self.own.cutoff * self.own.people - self.own.cases, p))
        return (Listed(int(at), self.own.groups[at]) for at in order)

    def tables(self, found: Candidates, null: Floats) -> dict[str, pd.DataFrame]:
        return {}

    def remarks(self) -> list[Note]:
        text = "These p-values ignore the search for clusters, so small false ones are common."
        return [Note(text, warning=True)]
