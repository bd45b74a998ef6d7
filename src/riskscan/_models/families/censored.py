"""Interval censoring of any family, for suppressed counts that are known to lie in a range.

A cell's likelihood is a sum over its possible totals. If only some of its strata are suppressed,
each total is weighted by the probability that its cases fall into the strata as published. That
probability does not depend on the cell's risk, which all strata share.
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
    uncensored: Family  # its cases include estimates, which serve only as starting values
    sizes: Ints  # how many totals each cell may have
    totals: Floats  # the possible totals, cell after cell
    log_weights: Floats

    @classmethod
    def around(cls, family: Family, counts: Counts) -> Self:
        suppressed = counts.suppressed
        assert suppressed is not None
        totals, log_weights = list(family.cases[:, None]), [np.zeros(1)] * len(family.cases)
        published, order = counts.published.ravel(), np.argsort(suppressed.cell, kind="stable")
        cells, starts = np.unique(suppressed.cell[order], return_index=True)
        for cell, rows in zip(cells, np.split(order, starts[1:]), strict=True):
            if family.expected[cell] > 0:
                strata = suppressed.least[rows], suppressed.most[rows], suppressed.share[rows]
                totals[cell], log_weights[cell] = _totals(published[cell], *strata)
        cell = np.repeat(np.arange(len(totals)), list(map(len, totals)))
        expanded = replace(family.at(cell), cases=np.concatenate(totals))
        with np.errstate(invalid="ignore"):  # a binomial has no more cases than people
            kept = np.isfinite(expanded.constant(*(0.1 for _ in family.hyperparameters)))
        if not (sizes := np.bincount(cell, kept).astype(int)).all():
            raise RiskscanError(
                "the range of a suppressed count implies more cases than its area has people. "
                "Check `counts.suppressed`, or set `family: poisson`."
            )
        return cls(family, sizes, expanded.cases[kept], np.concatenate(log_weights)[kept])

    @property
    def family(self) -> Family:
        return self.uncensored

    def at(self, cells: Ints | slice) -> Self:
        family, sizes = self.uncensored.at(cells), self.sizes[cells]
        rows = np.repeat(self._starts[cells] - (sizes.cumsum() - sizes), sizes)
        rows += np.arange(sizes.sum())
        return type(self)(family, sizes, self.totals[rows], self.log_weights[rows])

    @cached_property
    def _starts(self) -> Ints:
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def expanded(self) -> Family:
        """Return the family with a cell for each possible total."""
        cells = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return replace(self.uncensored.at(cells), cases=self.totals)

    @property
    def is_censored(self) -> Flags:
        """Return a mask of the cells whose likelihood is not that of one exact count."""
        return (self.sizes > 1) | (self.log_weights[self._starts] != 0)

    def padded(self) -> tuple[Floats, Floats]:
        """Return the totals and their log weights, a column per cell, padded by weight 0."""
        index = np.arange(self.sizes.max())[:, None]
        rows = self._starts + np.minimum(index, self.sizes - 1)
        return self.totals[rows], np.where(index < self.sizes, self.log_weights[rows], -np.inf)

    def _by_total(self, *arrays: Any) -> list[Any]:
        """Repeat each array that has one entry per cell, so that it has one per possible total."""
        by_cell = (len(self.sizes),)
        return [np.repeat(a, self.sizes, -1) if np.shape(a)[-1:] == by_cell else a for a in arrays]

    def _sums(self, by_total: Floats) -> Floats:
        return np.add.reduceat(by_total, self._starts, axis=-1)

    def _mixture(self, predictor: Floats, *values: Any) -> tuple[Floats, Floats]:
        """Return each cell's log likelihood, and each possible total's conditional probability."""
        terms = self.expanded.pointwise(*self._by_total(predictor, *values)) + self.log_weights
        top = np.maximum.reduceat(terms, self._starts, axis=-1)
        weights = np.exp(terms - self._by_total(top)[0])
        sums = self._sums(weights)
        return top + np.log(sums), weights / self._by_total(sums)[0]

    def kernel(self, predictor: Floats, *values: Any) -> Floats:
        return self._mixture(predictor, *values)[0]

    def constant(self, *values: Any) -> Floats:
        return np.zeros(len(self.sizes))

    def derivatives(self, predictor: Floats, *values: Any) -> Derivatives:
        """Return the derivatives' means over the possible totals, less the missing information."""
        weights = self._mixture(predictor, *values)[1]
        slope, curvature, skew = self.expanded.derivatives(*self._by_total(predictor, *values))
        mean = self._sums(weights * slope)
        centred = slope - self._by_total(mean)[0]
        curvature, skew = curvature - centred**2, skew + centred * (3 * curvature - centred**2)
        return Derivatives(mean, self._sums(weights * curvature), self._sums(weights * skew))

    def completed(self, generator: np.random.Generator, predictor: Floats, *values: Any) -> Family:
        """Return the family with each suppressed count drawn, given one draw of the predictor."""
        cdf = self._mixture(predictor, *values)[1].cumsum()  # it grows by 1 in each cell
        rows = np.searchsorted(cdf, np.arange(len(self.sizes)) + generator.random(len(self.sizes)))
        rows = rows.clip(self._starts, self._starts + self.sizes - 1)
        return replace(self.uncensored, cases=self.totals[rows])


def _totals(published: float, least: Ints, most: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """Return a cell's possible totals, and for each the log probability of the published strata."""
    shares, log_sums = np.maximum(shares, 1e-12), np.zeros(1)
    for low, high, share in zip(least, most, shares, strict=True):
        terms = np.full((high - low + 1, len(log_sums) + high - low), -np.inf)
        for row, count in enumerate(range(low, high + 1)):
            columns = slice(row, row + len(log_sums))
            terms[row, columns] = log_sums + xlogy(count, share) - gammaln(count + 1)
        log_sums = np.logaddexp.reduce(terms)
    totals = published + least.sum() + np.arange(len(log_sums))
    log_coefficient = gammaln(totals + 1) - gammaln(published + 1)
    return totals, log_sums + log_coefficient + xlogy(published, max(1 - shares.sum(), 1e-12))
