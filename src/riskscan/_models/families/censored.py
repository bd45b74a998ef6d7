"""Any family, for cells whose counts are known only to lie in a range.

A cell's likelihood is a sum over the totals that it may have. If only some of its strata are
suppressed, a total is weighted by the chance that its cases fall into the strata as was published.
That chance does not depend on the cell's risk, which all strata share.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import gammaln, xlogy

from riskscan._errors import RiskscanError
from riskscan._models.families.base import Derivatives, Family, Likelihood
from riskscan._types import Counts, Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Censored(Likelihood):
    plain: Family  # its cases include estimates, which serve only as a start
    ways: Ints  # how many totals each cell may have
    totals: Floats  # those of one cell after the other's
    log_weights: Floats

    @classmethod
    def around(cls, plain: Family, counts: Counts) -> Self:
        hidden = counts.suppressed
        assert hidden is not None
        totals, log_weights = list(plain.cases[:, None]), [np.zeros(1)] * len(plain.cases)
        published, order = counts.published.ravel(), np.argsort(hidden.cell, kind="stable")
        cells, starts = np.unique(hidden.cell[order], return_index=True)
        for cell, rows in zip(cells, np.split(order, starts[1:]), strict=True):
            if plain.expected[cell] > 0:
                strata = hidden.least[rows], hidden.most[rows], hidden.share[rows]
                totals[cell], log_weights[cell] = _possible(published[cell], *strata)
        cell = np.repeat(np.arange(len(totals)), list(map(len, totals)))
        each = replace(plain.at(cell), cases=np.concatenate(totals))
        with np.errstate(invalid="ignore"):  # a binomial has no more cases than people
            kept = np.isfinite(each.constant(*(0.1 for _ in plain.hyperparameters)))
        if not (ways := np.bincount(cell, kept).astype(int)).all():
            raise RiskscanError(
                "a suppressed count must be at least as large as its range says, but its area has "
                "fewer people. Check `counts.suppressed`, or set `family: poisson`."
            )
        return cls(plain, ways, each.cases[kept], np.concatenate(log_weights)[kept])

    @property
    def family(self) -> Family:
        return self.plain

    def at(self, cells: Ints | slice) -> Self:
        plain, ways = self.plain.at(cells), self.ways[cells]
        rows = np.repeat(self._starts[cells] - (ways.cumsum() - ways), ways) + np.arange(ways.sum())
        return type(self)(plain, ways, self.totals[rows], self.log_weights[rows])

    @cached_property
    def _starts(self) -> Ints:
        return self.ways.cumsum() - self.ways

    @cached_property
    def each(self) -> Family:
        """Return the family with a cell for each possible total."""
        cells = np.repeat(np.arange(len(self.ways)), self.ways)
        return replace(self.plain.at(cells), cases=self.totals)

    @property
    def is_hidden(self) -> Flags:
        """Return the cells whose likelihood is not just that of their one count."""
        return (self.ways > 1) | (self.log_weights[self._starts] != 0)

    def padded(self) -> tuple[Floats, Floats]:
        """Return the totals and log weights as ways x cells. Those that fill up have no weight."""
        way = np.arange(self.ways.max())[:, None]
        rows = self._starts + np.minimum(way, self.ways - 1)
        return self.totals[rows], np.where(way < self.ways, self.log_weights[rows], -np.inf)

    def _by_total(self, *arrays: Any) -> list[Any]:
        """Return the arrays with an entry for each possible total, if they have one by cell."""
        by_cell = (len(self.ways),)
        return [np.repeat(a, self.ways, -1) if np.shape(a)[-1:] == by_cell else a for a in arrays]

    def _sums(self, by_total: Floats) -> Floats:
        return np.add.reduceat(by_total, self._starts, axis=-1)

    def _mixed(self, predictor: Floats, *values: Any) -> tuple[Floats, Floats]:
        """Return each cell's log likelihood, and each total's chance given what is known."""
        terms = self.each.pointwise(*self._by_total(predictor, *values)) + self.log_weights
        top = np.maximum.reduceat(terms, self._starts, axis=-1)
        chances = np.exp(terms - self._by_total(top)[0])
        sums = self._sums(chances)
        return top + np.log(sums), chances / self._by_total(sums)[0]

    def kernel(self, predictor: Floats, *values: Any) -> Floats:
        return self._mixed(predictor, *values)[0]

    def constant(self, *values: Any) -> Floats:
        return np.zeros(len(self.ways))

    def derivatives(self, predictor: Floats, *values: Any) -> Derivatives:
        """Return the mean over the totals, less what is lost by not knowing which holds."""
        chances = self._mixed(predictor, *values)[1]
        slope, curvature, skew = self.each.derivatives(*self._by_total(predictor, *values))
        mean = self._sums(chances * slope)
        apart = slope - self._by_total(mean)[0]
        curvature, skew = curvature - apart**2, skew + apart * (3 * curvature - apart**2)
        return Derivatives(mean, self._sums(chances * curvature), self._sums(chances * skew))

    def completed(self, generator: np.random.Generator, predictor: Floats, *values: Any) -> Family:
        """For one draw's predictor."""
        passed = self._mixed(predictor, *values)[1].cumsum()  # it grows by 1 in each cell
        rows = np.searchsorted(passed, np.arange(len(self.ways)) + generator.random(len(self.ways)))
        rows = rows.clip(self._starts, self._starts + self.ways - 1)
        return replace(self.plain, cases=self.totals[rows])


def _possible(published: float, least: Ints, most: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """Return a cell's possible totals, and the log of each one's multinomial chance."""
    shares, log_ways = np.maximum(shares, 1e-12), np.zeros(1)
    for low, high, share in zip(least, most, shares, strict=True):
        grown = np.full((high - low + 1, len(log_ways) + high - low), -np.inf)
        for row, count in enumerate(range(low, high + 1)):
            columns = slice(row, row + len(log_ways))
            grown[row, columns] = log_ways + xlogy(count, share) - gammaln(count + 1)
        log_ways = np.logaddexp.reduce(grown)
    totals = published + least.sum() + np.arange(len(log_ways))
    orders = gammaln(totals + 1) - gammaln(published + 1)
    return totals, log_ways + orders + xlogy(published, max(1 - shares.sum(), 1e-12))
