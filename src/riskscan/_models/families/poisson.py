"""The Poisson family, for rare cases that arise independently."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from riskscan._models.families.base import (
    MAX_MEAN,
    Derivatives,
    Family,
    Logistic,
    capped_exp,
    pymc_mean,
)
from riskscan._types import Floats, Ints


class Poisson(Family):
    title = "Poisson"

    def kernel(self, predictor: Floats, *values: Any) -> Floats:
        return self.cases * predictor - self.variance(predictor)

    def constant(self, *values: Any) -> Floats:
        return xlogy(self.cases, self.expected) - gammaln(self.cases + 1)

    def derivatives(self, predictor: Floats, *values: Any) -> Derivatives:
        mean = self.variance(predictor)
        return Derivatives(self.cases - mean, mean, mean)

    def variance(self, predictor: Floats, *values: Any) -> Floats:
        return self.expected * capped_exp(predictor)

    def draw(self, generator: np.random.Generator, predictor: Floats, *values: Any) -> Any:
        return generator.poisson(self.variance(predictor).clip(max=MAX_MEAN))

    def distribution(self, pm: Any, predictor: Any, *values: Any) -> tuple[Any, dict[str, Any]]:
        return pm.Poisson, {"mu": pymc_mean(pm, self.expected, predictor)}

    def logistic(self, *values: Any) -> Logistic:
        return Logistic(self.cases, self.expected)

    def pooled(self, predictor: Floats, group: Ints) -> tuple[Family, Floats, Ints]:
        totals = sparse.csr_array((self.expected, (np.arange(len(group)), group)))
        cases, means = np.bincount(group, self.cases), np.exp(predictor) @ totals
        groups = Poisson(cases.astype(float), np.ones(len(cases)), ())
        return groups, np.log(np.maximum(means, 1e-300)), np.arange(len(cases))
