"""Whether the findings depend on the priors' scales, by reweighting a model's draws.

Under an exponential prior with another rate, a draw's weight is exp(-the change of rate x its
standard deviation). The draws are picked anew by these weights, and the findings listed again.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from scipy.special import softmax

from riskscan._config.models import Model, Scaled
from riskscan._findings.finding import Finding, Findings, Sensitivity
from riskscan._findings.places import meet
from riskscan._models import by_region
from riskscan._models.hyperparameters import pc_rate
from riskscan._models.laplace.hyperparameters import resample
from riskscan._types import Floats, Geography

FACTORS = 0.5, 2.0  # on all scales at once
_LEAST_SHARE = 0.1  # of the draws, that the weights must leave as effective ones


def for_findings(posterior: Any) -> dict[str, Any]:
    """Return `log_risk` and the standard deviations of a `Fit.draws()`, chain after chain."""
    names = (name for name in posterior if name == "log_risk" or name.startswith("sd_"))
    arrays = {name: posterior[name].to_numpy() for name in names}
    return {name: array.reshape(-1, *array.shape[2:]) for name, array in arrays.items()}


def rescaled(
    draws: Mapping[str, Any], model: Model, geography: Geography, factor: float
) -> tuple[Any, float]:
    """Return draws of the log risks under other scales, and the effective share of the draws."""
    log_risk, shares = np.empty_like(draws["log_risk"]), []
    for suffix, areas in _pieces(model, geography):
        pull = np.zeros(len(log_risk))
        for name, effect in {**{e: e for e in get_args(Scaled)}, "components": "spatial"}.items():
            pull += pc_rate(model.scale_of(effect)) * draws.get(f"sd_{name}{suffix}", 0.0)
        weights = softmax((1 - 1 / factor) * pull)
        log_risk[:, :, areas] = draws["log_risk"][:, :, areas][resample(weights, len(weights))]
        shares.append(1 / np.sum(weights**2) / len(weights))
    return log_risk, min(shares)


def _pieces(model: Model, geography: Geography) -> Iterator[tuple[str, Any]]:
    """Yield what was fitted apart: how its parameters' names end, and its areas."""
    if model.partition is None:
        yield "", slice(None)
        return
    for label in by_region.labels(geography):
        yield f"[{label}]".replace("/", "_"), np.array(geography.regions) == label


def compared(
    findings: Findings, others: Sequence[Findings], share: float, weight: Floats
) -> Findings:
    """Return the findings, with what becomes of them in the lists that other priors give."""
    if share < _LEAST_SHARE:
        return replace(findings, sensitivity=Sensitivity(known=False))

    def among(finding: Finding, listed: Sequence[Finding]) -> bool:
        same_way = (f for f in listed if f.cluster.direction == finding.cluster.direction)
        return any(meet(finding.cluster.cells, other.cluster.cells, weight) for other in same_way)

    listed = tuple(
        replace(finding, fragile=not all(among(finding, other.listed) for other in others))
        for finding in findings.listed
    )
    further = max(sum(not among(new, listed) for new in other.listed) for other in others)
    return replace(findings, listed=listed, sensitivity=Sensitivity(True, further))
