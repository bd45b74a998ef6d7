"""Comparing and merging sets of cells, so that each place has one finding."""

from collections.abc import Sequence

import numpy as np

from riskscan._types import Flags, Floats, Ints

_MIN_OVERLAP = 0.25  # of the smaller one's expected cases


def overlap(one: Ints, other: Ints, weight: Floats) -> bool:
    """Return whether two sets of cells share over a quarter of the smaller one's `weight`."""
    shared = weight.flat[np.intersect1d(one, other)].sum()
    return bool(shared > _MIN_OVERLAP * min(weight.flat[one].sum(), weight.flat[other].sum()))


def one_per_place(regions: Sequence[Ints], weight: Floats) -> dict[int, Ints]:
    """Merge regions so that none share an area; return their cells by the first one's index.

    A region that lies mostly in the areas of an earlier one is that place at another time, and
    joins it. Any other gives up the areas that earlier ones have. `weight` is periods x areas.

    >>> regions = [np.array([0, 1]), np.array([8]), np.array([5, 6, 7])]
    >>> {at: cells.tolist() for at, cells in one_per_place(regions, np.ones((3, 4))).items()}
    {0: [0, 1, 8], 2: [6, 7]}
    """
    areas, places = weight.shape[1], dict[int, Ints]()
    owner = np.full(areas, -1)
    for at, cells in enumerate(regions):
        owners = owner[cells % areas]
        shares = np.bincount(owners + 1, weight.flat[cells] + 1e-12, 2)
        place = int(shares[1:].argmax()) if shares[1:].sum() >= shares[0] else at
        cells = cells[np.isin(owners, [-1, place])]
        places[place] = np.union1d(places.get(place, cells), cells)
        owner[cells % areas] = place
    return places


def without_gaps(cells: Ints, allowed: Flags) -> Ints:
    """Return `cells` and the `allowed` cells between each area's first and last period in them.

    >>> without_gaps(np.array([0, 6]), np.ones((5, 2), bool)).tolist()
    [0, 2, 4, 6]
    """
    inside = np.zeros(allowed.shape, bool)
    inside.flat[cells] = True
    between = (inside.cumsum(axis=0) > 0) & (inside[::-1].cumsum(axis=0)[::-1] > 0)
    return np.flatnonzero(inside | (between & allowed))
