"""The overlap between the clusters of different detectors."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from riskscan._types import Floats


def overlap(signs: Mapping[str, Floats]) -> pd.DataFrame:
    """Return the shared cells and Jaccard indices of each pair of detectors, by direction.

    `signs` has each detector's periods x areas: 1 in a high cluster, -1 in a low one, or 0.
    """
    rows = []
    for pair in combinations(signs, 2):
        for direction, sign in (("high", 1), ("low", -1)):
            one, other = (signs[name] == sign for name in pair)
            jaccard = [
                (a & b).sum() / (a | b).sum() if (a | b).any() else np.nan
                for a, b in ((one, other), (one.any(axis=0), other.any(axis=0)))
            ]
            rows.append((*pair, direction, one.sum(), other.sum(), (one & other).sum(), *jaccard))
    columns = "detector other direction cells other_cells shared jaccard jaccard_areas".split()
    return pd.DataFrame(rows, columns=columns)
