"""Telling a cluster from its mirror image, where each area's total is taken as given.

There, more cases in some periods mean fewer in the others, and the scan cannot tell an outbreak
from a lull before it. The rest of the map can: the cluster is the side that departs from it.
"""

from collections.abc import Iterable

import numpy as np

from riskscan._scans.counts.null_model import NullModel
from riskscan._types import Cluster, Flags

CLEARLY = 6.0  # a difference of two chi-squares: a likelihood ratio of 20


def _areas(model: NullModel, cluster: Cluster) -> Flags:
    areas = model.cases.shape[1]
    return np.isin(np.arange(areas), cluster.cells % areas)


def lean(model: NullModel, cluster: Cluster) -> float:
    """How much further its cells are from the other areas than its areas' other periods are.

    Each distance is a chi-square, which allows for lasting differences like those among the
    other areas.
    """
    if "space" not in model.adjust:
        return np.inf
    own = _areas(model, cluster)
    if not model.cases[:, ~own].any():
        return 0.0
    expected = model.as_in(~own, by_period="time" in model.adjust)
    found, due = model.cases[:, ~own].sum(axis=0), expected[:, ~own].sum(axis=0)
    lasting = np.log1p(max(((found - due) ** 2 - found).sum() / (due**2).sum(), 0))
    inside = np.isin(np.arange(expected.size), cluster.cells).reshape(expected.shape)

    def distance(cells: Flags) -> float:
        cases, usual = model.cases[cells].sum() + 0.5, expected[cells].sum() + 0.5
        return np.log(cases / usual) ** 2 / (lasting + 2 / (cases + usual))

    return distance(inside) - distance(own & ~inside)


def plainest(model: NullModel, best: Cluster, others: Iterable[Cluster]) -> list[Cluster]:
    """The most likely significant cluster that is not clearly a mirror image.

    Where the data cannot say which of two is the image, both.
    """
    if lean(model, best) >= CLEARLY:
        return [best]
    significant = [best, *(cluster for cluster in others if cluster.significant)]
    first = next((c for c in significant if lean(model, c) > -CLEARLY), best)
    if lean(model, first) >= CLEARLY:
        return [first]
    own = _areas(model, first)
    images = [
        other
        for other in significant
        if other.direction != first.direction
        and not np.isin(other.cells, first.cells).any()
        and 2 * (own & _areas(model, other)).sum() > min(own.sum(), _areas(model, other).sum())
    ]
    return sorted([first, *images[:1]], key=lambda cluster: -lean(model, cluster))
