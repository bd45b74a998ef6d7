"""Test the Cox model with frailties against its Poisson form, a row per patient and interval."""

import numpy as np
import pytest
from scipy import linalg, optimize, special, stats

from riskscan._models.frailty import FrailtyField, fit_frailties, interval_limits
from riskscan._types import Patients

from helpers.studies import patients, prepared_patients

WINDOW = 1.0 * np.isin(np.arange(9), [0, 1, 3])


class PoissonForm:
    """A `FrailtyField`, with a dense version that has a row for each patient and interval."""

    def __init__(self, spatial="leroux", each=8):
        table, areas = patients(effect=0.8, spread=0.3, side=3, each=each)
        study = prepared_patients(table, areas, covariates=["age"])._data
        self.field, data = (
            FrailtyField(study.patients, study.geography.graph, spatial),
            study.patients,
        )
        limits = interval_limits(data)
        exposure = np.clip(data.time[:, None] - limits[:-1], 0, np.diff(limits))
        patient, interval = exposure.nonzero()
        self.exposure, self.intervals = exposure[patient, interval], len(limits) - 1
        self.events = 1.0 * (data.event[patient] & (data.time[patient] <= limits[interval + 1]))
        age = stats.zscore(data.covariates[:, 0])[patient]
        self.design = np.column_stack(
            [np.eye(9)[data.area[patient]], np.eye(self.intervals)[interval], age]
        )

    def likelihood(self, x):
        return x @ (self.events @ self.design) - np.exp(x @ self.design.T) @ self.exposure

    def curvature(self, x):
        return self.design.T * self.exposure * np.exp(self.design @ x) @ self.design

    def prior(self, sd_baseline, sd, correlation, window):
        """Return the prior precision matrix, and the log of its normalising constant."""
        leroux = correlation * self.field.laplacian + (1 - correlation) * np.eye(9)
        frailties = sd**2 * np.linalg.inv(leroux) + 1000 * np.outer(window, window)
        steps = np.diff(np.eye(self.intervals), axis=0) / sd_baseline
        precision = linalg.block_diag(np.linalg.inv(frailties), steps.T @ steps, 0.001)
        return precision, -np.linalg.slogdet(frailties)[1] / 2 - len(steps) * np.log(sd_baseline)

    def laplace(self, *values):
        precision, normaliser = self.prior(*values)
        mode = optimize.minimize(
            lambda x: x @ precision @ x / 2 - self.likelihood(x), np.zeros(len(precision)), tol=1e-9
        )
        curvature = self.curvature(mode.x) + precision
        return normaliser - mode.fun - np.linalg.slogdet(curvature)[1] / 2, mode.x, curvature


@pytest.mark.parametrize(("count", "intervals"), [(19, 1), (40, 2), (219, 10), (2400, 100)])
def test_intervals_hold_equally_many_events(count, intervals):
    time, event = np.arange(1.0, count + 1) ** 2, np.arange(count) % 3 > 0
    limits = interval_limits(Patients(np.zeros(count, int), time, event, np.empty((count, 0))))
    assert (len(limits), limits[0], limits[-1]) == (intervals + 1, 0, count**2)
    assert np.ptp(np.histogram(time[event], limits)[0]) <= 1


def test_the_likelihood_and_its_derivatives():
    dense, theta = PoissonForm(), np.log([0.4, 0.3, 1])
    x = np.random.default_rng(0).normal(0, 0.3, dense.design.shape[1])
    value, gradient, curvature = dense.field.likelihood(x)
    assert dense.intervals == 3 and value == pytest.approx(dense.likelihood(x))
    assert gradient == pytest.approx(optimize.approx_fprime(x, dense.likelihood), abs=1e-4)
    assert curvature == pytest.approx(dense.curvature(x))
    precision = dense.prior(0.4, 0.3, 0.5, 0 * WINDOW)[0]
    profiled = np.linalg.inv(np.linalg.inv(curvature + precision)[:9, :9]) - precision[:9, :9]
    assert dense.field.profile(x, theta) == pytest.approx(profiled, abs=1e-6)


