"""Counts that are known only to lie in a range: their mean there, and estimating them by EM.

A count with mean m has the variance m (1 + extra): it is Poisson, or else negative binomial.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskscan._jit import kernel
from riskscan._types import Counts, Floats, Ints, Suppressed

Noise = tuple[float, float]  # a cell with mean m has `extra` = batches + noise x m
_CYCLES = 200  # of three EM steps
_CLOSE = 1e-6  # cases, by which an estimate may still move
_LONGEST_LEAP = 50.0  # in EM steps


@kernel
def _weights(mean: float, extra: float, least: int, most: int, into: Floats) -> int:
    """Fill in the probabilities from `least` on, and return how many are not negligible."""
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
    found, spread = np.empty(len(means)), np.empty(len(means))
    weights = np.empty((most - least).max() + 1 if len(means) else 1)
    for at in range(len(means)):
        first = second = 0.0
        for step in range(_weights(means[at], extra[at], least[at], most[at], weights)):
            first, second = first + step * weights[step], second + step**2 * weights[step]
        found[at], spread[at] = least[at] + first, max(second - first**2, 0.0)
    return found, spread


@kernel
def _quantiles(means: Floats, extra: Floats, least: Ints, most: Ints, shares: Floats) -> Floats:
    found, weights = np.empty(len(means)), np.empty((most - least).max() + 1)
    for at in range(len(means)):
        size = _weights(means[at], extra[at], least[at], most[at], weights)
        step, passed = 0, weights[0]
        while passed < shares[at] and step < size - 1:
            step += 1
            passed += weights[step]
        found[at] = least[at] + step
    return found


def moments_in_range(
    means: Floats, least: Ints, most: Ints, extra: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Return the mean and the variance of each count, given that it lies in its range.

    >>> [own.round(3).tolist() for own in moments_in_range(np.ones(1), np.r_[1], np.r_[2])]
    [[1.333], [0.222]]
    """
    return _moments(means, extra + np.zeros(len(means)), least, most)


def by_em(
    step: Callable[[Floats], Floats], least: Ints, most: Ints, close: float = _CLOSE
) -> Floats:
    """Return the estimates that an EM step leaves as they are.

    EM crawls where most counts are suppressed, so it leaps ahead as in Varadhan and Roland (2008).
    """
    estimates = np.minimum((least + most) / 2, least + 5.0)
    for _ in range(_CYCLES):
        once = step(estimates)
        if np.abs(change := once - estimates).max() < close:
            return once
        bend = step(once) - once - change
        leap = np.clip(np.sqrt((change**2).sum() / ((bend**2).sum() + 1e-300)), 1, _LONGEST_LEAP)
        # Halfway to its least at most, since EM cannot leave a rate of 0.
        ahead = (estimates + 2 * leap * change + leap**2 * bend).clip((least + once) / 2, most)
        estimates = step(ahead)
    return estimates


def means_of(hidden: Suppressed, expected: Floats, noise: Noise) -> tuple[Floats, Floats]:
    """Return each count's part of its cell's expected cases, and its `extra` variance."""
    means = expected.ravel()[hidden.cell] * hidden.share
    return means, noise[0] * hidden.share + noise[1] * means


def with_estimates(counts: Counts, estimates: Floats) -> Counts:
    """Return the counts with these in place of the suppressed ones."""
    hidden = counts.suppressed
    assert hidden is not None
    added = np.bincount(hidden.cell, estimates, counts.cases.size).reshape(counts.cases.shape)
    hidden = replace(hidden, estimate=estimates)
    return replace(counts, cases=counts.published + added, suppressed=hidden)


def estimated(
    counts: Counts, fit: Callable[[Counts], Floats], noise: Noise = (0, 0), close: float = _CLOSE
) -> Counts:
    """Return the counts with each suppressed one at its mean under a model, by EM.

    `fit` gives that model's mean of each cell, from counts that include estimates.
    """
    if (hidden := counts.suppressed) is None:
        return counts

    def step(estimates: Floats) -> Floats:
        means, extra = means_of(hidden, fit(with_estimates(counts, estimates)), noise)
        return moments_in_range(means, hidden.least, hidden.most, extra)[0]

    return with_estimates(counts, by_em(step, hidden.least, hidden.most, close))


def completed(
    counts: Counts, expected: Floats, generator: np.random.Generator, noise: Noise = (0, 0)
) -> Floats:
    """Return each cell's cases, with each suppressed count drawn at random within its range."""
    hidden = counts.suppressed
    assert hidden is not None
    shares = generator.random(len(hidden.cell))
    drawn = _quantiles(*means_of(hidden, expected, noise), hidden.least, hidden.most, shares)
    return with_estimates(counts, drawn).cases
