"""Intervals for the ratio of a cluster that was chosen for being extreme.

The usual interval holds the ratios whose log likelihood is within 1.92 of the best. A scan tries
thousands of windows, so its winner is further from the truth than that. The Monte Carlo test has
measured how much further: in 95% of the replicates, no window gains more than the critical value.
With that in place of 1.92, the interval holds for all windows at once, and so for the chosen one.
"""

import numpy as np
from scipy import optimize, special

from riskscan._types import Clustering, Counts

PLAIN = special.chdtri(1, 0.05) / 2


def _loss(cases: float, expected: float) -> float:
    """Of Poisson log likelihood, against the best fit."""
    return float(special.kl_div(cases, expected))


def ratio_interval(cases: float, expected: float, bound: float = PLAIN) -> tuple[float, float]:
    """The ratios of cases to expected that lose no more log likelihood than `bound`.

    >>> [round(limit, 2) for limit in ratio_interval(100, 50)]
    [1.63, 2.42]
    """
    if not cases:
        return 0.0, bound / expected

    def beyond(step: float) -> float:
        return cases * (np.expm1(step) - step) - bound

    reach = bound / cases + 2
    lower, upper = (np.exp(optimize.brentq(beyond, 0, end)) for end in (-reach, np.log(2 * reach)))
    return float(lower * cases / expected), float(upper * cases / expected)


def bonferroni_interval(
    events: float, hazard_ratio: float, all_events: float, windows: float
) -> tuple[float, float]:
    """For the frailty scan, whose statistic is no likelihood ratio of the hazards.

    The level is divided among all windows. The events outside are uncertain too, which widens it.
    """
    bound = special.chdtri(1, 0.05 / windows) / 2 / (1 - events / all_events)
    return ratio_interval(events, events / hazard_ratio, bound)


def searched_interval(
    found: Clustering, number: int, expected: float, penalty: float = 0
) -> tuple[float, float] | None:
    """For the cases of a scan's cluster over `expected`. None without 19 replicates.

    The critical value is taken as a share of the cluster's statistic, which carries it over to the
    Poisson scale from any likelihood. So the interval leaves out 1 just when p is at most 0.05.
    `penalty` is what each further cell cost the statistic; chance may have brought that much too.
    """
    cluster, table = found.clusters[number - 1], found.tables.get("null")
    null = np.empty(0) if table is None else np.sort(table[cluster.null_column].dropna())
    if len(null) < 19 or not 0 < expected < np.inf or not 0 < cluster.statistic < np.inf:
        return None
    paid = 0.0
    if penalty:
        cells = found.tables["cells"]
        paid = penalty * (cells["tested"][cells["cluster"] == number].sum() - 1)
    share = (null[-((len(null) + 1) // 20)] + paid) / (cluster.statistic + paid)
    return ratio_interval(
        cluster.cases, expected, max(share * _loss(cluster.cases, expected), PLAIN)
    )


def shift_by_opposites(counts: Counts, found: Clustering, number: int, by_period: bool) -> float:
    """The ratio that ordinary cells would show in a cluster's place, beside the stronger clusters
    of the other direction. Expected counts were rescaled to all cases, or to each period's."""
    cluster, left = found.clusters[number - 1], counts.known
    for other in found.clusters[: number - 1]:
        if other.significant and other.direction != cluster.direction:
            left.flat[other.cells] = False

    def expected(among: np.ndarray) -> float:
        cases, given = (np.where(among, own, 0) for own in (counts.cases, counts.expected))
        sums = [own.sum(axis=1 if by_period else None, keepdims=True) for own in (cases, given)]
        scaled = np.where(counts.known, counts.expected, 0) * sums[0] / np.maximum(sums[1], 1e-300)
        return float(scaled.flat[cluster.cells].sum())

    return expected(left) / expected(counts.known)
