"""Redraws a cluster's outline, so that it has fewer holes and fewer cells that joined by chance.

Given the risks inside and outside, each cell has a log likelihood ratio of its own. The set that
maximises their sum, less a cost for each cell and for each link across the outline, is a minimum
cut (Greig, Porteous and Seheult 1989).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from riskscan._graphs import connected_groups
from riskscan._types import Flags, Floats, Ints

_UNIT = 1000  # capacities are whole numbers
_ROUNDS = 3


def best_set(gain: Floats, links: sparse.csr_array) -> Flags:
    """Flag the set of nodes that maximises their gains less the weights of the links leaving it."""
    size, limit = len(gain), links.sum(axis=1) + 1
    net = np.round(_UNIT * gain.clip(-limit, limit))
    source, sink = sparse.csr_array(net.clip(0)[None]), sparse.csr_array((-net).clip(0)[:, None])
    empty = sparse.csr_array((1, 1))
    blocks = [[(links * _UNIT).rint(), None, sink], [source, empty, None], [None, None, empty]]
    capacity = sparse.block_array(blocks, format="csr").astype(np.int32)
    residual = (capacity - maximum_flow(capacity, size, size + 1).flow) > 0
    return np.isin(np.arange(size), breadth_first_order(residual, size, return_predecessors=False))


def redraw(
    cells: Ints, cases: Floats, expected: Floats, links: sparse.csr_array, free: Flags, cost: float
) -> Ints:
    """Return connected `free` cells that keep most of the cluster's evidence, or else `cells`."""
    core, total = cells, cases.sum()
    high = cases[core].sum() > expected[core].sum()
    for _ in range(_ROUNDS):
        count, mean = cases[cells].sum(), expected[cells].sum()
        if mean >= total + 0.5:  # possible only if the expected counts are not rescaled
            break
        inside, outside = (count + 0.5) / (mean + 0.5), (total - count + 0.5) / (total - mean + 0.5)
        gain = cases * np.log(inside / outside) - expected * (inside - outside) - cost
        groups = connected_groups(links, best_set(np.where(free, gain, -np.inf), links))
        best = max(groups, key=lambda g: gain[np.intersect1d(g, core)].sum(), default=core)
        kept = gain[np.intersect1d(best, core)].sum() >= 0.5 * gain[core].sum()
        same_direction = (cases[best].sum() > expected[best].sum()) == high
        if not (kept and same_direction) or np.array_equal(best, cells):
            break
        cells = best
    return cells
