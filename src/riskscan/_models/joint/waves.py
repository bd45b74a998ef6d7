"""A map's *waves*: the smoothest patterns that it can have, apart from a constant in each part."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu

from riskscan._random import stream
from riskscan._types import Floats

# Waves are worth their cost where the Laplacian has a positive eigenvalue below this: on a compact
# map from about 500 areas, and on a long one from far fewer.
SLOW = 0.02
_ROUNDS = 8  # of inverse iteration. They shape only proposals, so they need not be exact


def waves_of(graph: sparse.csr_array, weight: Floats) -> tuple[Floats, Floats]:
    """Areas x waves: their values, and each area's term in their quadratic form in the Laplacian.

    They have length 1. Neither the Laplacian nor the data, with this weight by area, couple them.
    """
    rough, (parts, part) = laplacian(graph.astype(float)), connected_components(graph)
    size = len(part)
    waves = stream(0, "waves").normal(size=(size, min(round(size**0.5), size - parts)))
    smooth = splu((rough + 1e-6 * sparse.eye_array(size)).tocsc()).solve
    member = sparse.csr_array((np.ones(size), (part, np.arange(size))))
    for _ in range(_ROUNDS):
        waves = smooth(waves)
        waves = np.linalg.qr(waves - (member @ waves / np.bincount(part)[:, None])[part])[0]
    roughness = waves.T @ (rough @ waves)
    if not (np.linalg.eigvalsh(roughness) < SLOW).any():
        return np.empty((size, 0)), np.empty((size, 0))
    waves = waves @ linalg.eigh(waves.T * weight @ waves, roughness)[1]
    waves = np.ascontiguousarray(waves / np.linalg.norm(waves, axis=0))
    return waves, waves * (rough @ waves)
