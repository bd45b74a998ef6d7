"""Binomial cases whose share has a beta-distributed value of its own in each cell."""

from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from riskscan._models.families.base import Derivatives, Logistic, noise_variance
from riskscan._models.families.binomial import Binomial
from riskscan._types import Floats


class BetaBinomial(Binomial):
    """Its one value is about the standard deviation of a cell's log odds, at a risk of 1."""

    title = "beta-binomial"
    has_noise = True

    def precision(self, sd: Any) -> Any:
        """Return the sum of the beta distribution's two parameters."""
        return 1 / (noise_variance(sd) * self.usual * (1 - self.usual) + 1e-9)

    def kernel(self, predictor: Floats, *values: Any) -> Floats:
        (cases, one), (others, other) = self._sides(predictor, *values)
        return gammaln(cases + one) - gammaln(one) + gammaln(others + other) - gammaln(other)

    def constant(self, *values: Any) -> Floats:
        precision = self.precision(*values)
        return super().constant() + gammaln(precision) - gammaln(precision + self.people)

    def derivatives(self, predictor: Floats, *values: Any) -> Derivatives:
        share, rest = self.chances(predictor)
        (cases, one), (others, other) = self._sides(predictor, *values)
        # The derivatives by the first parameter, which the second loses as it gains.
        first = digamma(cases + one) - digamma(one) - digamma(others + other) + digamma(other)
        second, third = (
            polygamma(order, cases + one)
            - polygamma(order, one)
            + sign * (polygamma(order, others + other) - polygamma(order, other))
            for order, sign in ((1, 1), (2, -1))
        )
        pace, turn = one * rest, rest - share
        curvature = -second * pace**2 - first * pace * turn
        skew = -third * pace**3 - 3 * second * pace**2 * turn
        skew -= first * pace * (1 - 6 * share * rest)
        return Derivatives(first * pace, curvature, skew)

    def variance(self, predictor: Floats, *values: Any) -> Floats:
        return super().variance(predictor) * self._inflation(*values)

    def draw(self, generator: np.random.Generator, predictor: Floats, *values: Any) -> Any:
        (_, one), (_, other) = self._sides(predictor, *values)
        return generator.binomial(self.people.astype(int), generator.beta(one, other))

    def distribution(self, pm: Any, predictor: Any, *values: Any) -> tuple[Any, dict[str, Any]]:
        log_odds, precision = self.offset + predictor, self.precision(*values)
        one, other = (precision * pm.math.sigmoid(sign * log_odds) for sign in (1, -1))
        return pm.BetaBinomial, {"n": self.people, "alpha": one, "beta": other}

    def logistic(self, *values: Any) -> Logistic:
        """Return the binomial of as many fewer people as give a share the same variance.

        It has the right mean and variance, but is not the very likelihood.
        """
        cases, odds, _ = super().logistic()
        inflation = self._inflation(*values)
        return Logistic(cases / inflation, odds, self.people / inflation)

    def _inflation(self, sd: Any) -> Any:
        return 1 + np.maximum(self.people - 1, 0) / (self.precision(sd) + 1)

    def _sides(self, predictor: Floats, sd: Any) -> list[tuple[Floats, Floats]]:
        """Return the cases and the other people, each with its parameter of the beta."""
        share, rest = self.chances(np.clip(predictor, -30, 30))
        precision = self.precision(sd)
        return [(self.cases, precision * share), (self.people - self.cases, precision * rest)]
