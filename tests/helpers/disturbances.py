"""Variation in counts that is not a cluster: a trend, log-normal noise, and cases in batches."""

import numpy as np


def trend(mean, generator):
    """Return the means with a trend in which the risk of the whole map halves."""
    return mean * np.geomspace(1.4, 0.7, len(mean))[:, None]


def noise(mean, generator, times=3.0):
    """Draw log-normal means that give the average cell `times` the Poisson variance."""
    variance = np.log1p((times - 1) / mean.mean())
    return mean * generator.lognormal(-variance / 2, variance**0.5, mean.shape)


def batches(mean, generator):
    """Draw gamma means, which give negative binomial counts with 3 times the Poisson variance."""
    return generator.gamma(mean / 2, 2)


CASES = {
    "nothing": lambda mean, generator: mean,
    "a trend": trend,
    "noise": noise,
    "batches": batches,
    "slight noise": lambda mean, generator: noise(mean, generator, 1.2),
}
