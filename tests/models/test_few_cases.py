"""The Laplace engine where a term rests on few cases or none, against numerical integration."""

import numpy as np
import pytest

import riskscan
from riskscan._config.models import Model
from riskscan._models.description import describe
from riskscan._models.fitting import fit_model
from riskscan._models.laplace.latent import LatentField
from riskscan._models.laplace.weak_terms import weak_terms

from helpers.studies import planted, prepared, study_of

GRID = np.linspace(-50, 12, 1241)


def limits(log_density):
    """Return the 2.5%, 50% and 97.5% quantiles of a log density on `GRID`."""
    mass = np.exp(log_density - log_density.max())
    return np.interp([0.025, 0.5, 0.975], (mass.cumsum() - mass / 2) / mass.sum(), GRID)


def logs(row, middle="risk"):
    return np.log(row[["lower", middle, "upper"]].to_numpy(float))


@pytest.mark.parametrize(("cases", "expected"), [(0, 0.1), (0, 50), (1, 2), (3, 2)])
def test_one_count(cases, expected):
    study = study_of(np.full((1, 1), cases), np.full((1, 1), expected), np.zeros((1, 2)), [])
    fit = fit_model(study, Model(engine="laplace", draws=40_000), None, 1)
    exact = limits(cases * GRID - expected * np.exp(GRID) - GRID**2 / 200)
    assert fit.converged
    assert (
        np.abs(logs(fit.risks.iloc[0]) - exact) < np.array([0.03, 0.01, 0.01]) * np.ptp(exact)
    ).all()


def test_a_map_without_a_case_has_the_upper_limit_that_its_expected_cases_allow():
    table, areas = planted(side=4, periods=3)
    study = prepared(table.assign(cases=0, expected=0.002), areas, expected="expected")
    upper = limits(-48 * 0.002 * np.exp(GRID) - GRID**2 / 200)[2]
    assert np.log(riskscan.fit(study, engine="laplace").risks["upper"]).to_numpy() == pytest.approx(
        upper, abs=0.3
    )


@pytest.mark.parametrize("empty", ["a", "b"])
def test_a_level_without_a_case(empty):
    """If the reference level is empty, both the intercept and the contrast are weak terms."""
    table, areas = planted(side=4, periods=3)
    level = np.where(table.index % 12 == 0, empty, "b" if empty == "a" else "a")
    table = table.assign(kind=level, cases=np.where(level == empty, 0, 20))
    table["expected"] = np.where(level == empty, 0.5, 20)
    study = prepared(table, areas, expected="expected", covariates=["kind"])
    fit = riskscan.fit(study, engine="laplace", covariates=["kind"])
    # The other level's log risk is 0, so the prior of the difference falls on this level's.
    precision = 1 / 4 + (empty == "a") / 100
    exact = limits(-2 * np.exp(GRID) - precision * GRID**2 / 2)
    assert logs(fit.risks.iloc[0]) == pytest.approx(exact, abs=0.15)
    assert logs(fit.risks.iloc[1]) == pytest.approx(0, abs=0.15)


@pytest.mark.parametrize(("cases", "weak"), [(10, [1]), (13, [])])
def test_a_term_is_drawn_exactly_if_it_has_fewer_than_about_11_cases(cases, weak):
    counts = np.array([[cases, 5000]])
    study = study_of(counts, counts, np.zeros((2, 2)), [])
    model = describe(study.geography, study.counts, Model(), {1: np.array([[True, False]])})
    field = LatentField(model)
    assert weak_terms(field, np.empty(0), np.zeros(len(field.order))).tolist() == weak


def test_a_fit_that_laplace_cannot_approximate_says_so():
    table, areas = planted()
    study = prepared(
        table.assign(cases=50 * (table.index == 40), expected=3), areas, expected="expected"
    )
    fit = riskscan.fit(study, engine="laplace")
    assert not fit.converged and not fit.criteria["converged"][0]
    assert "approximation fails" in str(fit.notes[-1]) and "`engine: pymc`" in str(fit.notes[-1])
