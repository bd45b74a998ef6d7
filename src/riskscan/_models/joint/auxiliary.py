"""Auxiliary variables that let the sampler's Poisson moves serve the other families.

Let m = odds x exp(predictor). Given a gamma variable u with shape `size` and rate 1 + m, a
`Logistic` likelihood is the Poisson one with u x odds expected cases. A move keeps u fixed in the
cells that it shifts only a little, so that it needs only their totals.

A fixed u would leave a common outcome or a noisy count almost no room to move. So the cells that a
move is aimed at keep u x (1 + m) fixed instead, which is independent of the predictor. They enter
the Metropolis ratio with the family's likelihood, and their u and mean count are scaled alike.
"""

import math
from collections.abc import Callable

import numpy as np

from riskscan._errors import RiskscanError
from riskscan._jit import inlined
from riskscan._models.description import Description
from riskscan._models.families import Family
from riskscan._models.families.base import Logistic
from riskscan._models.joint.background import Background
from riskscan._models.joint.chain import Chain
from riskscan._types import Floats

# A move that scales u up or down by more is rejected: rounding would spoil its Metropolis ratio.
_MOST_SCALING = 1e7


@inlined
def slope(chain: Chain, area: int, period: int, mean: float, expected: float) -> float:
    """Return the derivative of a cell's log likelihood by its predictor, at this mean count."""
    background = chain.background
    if len(background.size) and mean > 0:
        mean *= background.size[area, period] / (mean + expected / background.odds[area, period])
    return background.cases[area, period] - mean


@inlined
def cell_gain(
    chain: Chain, area: int, period: int, mean: float, effect: float, ratio: float
) -> float:
    """Return what an effect, whose exponential is `ratio`, adds to a cell's log likelihood."""
    gain = chain.background.cases[area, period] * effect - mean * (ratio - 1)
    if len(chain.background.size):
        gain += rescale_u(chain, area, period, mean, mean * ratio)[1]
    return gain


@inlined
def rescale_u(
    chain: Chain, area: int, period: int, before: float, after: float
) -> tuple[float, float]:
    """Return the factor on a cell's u that keeps u x (1 + m) fixed, and a correction.

    With u fixed, the mean count would go from `before` to `after`. The correction turns the change
    in the Poisson log likelihood into the change in the family's log likelihood.
    """
    background = chain.background
    if before == 0:
        return 1.0, 0.0
    u = background.expected[area, period] / background.odds[area, period]
    growth = (after - before) / (u + before)
    if not 1 / _MOST_SCALING < 1 + growth < _MOST_SCALING:
        return 1 / (1 + growth), -math.inf
    return 1 / (1 + growth), after - before - background.size[area, period] * math.log1p(growth)


class Auxiliary:
    """One chain's Gibbs steps for suppressed counts, noise and the auxiliary variables u."""

    def __init__(self, model: Description, background: Background, random: np.random.Generator):
        self.model, self.random, hyperparameters = model, random, model.family.hyperparameters
        self.free = np.array([hyper.start + random.normal() for hyper in hyperparameters])
        self.family = model.family  # with the suppressed counts as they were last drawn
        logistic = self._logistic().size is not None
        self.needed = logistic or model.likelihood is not model.family
        names = ("cases", "expected", "component_cases", "all_cases") * self.needed
        copies = {name: getattr(background, name).copy() for name in names}
        copies |= {name: np.ones(background.cases.shape) for name in ("size", "odds") * logistic}
        self.background = background._replace(**copies)
        if self.needed:
            self._draw_u(np.full(model.cases.size, model.family.crude_intercept))

    @property
    def values(self) -> list[float]:
        pairs = zip(self.family.hyperparameters, self.free, strict=True)
        return [hyper.natural(free) for hyper, free in pairs]

    def redraw(self, chain: Chain) -> None:
        """Draw suppressed counts, noise and auxiliary variables, between two calls of `refresh`."""
        if not self.needed:
            return
        known = self.background.expected > 0
        ratio = np.divide(chain.mean, self.background.expected, np.ones(known.shape), where=known)
        predictor = np.log(ratio + 1e-300).T.ravel()
        self.family = self.model.likelihood.completed(self.random, predictor, *self.values)
        for number in range(len(self.free)):
            density = self._density(self.family, predictor, number)
            self.free[number] = _slice(density, self.free[number], self.random)
        self._draw_u(predictor)
        chain.mean[:] = self.background.expected * ratio

    def _density(self, family: Family, predictor: Floats, number: int) -> Callable[[float], float]:
        """Return the log conditional density of one of the family's hyperparameters."""
        hyper, values = family.hyperparameters[number], self.values

        def log_density(free: float) -> float:
            values[number] = hyper.natural(free)
            return hyper.log_prior(free) + family.pointwise(predictor, *values).sum()

        return log_density

    def _logistic(self) -> Logistic:
        if (form := self.family.logistic(*self.values)) is None:
            raise RiskscanError(
                f"`find_clusters` cannot fit the {self.family.title} family. "
                "Choose another `family`, or drop `find_clusters`."
            )
        return form

    def _draw_u(self, predictor: Floats) -> None:
        """Draw the auxiliary variables u, and give the chain the Poisson likelihood given them."""
        out, (cases, odds, size) = self.background, self._logistic()
        out.cases[:] = cases.reshape(self.model.shape).T
        for component in range(len(out.share)):
            out.component_cases[component] = out.cases[out.component == component].sum(axis=0)
        out.all_cases[:] = out.component_cases.sum(axis=0)
        if size is not None:
            known = self.family.expected > 0
            u = (self.random.standard_gamma(size) + 1e-100) / (1 + odds * np.exp(predictor))
            new = u * odds * known, size * known, np.where(known, odds, 1)
            for target, values in zip((out.expected, out.size, out.odds), new, strict=True):
                target[:] = values.reshape(self.model.shape).T


def _slice(log_density: Callable[[float], float], old: float, random: np.random.Generator) -> float:
    """Draw the next value by slice sampling (Neal 2003), from a bracket of a random width."""
    height, width = log_density(old) - random.exponential(), 6 * 0.02 ** random.random() ** 2
    low = old - width * random.random()
    high = low + width
    while log_density(new := random.uniform(low, high)) < height:
        low, high = (new, high) if new < old else (low, new)
    return new
