"""Null data for the focused tests: each area's cases over all periods, if no site matters.

Places differ in risk for many ordinary reasons, and neighbours differ alike. So null data get new
BYM2 effects, as large as those that the data show away from the sites. The effects are fitted to
the areas' totals, which also carry whatever varies from period to period. Cases that come in
batches make small areas vary more than such effects do, so any batches are drawn as well.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from riskscan._atlas.sites.baseline import Baseline
from riskscan._config.models import Model
from riskscan._inputs.sites.placing import Site
from riskscan._models.description import describe
from riskscan._models.laplace import engine as laplace
from riskscan._models.prior import draw_structure
from riskscan._models.structures import Structure
from riskscan._scans.counts import dispersion
from riskscan._scans.counts.suppression import Suppressor
from riskscan._types import Counts, Flags, Floats, Geography, Ints, Suppressed

_DRAWS = 400  # of the hyperparameters
# The least shares of the map's areas and expected cases that the effects are fitted to: without
# all bands, and without the nearest ones, which matters more.
_LEFT = (0.5, 0.3), (0.15, 0.05)


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws the areas' cases as the data were counted: Poisson, binomial or partly suppressed."""

    expected: Floats
    people: Ints | None = None
    # All counts that the rule of suppression covers, with areas in place of cells.
    suppressible: Suppressed | None = None

    @classmethod
    def of(cls, baseline: Baseline) -> Self:
        totals = baseline.by_area()
        if baseline.is_binomial:
            return cls(totals.expected, np.ceil(totals.people.round(6)).astype(int))
        if baseline.counts.suppressed is None:
            return cls(totals.expected)
        suppressor = Suppressor(baseline.counts, baseline.cells.expected, ["time"])
        entries = replace(suppressor.entries, estimate=suppressor.estimates)
        return cls(totals.expected, None, _by_area(entries, baseline))

    @property
    def size(self) -> int:
        """Return how many random counts one data set takes."""
        return len(self.expected) + (len(self.suppressible.cell) if self.suppressible else 0)

    def lumped(self, areas: Ints) -> "Sampler":
        """Return the sampler of these areas, and of all others as one more."""

        def lump(values: np.ndarray) -> np.ndarray:
            return np.append(values[areas], max(values.sum() - values[areas].sum(), 0))

        numbers = np.full(len(self.expected), -1)
        numbers[areas] = np.arange(len(areas))
        people = None if self.people is None else lump(self.people)
        suppressible = self.suppressible and self.suppressible.moved(numbers)
        return Sampler(lump(self.expected), people, suppressible)

    def means(self, effects: Floats) -> Floats:
        """Return the mean cases at these effects on the log risk or odds: data sets x areas."""
        if self.people is None:
            return self.expected * np.exp(effects)
        share = (self.expected / np.maximum(self.people, 1)).clip(0, 1)
        return self.people * expit(logit(share) + effects)

    def raised(self, means: Floats, factors: Floats) -> Floats:
        """Return the mean cases if each area's risk, or if binomial its odds, is multiplied."""
        if self.people is None:
            return means * factors
        return means * factors / (1 + (factors - 1) * means / np.maximum(self.people, 1))

    def draw(self, means: Floats, generator: np.random.Generator) -> Floats:
        """Draw data sets x areas of cases, with each row of `means` scaled to the data's total."""
        total, shares = self.expected.sum(), means / means.sum(axis=1, keepdims=True)
        if self.people is not None:
            risks = (total * shares / np.maximum(self.people, 1)).clip(0, 1)
            return generator.binomial(self.people, risks).astype(float)
        if (entries := self.suppressible) is None:
            return generator.multinomial(max(round(total), 1), shares).astype(float)
        counts = generator.poisson(total * shares[:, entries.cell] * entries.share)
        hidden = (entries.least <= counts) & (counts <= entries.most)
        rows, shape = np.arange(len(entries.cell)), (len(entries.cell), len(self.expected))
        of_area = sparse.csr_array((np.ones(len(rows)), (rows, entries.cell)), shape)
        rest = generator.poisson(total * shares * (1 - entries.share @ of_area).clip(0))
        return rest + np.where(hidden, entries.estimate, counts) @ of_area


