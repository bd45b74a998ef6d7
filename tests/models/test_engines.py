"""Tests of whole fits. benchmarks/engines.py checks agreement and coverage for more models."""

import numpy as np
import pandas as pd
import pytest
import shapely

import riskscan
from riskscan._config.models import Model
from riskscan._models.description import describe
from riskscan._models.fitting import fit_model
from riskscan._models.prior import draw_effect
from riskscan._simulate import layouts

from helpers.navarre import NAVARRE, assert_navarre_matches_the_reference
from helpers.studies import planted, prepared


@pytest.mark.parametrize("interaction", NAVARRE)
def test_navarre_matches_the_reference(navarre, interaction):
    assert_navarre_matches_the_reference(navarre, "laplace", interaction)


@pytest.mark.slow  # PyMC compiles for a minute or two
def test_engines_agree_on_sparse_counts_with_every_kind_of_term():
    table, areas = planted(side=5, periods=5, mean=1.5, risk=4)
    areas.loc[24, "geometry"] = shapely.buffer(areas.geometry[24], -100)
    generator = np.random.default_rng(1)
    table = table.assign(x=generator.normal(size=125), kind=generator.choice(["a", "b"], 125))
    table["cases"] = table["cases"].mask(table.index % 17 == 3)
    study = prepared(table, areas, covariates=["x", "kind"])
    options = {
        "spatial": "leroux",
        "temporal": "rw2",
        "interaction": "III",
        "covariates": ["x", "kind"],
    }
    fits = [
        riskscan.fit(study, riskscan.detect(study, "dbsc"), engine=e, draws=4000, **options)
        for e in ("laplace", "pymc")
    ]
    fast, exact = (np.log(fit.risks[["risk", "lower", "upper"]].to_numpy()).T for fit in fits)
    sd = fits[1].draws()["log_risk"].std(["chain", "draw"]).to_numpy().ravel()
    assert np.mean(np.abs(fast[0] - exact[0]) / sd) < 0.1
    assert np.mean(np.abs((fast[2] - fast[1]) / (exact[2] - exact[1]) - 1)) < 0.1
    laplace, pymc = (fit.parameters.set_index("parameter") for fit in fits)
    assert (
        (laplace["median"] - pymc["median"]).abs() < 0.1 * (pymc["upper"] - pymc["lower"])
    ).all()


@pytest.mark.slow
def test_intervals_cover_data_from_the_model():
    study, model = layouts.generated(30, 4, 5, 0.8), Model(engine="laplace", draws=1000)
    effects, covered = describe(study.geography, study.counts, model, {}).effects, []
    for seed in range(60):
        generator = np.random.default_rng(seed)
        truth = {
            f"sd_{effect.name}": generator.exponential(1 / -np.log(0.01)) for effect in effects
        }
        truth["mixing_spatial"] = generator.random()
        risk = np.exp(sum(draw_effect(effect, truth, generator) for effect in effects))
        data = layouts.with_cases(study, generator.poisson(study.counts.expected * risk))
        risks = fit_model(data, model, None, seed).risks
        covered.append(pd.Series(risk.ravel()).between(risks["lower"], risks["upper"]).mean())
    assert 0.93 <= np.mean(covered) <= 0.97


def test_covariates_and_clusters_get_their_true_effects():
    table, areas = planted(side=8, mean=50)
    generator = np.random.default_rng(2)
    table = table.assign(x=generator.normal(500, 100, 256), code=generator.choice([1, 2], 256))
    risk = np.exp(0.001 * (table["x"] - 500)) * 1.2 ** (table["code"] - 1) * 2.5 ** table["inside"]
    table["cases"] = generator.poisson(table["people"] / 200 * risk)
    study = prepared(table, areas, covariates=["x", "code"], categorical=["code"])
    detection = riskscan.detect(
        study, "kulldorff", direction="high", replicates=19, max_share=0.1, alpha=0.05
    )
    fit = riskscan.fit(study, detection, engine="laplace", covariates=["x", "code"])
    effects = fit.effects.set_index("level")
    for name, truth, tolerance in (
        ("x", np.exp(0.001), 3e-4),
        ("code=2", 1.2, 0.06),
        ("cluster_1", 2.5, 0.3),
    ):
        assert effects.loc[name, "risk"] == pytest.approx(truth, abs=tolerance)
    assert fit.variance["share"].sum() == pytest.approx(1, abs=0.05)


def test_a_collinear_covariate_is_named():
    table, areas = planted()
    study = prepared(table.assign(twice=2 * table["people"]), areas, covariates=["people", "twice"])
    with pytest.raises(riskscan.RiskscanError, match="'twice' is constant, or follows"):
        riskscan.fit(study, covariates=["people", "twice"])


def test_a_cluster_without_cases_keeps_a_finite_effect():
    table, areas = planted(risk=0)
    study = prepared(table, areas)
    detection = riskscan.detect(study, "kulldorff", direction="low", replicates=19)
    effect = riskscan.fit(study, detection, engine="laplace", priors="flat").effects.iloc[0]
    assert detection.clusters["cases"][0] == 0
    assert 1e-4 < effect["lower"] < effect["upper"] < 0.2


@pytest.mark.parametrize("order", [0, 1])
def test_a_partitioned_fit_takes_each_area_from_the_fit_of_its_region(order):
    table, areas = planted(mean=40)
    table["expected"], areas["region"] = (
        table["people"] * 0.004,
        areas["region"].map({"west": 10, "east": 2}),
    )
    study = prepared(table, areas, expected="expected", map={"region": "region"})
    fit = riskscan.fit(study, engine="laplace", partition={"order": order})
    fitted = areas[areas.index % 6 < 3 + order]
    alone = riskscan.fit(
        prepared(table[table["id"].isin(fitted["id"])], fitted, expected="expected"),
        engine="laplace",
    )
    both = fit.risks.merge(alone.risks, on=["area", "period"])
    both = both[both["area"].isin(areas["id"][areas["region"] == 10])]
    assert len(both) == 72 and np.log(both["risk_x"] / both["risk_y"]).abs().max() < 0.015
    assert {"sd_spatial[2]", "sd_spatial[10]"} <= set(fit.parameters["parameter"])


def test_one_seed_gives_one_fit_on_any_number_of_threads():
    study = prepared(*planted(side=12))
    one, two = (riskscan.fit(study, threads=threads, draws=200) for threads in (1, 2))
    pd.testing.assert_frame_equal(one.risks, two.risks, check_exact=True)
    assert one.criteria["engine"][0] == "laplace"
