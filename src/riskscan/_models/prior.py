"""Draw random effects from their priors, for null data and simulation studies."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from riskscan._models.description import Effect
from riskscan._models.structures import Structure
from riskscan._types import Floats


def _noise(precision: sparse.csr_array, copies: int, generator: np.random.Generator) -> Floats:
    """Draw nodes x copies of normal noise whose covariance matrix is the sparse `precision`."""
    links = sparse.triu(precision, k=1, format="coo")
    row_sums = np.asarray(precision.sum(axis=1)).clip(0)
    noise = np.sqrt(row_sums)[:, None] * generator.standard_normal((len(row_sums), copies))
    of_links = np.sqrt(-links.data)[:, None] * generator.standard_normal((links.nnz, copies))
    np.add.at(noise, links.row, of_links)
    np.subtract.at(noise, links.col, of_links)
    return noise


def draw_structure(
    structure: Structure, mixing: float, copies: int, generator: np.random.Generator
) -> Floats:
    """Draw copies x nodes from a structure's prior, with a standard deviation of 1."""
    white = generator.standard_normal((copies, structure.size))
    if structure.kind == "iid":
        return white
    if structure.kind == "leroux":
        precision = mixing * structure.laplacian + (1 - mixing) * sparse.eye_array(structure.size)
        return splu(sparse.csc_array(precision)).solve(_noise(precision, copies, generator)).T
    ground = np.zeros(structure.size)
    ground[[nodes[0] for nodes in structure.centred]] = 1
    grounded = splu(sparse.csc_array(structure.icar + sparse.diags_array(ground)))
    smooth = grounded.solve(_noise(structure.icar, copies, generator)).T
    for nodes in structure.centred:
        smooth[:, nodes] -= smooth[:, nodes].mean(axis=1, keepdims=True)
    if structure.kind == "icar":
        return smooth
    return np.sqrt(mixing) * smooth + np.sqrt(1 - mixing) * white


def draw_effect(
    effect: Effect, hyperparameters: Mapping[str, float], generator: np.random.Generator
) -> Floats:
    """Draw an effect from its prior at these hyperparameters, as periods x areas."""
    sd = hyperparameters[effect.sd.name]
    mixing = hyperparameters[effect.mixing.name] if effect.mixing else 1.0
    copies = draw_structure(effect.structure, mixing, effect.time.shape[1], generator)
    return sd * np.take_along_axis(effect.time @ copies, effect.level, axis=1)
