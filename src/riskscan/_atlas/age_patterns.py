"""How each unit's cases are spread over the age groups, against the pattern that all share.

A risk model sees only a cell's total. Given that total, the cases by age are multinomial, so they
can be analysed apart from the model.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.stats import norm

from riskscan._ages import Ages
from riskscan._atlas.shrinkage import divided, shrunk
from riskscan._atlas.units import Units, draw_blocks, observed_periods
from riskscan._types import Counts, Floats

_MOST_SUPPRESSED = 0.02  # a larger share of estimated cases would show the pattern of the estimates
_FEWEST_CASES = 20  # for the normal approximation in a single area
_NOTABLE = 0.1  # a smaller log ratio of the risks of old and young misleads nobody


@dataclass(frozen=True, eq=False)
class AgeTable:
    """Arrays of units x groups, summed over the periods with any known count."""

    cases: Floats
    expected: Floats  # at the whole map's rate in each period
    time: Floats
    known_expected: Floats  # the same two, of the cells with a known count
    known_time: Floats
    unknown: Floats  # whether none of a group's counts is known
    suppressed: Floats  # by unit: the estimated cases that stand for suppressed counts

    @classmethod
    def of(cls, ages: Ages, counts: Counts, units: Units) -> Self:
        periods = observed_periods(counts)
        ages = ages.of_periods([counts.periods[at] for at in periods])
        known = ~np.isnan(ages.cases) & counts.known[periods, :, None]
        cases = np.where(known, ages.cases, 0)
        level = divided(cases.sum(axis=(1, 2)), (ages.expected * known).sum(axis=(1, 2)))
        expected = ages.expected * np.maximum(level, 1e-12)[:, None, None]
        time = expected if ages.time is None else ages.time
        arrays = cases, expected, time, expected * known, time * known, np.isnan(ages.cases)
        *sums, gaps = (units.total(values.sum(axis=0).T).T for values in arrays)
        estimates = np.nansum(counts.cases - counts.published, axis=0)
        sums += [(gaps > 0) & (sums[-1] == 0), units.total(estimates)]
        return cls(*sums)

    @cached_property
    def pattern(self) -> Floats:
        """Return each group's factor on the expected cases, by iterative proportional fitting.

        It is near 1, unless the expected cases come from the rates of another population.
        """
        by_group, by_unit = self.cases.sum(axis=0), self.cases.sum(axis=1)
        factor: Floats = np.ones(len(by_group))
        for _ in range(30):
            risks = divided(by_unit, self.known_expected @ factor)
            factor = divided(by_group, risks @ self.known_expected, 1.0)
        return factor

    def scores(self, score: Floats) -> tuple[Floats, Floats, Floats]:
        """Return by unit a score's mean over its cases, and that mean's expectation and variance.

        `score` has a value for each group. The variance is infinite if the cases tell nothing.
        """
        fitted, total = self.known_expected * self.pattern, self.cases.sum(axis=1)
        shares = divided(fitted, fitted.sum(axis=1, keepdims=True))
        mean = (shares * score).sum(axis=1)
        spread = (shares * (score - mean[:, None]) ** 2).sum(axis=1)
        usable = (self.suppressed <= _MOST_SUPPRESSED * total) & (spread > 1e-12 * mean**2)
        observed = divided((self.cases * score).sum(axis=1), total, mean)
        return observed, mean, divided(spread, total * usable, np.inf)

    def standardised(self, weights: Floats, draws: int, generator: np.random.Generator) -> Floats:
        """Draw each unit's directly standardised rate for each of its fitted cases.

        That is the mean, over its cases, of their group's weight over its time at risk. The
        groups' common pattern is drawn by the Bayesian bootstrap, and a unit departs from it as
        far as its own cases show.
        """
        cases = self.cases.sum(axis=0)
        patterns = self.pattern * divided(
            generator.gamma(cases, size=(draws, len(cases))), cases, 1
        )
        of_map = divided(self.expected.sum(axis=0), self.time.sum(axis=0))
        rates = divided(self.expected, self.time, of_map)
        per_case = np.empty((draws, len(rates)), np.float32)
        for rows in draw_blocks(*per_case.shape):
            sums = patterns[rows] @ (rates * weights).T, patterns[rows] @ self.expected.T
            per_case[rows] = divided(*sums, np.nan)
        if len(self.cases) == 1:
            return per_case
        observed, mean, variance = self.scores(divided(weights, self.known_time))
        ratios = divided(observed, mean, 1.0) - 1, divided(variance, mean**2, np.inf)
        return per_case * (1 + shrunk(*ratios, draws, generator)[1]).clip(0.05)


class AgeDifferences(NamedTuple):
    """How the log ratio of the risks of the older and the younger cases varies between areas."""

    sd: float  # of that log ratio, or 0 unless it is surely notable
    sides: Floats  # by area: 1 if its risk is surely higher at older ages, -1 at younger, else 0


def age_differences(
    table: AgeTable, first_ages: Floats, generator: np.random.Generator
) -> AgeDifferences:
    """Return how areas differ in a slope of their log risk over age, by a score test for trend.

    Age is scored by its rank among all cases, so that 1 is the step between the two quartiles.
    """
    group = np.unique(first_ages, return_inverse=True)[1]
    shares = divided(np.bincount(group, table.cases.sum(axis=0)), table.cases.sum())
    observed, mean, variance = table.scores(2 * (shares.cumsum() - shares / 2)[group])
    total = table.cases.sum(axis=1)
    seen = np.isfinite(variance)
    spread = np.where(seen, variance, 0) * total
    slope, slope_variance = divided(observed - mean, spread), divided(1.0, spread * total, np.inf)
    if seen.sum() < 2:
        return AgeDifferences(0.0, 0 * total)
    sds = shrunk(slope, slope_variance, 400, generator)[0]
    tested = seen & (total >= _FEWEST_CASES)
    limit = _NOTABLE + norm.isf(0.025 / max(tested.sum(), 1)) * np.sqrt(slope_variance)
    sd = float(np.median(sds)) * (np.mean(sds > _NOTABLE) >= 0.95)
    return AgeDifferences(sd, np.sign(slope) * (tested & (np.abs(slope) > limit)))
