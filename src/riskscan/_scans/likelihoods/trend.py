"""The likelihood for spatial variation in linear temporal trends (Moraga and Kulldorff 2016).

Its log ratio is what separate log-linear trends inside and outside gain over the whole map's slope,
with both intercepts free. It depends on the sum of the cases' period numbers. Null data keep the
cases of each area and of each period.
"""

from dataclasses import replace

import numpy as np

from riskscan._config.summing import SummingScan
from riskscan._jit import kernel
from riskscan._results import Cluster
from riskscan._scans.counts.cells import OfCounts
from riskscan._scans.counts.null_model import NullModel, fit_totals
from riskscan._scans.counts.regression import fit_covariates
from riskscan._scans.counts.slopes import fit_slope, overall_slope, trend_factors
from riskscan._scans.counts.weighting import weighted
from riskscan._scans.likelihoods.base import Summed
from riskscan._types import Direction, Floats, Ints, StudyData

# The fixed terms: cases, three moments in time of the expected counts, and those counts.
_BY_PERIOD = 4


@kernel
def _gain_bound(mean: float, total: float, first: float, second: float, last: float) -> float:
    """Return an upper bound on the log likelihood per case that a trend with this mean gains.

    The bound is the chi-square of a linear tilt, or infinite if that takes a period below 0.
    """
    centre = first / total
    tilt = (mean - centre) / (second / total - centre**2)
    return (
        tilt * (mean - centre) if 1 - tilt * centre >= 0 <= 1 + tilt * (last - centre) else np.inf
    )


class Trend(OfCounts, Summed):
    def __init__(self, study: StudyData, options: SummingScan, seed: int) -> None:
        self.study, self.min_cases = study, max(options.min_cases, 2)
        self.model = model = NullModel(fit_covariates(study, options), ["time", "space"], seed)
        self.cases, self.period = model.cases, np.arange(len(model.cases))
        self.checks_dispersion, cases, baseline = not options.published, model.cases, model.given
        if self.checks_dispersion:
            self.weighted = weighted(study, options, cases, model.expected, model.adjust)
        if self.weighted:
            cases, baseline = self.weighted.cases, baseline * self.weighted.weight
        slope = overall_slope(cases.sum(axis=1), baseline.sum(axis=1))
        tilt = trend_factors(slope, len(self.period))[:, None]
        self.expected = fit_totals(self.cases, model.given * tilt, ["space"])
        sloped = baseline * tilt
        moments = self.period ** np.arange(3)[:, None] @ sloped
        self.fixed = np.vstack([cases.sum(axis=0), moments, sloped]).T[None]
        self.observed = (1.0 * self.period @ cases)[None, :, None]
        self.size = model.given.sum(axis=0)

    @staticmethod
    @kernel
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        cases, others, last = fixed[0], totals[0] - fixed[0], len(fixed) - _BY_PERIOD - 1.0
        if cases < totals[-1] or others < 2.0:
            return 0.0
        mean, outside = found[0] / cases, (totals[-2] - found[0]) / others
        rest = totals[1] - fixed[1], totals[2] - fixed[2], totals[3] - fixed[3]
        bound = cases * _gain_bound(mean, fixed[1], fixed[2], fixed[3], last)
        bound += others * _gain_bound(outside, rest[0], rest[1], rest[2], last)
        if sign * (mean * fixed[1] - fixed[2]) <= 0.0 or bound <= record:
            return 0.0
        inside, whole = fixed[_BY_PERIOD:], totals[_BY_PERIOD:-2]
        gain = cases * fit_slope(inside, inside, 0.0, mean)[1]
        return gain + others * fit_slope(whole, inside, 1.0, outside)[1]

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        return np.array([*self.fixed.sum(axis=(0, 1)), found.sum(), self.min_cases])

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        if self.weighted:
            return (self.period @ self.weighted.aligned(generator))[None, :, None]
        return (self.period @ self.model.draw(generator)).astype(int)[None, :, None]

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        inside = np.isin(np.arange(len(self.size)), cells % len(self.size))
        slopes = {}
        for name, side in (("slope_inside", inside), ("slope_outside", ~inside)):
            cases, baseline = self.cases[:, side], self.model.given[:, side]
            slopes[name] = overall_slope(cases.sum(axis=1), baseline.sum(axis=1))
        expected = self.size[inside].sum() * self.cases.sum() / self.size.sum()
        return replace(super().describe(direction, cells), expected=expected, extra=slopes)
