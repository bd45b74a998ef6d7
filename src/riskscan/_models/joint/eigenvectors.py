"""A map's *waves*: the smoothest patterns that it can have, given where it is centred."""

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
    """Areas x waves: their values, and each area's term in their quadratic form in the Laplacian.

    They have length 1. Neither the Laplacian nor the data, with this weight by area, couple them.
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
        vectors = np.linalg.qr(
            vectors - np.outer(centred, centred @ vectors / max(centred.sum(), 1))
        )[0]
    roughness = vectors.T @ (laplacian @ vectors)
    if not (np.linalg.eigvalsh(roughness) < SMALL_EIGENVALUE).any():
        return np.empty((size, 0)), np.empty((size, 0))
    vectors = vectors @ linalg.eigh(vectors.T * weight @ vectors, roughness)[1]
    vectors = np.ascontiguousarray(vectors / np.linalg.norm(vectors, axis=0))
    return vectors, vectors * (laplacian @ vectors)
