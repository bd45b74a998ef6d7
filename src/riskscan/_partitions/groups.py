"""Groups of areas and cells, and the clusters that they make."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from riskscan._config.detectors import Partition
from riskscan._types import Cluster, Counts, Direction, Flags, Floats, Ints, Study

TINY_SMR = 0.0001  # added before taking logarithms (Santafé and others 2021)


def split_by(labels: Ints) -> list[Ints]:
    """The positions of each label, in order of first appearance."""
    order = np.argsort(labels, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []
    return sorted(parts, key=lambda part: part[0])


def cell_graph(graph: sparse.csr_array, periods: int) -> sparse.csr_array:
    """Neighbouring areas in one period, and one area in consecutive periods."""
    in_time = sparse.eye_array(periods, k=1) if periods > 1 else sparse.csr_array((1, 1))
    return sparse.csr_array(sparse.kronsum(graph, in_time + in_time.T))


def connected_groups(graph: sparse.csr_array, chosen: Flags) -> list[Ints]:
    nodes = np.flatnonzero(chosen)
    return [nodes[part] for part in split_by(connected_components(graph[nodes][:, nodes])[1])]


def cluster_of_areas(
    counts: Counts, areas: Ints, direction: Direction | None = None, significant: bool | None = None
) -> Cluster:
    """These areas in all periods, with the expected counts as given."""
    part = counts.subset(areas=areas)
    cases, expected = part.cases[part.known].sum(), part.expected[part.known].sum()
    cells = np.add.outer(np.arange(len(counts.periods)) * counts.cases.shape[1], areas).ravel()
    direction = direction or ("low" if cases < expected else "high")
    return Cluster(direction, cells, cases, expected, significant=significant)


def partition_of(counts: Counts, labels: Ints) -> tuple[Cluster, ...]:
    return tuple(cluster_of_areas(counts, areas) for areas in split_by(labels))


def periods_used(study: Study, options: Partition) -> slice:
    """The ancillary periods and, last, the one under study."""
    last = len(study.counts.periods) - 1
    if options.period is not None:
        last = study.counts.period_number(options.period)
    return slice(0 if options.ancillary is None else max(last - options.ancillary, 0), last + 1)


def log_smr(counts: Counts) -> Floats:
    """Areas x periods. An unknown cell takes its area's SMR in the others, or else the map's."""
    cases, expected = (np.where(counts.known, v, 0) for v in (counts.cases, counts.expected))
    smr = np.ones(cases.shape)
    for axis in ((0, 1), 0, ()):
        due = expected.sum(axis, keepdims=True)
        smr = np.divide(cases.sum(axis, keepdims=True), due, out=smr, where=due > 0)
    return np.ascontiguousarray(np.log(smr + TINY_SMR).T)
