"""The check for collinear covariates, which both the input readers and the models need."""

import numpy as np

from riskscan._types import Floats


def first_collinear(columns: Floats) -> int | None:
    """Return the index of the first column collinear with a constant and earlier ones, if any."""
    if not columns.size:
        return None
    centred = columns - columns.mean(axis=0)
    residual = np.zeros(columns.shape[1])
    diagonal = np.abs(np.diag(np.linalg.qr(centred, mode="r")))
    residual[: len(diagonal)] = diagonal
    tolerance = 1e-7 * np.linalg.norm(centred, axis=0) + 1e-12 * np.abs(columns).max(axis=0)
    collinear = residual <= tolerance
    return int(collinear.argmax()) if collinear.any() else None
