"""The graph of cells, and the connected groups in a graph."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from riskscan._types import Flags, Ints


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
