"""Continue the draws of time series into the future, as far as their past says that they persist.

A series is the sum of a random walk, a damped trend and passing noise: a structural model with
stationary steps. The shares of those parts are a series' *shape*. Each series has a posterior over
a grid of shapes, whose prior is learnt from all series together (empirical Bayes, by EM).

Where the counts say little, the draws follow the risk model's prior. The shape is then that of the
prior, so the forecast is the model's own. Where they say much, it is the shape of the data.

The whole map is one series, whose trend matters most. A random walk's draws blur a steady trend,
so its shape and scale are learnt from the counts themselves.
"""

import itertools
from typing import Any

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import ndtri, softmax

from riskscan._models.posterior import thinned
from riskscan._random import stream
from riskscan._types import Floats, Ints

MEMORY = 60  # the most periods that a forecast looks back on
# The variances that the trend and the noise add to a step, as multiples of the random walk's.
_TREND_SHARES, _NOISE_SHARES = (0.1, 0.5, 3, 30), (0, 0.5, 2, 10, 100)
_DAMPINGS = 0.7, 0.9, 0.98  # the share of a trend that is left one period later
_NOISE_CORRELATIONS = 0.0, 0.6  # between one period and the next
_PRIOR_TREND = 0.6  # the prior probability that a series has any trend
_PRIOR_SERIES = 5  # the prior over the shapes counts for as many well known series
_EM_ROUNDS = 30
_LEAST_KNOWN = 0.02  # the share of a series that the counts are taken to fix, at least
_SEASONAL_DRAWS = 0.2  # the share of draws that repeat the course of a year earlier
_STEP_SDS = np.geomspace(0.005, 1, 18)  # of a lone series, all equally likely beforehand
_MOST_VARIANCE = 100  # of an observation; it stands for a period without counts
_BLOCK = 4_000_000  # the values that are worked on at once


def uniform(draws: int, *purpose: int | str) -> Floats:
    """Return evenly spaced numbers between 0 and 1 in random order, which add no sampling error."""
    return (stream(0, *purpose).permutation(draws) + 0.5) / draws


def _shapes(lags: int) -> tuple[Floats, Floats]:
    """Return shapes x lags, the autocorrelations of a series' steps; and each shape's prior."""
    lag, trends = np.arange(lags), [(0.0, 0.0), *itertools.product(_TREND_SHARES, _DAMPINGS)]
    noises = [(0.0, 0.0), *itertools.product(_NOISE_SHARES[1:], _NOISE_CORRELATIONS)]
    rows, prior = [], []
    for (trend, damping), (noise, correlation) in itertools.product(trends, noises):
        of_noise = np.where(lag, -(1 - correlation) / 2 * correlation ** (lag - 1).clip(0), 1)
        # A trend is measured against all else in a step, so that it can also outweigh the noise.
        rows.append((lag == 0) + noise * of_noise + trend * (1 + noise) * damping**lag)
        of_trend = _PRIOR_TREND / (len(trends) - 1) if trend else 1 - _PRIOR_TREND
        prior.append(of_trend * (1 / (len(noises) - 1) if noise else 1) / 2)
    return np.array(rows) / np.array(rows)[:, :1], np.array(prior)


