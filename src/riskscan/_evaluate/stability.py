"""How often each cell lies in a cluster, over random halves of the cases."""

import numpy as np
import pandas as pd

from riskscan._config.detectors import Method
from riskscan._evaluate.halves import detect_in_halves
from riskscan._progress import progress
from riskscan._types import StudyData


def stability(
    study: StudyData, options: Method, repeats: int, seed: int, threads: int
) -> pd.DataFrame:
    """For each cell, the share of random halves in which it lies in a high or a low cluster.

    A bootstrap would double the noise, and so find clusters that the null replicates cannot
    match.
    """
    shares = {direction: np.zeros(study.counts.cases.size) for direction in ("high", "low")}
    with progress(repeats, "halves") as bar:
        for detection in detect_in_halves(study, options, range(1, repeats + 1), seed, threads):
            found = detection.kept().values()
            for direction, share in shares.items():
                cells = [cluster.cells for cluster in found if cluster.direction == direction]
                share[np.concatenate([np.empty(0, int), *cells])] += 1
            bar.update()
    return study.cell_table().assign(**{name: share / repeats for name, share in shares.items()})
