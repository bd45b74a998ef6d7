"""The interface that a family offers to the engines, the criteria and the checks."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from riskscan._models.hyperparameters import Hyperparameter, StandardDeviation
from riskscan._types import Counts, Floats, Ints

NOISE = "sd_noise"
MAX_MEAN = 1e15  # the largest mean from which a count is drawn
_MIN_VARIANCE = 1e-7  # of the noise; with less, differences of log gammas lose their digits


class Derivatives(NamedTuple):
    """The first three derivatives of each cell's log likelihood in its linear predictor."""

    slope: Floats
    curvature: Floats  # minus the second derivative
    skew: Floats  # minus the third


class Logistic(NamedTuple):
    """A log likelihood of the form cases x predictor - size x log(1 + odds x exp(predictor)).

    A `size` of None stands for the Poisson limit, cases x predictor - odds x exp(predictor).
    """

    cases: Floats
    odds: Floats
    size: Floats | None = None


class Likelihood(ABC):
    """The likelihood of some cells' cases, given their linear predictor. An unknown cell adds 0.

    The *predictor* is the sum of a model's terms and effects, 0 at a risk of 1, with cells on its
    last axis. `values` are those of the family's `hyperparameters`, and broadcast with it.
    """

    @property
    @abstractmethod
    def family(self) -> "Family": ...

    @abstractmethod
    def at(self, cells: Ints | slice) -> Self:
        """Return the likelihood of these cells alone."""

    @abstractmethod
    def kernel(self, predictor: Floats, *values: Any) -> Floats:
        """Return each cell's log likelihood, less its `constant`."""

    @abstractmethod
    def constant(self, *values: Any) -> Floats:
        """Return the part of each cell's log likelihood that does not depend on the predictor."""

    @abstractmethod
    def derivatives(self, predictor: Floats, *values: Any) -> Derivatives: ...

    def pointwise(self, predictor: Floats, *values: Any) -> Floats:
        """Return each cell's log likelihood."""
        return self.kernel(predictor, *values) + self.constant(*values)

    def completed(
        self, generator: np.random.Generator, predictor: Floats, *values: Any
    ) -> "Family":
        """Return the family with a draw for each count that is known only by its range."""
        return self.family

    def pooled(self, predictor: Floats, group: Ints) -> tuple["Likelihood", Floats, Ints]:
        """Return the likelihood, predictor and groups with each group's cells summed, if possible.

        Adding a constant to a group's predictor changes the log likelihood by as much as before.
        """
        return self, predictor, group


@dataclass(frozen=True, eq=False)
class Family(Likelihood):
    """A distribution of cases, with the data. An unknown cell has 0 cases and 0 expected."""

    cases: Floats
    expected: Floats
    hyperparameters: tuple[Hyperparameter, ...]

    title: ClassVar[str]  # as in "a Poisson model"
    has_noise: ClassVar[bool] = False  # whether it is overdispersed, with the parameter `sd_noise`
    measure: ClassVar[str] = "relative risk"  # what exp(an effect) is

    @classmethod
    def of(cls, counts: Counts, noise_rate: float) -> Self:
        return cls(*cls.common_fields(counts, noise_rate))

    @classmethod
    def common_fields(
        cls, counts: Counts, noise_rate: float
    ) -> tuple[Floats, Floats, tuple[Hyperparameter, ...]]:
        cases, expected = (np.where(counts.known, v, 0.0) for v in (counts.cases, counts.expected))
        noise = (StandardDeviation(NOISE, noise_rate),) * cls.has_noise
        return cases.ravel(), expected.ravel(), noise

    @property
    def name(self) -> str:
        """Return the family's name in a config, which is also the name of its module."""
        return type(self).__module__.rpartition(".")[2]

    @property
    def family(self) -> Self:
        return self

    def at(self, cells: Ints | slice) -> Self:
        return self.mapped(lambda _, array: array[cells])

    def mapped(self, change: Callable[[str, Any], Any]) -> Self:
        """Return a copy in which each array field is replaced by `change(name, array)`."""
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: change(name, array) for name, array in arrays.items()})

    @abstractmethod
    def variance(self, predictor: Floats, *values: Any) -> Floats: ...

    def moments(
        self, generator: np.random.Generator, predictor: Floats, *values: Any
    ) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the cases, from which a forecast takes its limits.

        It treats them as those of a binomial, Poisson or negative binomial count. A family that is
        none of these draws its noise first, and returns the moments given that.
        """
        return self.expected * capped_exp(self.log_risk(predictor)), self.variance(
            predictor, *values
        )

    @abstractmethod
    def draw(self, generator: np.random.Generator, predictor: Floats, *values: Any) -> Any:
        """Draw new cases, in an array shaped like the predictor."""

    @abstractmethod
    def distribution(self, pm: Any, predictor: Any, *values: Any) -> tuple[Any, dict[str, Any]]:
        """Return the distribution's class in `pm` (PyMC), and the arguments of its `logp`."""

    def logistic(self, *values: Any) -> Logistic | None:
        """Return the likelihood in the form that the joint model needs, if it has that form."""
        return None

    # The link, which is the logarithm unless a family says otherwise.

    def log_risk(self, predictor: Any, maths: Any = np) -> Any:
        """Return the log of fitted over expected cases. `maths` is NumPy or `pytensor.tensor`."""
        return predictor

    def predictor(self, log_risk: Floats) -> Floats:
        """Return the linear predictor that gives this log risk: the inverse of `log_risk`."""
        return log_risk

    def shares(self, risk: Floats) -> Floats | None:
        """Return the proportion of each cell's people who are cases; None unless binomial."""
        return None

    @property
    def crude_intercept(self) -> float:
        """Return a crude estimate of the intercept, as if all cells had the same predictor."""
        return float(np.log((self.cases.sum() + 0.5) / self.expected.sum()))


def pymc_mean(pm: Any, expected: Floats, predictor: Any) -> Any:
    """Return the mean count, capped so that cases can be drawn even from the wide priors."""
    return pm.math.minimum(expected * pm.math.exp(predictor), MAX_MEAN)


def noise_variance(sd: Any) -> Any:
    return sd**2 + _MIN_VARIANCE


def capped_exp(predictor: Floats) -> Floats:
    """Return exp(predictor), capped so that it stays finite during the search for a mode."""
    return np.exp(np.minimum(predictor, 50))
