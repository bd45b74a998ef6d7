"""Confidence intervals for the risk ratio of a cluster, which allow for the search that chose it.

The usual interval holds the ratios whose log likelihood is within 1.92 of the maximum. A scan picks
the most extreme of thousands of windows, so that interval is too narrow. In 95% of the null
replicates no window's statistic exceeds the Monte Carlo critical value. With that value in place of
1.92, the interval holds for all windows at once, and so for the chosen one.
"""

import numpy as np
from scipy import optimize, special

from riskscan._config.detector_kinds import CountScan
from riskscan._results import Clustering
from riskscan._scans.counts.effect import fitted_risk
from riskscan._scans.counts.null_model import fit_totals
from riskscan._types import Counts

USUAL_BOUND = special.chdtri(1, 0.05) / 2  # 1.92, for a 95% interval without a search
_HUGE = 100.0  # a log ratio that stands for an infinite one


def _llr(cases: float, expected: float) -> float:
    """Return the Poisson log likelihood ratio of a mean of `cases` to a mean of `expected`."""
    return float(special.kl_div(cases, expected))


def ratio_interval(
    cases: float, expected: float, bound: float = USUAL_BOUND
) -> tuple[float, float]:
    """Return the limits of cases / expected at which the log likelihood has fallen by `bound`.

    >>> [round(limit, 2) for limit in ratio_interval(100, 50)]
    [1.63, 2.42]
    """
    if not cases:
        return 0.0, bound / expected

    def excess(step: float) -> float:
        return cases * (np.expm1(step) - step) - bound

    reach = bound / cases + 2
    lower, upper = (np.exp(optimize.brentq(excess, 0, end)) for end in (-reach, np.log(2 * reach)))
    return float(lower * cases / expected), float(upper * cases / expected)


def bonferroni_interval(
    events: float, hazard_ratio: float, all_events: float, windows: float
) -> tuple[float, float]:
    """Return an interval for a hazard ratio, with a Bonferroni correction for all `windows`.

    It is for the frailty scan, whose statistic is not a likelihood ratio of the hazards. It is
    widened for the uncertainty of the events outside the cluster.
    """
    bound = special.chdtri(1, 0.05 / windows) / 2 / (1 - events / all_events)
    return ratio_interval(events, events / hazard_ratio, bound)


def contrast_interval(
    cases: float, expected: float, total: float, bound: float = USUAL_BOUND
) -> tuple[float, float]:
    """Return the likelihood interval for the ratio of the risks inside and outside a cluster.

    Given the total, the cases inside are binomial. The log likelihood falls by `bound` at a limit.

    >>> [round(limit, 2) for limit in contrast_interval(135, 130.5, 145)]
    [0.83, 3.05]
    """

    def excess(log_ratio: float) -> float:
        odds = log_ratio + np.log(expected / (total - expected))
        inside, outside = total * special.expit([odds, -odds])
        return _llr(cases, inside) + _llr(total - cases, outside) - bound

    best = special.logit(np.clip(cases / total, 1e-14, 1 - 1e-14)) - special.logit(expected / total)
    lower, upper = (
        np.exp(optimize.brentq(excess, best, end) if excess(end) > 0 else end * np.inf)
        for end in (-_HUGE, _HUGE)
    )
    return float(lower), float(upper)


def _critical_share(result: Clustering, number: int, penalty: float) -> float | None:
    """Return the 5% critical value over a cluster's statistic; None with under 19 replicates.

    This share carries over from the scan's likelihood to the interval's, so the interval excludes 1
    exactly when p is at most 0.05. The cluster's shape `penalty` is added back to both values.
    """
    cluster, table = result.clusters[number - 1], result.tables.get("null")
    null = np.empty(0) if table is None else np.sort(table[cluster.null_column].dropna())
    if len(null) < 19 or not 0 < cluster.statistic < np.inf:
        return None
    return (null[-((len(null) + 1) // 20)] + penalty) / (cluster.statistic + penalty)


def searched_interval(
    result: Clustering, number: int, expected: float, penalty: float = 0
) -> tuple[float, ...]:
    """Return the search-adjusted interval of a cluster's cases / `expected`, or () if none."""
    cases, share = result.clusters[number - 1].cases, _critical_share(result, number, penalty)
    if share is None or not 0 < expected < np.inf:
        return ()
    return ratio_interval(cases, expected, max(share * _llr(cases, expected), USUAL_BOUND))


def searched_contrast(result: Clustering, number: int, penalty: float = 0) -> tuple[float, ...]:
    """Return the search-adjusted interval of a cluster's `relative_risk`, or () if none."""
    cluster, share = result.clusters[number - 1], _critical_share(result, number, penalty)
    cases, expected = cluster.cases, cluster.expected
    total, risk = cluster.extra["total_cases"], cluster.extra["relative_risk"]
    if 0 < risk < np.inf and 0 < cases < total:  # the expected cases that give just this ratio
        expected = total * cases / (cases + risk * (total - cases))
    if share is None or not 0 < expected < total:
        return ()
    loss = _llr(cases, expected) + _llr(max(total - cases, 0), total - expected)
    return contrast_interval(min(cases, total), expected, total, max(share * loss, USUAL_BOUND))


def shift_by_opposites(
    counts: Counts, result: Clustering, number: int, options: CountScan
) -> float:
    """Return the relative risk that a cluster's cells would show if their risk were ordinary.

    It differs from 1 because stronger clusters of the other direction shift the expected cases.
    """
    cluster, remaining = result.clusters[number - 1], counts.known
    for other in result.clusters[: number - 1]:
        if other.significant and other.direction != cluster.direction:
            remaining.flat[other.cells] = False
    if (remaining == counts.known).all():
        return 1.0
    cases, baseline = (np.where(counts.known, x, 0) for x in (counts.cases, counts.expected))
    fitted = fit_totals(cases * remaining, baseline * remaining, options.adjust)
    ordinary = np.where(remaining, fitted, cases)
    expected = fit_totals(cases, baseline, options.adjust)
    adjust = [] if options.published else options.adjust
    return fitted_risk(ordinary, expected, cluster.cells, adjust)
