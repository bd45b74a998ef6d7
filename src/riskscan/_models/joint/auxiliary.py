"""Families other than the Poisson, which the sampler's moves are made for.

Let m = odds x exp(predictor). Given a gamma variable u with shape `size` and rate 1 + m, a
`Logistic` likelihood is the Poisson one with u x odds expected cases. So a move may rely on the
totals of the cells that it shifts only a little, whose u it holds.

To hold u would all but fix a common outcome or a noisy count. So the cells that a move is aimed at
hold u x (1 + m) instead, which is independent of the predictor: they are weighed by the family's
own likelihood, and their u and mean count are scaled alike.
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

# A move that scales u further is refused, both ways: its gain would be lost in rounding.
_FURTHEST = 1e7


@inlined
def slope(chain: Chain, area: int, period: int, mean: float, expected: float) -> float:
    """Return that of a cell's log likelihood, at this mean count and these expected cases."""
    background = chain.background
    if len(background.size) and mean > 0:
        mean *= background.size[area, period] / (mean + expected / background.odds[area, period])
    return background.cases[area, period] - mean


@inlined
def gain_of(
    chain: Chain, area: int, period: int, mean: float, effect: float, ratio: float
) -> float:
    """Return what an effect, whose exponential is `ratio`, adds to a cell's log likelihood."""
    gain = chain.background.cases[area, period] * effect - mean * (ratio - 1)
    if len(chain.background.size):
        gain += let_go(chain, area, period, mean, mean * ratio)[1]
    return gain


@inlined
def let_go(
    chain: Chain, area: int, period: int, before: float, after: float
) -> tuple[float, float]:
    """For a cell whose mean count would change, were u held: let u yield instead.

    Returns the factor on u, and what is to be added to the Poisson's change of log likelihood.
    """
    background = chain.background
    if before == 0:
        return 1.0, 0.0
    held = background.expected[area, period] / background.odds[area, period]
    growth = (after - before) / (held + before)
    if not 1 / _FURTHEST < 1 + growth < _FURTHEST:
        return 1 / (1 + growth), -math.inf
    return 1 / (1 + growth), after - before - background.size[area, period] * math.log1p(growth)


class Auxiliary:
    """One chain's suppressed counts, family's hyperparameters and u, which Gibbs steps draw."""

    def __init__(self, model: Description, background: Background, random: np.random.Generator):
        self.model, self.random, kinds = model, random, model.family.hyperparameters
        self.free = np.array([kind.start + random.normal() for kind in kinds])
        self.family = model.family  # with the suppressed counts as they were last drawn
        logistic = self._form().size is not None
        self.needed = logistic or model.likelihood is not model.family
        names = ("cases", "expected", "part_cases", "all_cases") * self.needed
        copies = {name: getattr(background, name).copy() for name in names}
        copies |= {name: np.ones(background.cases.shape) for name in ("size", "odds") * logistic}
        self.background = background._replace(**copies)
        if self.needed:
            self._put(np.full(model.cases.size, model.family.overall))

    @property
    def values(self) -> list[float]:
        pairs = zip(self.family.hyperparameters, self.free, strict=True)
        return [kind.natural(free) for kind, free in pairs]

    def redraw(self, chain: Chain) -> None:
        """In a settled chain, whose totals must then be worked out again."""
        if not self.needed:
            return
        known = self.background.expected > 0
        ratio = np.divide(chain.mean, self.background.expected, np.ones(known.shape), where=known)
        predictor = np.log(ratio + 1e-300).T.ravel()
        self.family = self.model.likelihood.completed(self.random, predictor, *self.values)
        for number in range(len(self.free)):
            density = self._density(self.family, predictor, number)
            self.free[number] = _slice(density, self.free[number], self.random)
        self._put(predictor)
        chain.mean[:] = self.background.expected * ratio

    def _density(self, family: Family, predictor: Floats, number: int) -> Callable[[float], float]:
        kind, values = family.hyperparameters[number], self.values

        def log_density(free: float) -> float:
            values[number] = kind.natural(free)
            return kind.log_prior(free) + family.pointwise(predictor, *values).sum()

        return log_density

    def _form(self) -> Logistic:
        if (form := self.family.logistic(*self.values)) is None:
            raise RiskscanError(
                f"`find_clusters` cannot fit the {self.family.title} family. Drop one of the two."
            )
        return form

    def _put(self, predictor: Floats) -> None:
        """Draw u, and give the chain the Poisson likelihood that follows."""
        into, (cases, odds, size) = self.background, self._form()
        into.cases[:] = cases.reshape(self.model.shape).T
        into.part_cases[:] = [into.cases[into.part == p].sum(0) for p in range(len(into.share))]
        into.all_cases[:] = into.part_cases.sum(axis=0)
        if size is not None:
            known = self.family.expected > 0
            held = (self.random.standard_gamma(size) + 1e-100) / (1 + odds * np.exp(predictor))
            arrays = held * odds * known, size * known, np.where(known, odds, 1)
            for target, values in zip((into.expected, into.size, into.odds), arrays, strict=True):
                target[:] = values.reshape(self.model.shape).T


def _slice(log_density: Callable[[float], float], now: float, random: np.random.Generator) -> float:
    """Return the next value by slice sampling (Neal 2003), from a bracket of a random width."""
    floor, width = log_density(now) - random.exponential(), 6 * 0.02 ** random.random() ** 2
    low = now - width * random.random()
    high = low + width
    while log_density(at := random.uniform(low, high)) < floor:
        low, high = (at, high) if at < now else (low, at)
    return at
