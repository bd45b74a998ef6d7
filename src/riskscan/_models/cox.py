"""Proportional hazards without frailties: Cox's model with Breslow's ties, and the exponential."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscan._types import Flags, Floats, Ints

# A ridge on the standardised scale, too faint to matter unless a group has no events at all.
_RIDGE = 1e-4
Derivatives = Callable[[Floats], tuple[float, Floats, Floats]]  # value, gradient, minus Hessian


class Regression(NamedTuple):
    slopes: Floats
    errors: Floats
    relative: Floats  # each patient's relative hazard
    expected: Floats  # each patient's expected events


def maximise(derivatives: Derivatives, start: Floats) -> tuple[Floats, float, Floats]:
    """Return the maximiser, the maximum and minus the Hessian there, by damped Newton steps."""
    x, (value, gradient, curvature) = start, derivatives(start)
    for _ in range(200):
        step = np.linalg.solve(curvature, gradient)
        if step @ gradient < 1e-10:
            break
        step /= max(1.0, np.abs(step).max() / 3)
        while not (trial := derivatives(x + step))[0] >= value - 1e-9 * abs(value):
            step /= 2
        x, (value, gradient, curvature) = x + step, trial
    return x, value, curvature


def standardised(covariates: Floats) -> tuple[Floats, Floats]:
    """Return the covariates scaled to mean 0 and variance 1, and the divisor of each."""
    sd = np.where(covariates.std(axis=0) > 0, covariates.std(axis=0), 1.0)
    return (covariates - covariates.mean(axis=0)) / sd, sd


def _at_risk(step: Ints, values: Floats | None = None) -> Floats:
    """Return the sum of `values` over the risk set at each time, or else the size of that set."""
    return np.bincount(step, values)[::-1].cumsum()[::-1]


def fit_hazards(
    time: Floats, event: Flags, covariates: Floats, constant: bool = False
) -> Regression:
    """Fit Cox's model, or with a `constant` baseline hazard the exponential model."""
    design, sd = standardised(covariates)
    step = np.zeros(len(time), int) if constant else np.unique(time, return_inverse=True)[1]
    exposure, events = time if constant else np.ones(len(time)), np.bincount(step, event)

    def state(slopes: Floats) -> tuple[Floats, Floats, Floats]:
        weight = exposure * np.exp(design @ slopes)
        total = _at_risk(step, weight)
        return weight, total, weight * (events / total).cumsum()[step]

    def derivatives(slopes: Floats) -> tuple[float, Floats, Floats]:
        weight, total, expected = state(slopes)
        means = np.reshape([_at_risk(step, weight * c) / total for c in design.T], (-1, len(total)))
        value = event @ design @ slopes - events @ np.log(total) - _RIDGE * slopes @ slopes / 2
        curvature = design.T * expected @ design - means * events @ means.T
        gradient = (event - expected) @ design - _RIDGE * slopes
        return float(value), gradient, curvature + _RIDGE * np.eye(len(slopes))

    slopes, _, curvature = maximise(derivatives, np.zeros(design.shape[1]))
    errors = np.sqrt(np.diag(np.linalg.inv(curvature)))
    return Regression(slopes / sd, errors / sd, np.exp(design @ slopes), state(slopes)[2])


def hazard_ratios(names: tuple[str, ...], slopes: Floats, errors: Floats) -> pd.DataFrame:
    """Return a table of the coefficients and hazard ratios, with 95% Wald intervals."""
    limits = np.exp((slopes + np.outer([0, -1.959964, 1.959964], errors)).clip(-700, 700))
    columns = dict(zip(("hazard_ratio", "lower", "upper"), limits, strict=True))
    return pd.DataFrame({"covariate": names, "coefficient": slopes, "error": errors, **columns})


def kaplan_meier(time: Floats, event: Flags, grid: Floats) -> Floats:
    """Return Kaplan-Meier survival at each time of `grid`; NaN after a censored last patient."""
    times, step = np.unique(time, return_inverse=True)
    curve = np.cumprod(1 - np.bincount(step, event) / _at_risk(step))
    values = np.append(1.0, curve)[np.searchsorted(times, grid, "right")]
    return np.where((grid > times[-1]) & (values > 0), np.nan, values)


def standardised_survival(
    time: Floats, event: Flags, relative: Floats, group: Flags, grid: Floats
) -> Floats:
    """Return the directly adjusted survival curve of a group, at each time of `grid`.

    It is the mean survival of all patients under the group's Breslow baseline hazard. `relative`
    holds each patient's relative hazard. The curve is NaN where the group's Kaplan-Meier curve is.
    """
    times, step = np.unique(time[group], return_inverse=True)
    at_risk = _at_risk(step, relative[group])
    hazard = np.append(0.0, (np.bincount(step, event[group]) / at_risk).cumsum())
    survival = [np.exp(-h * relative).mean() for h in hazard[np.searchsorted(times, grid, "right")]]
    return np.where(np.isnan(kaplan_meier(time[group], event[group], grid)), np.nan, survival)
