"""Reparametrise each effect for NUTS, so that every variable has a posterior sd near 1.

An effect is written in the eigenvectors of its structure, less the null space, so constraints are
exact and the coefficients are independent normals a priori. Each is sampled in units of its
posterior sd: centred where the data determine it, and non-centred where the prior does. The data
thus set the scales of the variables, but not the prior of any effect.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskscan._models.description import Description, Effect
from riskscan._models.structures import Structure
from riskscan._types import Floats

_TYPICAL_NOISE = 0.1


@dataclass(frozen=True)
class Eigenbasis:
    """The eigenvectors of an effect's structure, with the data's information about each."""

    vectors: Floats | None  # levels x eigenvectors, or None for the identity
    values: Floats  # the eigenvalues, with exact zeros
    information: Floats  # copies x eigenvectors: the likelihood's curvature, at a fixed mean

    @property
    def inverse(self) -> Floats:
        return np.divide(1, self.values, out=np.zeros_like(self.values), where=self.values > 0)


def information(model: Description) -> Floats:
    """Return each cell's likelihood curvature, halfway between its crude risk and the map's."""
    family = model.family
    flat = np.full(len(family.cases), family.crude_intercept)
    pooled = family.expected * np.exp(family.log_risk(flat))
    halfway = replace(family, cases=(family.cases + pooled) / 2)
    known = family.expected > 0
    risk = np.divide(halfway.cases, family.expected, np.ones(len(known)), where=known)
    values = (_TYPICAL_NOISE for _ in family.hyperparameters)
    return halfway.derivatives(family.predictor(np.log(risk)), *values).curvature.clip(0)


def basis_of(effect: Effect, weight: Floats) -> Eigenbasis:
    vectors, values = _eigenvectors(effect.structure)
    matrix, shape = effect.matrix(), (effect.time.shape[1], effect.structure.size)
    first, second = (weight @ matrix).reshape(shape), (weight @ matrix.power(2)).reshape(shape)
    if vectors is not None:
        first, second = first @ vectors, second @ vectors**2
    return Eigenbasis(vectors, values, np.maximum(second - first**2 / weight.sum(), 0))


def _eigenvectors(structure: Structure) -> tuple[Floats | None, Floats]:
    if structure.kind == "iid":
        return None, np.ones(structure.size)
    matrix = structure.laplacian if structure.kind == "leroux" else structure.icar
    values, vectors = np.linalg.eigh(matrix.toarray())
    null = len(structure.centred)
    values[:null] = 0
    keep = slice(null if structure.kind == "icar" else 0, None)
    return np.ascontiguousarray(vectors[:, keep]), np.maximum(values[keep], 0)
