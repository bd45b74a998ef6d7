"""A map's *waves*: the smoothest patterns that it can have, given where it is centred."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from riskscan._models.structures import Structure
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
    structure = Structure("icar", graph)
    linked, centred = structure.scale > 0, structure.anchor == 0
    anchor = structure.anchor / np.where(linked, structure.scale, 1)
    rough, size = structure.laplacian + sparse.diags_array(anchor), structure.size
    count = min(round(size**0.5), linked.sum() - centred.any())
    waves = stream(0, "waves").normal(size=(size, count))
    smooth = splu((rough + 1e-6 * sparse.eye_array(size)).tocsc()).solve
    for _ in range(_ROUNDS):
        waves = smooth(waves) * linked[:, None]
        waves = np.linalg.qr(waves - np.outer(centred, centred @ waves / max(centred.sum(), 1)))[0]
    roughness = waves.T @ (rough @ waves)
    if not (np.linalg.eigvalsh(roughness) < SLOW).any():
        return np.empty((size, 0)), np.empty((size, 0))
    waves = waves @ linalg.eigh(waves.T * weight @ waves, roughness)[1]
    waves = np.ascontiguousarray(waves / np.linalg.norm(waves, axis=0))
    return waves, waves * (rough @ waves)
