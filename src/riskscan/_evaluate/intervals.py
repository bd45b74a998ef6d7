"""Intervals for the ratio of a cluster that was chosen for being extreme.

The usual interval holds the ratios whose log likelihood is within 1.92 of the best. A scan tries
thousands of windows, so its winner is further from the truth than that. The Monte Carlo test has
measured how much further: in 95% of the replicates, no window gains more than the critical value.
With that in place of 1.92, the interval holds for all windows at once, and so for the chosen one.
"""

import numpy as np
from scipy import optimize, special

from riskscan._config.detector_kinds import CountScan
from riskscan._scans.counts.effect import fitted_risk
from riskscan._scans.counts.null_model import fit_totals
from riskscan._types import Clustering, Counts

PLAIN = special.chdtri(1, 0.05) / 2
_FAR = 100.0  # a log ratio that stands for an infinite one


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


def contrast_interval(
    cases: float, expected: float, total: float, bound: float = PLAIN
) -> tuple[float, float]:
    """Return the ratios of the risks inside and outside that lose no more than `bound`.

    Given the total, the cases inside are binomial.

    >>> [round(limit, 2) for limit in contrast_interval(135, 130.5, 145)]
    [0.83, 3.05]
    """

    def beyond(log_ratio: float) -> float:
        odds = log_ratio + np.log(expected / (total - expected))
        inside, outside = total * special.expit([odds, -odds])
        return _loss(cases, inside) + _loss(total - cases, outside) - bound

    best = special.logit(np.clip(cases / total, 1e-14, 1 - 1e-14)) - special.logit(expected / total)
    lower, upper = (
        np.exp(optimize.brentq(beyond, best, end) if beyond(end) > 0 else end * np.inf)
        for end in (-_FAR, _FAR)
    )
    return float(lower), float(upper)


def _critical_share(found: Clustering, number: int, paid: float) -> float | None:
    """Return the critical value as a share of the cluster's statistic; None without 19 replicates.

    As a share, it carries over from any likelihood to that of an interval. So the interval leaves
    out 1 just when p is at most 0.05. `paid` is what the cluster's shape cost the statistic;
    chance may have brought that much too.
    """
    cluster, table = found.clusters[number - 1], found.tables.get("null")
    null = np.empty(0) if table is None else np.sort(table[cluster.null_column].dropna())
    if len(null) < 19 or not 0 < cluster.statistic < np.inf:
        return None
    return (null[-((len(null) + 1) // 20)] + paid) / (cluster.statistic + paid)


def searched_interval(
    found: Clustering, number: int, expected: float, paid: float = 0
) -> tuple[float, ...]:
    """Return the limits of a scan's cluster's cases over `expected`, if it has any."""
    cases, share = found.clusters[number - 1].cases, _critical_share(found, number, paid)
    if share is None or not 0 < expected < np.inf:
        return ()
    return ratio_interval(cases, expected, max(share * _loss(cases, expected), PLAIN))


def searched_contrast(found: Clustering, number: int, paid: float = 0) -> tuple[float, ...]:
    """Return the limits of a scan's `relative_risk`, if it has any."""
    cluster, share = found.clusters[number - 1], _critical_share(found, number, paid)
    cases, expected = cluster.cases, cluster.expected
    total, risk = cluster.extra["total_cases"], cluster.extra["relative_risk"]
    if 0 < risk < np.inf and 0 < cases < total:  # the expected cases that give just this ratio
        expected = total * cases / (cases + risk * (total - cases))
    if share is None or not 0 < expected < total:
        return ()
    loss = _loss(cases, expected) + _loss(max(total - cases, 0), total - expected)
    return contrast_interval(min(cases, total), expected, total, max(share * loss, PLAIN))


def shift_by_opposites(counts: Counts, found: Clustering, number: int, options: CountScan) -> float:
    """Return the relative risk that ordinary cells would show in a cluster's place.

    It differs from 1 through the stronger clusters of the other direction.
    """
    cluster, left = found.clusters[number - 1], counts.known
    for other in found.clusters[: number - 1]:
        if other.significant and other.direction != cluster.direction:
            left.flat[other.cells] = False
    if (left == counts.known).all():
        return 1.0
    cases, given = (np.where(counts.known, own, 0) for own in (counts.cases, counts.expected))
    ordinary = np.where(left, fit_totals(cases * left, given * left, options.adjust), cases)
    expected = fit_totals(cases, given, options.adjust)
    adjust = [] if options.published else options.adjust
    return fitted_risk(ordinary, expected, cluster.cells, adjust)
