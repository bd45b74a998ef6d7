"""The negative binomial family: Poisson cases, with a gamma factor of mean 1 in each cell."""

from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from riskscan._models.families.base import (
    MAX_MEAN,
    Derivatives,
    Family,
    Logistic,
    capped_exp,
    noise_variance,
    pymc_mean,
)
from riskscan._types import Floats


class NegativeBinomial(Family):
    """The Poisson-gamma mixture. `sd_noise` is the standard deviation of the gamma factor."""

    title = "negative binomial"
    has_noise = True

    def kernel(self, predictor: Floats, *values: Any) -> Floats:
        cases, odds, size = self._logistic_terms(*values)
        return cases * predictor - size * np.log1p(odds * capped_exp(predictor))

    def constant(self, *values: Any) -> Floats:
        cases, shape = self.cases, 1 / noise_variance(*values)
        log_coefficient = gammaln(cases + shape) - gammaln(shape) - gammaln(cases + 1)
        return log_coefficient + xlogy(cases, self.expected) - cases * np.log(shape)

    def derivatives(self, predictor: Floats, *values: Any) -> Derivatives:
        cases, odds, size = self._logistic_terms(*values)
        odds = odds * capped_exp(predictor)
        fitted = size * odds / (1 + odds)
        skew = fitted * (1 - odds) / (1 + odds) ** 2
        return Derivatives(cases - fitted, fitted / (1 + odds), skew)

    def variance(self, predictor: Floats, *values: Any) -> Floats:
        mean = self.expected * capped_exp(predictor)
        return mean + noise_variance(*values) * mean**2

    def draw(self, generator: np.random.Generator, predictor: Floats, *values: Any) -> Any:
        noise, mean = noise_variance(*values), self.expected * capped_exp(predictor)
        return generator.poisson(generator.gamma(1 / noise, noise * mean).clip(max=MAX_MEAN))

    def distribution(self, pm: Any, predictor: Any, *values: Any) -> tuple[Any, dict[str, Any]]:
        shape, mean = 1 / noise_variance(*values), pymc_mean(pm, self.expected, predictor)
        return pm.NegativeBinomial, {"n": shape, "p": shape / (shape + mean)}

    def logistic(self, *values: Any) -> Logistic:
        return Logistic(*self._logistic_terms(*values))

    def _logistic_terms(self, sd: Any) -> tuple[Floats, Floats, Floats]:
        noise = noise_variance(sd)
        return self.cases, self.expected * noise, self.cases + 1 / noise
