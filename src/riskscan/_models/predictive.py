"""The pointwise likelihood of a fit's posterior draws, and the criteria computed from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from riskscan._models.families import Likelihood, likelihood_of
from riskscan._models.posterior import Posterior, thinned
from riskscan._random import stream
from riskscan._types import Floats, Ints, StudyData

_IMPUTATIONS = 50  # draws of the suppressed counts, for their mean
_BLOCK = 100_000  # as many draws x cells as fit the processor's cache


class Block(NamedTuple):
    """The likelihood and the draws of the linear predictor for a subset of the cells."""

    cells: Ints
    likelihood: Likelihood
    predictor: Floats  # draws x cells, in double precision
    values: list[Floats]  # of the family's hyperparameters, which broadcast with `predictor`

    def pointwise(self) -> Floats:
        return self.likelihood.pointwise(self.predictor, *self.values)


@dataclass(frozen=True, eq=False)
class Predictive:
    """A fit's draws of the log risks, with the likelihood that relates them to the cases."""

    likelihood: Likelihood
    log_risk: Any  # draws x periods x areas
    values: Sequence[Floats] = ()  # for each of the family's hyperparameters, draws x regions
    region: Ints | None = None  # each area's region, in a partitioned fit

    @classmethod
    def of(cls, posterior: Posterior, study: StudyData) -> Self:
        """Pair a posterior with the likelihood of `study`, which holds the fitted periods."""
        likelihood, draws = likelihood_of(posterior.family, study.counts), posterior.parameters
        names = [parameter.name for parameter in likelihood.family.hyperparameters]
        if all(name in draws for name in names):
            return cls(likelihood, posterior.log_risk, [draws[name][:, None] for name in names])
        labels, region = np.unique(np.array(study.geography.regions), return_inverse=True)
        values = [np.column_stack([draws[f"{n}[{label}]"] for label in labels]) for n in names]
        return cls(likelihood, posterior.log_risk, values, region)

    @property
    def known(self) -> Ints:
        return np.flatnonzero(self.likelihood.family.expected > 0)

    def block(self, cells: Ints, max_draws: int | None = None) -> Block:
        draws = slice(None) if max_draws is None else thinned(len(self.log_risk), max_draws)
        likelihood = self.likelihood.at(cells)
        log_risk = self.log_risk.reshape(len(self.log_risk), -1)[draws].take(cells, axis=1)
        values = [value[draws] for value in self.values]
        if self.region is not None:
            values = [value[:, self.region[cells % len(self.region)]] for value in values]
        return Block(cells, likelihood, likelihood.family.predictor(log_risk.astype(float)), values)

    def cases(self) -> Floats:
        """Return each cell's cases, with an estimate of the posterior mean if suppressed."""
        if self.likelihood is self.likelihood.family:
            return self.likelihood.family.cases
        cells, generator = np.arange(self.log_risk[0].size), stream(0, "suppressed")
        _, likelihood, predictors, values = self.block(cells, _IMPUTATIONS)
        draws = zip(predictors, *values, strict=True)
        return np.mean([likelihood.completed(generator, *draw).cases for draw in draws], axis=0)

    def log_risk_change(self, cells: Ints, effect: Any) -> Floats:
        """Return draws x cells: what `effect`, a term of the predictor, adds to the log risk."""
        _, likelihood, predictor, _ = self.block(cells)
        log_risk = likelihood.family.log_risk
        return log_risk(predictor) - log_risk(predictor - effect)

    def parts(self, cells: Ints | None = None) -> Iterator[Block]:
        """Yield these cells (by default the known ones) in small blocks, each with all draws."""
        cells, size = self.known if cells is None else cells, max(_BLOCK // len(self.log_risk), 32)
        return (self.block(cells[first : first + size]) for first in range(0, len(cells), size))


def criteria(predictive: Predictive) -> dict[str, float]:
    """Return DIC (Spiegelhalter and others 2002), WAIC (Watanabe 2010) and the log score.

    `deviance` is the posterior mean, and `p_d` its excess over the deviance at the mean predictor.
    The log score is minus the sum of log CPO. Only known cells count.
    """
    at_mean = mean = log_mean = variance = log_cpo = 0.0
    for block in predictive.parts():
        means = (draws.mean(axis=0) for draws in (block.predictor, *block.values))
        centre = block.likelihood.pointwise(*means)
        # Single precision is enough for differences from the log likelihood at the mean.
        excess = (block.pointwise() - centre).astype(np.float32).T.copy()
        at_mean += centre.sum()
        mean += excess.mean(axis=1).sum(dtype=float)
        variance += excess.var(axis=1, ddof=1).sum(dtype=float)
        log_mean += log_mean_exp(excess).sum()
        log_cpo -= log_mean_exp(-excess).sum()
    deviance, p_d = -2 * (at_mean + mean), -2 * mean
    return {
        "deviance": deviance,
        "p_d": p_d,
        "dic": deviance + p_d,
        "waic": -2 * (at_mean + log_mean - variance),
        "log_score": -(at_mean + log_cpo),
    }


def log_mean_exp(values: Floats) -> Floats:
    top = values.max(axis=1)
    scaled = np.exp((values - top[:, None]).astype(np.float32))
    return top + np.log(scaled.mean(axis=1, dtype=float))
