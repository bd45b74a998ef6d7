"""The variables that NUTS samples, chosen so that each has a posterior spread near 1.

Each effect is written in the eigenvectors of its structure, less the null space, so constraints
are exact and the prior is a set of independent normals. Each of these modes is sampled in units of
its posterior spread: in effect centred where the data determine it, and not centred where the
prior does.

The total of the cases fixes the weighted mean log risk, whatever the effects are. Sampling that
mean in place of the intercept takes a narrow ridge out of the posterior.
"""

from dataclasses import dataclass

import numpy as np

from riskscan._models.description import Description, Effect
from riskscan._models.structures import Structure
from riskscan._types import Floats


@dataclass(frozen=True)
class Modes:
    """Of one effect."""

    vectors: Floats | None  # levels x modes, or None for the identity
    values: Floats  # the eigenvalues, with exact zeros
    information: Floats  # copies x modes: the likelihood's curvature, with the mean log risk held

    @property
    def inverse(self) -> Floats:
        return np.divide(1, self.values, out=np.zeros_like(self.values), where=self.values > 0)


@dataclass(frozen=True)
class Variables:
    share: Floats  # each cell's weight in the mean log risk
    mean: float  # the centre and the spread of that mean
    mean_spread: float
    slope_spread: Floats  # of each term but the intercept
    modes: list[Modes]


def variables_of(model: Description) -> Variables:
    overall = (model.cases.sum() + 0.5) / model.expected.sum()
    weight = (0.5 * (model.cases + overall * model.expected)).ravel()
    share = weight / weight.sum()
    design, sd = model.design.toarray()[:, 1:], np.array([term.sd for term in model.terms[1:]])
    spread = (sd**-2.0 + weight @ (design - share @ design) ** 2) ** -0.5
    modes = [_modes(effect, weight) for effect in model.effects]
    return Variables(share, np.log(overall), weight.sum() ** -0.5, spread, modes)


def _modes(effect: Effect, weight: Floats) -> Modes:
    vectors, values = _eigenbasis(effect.structure)
    matrix, shape = effect.matrix(), (effect.time.shape[1], effect.structure.size)
    first, second = (weight @ matrix).reshape(shape), (weight @ matrix.power(2)).reshape(shape)
    if vectors is not None:
        first, second = first @ vectors, second @ vectors**2
    return Modes(vectors, values, np.maximum(second - first**2 / weight.sum(), 0))


def _eigenbasis(structure: Structure) -> tuple[Floats | None, Floats]:
    if structure.kind == "iid":
        return None, np.ones(structure.size)
    matrix = structure.laplacian if structure.kind == "leroux" else structure.icar
    values, vectors = np.linalg.eigh(matrix.toarray())
    null = len(structure.centred)
    values[:null] = 0
    keep = slice(null if structure.kind == "icar" else 0, None)
    return np.ascontiguousarray(vectors[:, keep]), np.maximum(values[keep], 0)
