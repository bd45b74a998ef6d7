"""The normal likelihood, for a measurement of each case (Kulldorff and others 2009).

Its log ratio is N / 2 times the log of the sum of squares about one mean, over that about the means
inside and outside. Weights follow Huang and others (2009). Null data shuffle the values, each with
its weight, so the test holds whether or not they are normal. With `adjust: time`, both the means
and the shuffles are within each period.
"""

import math

import numpy as np

from riskscan._config.summing import SummingScan
from riskscan._graphs import split_by
from riskscan._jit import kernel
from riskscan._results import Cluster
from riskscan._scans.likelihoods.base import Summed
from riskscan._types import Direction, Floats, Ints, StudyData


class Normal(Summed):
    def __init__(self, study: StudyData, options: SummingScan, seed: int) -> None:
        assert study.individuals is not None
        people = study.individuals.one_row_each()
        self.fewest = options.min_cases, options.min_low_cases
        assert people.value is not None and people.weight is not None
        self.cell, self.value, self.shape = people.cell, people.value, study.counts.cases.shape
        # On a scale on which the weights sum to 1, and so do the weighted squares.
        self.weight = people.weight / people.weight.sum()
        period = self.cell // self.shape[1] * ("time" in options.adjust)
        self.strata, centred = split_by(period), np.zeros(len(period))
        for cases in self.strata:
            values, weights = people.value[cases], self.weight[cases]
            centred[cases] = (values - np.average(values, weights=weights)) * (np.ptp(values) > 0)
        self.residual = self.weight * centred / (math.sqrt(self.weight @ centred**2) or 1)
        self.observed = self._sums(self.cell, self.residual, self.weight)
        self.fixed = self._sums(self.cell, people.number)
        self.size = self.fixed.sum(axis=(0, 2))

    def _sums(self, cell: Ints, *terms: Floats) -> Floats:
        sums = [np.bincount(cell, term, math.prod(self.shape)) for term in terms]
        return np.stack(sums, axis=-1).reshape(*self.shape, -1).astype(float, copy=False)

    @staticmethod
    @kernel
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        excess, weight, cases, everyone = found[0], found[1], fixed[0], totals[0]
        fewest = totals[1] if sign > 0.0 else totals[2]
        if sign * excess <= 0.0 or not 0.0 < cases < everyone or cases < fewest:
            return 0.0
        explained = min(excess**2 / (weight * (1.0 - weight)), 1 - 1e-12)
        if everyone / 2 * explained <= record * (1 - explained):
            return 0.0
        return -everyone / 2 * math.log1p(-explained)

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        return np.array([len(self.cell), *self.fewest])

    def draw(self, generator: np.random.Generator) -> Floats:
        shuffled = self.cell.copy()
        for cases in self.strata:
            shuffled[cases] = generator.permutation(self.cell[cases])
        return self._sums(shuffled, self.residual, self.weight)

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        inside = np.isin(self.cell, cells)
        # The cases outside are standardised to the distribution over periods of those inside.
        outside = self.weight * ~inside
        for cases in self.strata:
            outside[cases] *= self.weight[cases] @ inside[cases] / (outside[cases].sum() or 1)
        sides = {"mean_inside": self.weight * inside, "mean_outside": outside + 1e-300}
        means = {name: np.average(self.value, weights=weights) for name, weights in sides.items()}
        return Cluster(direction, cells, inside.sum(), np.nan, extra=means)
