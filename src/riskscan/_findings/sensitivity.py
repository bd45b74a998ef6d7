"""Checking whether the findings depend on the priors' scales, by reweighting a model's draws.

Under an exponential prior with another rate, a draw's importance weight is exp(-the change of rate
x its standard deviation). The draws are resampled by these weights, and the findings listed again.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from scipy.special import softmax

from riskscan._config.models import Model, ScaledEffect
from riskscan._findings.finding import Finding, Findings, Sensitivity
from riskscan._findings.places import overlap
from riskscan._models import by_region
from riskscan._models.hyperparameters import pc_rate
from riskscan._models.laplace.hyperparameters import resample
from riskscan._types import Floats, Geography

FACTORS = 0.5, 2.0  # each multiplies the scales of all priors at once
_MIN_EFFECTIVE_SHARE = 0.1  # the effective sample size that is needed, as a share of the draws


def for_findings(posterior: Any) -> dict[str, Any]:
    """Return the draws of `log_risk` and the standard deviations, with the chains concatenated."""
    names = (name for name in posterior if name == "log_risk" or name.startswith("sd_"))
    arrays = {name: posterior[name].to_numpy() for name in names}
    return {name: array.reshape(-1, *array.shape[2:]) for name, array in arrays.items()}


def rescaled(
    draws: Mapping[str, Any], model: Model, geography: Geography, factor: float
) -> tuple[Any, float]:
    """Return log risks resampled for prior scales x `factor`, and the share of effective draws."""
    log_risk, shares = np.empty_like(draws["log_risk"]), []
    for suffix, areas in _fitted_regions(model, geography):
        exponent = np.zeros(len(log_risk))
        for name, effect in {
            **{e: e for e in get_args(ScaledEffect)},
            "components": "spatial",
        }.items():
            exponent += pc_rate(model.scale_of(effect)) * draws.get(f"sd_{name}{suffix}", 0.0)
        weights = softmax((1 - 1 / factor) * exponent)
        log_risk[:, :, areas] = draws["log_risk"][:, :, areas][resample(weights, len(weights))]
        shares.append(1 / np.sum(weights**2) / len(weights))
    return log_risk, min(shares)


def _fitted_regions(model: Model, geography: Geography) -> Iterator[tuple[str, Any]]:
    """Yield the suffix of the parameter names, and the areas, of each region fitted separately."""
    if model.partition is None:
        yield "", slice(None)
        return
    for label in by_region.labels(geography):
        yield f"[{label}]".replace("/", "_"), np.array(geography.regions) == label


def compared(
    findings: Findings, others: Sequence[Findings], share: float, weight: Floats
) -> Findings:
    """Return the findings, marked as fragile if a list under other priors (`others`) lacks them."""
    if share < _MIN_EFFECTIVE_SHARE:
        return replace(findings, sensitivity=Sensitivity(known=False))

    def among(finding: Finding, listed: Sequence[Finding]) -> bool:
        same_way = (f for f in listed if f.cluster.direction == finding.cluster.direction)
        cells = finding.cluster.cells
        return any(overlap(cells, other.cluster.cells, weight) for other in same_way)

    listed = tuple(
        replace(finding, fragile=not all(among(finding, other.listed) for other in others))
        for finding in findings.listed
    )
    further = max(sum(not among(new, listed) for new in other.listed) for other in others)
    return replace(findings, listed=listed, sensitivity=Sensitivity(True, further))
