"""The piecewise-exponential Cox model with Leroux frailties (Frévent and others, step 1).

The latent vector holds the frailties, each interval's log baseline hazard, then the slopes. A
window's cluster effect is integrated out, which changes only the frailties' prior precision.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, lapack
from scipy.special import expit, log_expit

from riskscan._models.cox import standardised
from riskscan._models.hyperparameters import Hyperparameter, Mixing, StandardDeviation
from riskscan._models.laplace.engine import integrate_field
from riskscan._models.laplace.hyperparameters import Integration
from riskscan._models.laplace.latent import Singular
from riskscan._models.structures import Structure
from riskscan._random import stream
from riskscan._types import Floats, Patients

Spatial = Literal["leroux", "iid", "icar", "none"]
VAGUE = 1e-3  # precision of slopes and cluster effect; shape and rate of the precisions' priors
FIXED_CORRELATION = {"iid": 0.0, "icar": 0.999, "none": 0.0}
_MAX_INTERVALS = 100


def interval_limits(patients: Patients) -> Floats:
    """Return the limits of time intervals with about equal events, one per 20 distinct times."""
    count = int(np.clip(len(np.unique(patients.time)) // 20, 1, _MAX_INTERVALS))
    cuts = np.quantile(patients.time[patients.event], np.arange(1, count) / count)
    return np.unique([0, *cuts, patients.time.max()])


class FrailtyField:
    """The frailty model in the form that the Laplace engine fits (its `Field` protocol)."""

    def __init__(self, patients: Patients, graph: sparse.csr_array, spatial: Spatial) -> None:
        self.patients, self.spatial = patients, spatial
        self.laplacian = Structure("leroux", graph).laplacian.toarray()
        self.eigenvalues = np.linalg.eigvalsh(self.laplacian).clip(0)
        limits = interval_limits(patients)
        self.widths, self.exit = np.diff(limits), np.searchsorted(limits, patients.time) - 1
        self.exposure = patients.time - limits[self.exit]  # in the interval of a patient's exit
        self.design, self.covariate_sd = standardised(patients.covariates)
        areas, intervals = len(self.laplacian), len(self.widths)
        self.frailties, self.baseline = slice(0, areas), slice(areas, areas + intervals)
        self.slopes = slice(areas + intervals, areas + intervals + len(self.covariate_sd))
        steps = np.diff(np.eye(intervals), axis=0)
        self.walk_structure = steps.T @ steps
        self.events = np.concatenate(
            [
                np.bincount(patients.area, patients.event, areas),
                np.bincount(self.exit, patients.event, intervals),
                patients.event @ self.design,
            ]
        )
        self.kinds: list[Hyperparameter] = [StandardDeviation("sd_baseline")] * (intervals > 1)
        self.kinds += [StandardDeviation("sd_frailty")] * (spatial != "none")
        self.kinds += [Mixing("mixing")] * (spatial == "leroux")
        self.window: Floats | None = None
        self.start: Floats = np.zeros(len(self.events))
        self.start[self.baseline] = np.log(patients.event.sum() / patients.time.sum())

    def likelihood(self, x: Floats) -> tuple[float, Floats, Floats]:
        """Return the log likelihood at the latent vector `x`, its gradient and its curvature."""
        area, (areas, intervals) = self.patients.area, (len(self.laplacian), len(self.widths))
        rates, relative = np.exp(x[self.baseline]), np.exp(x[area] + self.design @ x[self.slopes])
        cumulative = (rates * self.widths).cumsum() - rates * self.widths
        expected = relative * (cumulative[self.exit] + rates[self.exit] * self.exposure)

        def by_interval(group: np.ndarray | int, groups: int, weight: Floats) -> Floats:
            # Expected events by group and interval, without a row for each patient and interval.
            index, size = group * intervals + self.exit, groups * intervals
            ending = np.bincount(index, weight, size).reshape(groups, -1)
            partial = np.bincount(index, weight * self.exposure, size).reshape(groups, -1)
            later = ending.sum(axis=1, keepdims=True) - ending.cumsum(axis=1)
            return rates * (later * self.widths + partial)

        curvature = np.zeros((len(x), len(x)))
        cross = curvature[self.frailties, self.baseline] = by_interval(area, areas, relative)
        for place, column in enumerate(self.design.T, self.slopes.start):
            curvature[self.frailties, place] = np.bincount(area, expected * column, areas)
            curvature[self.baseline, place] = by_interval(0, 1, relative * column)[0]
        curvature[self.baseline, self.frailties] = cross.T
        curvature[self.slopes] = curvature[:, self.slopes].T
        fitted = np.concatenate([cross.sum(axis=1), cross.sum(axis=0), expected @ self.design])
        np.fill_diagonal(curvature, fitted)
        curvature[self.slopes, self.slopes] = self.design.T * expected @ self.design
        return self.events @ x - expected.sum(), self.events - fitted, curvature

    def profile(self, x: Floats, theta: Floats) -> Floats:
        """Return the information matrix of the frailties, with baseline and slopes profiled out."""
        curvature = self.likelihood(x)[2]
        frailties, nuisance = self.frailties, slice(self.baseline.start, None)
        of_nuisance = (curvature + self.prior(theta, None)[0])[nuisance, nuisance]
        regression = np.linalg.solve(of_nuisance, curvature[nuisance, frailties])
        return curvature[frailties, frailties] - curvature[frailties, nuisance] @ regression

    def prior(self, theta: Floats, window: Floats | None) -> tuple[Floats, float]:
        """Return the prior precision matrix, and the log of its normaliser times theta's prior."""
        values = {parameter.name: free for parameter, free in zip(self.kinds, theta, strict=True)}
        log_sds = np.array([values.get("sd_baseline", 0), values.get("sd_frailty", -12)])
        walk_precision, tau = np.exp(-2 * log_sds)
        mixing = expit(values["mixing"]) if "mixing" in values else FIXED_CORRELATION[self.spatial]
        log_density = 0.5 * np.log(tau * (mixing * self.eigenvalues + 1 - mixing)).sum()
        log_density += 0.5 * (len(self.walk_structure) - 1) * np.log(walk_precision)
        for name, value in values.items():
            if name == "mixing":
                log_density += log_expit(value) + log_expit(-value)
            else:
                log_density -= VAGUE * (2 * value + np.exp(-2 * value))
        precision = np.zeros((len(self.start), len(self.start)))
        spatial = precision[self.frailties, self.frailties]
        np.multiply(self.laplacian, tau * mixing, out=spatial)
        spatial[np.diag_indices_from(spatial)] += tau * (1 - mixing)
        if window is not None:
            weighted = spatial @ window
            spatial -= np.outer(weighted, weighted / (weighted @ window + VAGUE))
            log_density -= 0.5 * np.log1p(weighted @ window / VAGUE)
        precision[self.baseline, self.baseline] = walk_precision * self.walk_structure
        precision[self.slopes, self.slopes] = VAGUE * np.eye(len(self.covariate_sd))
        return precision, log_density

    def mode(self, theta: Floats) -> tuple[float, Floats]:
        """Return the Laplace approximation to theta's log posterior, and the latent mode."""
        precision, log_prior = self.prior(theta, self.window)
        x = self.start
        for _ in range(100):
            value, gradient, curvature = self.likelihood(x)
            curvature += precision
            root, failed = lapack.dpotrf(curvature.T, lower=True, overwrite_a=True, clean=False)
            if failed:
                break
            penalty = precision @ x
            step = lapack.dpotrs(root, gradient - penalty, lower=True)[0]
            if (size := np.abs(step).max()) < 5e-3:
                maximum = value - 0.5 * x @ penalty + 0.5 * step @ (gradient - penalty)
                return maximum + log_prior - np.log(np.diag(root)).sum(), x + step
            x = x + step / max(size, 1.0)
        raise Singular


