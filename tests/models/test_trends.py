"""Continuing and calming draws of time series, against what their true process gives."""

import numpy as np
import pytest

from riskscan._models.trends import changes, forecast, with_last_year
from riskscan._models.volatility import Evidence, _to_smaller_prior, calmed


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_draws_of_a_random_walk_go_on_as_one_with_its_correlations():
    steps = 0.1 * (normal(2000, 12, 20) + normal(2000, 12, 1, seed=1)) / np.sqrt(2)
    moved = changes(steps.cumsum(axis=1), 3, "test")
    np.testing.assert_allclose(moved.std(axis=(0, 2)), 0.1 * np.sqrt([1, 2, 3]), rtol=0.08)
    assert np.corrcoef(moved[:, 0, :2].T)[0, 1] == pytest.approx(0.5, abs=0.1)


def test_noise_that_passes_is_not_carried_on():
    series = 0.1 * normal(2000, 12, 20)
    ahead = series[:, -1:] + changes(series, 3, "test")
    assert abs(np.corrcoef(ahead[:, 2].ravel(), series[:, -1].ravel())[0, 1]) < 0.2
    assert ahead[:, 2].std() == pytest.approx(0.1, rel=0.2)


def test_only_the_series_with_a_steady_trend_goes_on_rising():
    known = 0.02 * normal(1, 15, 30).cumsum(axis=1)
    known[0, :, 0] += 0.1 * np.arange(15)
    moved = np.median(changes(known + 0.002 * normal(500, 15, 30), 3, "test"), axis=0)
    assert 0.22 < moved[2, 0] < 0.33
    assert np.abs(moved[2, 1:]).mean() < 0.01


def posterior(counts, information, step_sd, draws=2000):
    """Return exact draws, and the mean, of random walks observed with Gaussian noise."""
    differences = np.diff(np.eye(len(counts)), axis=0)
    covariance = np.linalg.inv(
        differences.T @ differences / step_sd**2 + information * np.eye(len(counts))
    )
    mean = covariance @ counts * information
    return mean + np.linalg.cholesky(covariance) @ normal(draws, *counts.shape, seed=2), mean


def observed_walks(step_sd):
    return step_sd * normal(10, 400).cumsum(axis=0) + 0.15 * normal(10, 400, seed=1)


def test_draws_move_to_the_posterior_under_a_smaller_prior():
    counts = observed_walks(0.1)[:, :5]
    wide, right = (
        np.diff(posterior(counts, 0.15**-2, sd)[0].transpose(2, 0, 1)) for sd in (0.1, 0.04)
    )
    moved = _to_smaller_prior(wide, 0.1 * np.tile(np.eye(9), (5, 1, 1)), 0.16)
    np.testing.assert_allclose(moved.mean(axis=1), right.mean(axis=1), atol=0.003)
    np.testing.assert_allclose(moved.std(axis=1), right.std(axis=1), rtol=0.06)


@pytest.mark.parametrize("true_sd", [0.1, 0.04])
def test_draws_are_calmed_most_of_the_way_to_the_truth_and_no_further(true_sd):
    counts = observed_walks(true_sd)
    draws, mean = posterior(counts, 0.15**-2, 0.1, 300)
    calm = calmed(draws, Evidence(counts - mean, np.full(counts.shape, 0.15**-2)))
    before, after = (np.diff(values, axis=1).std() for values in (draws, calm))
    assert (
        0.95 * true_sd < after <= max(true_sd + (before - true_sd) / 3, min(before, 1.05 * true_sd))
    )


def test_the_forecast_of_a_lone_series_follows_a_line_and_ignores_known_noise():
    line = forecast(0.05 * np.arange(12) + 0.03 * normal(12), np.full(12, 0.03**2), 1000, 3, "test")
    assert np.median(line[:, 2]) == pytest.approx(0.7, abs=0.06)
    blip = forecast(np.append(np.zeros(11), 0.4), np.full(12, 0.2**2), 1000, 1, "test")
    assert np.median(blip) < 0.15


def test_months_allow_for_the_peak_of_a_year_earlier_and_years_do_not():
    past, calm = np.where(np.arange(24) % 12 == 1, 1.0, 0.0), 0.01 * normal(1000, 3)
    upper = np.quantile(with_last_year(calm, past, 30.4), 0.975, axis=0)
    np.testing.assert_allclose(upper, [0, 1, 0], atol=0.05)
    assert with_last_year(calm, past, 365.25) is calm
