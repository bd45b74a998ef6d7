"""How often each cell lies in a cluster, over random halves of the cases."""

import numpy as np
import pandas as pd

from riskscan._config.detectors import Method
from riskscan._evaluate.halves import detect_in_halves, split
from riskscan._progress import progress
from riskscan._types import SIGNS, Floats, Ints, StudyData


def stability(
    study: StudyData, options: Method, repeats: int, seed: int, threads: int
) -> pd.DataFrame:
    """For each cell, the share of random halves in which it lies in a high or a low cluster.

    A bootstrap would double the noise, and so find clusters that the null replicates cannot
    match.
    """
    return shares(study, times_found(study, options, range(repeats), seed, threads), repeats)


def first_half(study: StudyData, seed: int) -> StudyData:
    """The one whose null replicates serve all."""
    return split(study, seed, 1)[0]


def times_found(
    study: StudyData,
    options: Method,
    halves: range,
    seed: int,
    threads: int,
    null: Floats | None = None,
) -> Ints:
    """Directions x cells. Halves that do not begin with the first need that one's `null`."""
    times, numbers = np.zeros((2, study.counts.cases.size), int), (half + 1 for half in halves)
    with progress(len(halves), "halves") as bar:
        for detection in detect_in_halves(study, options, numbers, seed, threads, null):
            found = detection.kept().values()
            for direction, own in zip(SIGNS, times, strict=True):
                cells = [cluster.cells for cluster in found if cluster.direction == direction]
                own[np.concatenate([np.empty(0, int), *cells])] += 1
            bar.update()
    return times


def shares(study: StudyData, times: Ints, repeats: int) -> pd.DataFrame:
    return study.cell_table().assign(**dict(zip(SIGNS, times / repeats, strict=True)))
