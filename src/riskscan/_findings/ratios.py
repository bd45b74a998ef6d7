"""The risk ratio or hazard ratio of a cluster, with an interval that allows for the search."""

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
from riskscan._findings.questions import conditioned_margins, doubt, kind_of
from riskscan._results import Cluster, Clustering
from riskscan._types import Counts, Ints, StudyData


def is_contrasted(options: Method | Model, cluster: Cluster) -> bool:
    """Return whether a cluster was tested against the other cells, not its expected cases.

    Against an area's usual level, a first outbreak has an infinite ratio, which says nothing.
    """
    ratio = cluster.extra.get("relative_risk", np.nan)
    if ratio == np.inf and "space" in conditioned_margins(options):
        return False
    return ratio >= 0 and getattr(options, "rescale", True)


def shape_penalty(options: Method | Model, result: Clustering, number: int) -> float:
    """Return the penalty for a cluster's shape: its log likelihood ratio minus its statistic."""
    cluster = result.clusters[number - 1]
    if isinstance(options, Averaged):
        return float(np.nan_to_num(cluster.llr - cluster.statistic).clip(0))
    if not (isinstance(options, Gscan) and options.penalty):
        return 0.0
    cells = result.tables["cells"]
    return options.penalty * (cells["tested"][cells["cluster"] == number].sum() - 1)


def tested_ratio(
    study: StudyData, options: Method | Model, result: Clustering, number: int
) -> tuple[float, ...]:
    """Return a cluster's risk or hazard ratio and its limits, leaving out any that it lacks."""
    ratio = _tested_ratio(study, options, result, number)
    cluster = result.clusters[number - 1]
    return ratio if "risk" in cluster.extra else allowing_zero(ratio, study.counts, cluster.cells)


def allowing_zero(ratio: tuple[float, ...], counts: Counts, cells: Ints) -> tuple[float, ...]:
    """Return (ratio, lower, upper) with `lower` at 0 if the suppressed cells may have no case."""
    if len(ratio) < 3 or not counts.suppressed or counts.range_of(cells)[0]:
        return ratio
    return ratio[0], 0.0, ratio[2]


def _tested_ratio(
    study: StudyData, options: Method | Model, result: Clustering, number: int
) -> tuple[float, ...]:
    cluster = result.clusters[number - 1]
    extra = cluster.extra
    if cluster.inexact and np.isnan(cluster.expected):
        return ()
    if "risk" in extra:
        return tuple(extra[key] for key in LIMITS if key in extra)
    if kind_of(options) not in ("risk", "time", "cutoff", "survival") or not cluster.expected > 0:
        return ()
    if study.sets:  # each has its own ratio, and that of their sum was not tested
        return ()
    if getattr(options, "limits_risk", False):  # the replicates then bound only some windows
        return (extra.get("relative_risk", cluster.cases / cluster.expected),)
    penalty = shape_penalty(options, result, number)
    if is_contrasted(options, cluster):
        return extra["relative_risk"], *searched_contrast(result, number, penalty)
    ratio = extra.get("hazard_ratio", cluster.cases / cluster.expected)
    if isinstance(options, BayesPartition) and study.counts.suppressed:
        return (ratio,)  # an interval would treat estimated counts as observed
    if isinstance(options, BayesPartition):
        return ratio, *ratio_interval(cluster.cases, cluster.expected)
    if doubt(options, result) or ("hazard_ratio" in extra and not 0 < ratio < np.inf):
        return (ratio,)
    if isinstance(options, Frailty):
        circles = max(len(study.geography.ids) ** 2 * options.max_share, 1)
        return ratio, *bonferroni_interval(cluster.cases, ratio, study.counts.total, circles)
    expected = cluster.cases / ratio if "hazard_ratio" in extra else cluster.expected
    return ratio, *searched_interval(result, number, expected, penalty)


def ratio_to_map(
    options: Method, result: Clustering, number: int, cases: float, expected: float
) -> tuple[float, ...]:
    """Return cases / expected, and any limits, for a finding that came from a scan's cluster.

    The log likelihood falls as far at these limits as at the cluster's, which allow for the search.
    """
    cluster, ratio = result.clusters[number - 1], cases / expected
    penalty = shape_penalty(options, result, number)
    limits = searched_interval(result, number, cluster.expected, penalty)
    if not limits:
        return (ratio,)
    bound = kl_div(cluster.cases, limits[1] * cluster.expected)
    return ratio, *ratio_interval(cases, expected, bound)


def probability_of(options: Method | Model, result: Clustering, number: int) -> float | None:
    """Return a cluster's posterior probability; in a Bayesian partition, its areas' highest."""
    cluster, table = result.clusters[number - 1], result.tables.get("membership")
    if table is None or not isinstance(options, BayesPartition):
        return cluster.extra.get("probability")
    probabilities = table[f"p_{cluster.direction}"].to_numpy()
    return probabilities[cluster.cells % len(probabilities)].max()
