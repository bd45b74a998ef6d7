"""Test how a partitioned fit attributes the differences between its regions."""

import numpy as np
import pytest

import riskscan

from helpers.studies import planted, prepared

EAST = np.arange(36) % 6 >= 3


def fit_by_region(log_risk, order=0, **covariates):
    """Fit noiseless counts in two regions. Return spatial effects, variance shares and the fit."""
    table, areas = planted(periods=2)
    table = table.assign(expected=500.0, cases=np.round(500 * np.exp(log_risk)), **covariates)
    names = list(covariates)
    study = prepared(table, areas, expected="expected", map={"region": "region"}, covariates=names)
    fit = riskscan.fit(study, family="poisson", partition={"order": order}, covariates=names)
    spatial = np.log(fit.effects.query("effect == 'spatial'")["risk"].to_numpy())
    return spatial, fit.variance.set_index("effect")["share"], fit


def test_a_difference_between_regions_is_spatial():
    spatial, shares, fit = fit_by_region(np.tile(0.6 * EAST, 2))
    assert spatial == pytest.approx(0.6 * (EAST - 0.5), abs=0.01)
    assert shares["spatial"] > 0.98
    medians = fit.parameters.set_index("parameter")["median"]
    assert medians[["intercept[west]", "intercept[east]"]].tolist() == pytest.approx(
        [0, 0.6], abs=0.01
    )


@pytest.mark.parametrize("order", [0, 1])
def test_a_covariate_that_is_higher_in_one_region_makes_no_spatial_effect(order):
    x = np.random.default_rng(0).normal(size=72) + np.tile(3 * EAST, 2)
    spatial, shares, _ = fit_by_region(0.2 * x, order, x=x)
    assert spatial == pytest.approx(0, abs=0.01)
    assert shares["covariates"] > 0.98


def test_a_region_that_lacks_the_reference_level_gets_no_spatial_effect():
    level = np.arange(72) // 6 % 2 + np.tile(EAST, 2)
    category = np.array(["a", "b", "c"])[level]
    spatial, shares, _ = fit_by_region(0.4 * level, kind=category)
    assert spatial == pytest.approx(0, abs=0.01)
    assert shares["covariates"] > 0.98


def test_a_true_difference_stays_beside_a_covariate():
    x = np.random.default_rng(0).normal(size=72) + np.tile(3 * EAST, 2)
    spatial = fit_by_region(0.2 * x - np.tile(0.3 * EAST, 2), x=x)[0]
    assert spatial == pytest.approx(-0.3 * (EAST - 0.5), abs=0.01)


def test_a_single_region_is_the_whole_map():
    table, areas = planted(periods=2, mean=300)
    study = prepared(table, areas.assign(region="all"), map={"region": "region"})
    whole, one = (riskscan.fit(study, engine="laplace", partition=option) for option in (None, {}))
    assert one.effects["risk"].to_numpy() == pytest.approx(whole.effects["risk"], rel=0.005)
    assert one.criteria["dic"][0] == pytest.approx(whole.criteria["dic"][0], abs=1)


def test_the_regions_coefficients_are_pooled_by_their_precision():
    """The covariate hardly varies within the east, so the east says nothing of its effect."""
    noise = np.random.default_rng(0).normal(size=72)
    x = np.where(np.tile(EAST, 2), 3 + noise / 100, noise)
    spatial = fit_by_region(np.where(np.tile(EAST, 2), 0.6, 0.2 * x), x=x)[0]
    assert spatial == pytest.approx(0, abs=0.01)
