"""The stability of clusters: how often each cell lies in one, over random halves of the cases."""

import numpy as np
import pandas as pd

from riskscan._config.detectors import Method
from riskscan._evaluate.halves import detect_in_halves, split
from riskscan._progress import progress
from riskscan._types import SIGNS, Floats, Ints, StudyData


def stability(
    study: StudyData, options: Method, repeats: int, seed: int, threads: int
) -> pd.DataFrame:
    """Return each cell's share of random halves in which it lies in a high or a low cluster.

    A bootstrap would double the variance, and so find clusters that no null replicate can match.
    """
    return shares(study, times_found(study, options, range(repeats), seed, threads), repeats)


def first_half(study: StudyData, seed: int) -> StudyData:
    """Return the first random half of the study, whose null replicates all halves share."""
    return split(study, seed, 1)[0]


def times_found(
    study: StudyData,
    options: Method,
    halves: range,
    seed: int,
    threads: int,
    null: Floats | None = None,
) -> Ints:
    """Return in how many of the `halves` each cell lies in a cluster, as directions x cells.

    If `halves` does not start at 0, `null` must hold the null replicates of `first_half`.
    """
    times, numbers = np.zeros((2, study.counts.cases.size), int), (half + 1 for half in halves)
    with progress(len(halves), "halves") as bar:
        for detection in detect_in_halves(study, options, numbers, seed, threads, null):
            kept = detection.kept().values()
            for direction, row in zip(SIGNS, times, strict=True):
                cells = [cluster.cells for cluster in kept if cluster.direction == direction]
                row[np.concatenate([np.empty(0, int), *cells])] += 1
            bar.update()
    return times


def shares(study: StudyData, times: Ints, repeats: int) -> pd.DataFrame:
    """Return a table of each cell's counts from `times_found`, divided by `repeats`."""
    return study.cell_table().assign(**dict(zip(SIGNS, times / repeats, strict=True)))
