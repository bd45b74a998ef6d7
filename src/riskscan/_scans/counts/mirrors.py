"""Tells a cluster from its mirror image, where the scan conditions on each area's total.

More cases in some periods then mean fewer in the others, so the scan cannot tell an outbreak from a
lull before it. The rest of the map can: the cluster is the side that departs from it.
"""

from collections.abc import Iterable

import numpy as np

from riskscan._results import Cluster
from riskscan._scans.counts.null_model import NullModel
from riskscan._types import Flags

CLEAR_CONTRAST = 6.0  # a difference of two chi-squares: a likelihood ratio of 20


def _areas(model: NullModel, cluster: Cluster) -> Flags:
    areas = model.cases.shape[1]
    return np.isin(np.arange(areas), cluster.cells % areas)


def contrast(model: NullModel, cluster: Cluster) -> float:
    """Return the evidence that the cluster is real, and not the mirror image of other periods.

    It is the chi-square of the cluster against the other areas, less that of its areas' other
    periods. Both allow for lasting differences in risk like those among the other areas.
    """
    if "space" not in model.adjust:
        return np.inf
    areas = _areas(model, cluster)
    if not model.cases[:, ~areas].any():
        return 0.0
    expected = model.expected_at_risk_of(~areas, by_period="time" in model.adjust)
    observed, means = model.cases[:, ~areas].sum(axis=0), expected[:, ~areas].sum(axis=0)
    area_variance = np.log1p(max(((observed - means) ** 2 - observed).sum() / (means**2).sum(), 0))
    inside = np.isin(np.arange(expected.size), cluster.cells).reshape(expected.shape)

    def distance(cells: Flags) -> float:
        cases, usual = model.cases[cells].sum() + 0.5, expected[cells].sum() + 0.5
        return np.log(cases / usual) ** 2 / (area_variance + 2 / (cases + usual))

    return distance(inside) - distance(areas & ~inside)


def resolve_mirrors(model: NullModel, best: Cluster, others: Iterable[Cluster]) -> list[Cluster]:
    """Return the most likely significant cluster that is not clearly a mirror image.

    If the data cannot say which of two clusters is the image, return both.
    """
    if contrast(model, best) >= CLEAR_CONTRAST:
        return [best]
    significant = [best, *(cluster for cluster in others if cluster.significant)]
    first = next((c for c in significant if contrast(model, c) > -CLEAR_CONTRAST), best)
    if contrast(model, first) >= CLEAR_CONTRAST:
        return [first]
    areas = _areas(model, first)
    images = [
        other
        for other in significant
        if other.direction != first.direction
        and not np.isin(other.cells, first.cells).any()
        and 2 * (areas & _areas(model, other)).sum() > min(areas.sum(), _areas(model, other).sum())
    ]
    return sorted([first, *images[:1]], key=lambda cluster: -contrast(model, cluster))