def _learn(steps: Floats, factors: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """Return series x shapes, each shape's probability; and how well the counts fix each series.

    `steps` is draws x series x steps, and `factors` has each shape's Cholesky factor.
    """
    count, inverses = steps.shape[2], np.linalg.inv(factors)
    precisions = (inverses.mT @ inverses).reshape(len(factors), -1)
    squares = np.empty((steps.shape[1], len(factors)))
    for block in _blocks(steps.shape[1], count * max(count, len(steps))):
        by_series = steps[:, block].transpose(1, 0, 2).astype(float)
        scatter = by_series.mT @ by_series / len(steps)
        squares[block] = scatter.reshape(len(scatter), -1) @ precisions.T + 1e-14
    log_determinants = np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
    # The share of the steps' variance that all draws agree on, and which so comes from the counts.
    known = np.square(steps.mean(axis=0)).sum(axis=1) / (np.square(steps).mean(0).sum(1) + 1e-14)
    # The rest of it comes from the model's prior, whose shape the many draws leave in no doubt.
    sharpness = 1 / known.clip(_LEAST_KNOWN)[:, None]
    likelihood = softmax(sharpness * (-count / 2 * np.log(squares) - log_determinants), axis=1)
    weight, learnt = known.astype(float) ** 2 + 1e-9, prior
    for _ in range(_EM_ROUNDS):
        members = learnt * ((weight / (likelihood @ learnt)) @ likelihood)
        learnt = (members + _PRIOR_SERIES * prior) / (weight.sum() + _PRIOR_SERIES)
    return likelihood * learnt / (likelihood @ learnt)[:, None], weight


def _blocks(count: int, size: int) -> list[slice]:
    """Return slices of `count` items of this size, each with about `_BLOCK` values."""
    step = max(_BLOCK // size, 1)
    return [slice(first, first + step) for first in range(0, count, step)]


def _by_shape(matrices: Floats, shape: Ints, vectors: Floats) -> Floats:
    """Return each vector multiplied by the matrix of its shape. `shape` is draws x series."""
    flat, order = vectors.reshape(shape.size, -1), np.argsort(shape, axis=None, kind="stable")
    products = np.empty((shape.size, matrices.shape[1]), np.float32)
    ends = np.bincount(shape.ravel(), minlength=len(matrices)).cumsum()
    for matrix, rows in zip(matrices.astype(np.float32), np.split(order, ends[:-1]), strict=True):
        products[rows] = flat[rows] @ matrix.T
    return products.reshape(*shape.shape, -1)


def _next_shocks(shocks: Floats, weight: Floats, horizon: int, block: int, name: str) -> Floats:
    """Return draws x series x horizon: new shocks that are like the past ones.

    A random mixture of the past shocks (a wild bootstrap) has each series' variance, and the
    correlations between the series. An independent part adds one step at the pooled variance,
    and the t distribution allows for its having been estimated.
    """
    draws, series, count = shocks.shape
    pooled = np.square(shocks).mean(axis=2) @ weight / weight.sum()
    excess = stream(0, "variance", block).chisquare(count + 1, (draws, 1)) / (count + 1)
    # The variance of a poorly known series already differs from draw to draw.
    spread = np.sqrt((count + 1) * excess ** np.sqrt(weight))
    new = np.empty((draws, series, horizon), np.float32)
    for ahead in range(horizon):  # each has its streams, so that a longer horizon only adds periods
        mixture = stream(0, "mixture", block, ahead).standard_normal((draws, count, 1), np.float32)
        independent = stream(0, name, block, ahead).standard_normal((draws, series))
        independent *= np.sqrt(pooled)[:, None]
        new[..., ahead] = ((shocks @ mixture)[..., 0] + independent) / spread
    return new


def changes(series: Any, horizon: int, name: str) -> Floats:
    """Return draws x horizon x series: how far each series moves on from its last value.

    `series` is draws x periods x series. `name` gives them random numbers of their own.
    """
    series = series[:, -MEMORY:]
    draws, count = len(series), series.shape[1] - 1

    def steps_of(rows: Ints | slice) -> Floats:
        return np.ascontiguousarray(np.diff(series[rows], axis=1).mT, np.float32)

    correlations, prior = _shapes(count + horizon)
    factors = np.linalg.cholesky([toeplitz(row) for row in correlations])
    past = factors[:, :count, :count]
    probability, weight = _learn(steps_of(thinned(draws)), past, prior)
    to_shocks, to_changes = np.linalg.inv(past), factors[:, count:].cumsum(axis=1)
    quantiles = uniform(draws, "shape", name)
    picks = [np.searchsorted(row, quantiles) for row in probability.cumsum(axis=1)[:, :-1]]
    shape = np.array(picks, np.int16).T
    moved = np.empty((draws, horizon, series.shape[2]), np.float32)
    for number, block in enumerate(_blocks(draws, series[0].size)):
        shocks = _by_shape(to_shocks, shape[block], steps_of(block))
        new = _next_shocks(shocks, weight, horizon, number, name)
        moved[block] = _by_shape(to_changes, shape[block], np.dstack([shocks, new])).mT
    return moved


def forecast(observed: Floats, variance: Floats, draws: int, horizon: int, name: str) -> Floats:
    """Return draws x horizon: the next values of one series, observed with errors of a variance."""
    observed, variance = observed[-MEMORY:], variance[-MEMORY:].clip(max=_MOST_VARIANCE)
    steps, count = np.diff(observed), len(observed) - 1
    correlations, prior = _shapes(count + horizon)
    differences = np.diff(np.eye(count + horizon + 1), axis=0)
    of_errors = differences * np.append(variance, np.zeros(horizon)) @ differences.T

    def factors(shape: int, sds: Floats, size: int) -> Floats:
        of_series = np.multiply.outer(sds**2, toeplitz(correlations[shape, :size]))
        return np.linalg.cholesky(of_series + of_errors[:size, :size])

    log_posterior = np.empty((len(prior), len(_STEP_SDS)))
    for shape, probability in enumerate(prior):
        past = factors(shape, _STEP_SDS, count)
        squares = np.square(np.linalg.solve(past, steps)).sum(axis=1)
        log_determinants = np.log(np.diagonal(past, axis1=1, axis2=2)).sum(axis=1)
        log_posterior[shape] = np.log(probability) - squares / 2 - log_determinants
    picks = np.searchsorted(softmax(log_posterior).cumsum()[:-1], uniform(draws, "shape", name))
    new = ndtri([uniform(draws, "shock", name, ahead) for ahead in range(horizon)]).T
    for pick in np.unique(picks):
        shape, sd = divmod(int(pick), len(_STEP_SDS))
        factor, rows = factors(shape, _STEP_SDS[sd], count + horizon), picks == pick
        foreseen = factor[count:, :count] @ np.linalg.solve(factor[:count, :count], steps)
        new[rows] = foreseen + new[rows] @ factor[count:, count:].T
    return observed[-1] + new.cumsum(axis=1)


def with_last_year(changes: Floats, past: Floats, period_days: float | None) -> Floats:
    """Return draws x horizon of changes, of which some follow the `past` of a year earlier.

    This does not forecast the seasons. It only widens the intervals where a season may turn.
    """
    year = round(365.25 / period_days) if period_days else 1
    if not 1 < year < len(past):
        return changes
    then = past[-year - 1 :]
    course = then[np.arange(changes.shape[1]) % year + 1] - then[0]
    repeats = uniform(len(changes), "seasons")[:, None] < _SEASONAL_DRAWS
    return changes + repeats * (course - np.median(changes, axis=0))
