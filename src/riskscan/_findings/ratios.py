"""The ratio of a method's cluster, with an interval that allows for the search."""

import numpy as np
from scipy.special import kl_div

from riskscan._config.detectors import BayesPartition, Frailty, Gscan, Method
from riskscan._config.models import Model
from riskscan._config.sweeps import Averaged
from riskscan._evaluate.intervals import (
    bonferroni_interval,
    ratio_interval,
    searched_contrast,
    searched_interval,
)
from riskscan._findings.finding import LIMITS
from riskscan._findings.questions import doubt, kind_of
from riskscan._types import Cluster, Clustering, Counts, Ints, StudyData


def is_contrasted(options: Method | Model, cluster: Cluster) -> bool:
    """Return whether the test set it against the other cells, and not against the expected."""
    return cluster.extra.get("relative_risk", np.nan) >= 0 and getattr(options, "rescale", True)


def search_cost(options: Method | Model, found: Clustering, number: int) -> float:
    """Return what a cluster's statistic is less than its log likelihood ratio, for its shape."""
    cluster = found.clusters[number - 1]
    if isinstance(options, Averaged):
        return float(np.nan_to_num(cluster.llr - cluster.statistic).clip(0))
    if not (isinstance(options, Gscan) and options.penalty):
        return 0.0
    cells = found.tables["cells"]
    return options.penalty * (cells["tested"][cells["cluster"] == number].sum() - 1)


def tested_ratio(
    study: StudyData, options: Method | Model, found: Clustering, number: int
) -> tuple[float, ...]:
    """Return the ratio of risks or hazards that was tested, and its limits, if it has them."""
    ratio = _tested_ratio(study, options, found, number)
    cluster = found.clusters[number - 1]
    return ratio if "risk" in cluster.extra else down_to_zero(ratio, study.counts, cluster.cells)


def down_to_zero(ratio: tuple[float, ...], counts: Counts, cells: Ints) -> tuple[float, ...]:
    """Return a ratio with a lower limit of 0, if its suppressed counts may all be 0."""
    if len(ratio) < 3 or not counts.suppressed or counts.range_of(cells)[0]:
        return ratio
    return ratio[0], 0.0, ratio[2]


def _tested_ratio(
    study: StudyData, options: Method | Model, found: Clustering, number: int
) -> tuple[float, ...]:
    cluster = found.clusters[number - 1]
    extra = cluster.extra
    if cluster.inexact and np.isnan(cluster.expected):
        return ()
    if "risk" in extra:
        return tuple(extra[key] for key in LIMITS if key in extra)
    if kind_of(options) not in ("risk", "time", "cutoff", "survival") or not cluster.expected > 0:
        return ()
    cost = search_cost(options, found, number)
    if is_contrasted(options, cluster):
        return extra["relative_risk"], *searched_contrast(found, number, cost)
    ratio = extra.get("hazard_ratio", cluster.cases / cluster.expected)
    if isinstance(options, BayesPartition) and study.counts.suppressed:
        return (ratio,)  # its interval would take the estimates for counts
    if isinstance(options, BayesPartition):
        return ratio, *ratio_interval(cluster.cases, cluster.expected)
    if doubt(options, found) or ("hazard_ratio" in extra and not 0 < ratio < np.inf):
        return (ratio,)
    if isinstance(options, Frailty):
        circles = max(len(study.geography.ids) ** 2 * options.max_share, 1)
        return ratio, *bonferroni_interval(cluster.cases, ratio, study.counts.total, circles)
    expected = cluster.cases / ratio if "hazard_ratio" in extra else cluster.expected
    return ratio, *searched_interval(found, number, expected, cost)


def ratio_to_map(
    options: Method, found: Clustering, number: int, cases: float, expected: float
) -> tuple[float, ...]:
    """Return cases over expected, and its limits, for a finding that came from this cluster.

    Its limits lose as much log likelihood as the cluster's own, which allow for the search.
    """
    cluster, ratio = found.clusters[number - 1], cases / expected
    limits = searched_interval(found, number, cluster.expected, search_cost(options, found, number))
    if not limits:
        return (ratio,)
    bound = kl_div(cluster.cases, limits[1] * cluster.expected)
    return ratio, *ratio_interval(cases, expected, bound)


def probability_of(options: Method | Model, found: Clustering, number: int) -> float | None:
    """Return that of a cluster; or for a Bayesian partition, that of its surest area."""
    cluster, table = found.clusters[number - 1], found.tables.get("membership")
    if table is None or not isinstance(options, BayesPartition):
        return cluster.extra.get("probability")
    chances = table[f"p_{cluster.direction}"].to_numpy()
    return chances[cluster.cells % len(chances)].max()
