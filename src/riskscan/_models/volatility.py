"""Calm the draws of time series that move more than the counts bear out.

Where counts are few, a draw moves as much as its prior lets it. That is too much if each region of
a partitioned fit had to learn its variances alone. So the counts of all series together are asked
for one factor of the prior variance, and the draws are moved to the posterior under that prior.
"""

from typing import Any, NamedTuple

import numpy as np

from riskscan._models.posterior import thinned
from riskscan._types import Floats

_FACTORS = np.geomspace(1, 0.02, 25)
_SUPPORT = 0.5  # the factor is raised until its log likelihood falls by this: one standard error
_ROUNDS = 3
_TESTED_SERIES = 500  # those with most information
_DRAWS = 400  # from which covariances are estimated
_BLOCK = 4_000_000  # the values that are worked on at once


class Evidence(NamedTuple):
    """Periods x series: what the counts say, as the working residuals of a Newton step."""

    residual: Floats  # from the posterior mean
    information: Floats  # the inverse of its variance, and 0 without a count


def _factor(observed: Floats, information: Floats, prior: Floats, scale: Floats) -> float:
    """Return the largest factor of the prior variance that the counts support, at most 1.

    The steps of a series have the covariance `scale` x `prior`, and its level is free.
    """
    tested = np.argsort(-scale * information.sum(axis=0), kind="stable")[:_TESTED_SERIES]
    root = np.sqrt(information[:, tested].T)
    level = root / np.linalg.norm(root, axis=1, keepdims=True).clip(1e-12)
    without_level = (np.eye(len(observed)) - level[:, :, None] * level[:, None]) * root[:, None]
    from_steps = without_level @ np.tri(len(observed), len(observed) - 1, -1)
    values, vectors = np.linalg.eigh(scale[tested, None, None] * from_steps @ prior @ from_steps.mT)
    rotated = vectors.mT @ without_level @ observed[:, tested].T[..., None]
    variance = 1 + np.multiply.outer(_FACTORS, values.clip(0))
    likelihood = -(np.log(variance) + rotated[..., 0] ** 2 / variance).sum(axis=(1, 2)) / 2
    return float(_FACTORS[np.argmax(likelihood >= likelihood.max() - _SUPPORT)])


def calmed(series: Any, evidence: Evidence) -> Any:
    """Return draws x periods x series, with no more movement than the `evidence` supports."""
    observed = series.mean(axis=0, dtype=float) + evidence.residual
    # The prior is itself estimated from the draws, so one round goes only part of the way.
    for _ in range(_ROUNDS):
        if (calmer := _calmer(series, observed, evidence.information)) is None:
            break
        series = calmer
    return series


def _calmer(series: Any, observed: Floats, information: Floats) -> Any:
    """Return the draws under a smaller prior variance, or None if the counts ask for none."""
    draws, periods, count = series.shape
    sample = np.diff(series[thinned(draws, _DRAWS)], axis=1).transpose(2, 0, 1)
    scale = np.square(sample).mean(axis=(1, 2), dtype=float) + 1e-14
    # Most series are poorly known, so their steps' correlations are on average the prior's.
    prior = np.tensordot(1 / scale, sample.mT @ sample, 1) / (count * sample.shape[1])
    prior += 1e-4 * np.eye(periods - 1)
    if (factor := _factor(observed, information, prior, scale)) == 1:
        return None
    result, size = np.empty_like(series), max(_BLOCK // (draws * periods), 1)
    for block in (slice(first, first + size) for first in range(0, count, size)):
        by_series = series[:, :, block].transpose(2, 0, 1).astype(float)
        roots = np.sqrt(scale[block])[:, None, None] * np.linalg.cholesky(prior)
        moved = np.zeros_like(by_series)
        moved[..., 1:] = _to_smaller_prior(np.diff(by_series), roots, factor).cumsum(axis=2)
        weight = information[:, block].T[..., None] + 1e-9
        level = (by_series - moved) @ (weight / weight.sum(axis=1, keepdims=True))
        result[:, :, block] = (level + moved).transpose(1, 2, 0)
    return result


def _to_smaller_prior(steps: Floats, roots: Floats, factor: float) -> Floats:
    """Return series x draws x steps as under `factor` times the prior with these Cholesky `roots`.

    In a direction in which the posterior has v times the prior's variance, its mean and its
    variance are both divided by 1 + v (1 / factor - 1). So what the counts have fixed stays.
    """
    mean = steps.mean(axis=1, keepdims=True)
    to_white, spread = np.linalg.inv(roots), steps - mean
    values, vectors = np.linalg.eigh(to_white @ (spread.mT @ spread) @ to_white.mT)
    kept = 1 / (1 + values.clip(0)[:, None] / steps.shape[1] * (1 / factor - 1))
    there, back = to_white.mT @ vectors, (roots @ vectors).mT
    return mean @ (there * kept @ back) + spread @ (there * np.sqrt(kept) @ back)