@dataclass(frozen=True)
class Conditional:
    """The terms of any window's Bayes factor, at one value of the hyperparameters.

    For a window with indicator 1_w, the log Bayes factor is about
    (1_w' score)^2 / (2 (s + VAGUE)) - log(1 + s / VAGUE) / 2, where s = 1_w' information 1_w.
    """

    weight: float
    score: Floats
    information: Floats
    events: Floats  # expected in each area, where the likelihood was expanded
    variance: Floats  # of each frailty
    offset: Floats  # the frailties' mean without a cluster, less that point of expansion
    response: Floats  # how that mean moves with a unit effect in each area

    def remainder(self, windows: Floats, effects: Floats) -> Floats:
        """Return the terms beyond the quadratic in each window's log Bayes factor."""
        by_window = effects[:, None] * windows @ self.response
        shift = self.offset + np.vstack([0 * self.offset, by_window])
        shift -= (shift @ self.events / self.events.sum())[:, None]  # the baseline absorbs the mean
        growth = np.expm1(shift.clip(-5, 5))
        remainder = -(growth - shift - shift**2 / 2 + self.variance * growth / 2) @ self.events
        # One Newton step for each area, since those terms move the mode too.
        slope = self.events * (growth - shift)
        curvature = 1 + (self.variance * self.events).clip(0, 0.99) * growth
        remainder += (slope**2 * self.variance / curvature).sum(axis=1) / 2
        return remainder[1:] - remainder[0]


