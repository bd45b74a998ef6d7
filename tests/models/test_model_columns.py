"""Test each column of a model's tables against the true values or a closed form."""

import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._config.models import Model
from riskscan._evaluate.halves import split
from riskscan._evaluate.held_out import held_out_scores
from riskscan._models.fitting import fit_model
from riskscan._results import Cluster, Clustering

from helpers.studies import planted, prepared, study_of

ROW, COLUMN = np.divmod(np.arange(36), 6)
CLUSTER = np.outer(np.arange(4) >= 2, (ROW < 2) & (COLUMN < 2))


def standard(values):
    return (values - values.mean()) / values.std()


@pytest.fixture(scope="module")
def known():
    """Return a fit to noiseless counts, and the true summands of their log risks."""
    generator = np.random.default_rng(0)
    x, interaction = generator.normal(50, 10, (4, 36)), generator.normal(0, 0.02, (4, 36))
    # No other summand can explain any of the interaction, so all summands are identified.
    others = np.column_stack(
        [x.ravel(), CLUSTER.ravel(), np.tile(np.eye(36), (4, 1)), np.eye(4).repeat(36, axis=0)]
    )
    interaction -= (others @ np.linalg.lstsq(others, interaction.ravel())[0]).reshape(4, 36)
    parts = {
        "spatial": np.tile(0.3 * standard(ROW + np.sin(COLUMN)), (4, 1)),
        "temporal": np.outer([-0.3, 0.05, 0.1, 0.15], np.ones(36)),
        "covariates": -0.012 * (x - x.mean()),
        "clusters": 0.9 * CLUSTER,
        "interaction": interaction,
    }
    table, areas = planted()
    cases = np.round(20_000 * np.exp(0.25 + sum(parts.values()))).ravel()
    table = table.assign(expected=20_000.0, cases=cases, x=x.ravel())
    study = prepared(table, areas, expected="expected", covariates=["x"])._data
    detection = Clustering((Cluster("high", np.flatnonzero(CLUSTER), 0, 0, significant=True),))
    model = Model(engine="laplace", interaction="I", covariates=["x"])
    return fit_model(study, model, detection, 1), parts


def test_risks(known):
    fit, parts = known
    truth = 0.25 + sum(parts.values()).ravel()
    assert np.log(fit.risks["risk"].to_numpy()) == pytest.approx(truth, abs=0.01)
    clear = np.abs(truth) > 0.04
    assert fit.risks["p_exceed"][clear].to_numpy() == pytest.approx(1.0 * (truth[clear] > 0))


def test_effects(known):
    fit, parts = known
    effects = fit.effects.set_index(["effect", "level"])[["risk", "lower", "upper"]]
    for name, truth, tolerance in (
        ("spatial", parts["spatial"][0], 0.04),
        ("temporal", parts["temporal"][:, 0], 0.01),
        ("covariates", [-0.012], 0.0005),
        ("clusters", [0.9], 0.03),
    ):
        logs = np.log(effects.loc[name])
        assert logs["risk"].to_numpy() == pytest.approx(truth, abs=tolerance)
        assert ((logs["lower"] < logs["risk"]) & (logs["risk"] < logs["upper"])).all()
        assert (logs["upper"] - logs["lower"] < 3 * tolerance).all()
    assert effects.loc["spatial"].index.tolist() == fit.risks["area"][:36].tolist()
    assert effects.loc["temporal"].index.tolist() == ["2001", "2002", "2003", "2004"]


def test_variance_shares(known):
    fit, parts = known
    total, shares = sum(part.var() for part in parts.values()), fit.variance.set_index("effect")
    truth = {name: part.var() / total for name, part in parts.items()}
    assert shares["share"].to_dict() == pytest.approx(truth, rel=0.05, abs=0.001)
    assert ((shares["lower"] < shares["share"]) & (shares["share"] < shares["upper"])).all()


def test_parameters(known):
    parameters = known[0].parameters.set_index("parameter")
    truth = {"intercept": 0.25, "x": -0.012, "cluster_1": 0.9, "sd_interaction": 0.02}
    assert parameters["median"][list(truth)].to_dict() == pytest.approx(truth, rel=0.15)
    assert parameters.loc["mixing_spatial", "median"] > 0.8  # the spatial truth is smooth


def test_random_cluster_effects_are_relative_to_the_whole_map():
    table, areas = planted(periods=1)
    level = np.array([0.6, 0.0, -0.3])[COLUMN // 2]
    table = table.assign(expected=2000.0, cases=np.round(2000 * np.exp(level)))
    clusters = tuple(
        Cluster("high", np.flatnonzero(k == COLUMN // 2), 0, 0, significant=True) for k in (0, 2)
    )
    study = prepared(table, areas, expected="expected")._data
    fit = fit_model(
        study,
        Model(family="poisson", engine="laplace", cluster_effects="random"),
        Clustering(clusters),
        1,
    )
    effects = np.log(fit.effects.query("effect == 'clusters'").set_index("level")["risk"])
    truth = {"cluster_1": 0.5, "no_cluster": -0.1, "cluster_2": -0.4}
    assert effects.to_dict() == pytest.approx(truth, abs=0.01)
    assert fit.parameters["median"][0] == pytest.approx(0.1, abs=0.01)


def test_the_trend_is_per_period():
    table, areas = planted(side=3, periods=6)
    table = table.assign(expected=1000.0, cases=np.round(1000 * 1.1 ** (table["year"] - 2001)))
    fit = riskscan.fit(
        prepared(table, areas, expected="expected", cumulative=False),
        family="poisson",
        engine="laplace",
        temporal="rw2",
    )
    trend = fit.parameters.set_index("parameter").loc["trend", "median"]
    assert trend == pytest.approx(np.log(1.1), abs=0.002)


def one_cell(cases, expected):
    """Return a study of one cell, whose risk has about the posterior Gamma(cases, expected)."""
    return study_of(np.full((1, 1), cases), np.full((1, 1), expected), np.zeros((1, 2)), [])


@pytest.mark.parametrize("expected", [50, 70])
def test_limits_and_exceedance_are_those_of_the_gamma_posterior(expected):
    risks = fit_model(one_cell(60, expected), Model(engine="laplace", draws=40_000), None, 1).risks
    exact = stats.gamma(60, scale=1 / expected)
    assert risks.loc[0, ["lower", "risk", "upper", "p_exceed"]].tolist() == pytest.approx(
        [*exact.ppf([0.025, 0.5, 0.975]), exact.sf(1)], abs=0.008
    )


def test_the_held_out_score_is_the_negative_binomial_one():
    study = one_cell(150, 100)
    training, held_out = (half.counts.cases[0, 0] for half in split(study, 1))
    table = held_out_scores(study, Model(), None, 1)
    assert table.loc[0, ["cases", "expected"]].tolist() == [150 - training, 50]
    assert table["score"][0] == pytest.approx(
        -stats.nbinom.logpmf(held_out, training, 0.5), abs=0.05
    )
