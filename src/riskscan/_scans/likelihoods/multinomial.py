"""Cases in categories that have no order (Jung, Kulldorff and Richard 2010).

The ratio is the sum of each category's Poisson ratio, where a window is expected to have its share
of each. Null data deal the categories out among the cases. With `adjust: time`, both hold
within each period.
"""

import numpy as np
import pandas as pd

from riskscan._config.sweeps import SummingScan
from riskscan._jit import kernel
from riskscan._scans.counts.ratio import log_ratio, ratio_bound
from riskscan._scans.likelihoods.base import Summed, dealt, same_time
from riskscan._scans.parts import numbered
from riskscan._types import Cluster, Direction, Floats, Ints, StudyData


@kernel
def due(at: int, fixed: Floats, totals: Floats) -> float:
    """Return a window's expected cases of one category.

    The totals are each category's cases, all cases, and the fewest of a high cluster.
    """
    return fixed[1 + at] if len(fixed) > 1 else fixed[0] / totals[-2] * totals[at]


@kernel
def may_beat(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> bool:
    most = 0.0
    for at in range(len(found)):
        most += ratio_bound(found[at], due(at, fixed, totals), totals[at])
    return most > record and (sign < 0.0 or fixed[0] >= totals[-1])


@kernel
def category_ratio(found: float, expected: float, total: float) -> float:
    return log_ratio(found, expected, total, 1.0 if found > expected else -1.0)


class Multinomial(Summed):
    def __init__(self, study: StudyData, options: SummingScan, seed: int) -> None:
        each, shape, self.least = study.individuals, study.counts.cases.shape, options.min_cases
        assert each is not None
        self.names = each.categories
        self._by_cell = np.zeros((np.prod(shape), len(self.names)), int)
        np.add.at(self._by_cell, (each.cell, each.group), each.number.round().astype(int))
        self.observed = 1.0 * self._by_cell.reshape(*shape, -1)
        self.fixed = self.observed.sum(axis=2, keepdims=True)
        self.size, self._totals = self.fixed.sum(axis=(0, 2)), self._by_cell.sum(axis=0)
        self.together = same_time(shape[0], options.adjust)
        self._expected = np.zeros(self.observed.shape)
        for periods in self.together:
            cases = self.observed[periods].sum(axis=(0, 1))
            self._expected[periods] = self.fixed[periods] * cases / (cases.sum() or 1)
        if len(self.together) > 1:
            self.fixed = np.concatenate([self.fixed, self._expected], axis=2)

    @staticmethod
    @kernel
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        ratio = 0.0
        for at in range(len(found) if may_beat(found, fixed, totals, sign, record) else 0):
            ratio += category_ratio(found[at], due(at, fixed, totals), totals[at])
        return ratio

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        return np.array([*self._totals, self._totals.sum(), self.least])

    def draw(self, generator: np.random.Generator) -> Ints:
        drawn = np.zeros(self.observed.shape, int)
        drawn[:, :, -1] = self.fixed[:, :, 0]
        for periods in self.together:
            cells = drawn[periods].reshape(-1, len(self.names))
            for at, total in enumerate(self.observed[periods].sum(axis=(0, 1))[:-1]):
                cells[:, at] = dealt(generator, round(total), cells[:, -1])
                cells[:, -1] -= cells[:, at]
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