@dataclass(frozen=True)
class FrailtyFit:
    frailty: Floats  # posterior means, with any cluster effect, centred
    frailty_error: Floats
    slopes: Floats
    slope_errors: Floats
    correlation: float
    cluster_effect: float
    integration: Integration
    kinds: list[Hyperparameter]
    conditionals: list[Conditional]
    mode: Floats  # of the latent vector, averaged over the hyperparameters
    theta: Floats  # the hyperparameters' posterior mean


def fit_frailties(field: FrailtyField, window: Floats | None, seed: int) -> FrailtyFit:
    """Fit the frailty model, with a cluster effect if `window` gives its areas' indicator."""
    field.window, areas = window, field.frailties
    integration, modes = integrate_field(field, field.kinds, stream(seed, "frailty"), 1)
    means, variances, effects, conditionals = [], [], [], []
    kept = np.flatnonzero(integration.weights > 1e-4)
    weights = integration.weights[kept] / integration.weights[kept].sum()
    for weight, point in zip(weights, kept, strict=True):
        theta, x = integration.points[point], modes[point]
        _, gradient, curvature = field.likelihood(x)
        precision = field.prior(theta, None)[0]
        covariance, spatial = _inverse(curvature + precision), precision[areas, areas]
        sparse_spatial = sparse.csr_array(spatial)
        of_latent = sparse_spatial @ covariance[areas]
        information = spatial - sparse_spatial @ of_latent[:, areas].T
        null_mean = covariance[areas] @ (curvature @ x + gradient)
        if window is not None:
            direction = window @ of_latent
            covariance += np.outer(direction, direction / (window @ information @ window + VAGUE))
        var = np.diag(covariance).copy()
        var[areas] += covariance[areas, areas].mean() - 2 * covariance[areas, areas].mean(axis=0)
        score, offset = sparse_spatial @ null_mean, null_mean - x[areas]
        events, response = np.diag(curvature)[areas].copy(), of_latent[:, areas]
        conditionals.append(
            Conditional(weight, score, information, events, var[areas], offset, response)
        )
        # The likelihood's skew puts the mean below the mode where an area has few events.
        mean = x - 0.5 * covariance @ (curvature[:, areas] @ var[areas])
        if window is not None:
            effects.append(window @ spatial @ mean[areas] / (window @ spatial @ window + VAGUE))
        mean[areas] -= mean[areas].mean()
        means.append(mean)
        variances.append(var)
    mean = weights @ np.array(means)
    error = np.sqrt((weights @ (np.array(variances) + (np.array(means) - mean) ** 2)).clip(0))
    if (correlation := FIXED_CORRELATION.get(field.spatial)) is None:
        correlation = float(integration.cloud_weights @ expit(integration.cloud[:, -1]))
    return FrailtyFit(
        mean[areas],
        error[areas],
        mean[field.slopes] / field.covariate_sd,
        error[field.slopes] / field.covariate_sd,
        correlation,
        float(weights @ effects) if effects else np.nan,
        integration,
        field.kinds,
        conditionals,
        integration.weights @ np.array(modes),
        integration.weights @ integration.points,
    )


def _inverse(matrix: Floats) -> Floats:
    lower = lapack.dpotri(cholesky(matrix.T, lower=True), lower=True)[0]
    return lower + np.tril(lower, -1).T
