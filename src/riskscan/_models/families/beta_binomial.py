"""The beta-binomial family: binomial cases, with a beta-distributed probability in each cell."""

from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from riskscan._models.families.base import Derivatives, Logistic, noise_variance
from riskscan._models.families.binomial import Binomial
from riskscan._types import Floats


class BetaBinomial(Binomial):
    """The beta-binomial. `sd_noise` is about the sd of a cell's log odds, at a risk of 1."""

    title = "beta-binomial"
    has_noise = True

    def precision(self, sd: Any) -> Any:
        """Return the sum of the beta distribution's two parameters."""
        return 1 / (noise_variance(sd) * self.expected_share * (1 - self.expected_share) + 1e-9)

    def kernel(self, predictor: Floats, *values: Any) -> Floats:
        (cases, alpha), (others, beta) = self._beta_terms(predictor, *values)
        return gammaln(cases + alpha) - gammaln(alpha) + gammaln(others + beta) - gammaln(beta)

    def constant(self, *values: Any) -> Floats:
        precision = self.precision(*values)
        return super().constant() + gammaln(precision) - gammaln(precision + self.people)

    def derivatives(self, predictor: Floats, *values: Any) -> Derivatives:
        p, q = self.probabilities(predictor)
        (cases, alpha), (others, beta) = self._beta_terms(predictor, *values)
        # Derivatives in alpha with alpha + beta held fixed; the chain rule follows.
        first = digamma(cases + alpha) - digamma(alpha) - digamma(others + beta) + digamma(beta)
        second, third = (
            polygamma(order, cases + alpha)
            - polygamma(order, alpha)
            + sign * (polygamma(order, others + beta) - polygamma(order, beta))
            for order, sign in ((1, 1), (2, -1))
        )
        d_alpha, d_log_pq = alpha * q, q - p
        curvature = -second * d_alpha**2 - first * d_alpha * d_log_pq
        skew = -third * d_alpha**3 - 3 * second * d_alpha**2 * d_log_pq
        skew -= first * d_alpha * (1 - 6 * p * q)
        return Derivatives(first * d_alpha, curvature, skew)

    def variance(self, predictor: Floats, *values: Any) -> Floats:
        return super().variance(predictor) * self._inflation(*values)

    def moments(
        self, generator: np.random.Generator, predictor: Floats, *values: Any
    ) -> tuple[Floats, Floats]:
        (_, alpha), (_, beta) = self._beta_terms(predictor, *values)
        share = generator.beta(alpha, beta)
        return self.people * share, self.people * share * (1 - share)

    def draw(self, generator: np.random.Generator, predictor: Floats, *values: Any) -> Any:
        (_, alpha), (_, beta) = self._beta_terms(predictor, *values)
        return generator.binomial(self.people.astype(int), generator.beta(alpha, beta))

    def distribution(self, pm: Any, predictor: Any, *values: Any) -> tuple[Any, dict[str, Any]]:
        log_odds, precision = self.offset + predictor, self.precision(*values)
        alpha, beta = (precision * pm.math.sigmoid(sign * log_odds) for sign in (1, -1))
        return pm.BetaBinomial, {"n": self.people, "alpha": alpha, "beta": beta}

    def logistic(self, *values: Any) -> Logistic:
        """Return the binomial likelihood with the effective sample size in place of the people.

        This approximation gives the proportion of cases the right mean and variance.
        """
        cases, odds, _ = super().logistic()
        inflation = self._inflation(*values)
        return Logistic(cases / inflation, odds, self.people / inflation)

    def _inflation(self, sd: Any) -> Any:
        return 1 + np.maximum(self.people - 1, 0) / (self.precision(sd) + 1)

    def _beta_terms(self, predictor: Floats, sd: Any) -> list[tuple[Floats, Floats]]:
        """Return (cases, alpha) and (non-cases, beta), with the beta distribution's parameters."""
        p, q = self.probabilities(np.clip(predictor, -30, 30))
        precision = self.precision(sd)
        return [(self.cases, precision * p), (self.people - self.cases, precision * q)]
