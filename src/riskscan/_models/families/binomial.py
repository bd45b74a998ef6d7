"""The binomial family. The predictor is added to the log odds of the expected proportion."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, gammaln, logit

from riskscan._errors import RiskscanError
from riskscan._models.families.base import Derivatives, Family, Logistic
from riskscan._types import Counts, Floats

_MARGIN = 1e-7  # by which a share stays below 1, since log risks are kept in single precision


def why_not_binomial(counts: Counts) -> str | None:
    """Return the reason why the counts cannot be binomial, or None if they can."""
    if counts.population is None:
        return "the counts have neither a `population` nor `controls`"
    if counts.population_kind == "person-years":
        return "the population is counted in person-years"
    for name, values in (("cases", counts.published), ("expected cases", counts.expected)):
        if (too_many := counts.known & ~(values <= counts.population + 0.5)).any():
            cell = tuple(np.argwhere(too_many)[0])
            return (
                f"in period {counts.periods[cell[0]]}, an area of {counts.population[cell]:,.0f} "
                f"people has {values[cell]:,.0f} {name}"
            )
    return None


@dataclass(frozen=True, eq=False)
class Binomial(Family):
    people: Floats  # whole numbers, and 0 in an unknown cell
    expected_share: Floats  # of cases at a risk of 1; where nobody lives, that of the whole map
    offset: Floats  # the log odds of that share

    title = "binomial"
    measure = "odds ratio"

    @classmethod
    def of(cls, counts: Counts, noise_rate: float) -> Self:
        if reason := why_not_binomial(counts):
            raise RiskscanError(
                f"a {cls.title} model needs cases among people, but {reason}. Drop `family`."
            )
        assert counts.population is not None
        cases, expected, noise = cls.common_fields(counts, noise_rate)
        people = np.maximum(np.nan_to_num(counts.population).round(), 1).ravel()
        people = np.maximum(people, np.ceil(np.where(counts.known, counts.published, 0)).ravel())
        inhabited = ((counts.expected > 0) & (counts.population > 0)).ravel()
        overall = counts.expected.ravel()[inhabited].sum() / people[inhabited].sum()
        share = np.where(inhabited, counts.expected.ravel() / people, overall).clip(max=1 - 1e-4)
        people *= expected > 0
        return cls(np.minimum(cases, people), expected, noise, people, share, logit(share))

    def kernel(self, predictor: Floats, *values: Any) -> Floats:
        log_odds = self.offset + predictor
        return self.cases * log_odds - self.people * np.logaddexp(0.0, log_odds)

    def constant(self, *values: Any) -> Floats:
        others = self.people - self.cases
        return gammaln(self.people + 1) - gammaln(self.cases + 1) - gammaln(others + 1)

    def derivatives(self, predictor: Floats, *values: Any) -> Derivatives:
        p, q = self.probabilities(predictor)
        curvature = self.people * p * q
        return Derivatives(self.cases - self.people * p, curvature, curvature * (q - p))

    def variance(self, predictor: Floats, *values: Any) -> Floats:
        p, q = self.probabilities(predictor)
        return self.people * p * q

    def moments(
        self, generator: np.random.Generator, predictor: Floats, *values: Any
    ) -> tuple[Floats, Floats]:
        p, q = self.probabilities(predictor)
        return self.people * p, self.people * p * q

    def draw(self, generator: np.random.Generator, predictor: Floats, *values: Any) -> Any:
        return generator.binomial(self.people.astype(int), self.probabilities(predictor)[0])

    def distribution(self, pm: Any, predictor: Any, *values: Any) -> tuple[Any, dict[str, Any]]:
        share = pm.math.sigmoid(self.offset + predictor)
        return pm.Binomial, {"n": self.people, "p": share}

    def logistic(self, *values: Any) -> Logistic:
        return Logistic(self.cases, self.expected_share / (1 - self.expected_share), self.people)

    def probabilities(self, predictor: Floats) -> tuple[Floats, Floats]:
        """Return, for each cell, a person's probabilities of being a case and of not being one."""
        log_odds = np.clip(self.offset + predictor, -200, 200)
        return expit(log_odds), expit(-log_odds)

    def log_risk(self, predictor: Any, maths: Any = np) -> Any:
        return -maths.logaddexp(0.0, -self.offset - predictor) - maths.log(self.expected_share)

    def predictor(self, log_risk: Floats) -> Floats:
        log_share = np.minimum(log_risk + np.log(self.expected_share), -_MARGIN)
        return log_share - np.log(-np.expm1(log_share)) - self.offset

    def shares(self, risk: Floats) -> Floats:
        return (risk * self.expected_share).clip(0, 1)

    @property
    def crude_intercept(self) -> float:
        observed = (self.cases.sum() + 0.5) / (self.people.sum() + 1)
        return float(logit(observed) - logit(self.people @ self.expected_share / self.people.sum()))
