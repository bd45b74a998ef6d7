"""Lets a scan use overdispersed counts, by weighting them.

Each cell's cases and expected cases are divided by its dispersion, as in quasi-likelihood
(Wedderburn 1974). A large city, whose Poisson error is tiny, then counts for no more than its
noise allows. Null data are drawn with that dispersion, and weighted likewise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import kl_div

from riskscan._config.detector_kinds import CountScan
from riskscan._config.summing import SummingScan
from riskscan._scans.counts.dispersion import Dispersion, estimate
from riskscan._scans.counts.null_model import fit_totals
from riskscan._scans.counts.suppression import Margins, Suppressor
from riskscan._suppression import Noise
from riskscan._types import Floats, Ints, StudyData

_LONG_SERIES = 20  # periods, beyond which the whole map's own dispersion can be estimated
_SPIKE = 5.0  # the weighted log likelihood ratio of one cell, which about 1 in 1,000 reaches


@dataclass(frozen=True)
class Weighted:
    """Overdispersed counts, each divided by its dispersion. All arrays are periods x areas."""

    observed: Floats
    unweighted: Floats  # the expected counts
    adjust: Margins
    dispersion: Dispersion
    means: Floats  # of the units that vary independently: the cells, or the periods' totals
    past: int = 0  # the periods that no window reaches, if the scan is prospective
    suppress: Suppressor | None = None  # if some counts are suppressed

    @property
    def noise(self) -> Noise:
        """Return the two dispersion terms of single cells; 0 if only period totals have any."""
        return self.dispersion.means if self.means.shape == self.observed.shape else (0, 0)

    @cached_property
    def weight(self) -> Floats:
        return np.broadcast_to(1 / self.dispersion.factor(self.means), self.observed.shape)

    @cached_property
    def cases(self) -> Floats:
        return self.observed * self.weight

    @cached_property
    def expected(self) -> Floats:
        baseline = self.unweighted * self.weight
        return baseline if self.adjust is None else fit_totals(self.cases, baseline, self.adjust)

    def fitted(self, drawn: Floats) -> Floats:
        """Return the expected counts of weighted null data, fitted to the totals of `drawn`."""
        if self.adjust is None:
            return self.expected
        return fit_totals(drawn, self.expected, self.adjust, passes=2)

    def draw(self, generator: np.random.Generator) -> Floats:
        """Draw overdispersed counts without a cluster, and return them weighted like the data."""
        drawn = self._counts(self.dispersion.draw(self.means, generator), generator) * 1.0
        if self.suppress:
            drawn = self.suppress(drawn, generator)
        areas, excess = self._spikes
        cumulative = self.unweighted[:, areas].cumsum(axis=0)
        periods = (cumulative < generator.random(len(areas)) * cumulative[-1]).sum(axis=0)
        np.add.at(drawn, (periods, areas), excess)
        return drawn * self.weight

    def aligned(self, generator: np.random.Generator) -> Floats:
        """Draw weighted null data, and shift them to the data's totals, keeping their residuals.

        A draw cannot keep weighted totals, and a sweep has one set of expected counts for all.
        """
        drawn = self.draw(generator)
        return drawn - self.fitted(drawn) + self.expected

    def _counts(self, factors: Floats, generator: np.random.Generator) -> Ints:
        """Draw counts with means times `factors`, keeping any area, period or grand totals."""
        means = self.unweighted * factors
        if self.adjust is None:
            return generator.poisson(means)
        by_area = "space" in self.adjust
        rows = [values.T if by_area else values for values in (self.observed, means)]
        cases, shares = rows if self.adjust else (values.reshape(1, -1) for values in rows)
        shares = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-320)
        drawn = generator.multinomial(cases.sum(axis=1).round().astype(int), shares * (1 - 1e-13))
        return drawn.T if by_area else drawn.reshape(means.shape)

    @cached_property
    def _spikes(self) -> tuple[Ints, Floats]:
        """Return the area and excess cases of each past cell far above the periods next to it.

        Real reports have rarer and larger batches than any fitted distribution. What happened
        before could happen today, so null data repeat each such spike in a random period.
        """
        cases = np.pad(self.observed, ((1, 1), (0, 0)))
        usual = np.maximum(self.unweighted, (cases[:-2] + cases[2:]) / 2)
        excess = self.observed - usual
        spike = (excess > 1) & (kl_div(self.observed, usual) * self.weight > _SPIKE)
        spike[self.past :] = False
        return spike.nonzero()[1], excess[spike]


def weighted(
    study: StudyData, options: CountScan, cases: Floats, expected: Floats, adjust: Margins
) -> Weighted | None:
    """Return the weighted counts, or None if they vary no more than Poisson counts."""
    counts, means, totals = cases, expected, ["time", "space"] if len(cases) > 1 else []
    if getattr(options, "purely", None) == "temporal" and len(cases) > _LONG_SERIES:
        counts, means = (values.sum(axis=1, keepdims=True) for values in (cases, expected))
        totals = []
    dispersion = estimate(counts, fit_totals(counts, means, totals), study.geography.graph)
    past = past_periods(study, options)
    return Weighted(cases, expected, adjust, dispersion, means, past) if dispersion else None


def past_periods(study: StudyData, options: CountScan) -> int:
    """Return how many periods lie before the longest window of a prospective space-time scan."""
    if not isinstance(options, SummingScan) or options.purely or not options.prospective:
        return 0
    return len(study.counts.periods) - options.lengths(study.facts())[-1]
