"""The space-time neighbour graph of cells, and the connected components of a graph."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from riskscan._types import Flags, Ints


def split_by(labels: Ints) -> list[Ints]:
    """Return an array of positions for each distinct label, in order of first appearance."""
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []
    return sorted(groups, key=lambda group: group[0])


def cell_graph(graph: sparse.csr_array, periods: int) -> sparse.csr_array:
    """Return the graph that links cells in space, and each area's consecutive periods in time."""
    in_time = sparse.eye_array(periods, k=1) if periods > 1 else sparse.csr_array((1, 1))
    return sparse.csr_array(sparse.kronsum(graph, in_time + in_time.T))


def connected_groups(graph: sparse.csr_array, chosen: Flags) -> list[Ints]:
    """Return the nodes of each connected component of the subgraph of the `chosen` nodes."""
    nodes = np.flatnonzero(chosen)
    return [nodes[group] for group in split_by(connected_components(graph[nodes][:, nodes])[1])]
