"""Allow, in a forecast, for cases that have not kept pace with the areas' populations.

Newcomers are often young, and a shrinking village keeps its old people. Unless the expected cases
allow for that fully, an area's risk falls as it grows. A fit shows this as a pattern in its
residuals, from which one Newton step gives the effect that growth would have as a covariate.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from riskscan._models.posterior import thinned
from riskscan._types import Floats

_LEAST_Z = 3  # the effect is shrunk towards 0, and dropped within this many standard errors


def growth_effect(predictor: Any, expected: Floats, derivatives: Sequence[Floats]) -> Floats:
    """Return future periods x areas: what the areas' growth adds to the last period's predictor.

    `predictor` is draws x periods x areas. `expected` has those periods and then the future ones.
    `derivatives` are the log likelihood's slope and curvature at the posterior mean.
    """
    (slope, curvature), periods = derivatives, predictor.shape[1]
    inhabited = (expected[:periods] > 0).all(axis=0)
    size = np.log(np.where(inhabited & (expected > 0), expected, expected[periods - 1] + 1e-9))
    weight = curvature * inhabited + 1e-12
    size -= np.average(size[:periods], axis=0, weights=weight)
    size -= np.average(size, axis=1, weights=weight.sum(axis=0))[:, None]
    past, future = np.split(size * inhabited, [periods])

    # Where counts are many, the area's own course has already taken up part of the effect.
    draws = predictor[thinned(len(predictor))]
    draws = draws - draws.mean(axis=0)
    along = np.einsum("dta,ta->da", draws, curvature * past)
    taken_up = (draws[:, -1] * along).mean(axis=0)
    information = ((curvature * past**2).sum(axis=0) - along.var(axis=0)).clip(0).sum()
    score = (slope * past).sum()
    if score**2 <= _LEAST_Z**2 * information + 1e-6:
        return np.zeros(future.shape)
    effect = np.clip((score - _LEAST_Z**2 * information / score) / (information + 1e-9), -1, 0)
    # The past says nothing of a change that is larger than any in the area's past.
    reach = np.ptp(past, axis=0)
    return effect * (future.clip(past[-1] - reach, past[-1] + reach) - taken_up)