class OrdinaryVariation:
    """The posterior of the BYM2 effects' size and smoothness, and draws of new such effects."""

    def __init__(
        self, geography: Geography, baseline: Baseline, sites: Sequence[Site], seed: int
    ) -> None:
        family = Model(family="binomial" if baseline.is_binomial else "poisson")
        counts = _totals(baseline, kept := _away_from(sites, baseline))
        self._expected, self._dispersion = counts.expected[0], None
        if not (baseline.is_binomial or baseline.counts.suppressed):
            cells = baseline.cells
            self._dispersion = dispersion.estimate(
                cells.cases, cells.expected * kept, geography.graph
            )
        if self._dispersion:  # counted in batches, so that the effects do not take those up too
            size = 1 + self._dispersion.means[0]
            counts = replace(counts, cases=counts.cases / size, expected=counts.expected / size)
        model = describe(geography, counts, family, {})
        draws = laplace.sample_hyperparameters(model, _DRAWS, seed)
        self._sd, self._mixing = draws["sd_spatial"], draws["mixing_spatial"]
        self._smooth = Structure("icar", geography.graph)

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        """Draw `count` x areas of effects, each row with its own draw of the hyperparameters."""
        # Data say little of the smoothness, and too little of it raises false alarms. So its
        # uniform prior is reweighted to Beta(3, 1).
        weights = self._mixing**2
        picks = generator.choice(_DRAWS, (count, 1), p=weights / weights.sum())
        sd, mixing = self._sd[picks], self._mixing[picks]
        smooth = draw_structure(self._smooth, 1.0, count, generator)
        white = generator.standard_normal(smooth.shape)
        effects = sd * (np.sqrt(mixing) * smooth + np.sqrt(1 - mixing) * white)
        if (found := self._dispersion) is None:
            return effects
        batches = generator.choice(found.batches, (count, 1), p=found.probability).clip(1e-9)
        shape = (self._expected * np.exp(effects) / batches).clip(1e-9)
        return effects + np.log(generator.gamma(shape) / shape + 1e-100)


def _away_from(sites: Sequence[Site], baseline: Baseline) -> Flags:
    """Return the areas that show ordinary variation, lest a true excess be taken for part of it.

    They lie outside all bands or, if that leaves too little of the map, outside the nearest ones.
    """
    totals = baseline.by_area()
    known = totals.expected > 0
    choices = [s.band == len(s.edges) for s in sites], [s.band > 0 for s in sites]
    for away, (areas, expected) in zip(choices, _LEFT, strict=True):
        kept = known & np.all(away, axis=0)
        enough = totals.expected[kept].sum() >= expected * totals.expected.sum()
        if enough and kept.sum() >= areas * known.sum() and totals.cases[kept].any():
            return kept
    return known


def _totals(baseline: Baseline, kept: Flags) -> Counts:
    """Return the `kept` areas' totals as counts of one period, with the others unknown."""
    totals, ranges = baseline.by_area(), baseline.counts.suppressed
    ranges = ranges and _by_area(ranges, baseline)
    return Counts(
        ("all",),
        np.where(kept, totals.cases, np.nan)[None],
        totals.expected[None],
        totals.people[None] if baseline.is_binomial else None,
        suppressed=ranges and ranges.moved(np.where(kept, np.arange(len(kept)), -1)),
    )


def _by_area(ranges: Suppressed, baseline: Baseline) -> Suppressed | None:
    """Return the ranges of the known cells as parts of their areas' totals."""
    expected = baseline.cells.expected
    part = np.divide(expected, expected.sum(axis=0), out=0 * expected, where=expected > 0).ravel()
    areas = np.where(part > 0, np.arange(expected.size) % expected.shape[1], -1)
    return replace(ranges, share=ranges.share * part[ranges.cell]).moved(areas)
