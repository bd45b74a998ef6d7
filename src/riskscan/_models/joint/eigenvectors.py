"""The smoothest patterns on a map, from the leading eigenvectors of its ICAR covariance."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from riskscan._models.structures import Structure
from riskscan._random import stream
from riskscan._types import Floats

# The move is worth its cost where the Laplacian has a positive eigenvalue below this: on a compact
# map from about 500 areas, and on a long one from far fewer.
SMALL_EIGENVALUE = 0.02
_ROUNDS = 8  # of inverse iteration. The vectors shape only proposals, so they need not be exact


def smoothest_eigenvectors(graph: sparse.csr_array, weight: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvectors v, and the terms of each v' Laplacian v, as areas x eigenvectors.

    They have length 1, and are rotated to be orthogonal in both the Laplacian and the areas'
    `weight`. A map that mixes well without them gets none.
    """
    structure = Structure("icar", graph)
    linked, centred = structure.scale > 0, structure.anchor == 0
    anchor = structure.anchor / np.where(linked, structure.scale, 1)
    laplacian, size = structure.laplacian + sparse.diags_array(anchor), structure.size
    count = min(round(size**0.5), linked.sum() - centred.any())
    vectors = stream(0, "waves").normal(size=(size, count))
    solve = splu((laplacian + 1e-6 * sparse.eye_array(size)).tocsc()).solve
    for _ in range(_ROUNDS):
        vectors = solve(vectors) * linked[:, None]
        means = centred @ vectors / max(centred.sum(), 1)
        vectors = np.linalg.qr(vectors - np.outer(centred, means))[0]
    roughness = vectors.T @ (laplacian @ vectors)
    if not (np.linalg.eigvalsh(roughness) < SMALL_EIGENVALUE).any():
        return np.empty((size, 0)), np.empty((size, 0))
    vectors = vectors @ linalg.eigh(vectors.T * weight @ vectors, roughness)[1]
    vectors = np.ascontiguousarray(vectors / np.linalg.norm(vectors, axis=0))
    return vectors, vectors * (laplacian @ vectors)
