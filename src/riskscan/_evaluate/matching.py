"""Which clusters of different methods are the same finding."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from riskscan._types import Floats, Ints

OF_SMALLER, OF_LARGER = 0.5, 0.25  # what two clusters must share to be the same


def leaders(
    cells: Sequence[Ints], methods: Sequence[Hashable], kinds: Sequence[Hashable], weight: Floats
) -> list[int]:
    """For each cluster, the first that is the same as it; which may be itself.

    Two are the same if they are of one kind, from different methods, and share enough `weight`.
    A cluster is compared only with leaders, so that no chain joins two that lie apart.

    >>> cells = [np.arange(4), np.arange(1, 6), np.arange(40), np.arange(4)]
    >>> leaders(cells, "abbc", ["high", "high", "high", "low"], np.ones(40))
    [0, 0, 2, 3]
    """
    starts, flat = np.cumsum([0, *map(len, cells)]), np.concatenate([np.empty(0, int), *cells])
    inside = sparse.csr_array((np.ones(len(flat)), flat, starts), (len(cells), len(weight)))
    shared = sparse.csr_array(inside.multiply(weight) @ inside.T).sorted_indices()
    size, first = shared.diagonal(), list(range(len(cells)))
    for at in range(len(cells)):
        row, best = slice(*shared.indptr[at : at + 2]), 0.0
        for other, both in zip(shared.indices[row], shared.data[row], strict=True):
            if other >= at or first[other] != other:
                continue
            smaller, larger = sorted(size[[at, other]])
            alike = kinds[at] == kinds[other] and methods[at] != methods[other]
            enough = both >= max(OF_SMALLER * smaller, OF_LARGER * larger) * (1 - 1e-9)
            if alike and enough and both / larger > best:
                first[at], best = int(other), both / larger
    return first