@pytest.mark.parametrize(("spatial", "fixed"), [("leroux", None), ("iid", 0), ("icar", 0.999)])
def test_the_posterior_of_the_hyperparameters_is_laplaces(spatial, fixed):
    dense, gaps = PoissonForm(spatial), []
    for *sds, correlation, window in (
        (0.4, 0.3, 0.2, None),
        (0.02, 1, 0.9, None),
        (1, 0.02, 0.5, WINDOW),
    ):
        dense.field.window = window
        value, mode = dense.field.mode(
            np.append(np.log(sds), [special.logit(correlation)] * (fixed is None))
        )
        correlation = correlation if fixed is None else fixed
        exact, best, _ = dense.laplace(*sds, correlation, 0 * WINDOW if window is None else window)
        exact += sum(stats.gamma.logpdf(sd**-2, 0.001, scale=1000) - 2 * np.log(sd) for sd in sds)
        gaps.append(
            value - exact - (np.log(correlation * (1 - correlation)) if fixed is None else 0)
        )
        assert dense.design @ mode == pytest.approx(dense.design @ best, abs=1e-3)
    assert np.ptp(gaps) < 0.01


def natural(theta):
    return *np.exp(theta[:2]), special.expit(theta[2])


@pytest.mark.parametrize("window", [None, WINDOW], ids=["plain", "clustered"])
def test_estimates_are_posterior_means_by_importance_sampling(window):
    dense, generator = PoissonForm(), np.random.default_rng(0)
    fit, indicator = fit_frailties(dense.field, window, 1), 0 * WINDOW if window is None else window
    draws, weights = [], []
    for theta, share in zip(fit.integration.points, fit.integration.weights, strict=True):
        precision, mode = dense.prior(*natural(theta), indicator)[0], dense.field.mode(theta)[1]
        root = np.linalg.cholesky(np.linalg.inv(dense.curvature(mode) + precision))
        white = np.vstack([half := generator.normal(size=(1000, len(mode))), -half])
        x = mode + white @ root.T
        squares = (white**2).sum(axis=1) - (x @ precision * x).sum(axis=1)
        weights.append(share * special.softmax(dense.likelihood(x) + squares / 2))
        effect = 1000 * x[:, :9] @ precision[:9, :9] @ indicator
        centred = x[:, :9] - x[:, :9].mean(axis=1, keepdims=True)
        draws.append(np.column_stack([centred, x[:, -1] / dense.field.covariate_sd, effect]))
    draws, weights = np.vstack(draws), np.concatenate(weights)
    mean = weights @ draws
    error = np.sqrt(weights @ (draws - mean) ** 2)[:10]
    assert (np.abs(np.append(fit.frailty, fit.slopes) - mean[:10]) < 0.04 * error).all()
    assert np.append(fit.frailty_error, fit.slope_errors) == pytest.approx(error, rel=0.04)
    assert fit.cluster_effect == pytest.approx(
        np.nan if window is None else mean[10], abs=0.01, nan_ok=True
    )


@pytest.mark.parametrize("window", [None, WINDOW], ids=["plain", "clustered"])
def test_a_windows_factor_at_given_hyperparameters_is_close_to_that_of_a_refit(window):
    dense = PoissonForm(each=20)
    fit, errors = fit_frailties(dense.field, window, 1), []
    windows = np.array([WINDOW, np.eye(9)[0], np.eye(9)[[5, 7, 8]].sum(axis=0)])
    kept = fit.integration.points[fit.integration.weights > 1e-4]
    for theta, point in list(zip(kept, fit.conditionals, strict=True))[::8]:
        exact = []
        for dense.field.window in (None, *windows):
            exact.append(dense.field.mode(theta)[0])
        score, information = (
            windows @ point.score,
            np.diag(windows @ point.information @ windows.T) + 1e-3,
        )
        quadratic = (score**2 / information - np.log(1000 * information)) / 2 - np.subtract(
            exact[1:], exact[0]
        )
        errors.append([quadratic, quadratic + point.remainder(windows, score / information)])
    quadratic, refined = np.abs(errors).mean(axis=(0, 2))
    assert quadratic < 0.1 and refined < 0.015
