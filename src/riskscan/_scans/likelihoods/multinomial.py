"""The multinomial likelihood, for cases in unordered categories (Jung, Kulldorff and Richard 2010).

Its log ratio is the sum of the categories' Poisson log ratios, where a window is expected to have
its share of each category. Null data shuffle the categories among the cases. With `adjust: time`,
both the expected shares and the shuffles are within each period.
"""

import numpy as np
import pandas as pd

from riskscan._config.summing import SummingScan
from riskscan._jit import kernel
from riskscan._results import Cluster
from riskscan._scans.counts.ratio import log_ratio, ratio_bound
from riskscan._scans.likelihoods.base import Summed, draw_cases, time_strata
from riskscan._scans.parts import numbered
from riskscan._types import Direction, Floats, Ints, StudyData


@kernel
def null_mean(k: int, fixed: Floats, totals: Floats) -> float:
    """Return a window's expected cases of category `k`.

    `totals` has each category's cases, the fewest cases of a low cluster, all cases, and the
    fewest of a high cluster.
    """
    return fixed[1 + k] if len(fixed) > 1 else fixed[0] / totals[-2] * totals[k]


@kernel
def may_beat(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> bool:
    """Return whether a window has enough cases, and a bound on its ratio above `record`."""
    bound = 0.0
    for k in range(len(found)):
        bound += ratio_bound(found[k], null_mean(k, fixed, totals), totals[k])
    return bound > record and fixed[0] >= totals[-1 if sign > 0.0 else -3]


@kernel
def category_ratio(cases: float, expected: float, total: float) -> float:
    return log_ratio(cases, expected, total, 1.0 if cases > expected else -1.0)


class Multinomial(Summed):
    def __init__(self, study: StudyData, options: SummingScan, seed: int) -> None:
        records, shape = study.individuals, study.counts.cases.shape
        assert records is not None
        self.names, self.min_cases = records.categories, options.min_cases
        self.min_low_cases = options.min_low_cases
        self._by_cell = np.zeros((np.prod(shape), len(self.names)), int)
        np.add.at(self._by_cell, (records.cell, records.group), records.number.round().astype(int))
        self.observed = 1.0 * self._by_cell.reshape(*shape, -1)
        self.fixed = self.observed.sum(axis=2, keepdims=True)
        self.size, self._totals = self.fixed.sum(axis=(0, 2)), self._by_cell.sum(axis=0)
        self.strata = time_strata(shape[0], options.adjust)
        self._expected = np.zeros(self.observed.shape)
        for periods in self.strata:
            cases = self.observed[periods].sum(axis=(0, 1))
            self._expected[periods] = self.fixed[periods] * cases / (cases.sum() or 1)
        if len(self.strata) > 1:
            self.fixed = np.concatenate([self.fixed, self._expected], axis=2)

    @staticmethod
    @kernel
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        ratio = 0.0
        for k in range(len(found) if may_beat(found, fixed, totals, sign, record) else 0):
            ratio += category_ratio(found[k], null_mean(k, fixed, totals), totals[k])
        return ratio

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        return np.array([*self._totals, self.min_low_cases, self._totals.sum(), self.min_cases])

    def draw(self, generator: np.random.Generator) -> Ints:
        drawn = np.zeros(self.observed.shape, int)
        drawn[:, :, -1] = self.fixed[:, :, 0]
        for periods in self.strata:
            cells = drawn[periods].reshape(-1, len(self.names))
            for k, total in enumerate(self.observed[periods].sum(axis=(0, 1))[:-1]):
                cells[:, k] = draw_cases(generator, round(total), cells[:, -1])
                cells[:, -1] -= cells[:, k]
        return drawn

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        return Cluster("mixed", cells, self._by_cell[cells].sum(), np.nan)

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        sources = {"cases": self._by_cell, "expected": self._expected.reshape(self._by_cell.shape)}
        tables = []
        for cluster in clusters:
            sums = {name: values[cluster.cells].sum(axis=0) for name, values in sources.items()}
            tables.append(pd.DataFrame({"category": self.names}).assign(**sums))
        return {"categories": numbered(tables)} if tables else {}
