"""The model in PyMC, which derives its gradient. Tests hold `density` against it.

PyMC would compile this anew for each data set, which takes far longer than to sample it.
"""

import warnings
from typing import Any

import numpy as np

from riskscan._models.description import Description, Effect
from riskscan._models.nuts.modes import Modes, variables_of

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
    import pymc as pm
    import pytensor.tensor as pt


def pymc_model(model: Description) -> pm.Model:
    """Its variables are in the order of `density`'s."""
    variables, sd = variables_of(model), np.array([term.sd for term in model.terms])
    with pm.Model() as built:
        mean = variables.mean + variables.mean_spread * pm.Flat("raw_mean")
        log_risk, spread = pt.zeros(model.cases.size), variables.slope_spread
        if len(spread):
            slopes = spread * pm.Normal("raw_slopes", 0, sd[1:] / spread, shape=len(spread))
            log_risk += pt.dot(model.design.toarray()[:, 1:], slopes)
        for effect, own in zip(model.effects, variables.modes, strict=True):
            variance = _variances(effect, own)
            widening = pt.sqrt(1 + variance * own.information)
            raw = pm.Normal(f"raw_{effect.name}", 0, widening, shape=own.information.shape)
            modes = raw * pt.sqrt(variance) / widening
            levels = modes if own.vectors is None else pt.dot(modes, own.vectors.T)
            place = effect.level + effect.structure.size * np.arange(len(effect.level))[:, None]
            log_risk += pt.dot(effect.time, levels).ravel()[place.ravel()]
        intercept = mean - pt.dot(variables.share, log_risk)
        log_risk += intercept
        likelihood = pt.dot(model.cases.ravel(), log_risk)
        likelihood -= pt.dot(model.expected.ravel(), pt.exp(log_risk))
        pm.Potential("density", likelihood - 0.5 * (intercept / sd[0]) ** 2)
    return built


def _variances(effect: Effect, modes: Modes) -> Any:
    """The prior variance of each mode."""
    sd_name, *mixing_name = (kind.name for kind in effect.hyperparameters)
    sd = pm.Exponential(sd_name, effect.rate) if effect.rate else pm.HalfFlat(sd_name)
    if not mixing_name:
        return sd**2 * modes.inverse
    mixing = pm.Uniform(mixing_name[0], 0, 1)
    if effect.structure.kind == "bym2":
        return sd**2 * (1 - mixing + mixing * modes.inverse)
    return sd**2 / (1 - mixing + mixing * modes.values)
