"""One finding for each place."""

from collections.abc import Sequence

import numpy as np

from riskscan._types import Flags, Floats, Ints

_MEET = 0.25  # of the smaller one's expected cases


def meet(one: Ints, other: Ints, weight: Floats) -> bool:
    """Return whether two sets of cells share more than a fringe."""
    shared = weight.flat[np.intersect1d(one, other)].sum()
    return bool(shared > _MEET * min(weight.flat[one].sum(), weight.flat[other].sum()))


def one_per_place(regions: Sequence[Ints], weight: Floats) -> dict[int, Ints]:
    """Return the cells of regions that share no area, by the position of the first that each has.

    A region that lies mostly in the areas of an earlier one is that place at another time, and
    joins it. Any other gives up the areas that earlier ones have. `weight` is periods x areas.

    >>> regions = [np.array([0, 1]), np.array([8]), np.array([5, 6, 7])]
    >>> {at: cells.tolist() for at, cells in one_per_place(regions, np.ones((3, 4))).items()}
    {0: [0, 1, 8], 2: [6, 7]}
    """
    count, places = weight.shape[1], dict[int, Ints]()
    owner = np.full(count, -1)
    for at, cells in enumerate(regions):
        owners = owner[cells % count]
        shares = np.bincount(owners + 1, weight.flat[cells] + 1e-12, 2)
        place = int(shares[1:].argmax()) if shares[1:].sum() >= shares[0] else at
        cells = cells[np.isin(owners, [-1, place])]
        places[place] = np.union1d(places.get(place, cells), cells)
        owner[cells % count] = place
    return places


def without_gaps(cells: Ints, allowed: Flags) -> Ints:
    """Return the cells with the allowed ones between each area's first period and its last.

    >>> without_gaps(np.array([0, 6]), np.ones((5, 2), bool)).tolist()
    [0, 2, 4, 6]
    """
    inside = np.zeros(allowed.shape, bool)
    inside.flat[cells] = True
    between = (inside.cumsum(axis=0) > 0) & (inside[::-1].cumsum(axis=0)[::-1] > 0)
    return np.flatnonzero(inside | (between & allowed))
