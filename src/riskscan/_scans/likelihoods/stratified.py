"""The Poisson likelihood stratified by time, which judges each window within its own periods.

This is SaTScan's nonparametric adjustment for time. `adjust: time` has the same expected counts and
null data, but compares a window with the cases of all periods.
"""

import numpy as np

from riskscan._config.sweeps import SummingScan
from riskscan._scans.likelihoods.poisson import Poisson
from riskscan._types import Floats, Ints, StudyData


class Stratified(Poisson):
    def __init__(self, study: StudyData, options: SummingScan, seed: int) -> None:
        adjust = ["time", *options.adjust]
        super().__init__(study, options.model_copy(update={"adjust": adjust}), seed)

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        before = np.append(0, found.sum(axis=(1, 2)).cumsum())
        others = np.tile(super().totals(found, spans)[1:], (len(spans), 1))
        return np.column_stack([np.diff(before[spans]), others])

    def total(self, cells: Ints) -> float:
        return self.cases[np.unique(cells // self.cases.shape[1])].sum()
