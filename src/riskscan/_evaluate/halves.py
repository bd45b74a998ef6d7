"""Random halves of the cases, and detecting in them.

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
from riskscan._scans.assembly import make_scan
from riskscan._scans.counts.null_model import whole_counts
from riskscan._scans.counts.suppression import null_means, under_null
from riskscan._scans.replicates import null_statistics
from riskscan._suppression import completed
from riskscan._types import Clustering, Floats, Ints, StudyData


def split(study: StudyData, seed: int, number: int = 0) -> tuple[StudyData, StudyData]:
    """Give each case, or for a common outcome each person, to a half by the toss of a coin.

    A suppressed count is first drawn within its range, at the whole map's risk in its period.
    """
    counts = study.counts
    if counts.suppressed:
        means = null_means(under_null(counts, ["time"]), ["time"])
        counts = counts.exactly(completed(counts, means, stream(seed, "suppressed", number)))
    whole = whole_counts(np.nan_to_num(counts.cases), seed)
    generator = stream(seed, "split", number)
    first, share = generator.binomial(whole, 0.5), np.full(whole.shape, 0.5)
    if counts.population is not None and among_people(counts):
        people = np.maximum(np.nan_to_num(counts.population).round().astype(int), whole)
        share = (first + generator.binomial(people - whole, 0.5)) / np.maximum(people, 1)

    def half(cases: Ints, part: Floats) -> StudyData:
        population = None if counts.population is None else (counts.population * part).round(9)
        found = np.where(np.isnan(counts.cases), np.nan, cases)
        halved = replace(counts, cases=found, expected=counts.expected * part)
        return replace(study, counts=replace(halved, population=population))

    return half(first, share), half(whole - first, 1 - share)


def detect_in_halves(
    study: StudyData,
    options: Method,
    numbers: Iterable[int],
    seed: int,
    threads: int,
    null: Floats | None = None,
) -> Iterator[Clustering]:
    """In the first half of each of these splits.

    The halves have all but the same totals, and share replicates: `null`, or those of the first.
    """
    for number in numbers:
        half = split(study, seed, number)[0]
        if null is None and isinstance(options, Tested):
            scan = make_scan(half, options, seed)
            null = null_statistics(scan, range(options.drawn), threads)
        yield run_detector(half, options, seed, threads, null)
