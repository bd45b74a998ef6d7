"""Moments, draws and EM estimates of suppressed counts, which are known only to lie in a range.

A count with mean m has the variance m (1 + extra): Poisson if `extra` is 0, else negative binomial.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskscan._jit import kernel
from riskscan._types import Counts, Floats, Ints, Suppressed

Noise = tuple[float, float]  # (a, b): a cell with mean m has `extra` = a + b m
_MAX_CYCLES = 200  # each of three EM steps
_TOLERANCE = 1e-6  # EM stops when no estimate moves by this many cases
_MAX_STEP_LENGTH = 50.0  # of an extrapolation, in EM steps


@kernel
def _probabilities(mean: float, extra: float, least: int, most: int, into: Floats) -> int:
    """Write a truncated count's probabilities, from `least` up, to `into`; return their number."""
    into[0] = total = 1.0
    size = 1
    for count in range(least, most):
        ratio = (mean + count * extra) / ((count + 1) * (1 + extra))
        if ratio < 1.0 and into[size - 1] < 1e-17 * total:
            break
        into[size] = into[size - 1] * ratio
        total, size = total + into[size], size + 1
        if total > 1e200:
            into[:size] /= total
            total = 1.0
    for at in range(size):
        into[at] /= total
    return size


@kernel
def _moments(means: Floats, extra: Floats, least: Ints, most: Ints) -> tuple[Floats, Floats]:
    truncated_means, variances = np.empty(len(means)), np.empty(len(means))
    mass = np.empty((most - least).max() + 1 if len(means) else 1)
    for at in range(len(means)):
        first = second = 0.0
        for step in range(_probabilities(means[at], extra[at], least[at], most[at], mass)):
            first, second = first + step * mass[step], second + step**2 * mass[step]
        truncated_means[at], variances[at] = least[at] + first, max(second - first**2, 0.0)
    return truncated_means, variances


@kernel
def _quantiles(means: Floats, extra: Floats, least: Ints, most: Ints, levels: Floats) -> Floats:
    quantiles, mass = np.empty(len(means)), np.empty((most - least).max() + 1)
    for at in range(len(means)):
        size = _probabilities(means[at], extra[at], least[at], most[at], mass)
        step, cumulative = 0, mass[0]
        while cumulative < levels[at] and step < size - 1:
            step += 1
            cumulative += mass[step]
        quantiles[at] = least[at] + step
    return quantiles


def moments_in_range(
    means: Floats, least: Ints, most: Ints, extra: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Return the mean and the variance of each count, given that it lies in its range.

    >>> [moment.round(3).tolist() for moment in moments_in_range(np.ones(1), np.r_[1], np.r_[2])]
    [[1.333], [0.222]]
    """
    return _moments(means, extra + np.zeros(len(means)), least, most)


def by_em(
    step: Callable[[Floats], Floats], least: Ints, most: Ints, close: float = _TOLERANCE
) -> Floats:
    """Return the fixed point of an EM `step`: the estimates of the suppressed counts.

    EM is slow if most counts are suppressed, so it is accelerated (Varadhan and Roland 2008).
    """
    estimates = np.minimum((least + most) / 2, least + 5.0)
    for _ in range(_MAX_CYCLES):
        once = step(estimates)
        if np.abs(change := once - estimates).max() < close:
            return once
        curvature = step(once) - once - change
        length = np.sqrt((change**2).sum() / ((curvature**2).sum() + 1e-300))
        length = np.clip(length, 1, _MAX_STEP_LENGTH)
        extrapolated = estimates + 2 * length * change + length**2 * curvature
        # Go at most halfway to the lower limit, since EM cannot leave a rate of 0.
        estimates = step(extrapolated.clip((least + once) / 2, most))
    return estimates


def suppressed_means(ranges: Suppressed, expected: Floats, noise: Noise) -> tuple[Floats, Floats]:
    """Return each suppressed count's mean, ignoring its range, and its `extra` dispersion."""
    means = expected.ravel()[ranges.cell] * ranges.share
    return means, noise[0] * ranges.share + noise[1] * means


def with_estimates(counts: Counts, estimates: Floats) -> Counts:
    """Return the counts with `estimates` as the values of the suppressed counts."""
    ranges = counts.suppressed
    assert ranges is not None
    added = np.bincount(ranges.cell, estimates, counts.cases.size).reshape(counts.cases.shape)
    ranges = replace(ranges, estimate=estimates)
    return replace(counts, cases=counts.published + added, suppressed=ranges)


def estimated(
    counts: Counts,
    fit: Callable[[Counts], Floats],
    noise: Noise = (0, 0),
    close: float = _TOLERANCE,
) -> Counts:
    """Return the counts with each suppressed one at its conditional mean under a model, by EM.

    `fit` takes counts that include estimates, and returns the model's mean of each cell.
    """
    if (ranges := counts.suppressed) is None:
        return counts

    def step(estimates: Floats) -> Floats:
        means, extra = suppressed_means(ranges, fit(with_estimates(counts, estimates)), noise)
        return moments_in_range(means, ranges.least, ranges.most, extra)[0]

    return with_estimates(counts, by_em(step, ranges.least, ranges.most, close))


def imputed(
    counts: Counts, expected: Floats, generator: np.random.Generator, noise: Noise = (0, 0)
) -> Floats:
    """Return each cell's cases, with each suppressed count drawn at random within its range."""
    ranges = counts.suppressed
    assert ranges is not None
    levels = generator.random(len(ranges.cell))
    means, extra = suppressed_means(ranges, expected, noise)
    drawn = _quantiles(means, extra, ranges.least, ranges.most, levels)
    return with_estimates(counts, drawn).cases
