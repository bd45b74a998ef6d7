"""Long runs of PyMC, checked against a reference fit and used as one for the frailty model."""

import numpy as np
import pytensor
import pytest
from scipy import stats

from riskscan._config.models import Model
from riskscan._models.frailty import FrailtyField, fit_frailties, interval_limits
from riskscan._models.pymc.engine import nutpie, run_chains
from riskscan._models.pymc.model import pm, pt
from riskscan._models.structures import Structure

from helpers.navarre import assert_navarre_matches_the_reference
from helpers.studies import patients, prepared_patients


def test_navarre_matches_the_reference(navarre):
    assert_navarre_matches_the_reference(navarre, "pymc", "IV")


def test_frailties_agree_with_pymc():
    study = prepared_patients(
        *patients(effect=0.8, spread=0.5, side=5, each=10), covariates=["age"]
    )._data
    data, limits = study.patients, interval_limits(study.patients)
    exposure = np.clip(data.time[:, None] - limits[:-1], 0, np.diff(limits))
    last, age = (exposure > 0).sum(axis=1) - 1, stats.zscore(data.covariates[:, 0])
    values, vectors = np.linalg.eigh(Structure("leroux", study.geography.graph).laplacian.toarray())
    with pm.Model() as model:
        log_sd, mixing, slope = (
            pm.Flat("log_sd", shape=2),
            pm.Uniform("mixing"),
            pm.Normal("slope", 0, 1000**0.5),
        )
        modes = (
            pm.Normal("modes", shape=24)
            * pt.exp(log_sd[0])
            / pt.sqrt(mixing * values[1:] + 1 - mixing)
        )
        steps = pm.Normal("steps", shape=len(limits) - 2) * pt.exp(log_sd[1])
        baseline = pm.Flat("level") + pt.dot(np.tri(len(limits) - 1)[:, 1:], steps)
        relative = pt.dot(vectors[data.area, 1:], pm.Deterministic("scaled", modes)) + slope * age
        events = pt.dot(1.0 * data.event, relative + baseline[last])
        prior = -0.001 * (2 * log_sd + pt.exp(-2 * log_sd)).sum()  # Gamma(0.001, 0.001) precisions
        pm.Potential(
            "all", prior + events - pt.dot(pt.exp(relative), pt.dot(exposure, pt.exp(baseline)))
        )
    with pytensor.config.change_flags(cxx=""):
        draws = run_chains(
            nutpie.compile_pymc_model(model), Model(target_accept=0.95), 8000, 1, 1
        ).posterior
    frailties = np.asarray(draws["scaled"]).reshape(-1, 24) @ vectors[:, 1:].T
    fit = fit_frailties(FrailtyField(data, study.geography.graph, "leroux"), None, 1)
    assert np.abs((fit.frailty - frailties.mean(axis=0)) / frailties.std(axis=0)).max() < 0.2
    assert fit.frailty_error == pytest.approx(frailties.std(axis=0), rel=0.1)
    assert fit.correlation == pytest.approx(float(draws["mixing"].mean()), abs=0.03)
