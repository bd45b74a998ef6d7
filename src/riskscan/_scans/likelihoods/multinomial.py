"""Cases in categories that have no order (Jung, Kulldorff and Richard 2010).

The ratio is the sum of each category's Poisson ratio, where a window is expected to have its share
of each. Null data deal the categories out among the cases.
"""

import numpy as np
import pandas as pd

from riskscan._config.sweeps import Kulldorff
from riskscan._jit import kernel
from riskscan._scans.counts.ratio import log_ratio, ratio_bound
from riskscan._scans.likelihoods.base import Summed, dealt
from riskscan._scans.parts import numbered
from riskscan._types import Cluster, Direction, Floats, Ints, StudyData


@kernel
def may_beat(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> bool:
    """The totals are each category's cases, all cases, and the fewest of a high cluster."""
    most, share = 0.0, fixed[0] / totals[-2]
    for at in range(len(found)):
        most += ratio_bound(found[at], share * totals[at], totals[at])
    return most > record and (sign < 0.0 or fixed[0] >= totals[-1])


@kernel
def category_ratio(found: float, total: float, share: float) -> float:
    return log_ratio(found, share * total, total, 1.0 if found > share * total else -1.0)


class Multinomial(Summed):
    def __init__(self, study: StudyData, options: Kulldorff, seed: int) -> None:
        each, shape, self.least = study.individuals, study.counts.cases.shape, options.min_cases
        assert each is not None
        self.names, self._by_cell = (
            each.categories,
            np.zeros((np.prod(shape), len(each.categories)), int),
        )
        np.add.at(self._by_cell, (each.cell, each.group), each.number.round().astype(int))
        self.observed = 1.0 * self._by_cell.reshape(*shape, -1)
        self.fixed = self.observed.sum(axis=2, keepdims=True)
        self.size, self._totals = self.fixed.sum(axis=(0, 2)), self._by_cell.sum(axis=0)

    @staticmethod
    @kernel
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        ratio = 0.0
        for at in range(len(found) if may_beat(found, fixed, totals, sign, record) else 0):
            ratio += category_ratio(found[at], totals[at], fixed[0] / totals[-2])
        return ratio

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        return np.array([*self._totals, self._totals.sum(), self.least])

    def draw(self, generator: np.random.Generator) -> Ints:
        drawn = np.zeros_like(self._by_cell)
        drawn[:, -1] = self._by_cell.sum(axis=1)
        for at, total in enumerate(self._totals[:-1]):
            drawn[:, at] = dealt(generator, total, drawn[:, -1])
            drawn[:, -1] -= drawn[:, at]
        return drawn.reshape(self.observed.shape)

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        return Cluster("mixed", cells, self._by_cell[cells].sum(), np.nan)

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        shares = self._totals / self._totals.sum()
        found = [self._by_cell[cluster.cells].sum(axis=0) for cluster in clusters]
        tables = [
            pd.DataFrame({"category": self.names, "cases": own, "expected": own.sum() * shares})
            for own in found
        ]
        return {"categories": numbered(tables)} if tables else {}
