"""What can disturb the counts without being a cluster: a trend, noise and batches."""

import numpy as np


def trend(mean, generator):
    """The risk of the whole map halves."""
    return mean * np.geomspace(1.4, 0.7, len(mean))[:, None]


def noise(mean, generator, times=3.0):
    """Log-normal, so that the average cell has so many times the Poisson variance."""
    variance = np.log1p((times - 1) / mean.mean())
    return mean * generator.lognormal(-variance / 2, variance**0.5, mean.shape)


def batches(mean, generator):
    """Negative binomial counts with three times the Poisson variance."""
    return generator.gamma(mean / 2, 2)


CASES = {
    "nothing": lambda mean, generator: mean,
    "a trend": trend,
    "noise": noise,
    "batches": batches,
    "slight noise": lambda mean, generator: noise(mean, generator, 1.2),
}
