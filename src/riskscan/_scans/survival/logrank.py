"""The log-rank scan (Cook, Gold and Li 2007): a score test in Cox's model for each circle.

The statistic is half the chi-square, which approximates a log likelihood ratio. The null permutes
the patients among the areas, each with their covariates.
"""

from functools import cached_property

import numpy as np

from riskscan._jit import kernel
from riskscan._scans.survival.patients import OfPatients
from riskscan._scans.windows import window_forms, window_sums
from riskscan._types import Floats, Ints


@kernel
def _covariance(areas: int, area: Ints, relative: Floats, once: Floats, twice: Floats) -> Floats:
    """Return the covariance matrix of the areas' log-rank scores, from patients by falling time.

    Two patients share risk sets until the earlier leaves, so one pass covers all pairs.
    """
    half, at_risk = np.zeros((areas, areas)), np.zeros(areas)
    for patient, home in enumerate(area):
        row, scale = half[home], relative[patient] * twice[patient]
        for other in range(areas):
            row[other] -= scale * at_risk[other]
        row[home] += 0.5 * relative[patient] * (once[patient] - scale)
        at_risk[home] += relative[patient]
    return half + half.T


class LogRank(OfPatients):
    @cached_property
    def _risk_sets(self) -> tuple[Ints, Floats, Floats, Floats]:
        step = np.unique(self.patients.time, return_inverse=True)[1]
        relative = self.regression.relative
        people, total = (np.bincount(step, v)[::-1].cumsum()[::-1] for v in (None, relative))
        events = np.bincount(step, self.patients.event)
        weight = events * (people - events) / np.maximum(people - 1, 1)
        order = np.argsort(-step, kind="stable")
        once, twice = ((weight / total**power).cumsum()[step[order]] for power in (1, 2))
        return order, relative[order], once, twice

    def statistics(self, area: Ints) -> Floats:
        order, *weights = self._risk_sets
        variance = window_forms(self.circles, _covariance(self.areas, area[order], *weights))
        residuals = self.by_area(self.patients.event - self.regression.expected, area)
        score = window_sums(self.circles, residuals)
        signed = score * np.abs(score) / (2 * np.maximum(variance, 1e-9))
        return np.where(variance > 1e-9, signed, 0.0)

    def signed(self) -> Floats:
        return self.statistics(self.patients.area)

    def null_maxima(self, generator: np.random.Generator) -> Floats:
        signed = self.statistics(generator.permutation(self.patients.area))[self.circles.valid]
        return np.array([signed.max(), -signed.min()]).clip(0)
