"""Make the intercepts of a partitioned fit's regions refer to the same covariate values.

As fitted, an intercept refers to the region's mean of a numeric covariate and its first level of a
category. Differences that this causes must not be counted as spatial effects.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskscan._models.posterior import Posterior, thinned
from riskscan._types import Counts, Floats


def align_intercepts(
    fits: list[Posterior], regions: list[Counts], whole_map: Counts, names: Sequence[str]
) -> list[Posterior]:
    """Return the regions' fits, with intercepts that refer to the whole map's covariate values."""
    for name in names:
        values = [counts.covariates[name][counts.known] for counts in regions]
        shifts = list(_shifts(fits, name, values, whole_map.covariates[name][whole_map.known]))
        fits = [_shifted(fit, shift) for fit, shift in zip(fits, shifts, strict=True)]
    return fits


def _shifts(
    fits: list[Posterior], name: str, values: list[np.ndarray], whole_map: np.ndarray
) -> Iterator[Floats]:
    """Yield, by region, draws of the covariate's effect at the region's reference value."""
    if whole_map.dtype.kind == "f":
        slope = _pooled_coefficient(fits, name)
        yield from (slope * (in_region.mean() - whole_map.mean()) for in_region in values)
        return
    common, references = np.unique(whole_map)[0], [np.unique(x)[0] for x in values]
    matching = [p for p, ref in zip(fits, references, strict=True) if ref == common]
    yield from (_pooled_coefficient(matching, f"{name}={ref}") for ref in references)


def _pooled_coefficient(fits: list[Posterior], term: str) -> Floats:
    """Return draws of a coefficient's precision-weighted mean over regions, or 0 if none has it."""
    draws = np.array([fit.parameters[term] for fit in fits if term in fit.effects])
    if not len(draws):
        return np.zeros(len(fits[0].log_risk))
    return np.average(draws, axis=0, weights=1 / draws.var(axis=1))


def _shifted(fit: Posterior, shift: Floats) -> Posterior:
    """Return the fit with `shift` moved from the intercept to the covariates' contribution."""
    by_cell = np.broadcast_to(shift[thinned(len(shift)), None, None], fit.parts["intercept"].shape)
    parts = {
        "intercept": fit.parts["intercept"] - by_cell,
        "covariates": fit.parts.get("covariates", 0) + by_cell,
    }
    intercept = {"intercept": fit.parameters["intercept"] - shift}
    return replace(fit, parts=fit.parts | parts, parameters=fit.parameters | intercept)
