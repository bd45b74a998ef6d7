"""Clusters made from groups of areas, and the log SMRs by which DBSC and AHC group areas."""

import numpy as np

from riskscan._config.detectors import WithEarlierPeriods
from riskscan._graphs import split_by
from riskscan._results import Cluster
from riskscan._suppression import estimated
from riskscan._types import Counts, Direction, Floats, Ints, StudyData

TINY_SMR = 0.0001  # added before taking logarithms (Santafé and others 2021)


def cluster_of_areas(
    counts: Counts, areas: Ints, direction: Direction | None = None, significant: bool | None = None
) -> Cluster:
    """Return a cluster of these areas in all periods, with the expected counts as given.

    Its suppressed counts are estimated under its own risk, as if it had half a case more.
    """
    subset = counts.subset(areas=areas)
    total = subset.expected[subset.known].sum()
    subset = estimated(subset, lambda latest: latest.expected * (latest.total + 0.5) / total)
    cases, expected = subset.cases[subset.known].sum(), subset.expected[subset.known].sum()
    cells = np.add.outer(np.arange(len(counts.periods)) * counts.cases.shape[1], areas).ravel()
    direction = direction or ("low" if cases < expected else "high")
    return Cluster(direction, cells, cases, expected, significant=significant)


def partition_of(counts: Counts, labels: Ints) -> tuple[Cluster, ...]:
    """Return one cluster for each label, from the areas that have that label."""
    return tuple(cluster_of_areas(counts, areas) for areas in split_by(labels))


def periods_used(study: StudyData, options: WithEarlierPeriods) -> slice:
    """Return the slice of the earlier (ancillary) periods and, last, the period under study."""
    last = len(study.counts.periods) - 1
    if options.period is not None:
        last = study.counts.period_number(options.period)
    return slice(0 if options.ancillary is None else max(last - options.ancillary, 0), last + 1)


def log_smr(counts: Counts) -> Floats:
    """Return log SMRs as areas x periods. An unknown cell takes its area's or the map's SMR."""
    cases, expected = (np.where(counts.known, v, 0) for v in (counts.cases, counts.expected))
    smr = np.ones(cases.shape)
    for axis in ((0, 1), 0, ()):
        total = expected.sum(axis, keepdims=True)
        smr = np.divide(cases.sum(axis, keepdims=True), total, out=smr, where=total > 0)
    return np.ascontiguousarray(np.log(smr + TINY_SMR).T)
