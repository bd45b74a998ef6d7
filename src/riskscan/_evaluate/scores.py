"""Scores against a known truth. Estimates are data sets x cells, and the truth is by cell."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from riskscan._results import Cluster
from riskscan._types import SIGNS, Flags, Floats

_JACKKNIFE_GROUPS = 20


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else np.nan


def detection_scores(clusters: Iterable[Cluster], truth: Floats) -> dict[str, float]:
    """Return the recall, precision and F1 of the cells, and counts of the detected clusters.

    `truth` is 1 in high cells, -1 in low ones and 0 elsewhere. A hit needs the right direction.
    """
    truth, flagged, hits = truth.ravel(), np.zeros(truth.size), []
    for cluster in clusters:
        sign = 1 if cluster.direction == "high" else -1
        flagged[cluster.cells] = sign
        hits.append((truth[cluster.cells] == sign).any())
    right, true, listed = (flagged * truth > 0).sum(), np.abs(truth).sum(), np.abs(flagged).sum()
    return {
        "recall": _ratio(right, true),
        "precision": _ratio(right, listed) if true else np.nan,
        "f1": 2 * right / (true + listed) if true else np.nan,
        "detected": len(hits),
        "spurious": len(hits) - sum(hits),
        "power" if true else "false_alarm": float(any(hits) if true else bool(hits)),
    }


def scores_by_cluster(clusters: Iterable[Cluster], truth: Floats) -> dict[str, float]:
    """Return recall and precision averaged over the detected clusters; a spurious one has 0."""
    shares = []
    for cluster in clusters:
        true = truth.ravel() == SIGNS[cluster.direction]
        hits = true[cluster.cells].sum()
        shares.append((hits / max(true.sum(), 1), hits / len(cluster.cells)))
    recall, precision = np.mean(shares, axis=0) if shares and truth.any() else (np.nan, np.nan)
    return {"recall_by_cluster": recall, "precision_by_cluster": precision}


def confusion_scores(
    flagged: Flags, truth: Flags, weight: Floats | float = 1.0
) -> dict[str, float]:
    tp, fp, fn, tn = (  # true and false positives and negatives
        float(np.sum(weight * (one & other)))
        for one in (flagged, ~flagged)
        for other in (truth, ~truth)
    )
    return {
        "sensitivity": _ratio(tp, tp + fn),
        "specificity": _ratio(tn, tn + fp),
        "ppv": _ratio(tp, tp + fp) if truth.any() else np.nan,
        "npv": _ratio(tn, tn + fn),
        "accuracy": (tp + tn) / (tp + fp + fn + tn),
    }


def interval_score(lower: Floats, upper: Floats, truth: Floats) -> Floats:
    """Return the interval score of 95% intervals (Gneiting and Raftery 2007); lower is better."""
    return upper - lower + 40 * ((lower - truth).clip(0) + (truth - upper).clip(0))


def risk_scores(
    median: Floats, lower: Floats, upper: Floats, truth: Floats, relative: bool = False
) -> dict[str, float]:
    """Return the absolute bias, RMSE, interval length, coverage and score, averaged over cells."""
    error = (median - truth) / (truth if relative else 1)
    return {
        "marb" if relative else "mab": np.abs(error.mean(axis=0)).mean(),
        "mrrmse" if relative else "rmse": np.sqrt((error**2).mean(axis=0)).mean(),
        "length": (upper - lower).mean(),
        "coverage": ((lower <= truth) & (truth <= upper)).mean(),
        "interval_score": np.median(interval_score(lower, upper, truth), axis=0).mean(),
    }


def mean_and_error(values: Floats) -> tuple[float, float]:
    """Return the mean of the values that are not NaN, and its standard error."""
    values = values[~np.isnan(values)]
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return values.mean() if len(values) else np.nan, error


def jackknifed(
    score: Callable[[Flags], Mapping[str, float]], datasets: int
) -> dict[str, tuple[float, float]]:
    """Return each score with its jackknife standard error. `score` takes a mask of data sets."""
    overall, groups = score(np.ones(datasets, bool)), min(datasets, _JACKKNIFE_GROUPS)
    if groups < 2:
        return {name: (value, np.nan) for name, value in overall.items()}
    left_out = [score(np.arange(datasets) % groups != group) for group in range(groups)]
    sd = {name: np.std([scores[name] for scores in left_out]) for name in overall}
    return {name: (overall[name], sd[name] * np.sqrt(groups - 1)) for name in overall}
