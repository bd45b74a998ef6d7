"""Cases against those expected at the whole map's rate in the same period, with exact limits."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from riskscan._atlas.rates import share_limits
from riskscan._models.families.choice import among_people
from riskscan._scans.counts.suppression import under_null
from riskscan._types import Counts, Ints

_TAIL = 0.025


class Comparison(NamedTuple):
    """Cases and expected cases, as numbers or as arrays of one shape."""

    cases: Any  # with estimates of the suppressed counts, at the whole map's rate
    least: Any  # the cases, if each suppressed count is at the lower end of its range
    most: Any
    expected: Any
    people: Any  # of whom each is a case or not; NaN if the cases are Poisson counts

    @property
    def ratio(self) -> Any:
        return self.cases / np.where(self.expected > 0, self.expected, np.nan)

    @property
    def limits(self) -> tuple[Any, Any]:
        """Return the ratio's exact 95% limits, by Garwood (1936) or Clopper and Pearson (1934).

        They hold whatever the suppressed counts are, since each comes from one end of the range.
        """
        least, most, people = self.least, self.most, self.people
        lower, upper = stats.gamma.ppf(_TAIL, least), stats.gamma.isf(_TAIL, most + 1)
        if not np.isnan(people).all():
            lower, upper = (people * share for share in share_limits(least, most, people))
        expected = np.where(self.expected > 0, self.expected, np.nan)
        return np.where(least == 0, 0, lower) / expected, upper / expected


class Baseline:
    """The cells' counts as a `Comparison`, in which an unknown cell has 0 of everything."""

    def __init__(self, counts: Counts) -> None:
        self.counts = counts = under_null(counts, ["time"]).by_period()
        self.is_binomial = among_people(counts) and counts.suppressed is None
        people = np.full(counts.cases.shape, np.nan)
        if self.is_binomial and counts.population is not None:
            people = np.where(counts.known, counts.population, 0.0)
        arrays = counts.cases, *counts.bounds, counts.expected
        known = [np.where(counts.known, values, 0.0) for values in arrays]
        self.cells = Comparison._make([*known, people])

    def of_cells(self, cells: Ints) -> Comparison:
        return Comparison(*(float(values.flat[cells].sum()) for values in self.cells))

    def by_period(self, areas: Ints) -> Comparison:
        return Comparison(*(values[:, areas].sum(axis=1) for values in self.cells))

    def by_area(self) -> Comparison:
        return Comparison(*(values.sum(axis=0) for values in self.cells))

    def cells_of(self, areas: Ints) -> Ints:
        """Return the numbers of the areas' cells, as periods x areas."""
        periods, size = self.counts.cases.shape
        return np.arange(periods)[:, None] * size + areas
