"""Linear algebra that both the readers and the models need."""

import numpy as np

from riskscan._types import Floats


def first_collinear(columns: Floats) -> int | None:
    """The first column that a constant and the columns before it determine."""
    if not columns.size:
        return None
    centred = columns - columns.mean(axis=0)
    rest = np.zeros(columns.shape[1])
    diagonal = np.abs(np.diag(np.linalg.qr(centred, mode="r")))
    rest[: len(diagonal)] = diagonal
    lost = rest <= 1e-7 * np.linalg.norm(centred, axis=0) + 1e-12 * np.abs(columns).max(axis=0)
    return int(lost.argmax()) if lost.any() else None
