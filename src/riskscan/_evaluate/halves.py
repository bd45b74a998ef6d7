"""Splitting the cases into two random halves, and running a detector on one half.

Splitting a Poisson count binomially gives two independent Poisson counts with the same risk.
Binomial counts are independent only if the people who are not cases are split too.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from riskscan._config.detector_kinds import Tested
from riskscan._config.detectors import Method
from riskscan._detectors import run_detector
from riskscan._models.families.choice import among_people
from riskscan._random import stream
from riskscan._results import Clustering
from riskscan._scans.assembly import make_scan
from riskscan._scans.counts.null_model import whole_counts
from riskscan._scans.counts.suppression import null_means, under_null
from riskscan._scans.replicates import null_statistics
from riskscan._suppression import imputed
from riskscan._types import Floats, Ints, StudyData


def split(study: StudyData, seed: int, number: int = 0) -> tuple[StudyData, StudyData]:
    """Return two random halves of a study. Each case falls in either with probability 1/2.

    For a common outcome the people who are not cases are split too. A suppressed count is first
    drawn within its range, at the whole map's risk in its period.
    """
    counts = study.counts
    if counts.suppressed:
        means = null_means(under_null(counts, ["time"]), ["time"])
        counts = counts.with_exact_cases(imputed(counts, means, stream(seed, "suppressed", number)))
    total = whole_counts(np.nan_to_num(counts.cases), seed)
    generator = stream(seed, "split", number)
    first, share = generator.binomial(total, 0.5), np.full(total.shape, 0.5)
    if counts.population is not None and among_people(counts):
        people = np.maximum(np.nan_to_num(counts.population).round().astype(int), total)
        share = (first + generator.binomial(people - total, 0.5)) / np.maximum(people, 1)

    def half(cases: Ints, fraction: Floats) -> StudyData:
        population = None if counts.population is None else (counts.population * fraction).round(9)
        observed = np.where(np.isnan(counts.cases), np.nan, cases)
        halved = replace(counts, cases=observed, expected=counts.expected * fraction)
        return replace(study, counts=replace(halved, population=population))

    return half(first, share), half(total - first, 1 - share)


def detect_in_halves(
    study: StudyData,
    options: Method,
    numbers: Iterable[int],
    seed: int,
    threads: int,
    null: Floats | None = None,
) -> Iterator[Clustering]:
    """Yield the detector's clusters in the first half of each split in `numbers`.

    The halves have nearly equal totals, so all use the null replicates of the first, or `null`.
    """
    for number in numbers:
        half = split(study, seed, number)[0]
        if null is None and isinstance(options, Tested):
            scan = make_scan(half, options, seed)
            null = null_statistics(scan, range(options.null_replicates), threads)
        yield run_detector(half, options, seed, threads, null)
