"""The exponential scan for survival (Huang, Kulldorff and Gregorio 2007).

Its ratio is the Poisson scan's, with expected events in proportion to the time at risk. The null
permutes the patients among the areas, each with their covariates.
"""

import numpy as np

from riskscan._config import sweeps
from riskscan._jit import kernel
from riskscan._scans.counts.ratio import poisson_score, risk_limits
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.survival.patients import OfPatients
from riskscan._types import Floats, Ints, StudyData


class Exponential(OfPatients, Summed):
    constant_hazard = True

    def __init__(
        self, study: StudyData, options: sweeps.Exponential | sweeps.Averaged, seed: int
    ) -> None:
        super().__init__(study, options)
        self.min_cases, self.limits = options.min_cases, risk_limits(options)
        self.observed, self.fixed = self._terms(self.patients.area), self.size[None, :, None]

    def _terms(self, area: Ints) -> Floats:
        terms = self.patients.event, self.regression.expected
        return np.column_stack([self.by_area(term, area) for term in terms])[None]

    @staticmethod
    @kernel
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        everyone = fixed[0] == totals[2]
        return 0.0 if everyone else poisson_score(found, found[1:], totals, sign, record)

    def totals(self, found: Floats, spans: Ints) -> Floats:
        return np.array([self.patients.event.sum(), self.min_cases, self.size.sum(), *self.limits])

    def draw(self, generator: np.random.Generator) -> Floats:
        return self._terms(generator.permutation(self.patients.area))
