"""Trends that allow for steady differences between units, beyond those that the model expects.

A model's interaction has one variance for lasting trends and for passing changes alike. If areas
drift apart steadily, it smooths their trends too much, and its intervals miss one in five. So each
unit's slope gets a further, independent effect, whose variance is estimated from what the model
leaves unexplained.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskscan._atlas.shrinkage import divided, shrunk
from riskscan._atlas.units import Units, centred_times, observed_periods
from riskscan._models.predictive import Predictive
from riskscan._types import Counts, Floats

_MOST_LEVERAGE = 0.9  # nearer to 1, the draws' own error would swamp a unit's residual


@dataclass(frozen=True)
class SlopeResiduals:
    """The score and the information for each area's slope, at the posterior mean risks."""

    score: Floats
    information: Floats
    spread: float  # the standard deviation of the periods' times

    @classmethod
    def of(cls, predictive: Predictive, counts: Counts) -> Self:
        means = [values.mean(axis=0, keepdims=True) for values in predictive.values]
        log_risk = predictive.log_risk.mean(axis=0, keepdims=True, dtype=float)
        at_mean = replace(predictive, log_risk=log_risk, values=means)
        _, likelihood, predictor, values = at_mean.block(np.arange(counts.cases.size))
        predictor, link = predictor[0], likelihood.family.log_risk
        slope, curvature, _ = likelihood.derivatives(predictor, *(value[0] for value in values))
        step = ((link(predictor + 1e-4) - link(predictor)) / 1e-4).clip(1e-3)
        score, weight = (
            array.reshape(counts.cases.shape)[observed_periods(counts)]
            for array in (slope / step, curvature.clip(0) / step**2)
        )
        times = centred_times(counts)
        centred = times[:, None] - divided(times @ weight, weight.sum(axis=0))
        return cls((centred * score).sum(axis=0), (centred**2 * weight).sum(axis=0), times.std())

    def added_to(self, slopes: Floats, units: Units, generator: np.random.Generator) -> Floats:
        """Return draws x units of the slopes with the further effect.

        The effect is estimated from leave-one-out residuals. The model has already followed a
        share of it, the unit's leverage, so only the rest is added.
        """
        score, information = units.total(self.score), units.total(self.information)
        rest = 1 - (slopes.var(axis=0) * information).clip(0, _MOST_LEVERAGE)
        precision = information * rest / self.spread**2
        residuals = divided(score / self.spread, precision), divided(1.0, precision, np.inf)
        effect = shrunk(*residuals, len(slopes), generator)[1]
        return slopes + effect * (rest / self.spread).astype(np.float32)
