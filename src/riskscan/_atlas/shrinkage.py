"""Shrinking the noisy estimates of many units towards 0 (Fay and Herriot 1979)."""

from typing import Any

import numpy as np
from scipy.special import softmax

from riskscan._atlas.units import draw_blocks
from riskscan._models.hyperparameters import PC_RATE
from riskscan._types import Floats

_SDS = np.linspace(0, 1.5, 151) ** 2  # finest near 0, where large counts can tell much


def divided(above: Any, below: Any, otherwise: Floats | float = 0.0) -> Floats:
    """Return a quotient, with `otherwise` in place of any division by 0."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)


def shrunk(
    estimates: Floats, variances: Floats, draws: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw the standard deviation of the true values, and those values as draws x units.

    The true values are normal around 0, and their standard deviation has the models' exponential
    prior. A unit with an infinite variance has no estimate.
    """
    seen = np.isfinite(variances)
    total = np.add.outer(_SDS**2, variances[seen])
    log_density = -0.5 * (np.log(total) + estimates[seen] ** 2 / total).sum(axis=1) - PC_RATE * _SDS
    sd = generator.choice(_SDS, draws, p=softmax(log_density + np.log(np.gradient(_SDS))))
    values, estimates = np.empty((draws, len(seen)), np.float32), np.where(seen, estimates, 0)
    for rows in draw_blocks(*values.shape):
        prior = sd[rows, None] ** 2
        weight = prior / (prior + variances)
        noise = np.sqrt(prior * (1 - weight)) * generator.standard_normal(weight.shape)
        values[rows] = weight * estimates + noise
    return sd, values
