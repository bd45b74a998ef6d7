"""The types of hyperparameter, each with a prior and an unconstrained (*free*) scale."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, log_expit


def pc_rate(scale: float = 1.0) -> float:
    """Return the rate of the exponential prior that exceeds `scale` with a probability of 1%."""
    return float(-np.log(0.01) / scale)


PC_RATE = pc_rate()


@dataclass(frozen=True)
class StandardDeviation:
    """A standard deviation with an exponential or flat prior. Its free scale is the logarithm."""

    name: str
    rate: float = PC_RATE  # of its exponential prior; 0 makes that flat

    bounded: ClassVar[bool] = False
    start: ClassVar[float] = np.log(0.15)  # of the search for the mode, on the free scale
    highest: ClassVar[float] = 4.0

    def natural(self, free: Any) -> Any:
        return np.exp(free)

    def log_prior(self, free: float) -> float:
        """Return the log prior density of the log standard deviation, up to a constant."""
        return free - self.rate * np.exp(free)


@dataclass(frozen=True)
class Mixing:
    """The mixing parameter of BYM2 or Leroux, with a uniform prior. Its free scale is the logit."""

    name: str

    bounded: ClassVar[bool] = True
    start: ClassVar[float] = 0.0
    highest: ClassVar[float] = 14.0

    def natural(self, free: Any) -> Any:
        return expit(free)

    def log_prior(self, free: float) -> float:
        return log_expit(free) + log_expit(-free)


Hyperparameter = StandardDeviation | Mixing
