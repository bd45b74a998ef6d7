"""How well a method did. Estimates are data sets x cells; the truth has one value per cell."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from riskscan._types import SIGNS, Cluster, Flags, Floats

_GROUPS = 20


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else np.nan


def detection_scores(clusters: Iterable[Cluster], truth: Floats) -> dict[str, float]:
    """`truth` is 1 in high cells, -1 in low ones, else 0. A hit needs the right direction."""
    truth, flagged, hits = truth.ravel(), np.zeros(truth.size), []
    for cluster in clusters:
        sign = 1 if cluster.direction == "high" else -1
        flagged[cluster.cells] = sign
        hits.append((truth[cluster.cells] == sign).any())
    right, true, found = (flagged * truth > 0).sum(), np.abs(truth).sum(), np.abs(flagged).sum()
    return {
        "recall": _ratio(right, true),
        "precision": _ratio(right, found) if true else np.nan,
        "f1": 2 * right / (true + found) if true else np.nan,
        "detected": len(hits),
        "spurious": len(hits) - sum(hits),
        "power" if true else "false_alarm": float(any(hits) if true else bool(hits)),
    }


def scores_by_cluster(clusters: Iterable[Cluster], truth: Floats) -> dict[str, float]:
    """Means of each found cluster's own recall and precision, so that a spurious one counts 0."""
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
    hit, alarm, miss, rest = (
        float(np.sum(weight * (one & other)))
        for one in (flagged, ~flagged)
        for other in (truth, ~truth)
    )
    return {
        "sensitivity": _ratio(hit, hit + miss),
        "specificity": _ratio(rest, rest + alarm),
        "ppv": _ratio(hit, hit + alarm) if truth.any() else np.nan,
        "npv": _ratio(rest, rest + miss),
        "accuracy": (hit + rest) / (hit + alarm + miss + rest),
    }


def interval_score(lower: Floats, upper: Floats, truth: Floats) -> Floats:
    """Gneiting and Raftery (2007), for a 95% interval."""
    return upper - lower + 40 * ((lower - truth).clip(0) + (truth - upper).clip(0))


def risk_scores(
    median: Floats, lower: Floats, upper: Floats, truth: Floats, relative: bool = False
) -> dict[str, float]:
    """Means over the cells of each cell's bias, root mean square error and so on."""
    error = (median - truth) / (truth if relative else 1)
    return {
        "marb" if relative else "mab": np.abs(error.mean(axis=0)).mean(),
        "mrrmse" if relative else "rmse": np.sqrt((error**2).mean(axis=0)).mean(),
        "length": (upper - lower).mean(),
        "coverage": ((lower <= truth) & (truth <= upper)).mean(),
        "interval_score": np.median(interval_score(lower, upper, truth), axis=0).mean(),
    }


def mean_and_error(values: Floats) -> tuple[float, float]:
    """Over the data sets in which the value is defined."""
    values = values[~np.isnan(values)]
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return values.mean() if len(values) else np.nan, error


def jackknifed(
    score: Callable[[Flags], Mapping[str, float]], datasets: int
) -> dict[str, tuple[float, float]]:
    """Each score with its Monte Carlo standard error, by leaving out groups of data sets."""
    whole, groups = score(np.ones(datasets, bool)), min(datasets, _GROUPS)
    if groups < 2:
        return {name: (value, np.nan) for name, value in whole.items()}
    parts = [score(np.arange(datasets) % groups != group) for group in range(groups)]
    spread = {name: np.std([part[name] for part in parts]) for name in whole}
    return {name: (whole[name], spread[name] * np.sqrt(groups - 1)) for name in whole}
