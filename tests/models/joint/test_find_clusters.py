"""`find_clusters` as users meet it: what it finds, how that is listed, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._config.analysis import Analysis
from riskscan._config.models import Model
from riskscan._models import found
from riskscan._models.families import likelihood_of
from riskscan._models.fitting import fit_model, fit_piece
from riskscan._models.predictive import Predictive
from riskscan._simulate import layouts
from riskscan._workflow import arrays, fit_store

from helpers.awkward_data import CASES, awkward
from helpers.studies import line, planted, prepared, study_of

pytestmark = pytest.mark.xdist_group("joint")
SHORT = {"find_clusters": True, "draws": 400, "warmup": 300}


def cells(table):
    return set(zip(table.iloc[:, 0], table.iloc[:, 1].astype(str), strict=True))


@pytest.mark.parametrize(
    ("periods", "mean", "risk"),
    [
        (4, 5000, 1.5),
        (4, 5000, 0.6),
        (4, 0.2, 25),
        (1, 100, 2),
        pytest.param(100, 20, 3, marks=pytest.mark.slow),
    ],
)
def test_it_finds_a_planted_cluster_and_its_risk(periods, mean, risk):
    table, areas = planted(periods=periods, mean=mean, risk=risk)
    fit = riskscan.fit(prepared(table, areas), **SHORT)
    (cluster,) = fit.clusters.itertuples()
    assert cells(fit.members[["area", "period"]]) == cells(table[table["inside"]])
    assert cluster.probability > 0.95 and cluster.direction == ("high" if risk > 1 else "low")
    width, least = np.log(cluster.upper / cluster.lower), 2 * 1.96 / np.sqrt(cluster.cases)
    assert abs(np.log(cluster.risk / risk)) < width
    assert 0.8 * least < width < 3 * least  # the least is for a known background
    assert cluster.cases == table["cases"][table["inside"]].sum()
    assert cluster.last_period == str(2000 + periods)
    assert fit.effects.set_index("level").loc["cluster_1", "risk"] == cluster.risk
    ordinary = table["people"][table["inside"]].sum() * mean / 1e4
    error = 4 / np.sqrt(table["cases"][~table["inside"]].sum()) + width / 5
    assert np.log(cluster.expected_without) == pytest.approx(np.log(ordinary), abs=error)
    assert fit.course.query("member")[["cases", "expected"]].sum().tolist() == pytest.approx(
        [cluster.cases, cluster.expected_without]
    )


@pytest.mark.parametrize(("mean", "risk"), [(0.2, 60), (30, 0.03)])
def test_an_extreme_risk_is_not_pulled_towards_one(mean, risk):
    table, areas = planted(mean=mean, risk=risk)
    (listed,) = riskscan.fit(prepared(table, areas), **SHORT).clusters["risk"]
    cases, people = table.groupby("inside")[["cases", "people"]].sum().to_numpy().T
    (crude,), error = np.diff(np.log(cases / people)), np.sqrt(np.sum(1 / cases))
    assert np.log(listed) == pytest.approx(crude, abs=error / 2)


def test_an_area_can_be_high_early_and_low_later():
    table, areas = planted(periods=8, mean=60, risk=0.4)
    early = table["id"].isin(table["id"][table["inside"]]) & (table["year"] < 2003)
    table.loc[early, "cases"] = np.random.default_rng(1).poisson(table["people"][early] * 0.015)
    fit = riskscan.fit(prepared(table, areas), **SHORT)
    listed = fit.clusters[["direction", "cells", "first_period", "last_period"]]
    assert sorted(listed.to_numpy().tolist()) == [
        ["high", 8, "2001", "2002"],
        ["low", 8, "2007", "2008"],
    ]


def test_the_smallest_risk_decides_what_counts():
    study = prepared(*planted(mean=3000, risk=1.15))
    assert riskscan.fit(study, **SHORT, smallest_risk=1.1).clusters["cells"].tolist() == [8]
    assert riskscan.fit(study, **SHORT, smallest_risk=2).clusters.empty


@pytest.mark.parametrize("risk", [1.35, 1 / 1.3])
def test_a_risk_short_of_the_limit_gets_an_honest_interval(risk):
    fit = riskscan.fit(prepared(*planted(mean=3000, risk=risk)), **SHORT)
    assert len(fit.clusters)
    for row in fit.clusters.itertuples():
        assert row.lower < risk < row.upper < 1.1 * row.lower
        assert row.cases / row.expected_without == pytest.approx(row.risk, rel=0.03)
    effects = fit.effects.query("effect == 'clusters'")
    assert effects["lower"].tolist() == fit.clusters["lower"].tolist()


def test_a_covariate_is_not_taken_for_a_cluster():
    table, areas = planted(mean=50, risk=2)
    study = prepared(table.assign(plant=table["inside"] * 1.0), areas, covariates=["plant"])
    fit = riskscan.fit(study, **SHORT, covariates=["plant"])
    assert fit.clusters.empty
    assert fit.effects.set_index("level").loc["plant", "risk"] == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_the_low_ground_around_a_hill_is_not_covered_with_clusters(seed):
    """Large counts make all of it stand out to the chains that start from a flat map."""
    study = layouts.generated(250, 3, 1000, 0.8)
    distance = np.linalg.norm(layouts.positions(study) - 0.4, axis=1)
    log_risk, inside = 1.5 * np.exp(-0.5 * (distance / 0.3) ** 2), distance < 0.1
    mean = study.counts.expected * np.exp(log_risk + 0.5 * inside)
    study = layouts.with_cases(study, np.random.default_rng(seed).poisson(mean))
    membership = fit_model(study, Model(**SHORT), None, 1).membership
    assert membership["p_low"].max() < 0.1
    assert membership["p_high"].to_numpy() == pytest.approx(np.tile(inside * 1.0, 3), abs=0.3)


def test_a_map_without_clusters_has_empty_tables_with_all_columns():
    fit = riskscan.fit(prepared(*planted(risk=1)), find_clusters=True)
    assert fit.converged and fit.criteria["engine"][0] == "joint"
    assert list(fit.membership) == ["area", "period", "p_high", "p_low"]
    assert fit.membership[["p_high", "p_low"]].to_numpy().max() < 0.3
    assert fit.clusters.empty and {"cluster", "p_value", "probability"} < set(fit.clusters)
    assert fit.members.empty and list(fit.members) == ["cluster", "area", "period", "probability"]
    assert fit.draws()["log_risk"].shape == (4, 1000, 4, 36)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "options", [{}, {"spatial": "leroux", "temporal": "rw2", "priors": "flat"}]
)
def test_awkward_data(options, case):
    study = awkward(case)
    fit = riskscan.fit(study, **SHORT | {"draws": 200, "chains": 2}, **options)
    risks, known = fit.risks, study.counts["cases"].notna()
    assert ((risks["lower"] < risks["risk"]) & (risks["risk"] < risks["upper"])).all()
    assert np.isfinite(fit.criteria[["dic", "waic", "log_score"]].to_numpy(float)).all()
    fitted = (risks["risk"] * study.counts["expected"])[known].sum()
    assert fitted == pytest.approx(study.counts["cases"].sum(), rel=0.05, abs=1)


def test_one_seed_gives_one_fit_on_any_number_of_threads():
    study = prepared(*planted())
    one, two, other = (
        riskscan.fit(study, **SHORT, threads=threads, seed=seed)
        for threads, seed in ((1, 1), (3, 1), (1, 2))
    )
    pd.testing.assert_frame_equal(one.risks, two.risks, check_exact=True)
    pd.testing.assert_frame_equal(one.membership, two.membership, check_exact=True)
    assert not one.risks.equals(other.risks)


def test_it_fits_one_period_or_region_by_region(tmp_path):
    study = prepared(*planted(mean=60), map={"region": "region"})
    assert riskscan.fit(study, **SHORT, period=2004).members["period"].tolist() == ["2004"] * 4
    model = Model(**SHORT, partition={"order": 1})
    assert fit_model(study._data, model, None, 1).clusters["cells"].tolist() == [8]
    piece = fit_piece(study._data, model, None, 1, 1, 1)
    arrays.save(tmp_path / "0.npz", [piece])
    assert piece.cluster_effect.any()
    assert (
        fit_store.load_pieces(tmp_path / "0.npz")[0].cluster_effect == piece.cluster_effect
    ).all()


def cluster_tables(cluster_effect, study):
    return found.cluster_tables(
        cluster_effect, Predictive(likelihood_of("poisson", study.counts), cluster_effect), study
    )


def test_draws_become_clusters_by_what_goes_together():
    cluster_effect = np.zeros((100, 1, 7))
    cluster_effect[:90, 0, :3] = np.linspace(0.6, 0.8, 90)[:, None]
    cluster_effect[40:, 0, 1] = 0  # a weak link does not divide the cluster
    cluster_effect[:, 0, 3] = 1.5  # nor does touching join two
    cluster_effect[:60, 0, 5], cluster_effect[55:, 0, 6] = -0.5, -0.4
    tables = cluster_tables(cluster_effect, line([[1] * 7]))
    clusters, members = tables["clusters"], tables["members"]
    assert members.groupby("cluster")["area"].sum().tolist() == ["003", "000002", "005"]
    assert clusters["probability"].tolist() == [1, 0.9, 0.6]
    assert np.log(clusters["risk"]).tolist() == pytest.approx([1.5, 0.7, -0.5])
    assert np.log(clusters["upper"][1]) == pytest.approx(0.795)
    assert tables["membership"]["p_low"].tolist() == [0, 0, 0, 0, 0, 0.6, 0.45]


def test_a_clusters_risk_is_weighted_by_its_cells_expected_cases():
    study = study_of(np.array([[1, 4, 2]]), np.array([[0.1, 0.3, 2]]), np.zeros((3, 2)), [(0, 1)])
    cluster_effect = np.zeros((100, 1, 3))
    cluster_effect[:60, 0, :2], cluster_effect[60:, 0, :2] = 0.5, (0.4, 0.8)
    cluster_effect[:50, 0, 2] = -0.5  # just too rare to be listed
    (cluster,) = cluster_tables(cluster_effect, study)["clusters"].itertuples()
    assert np.log([cluster.lower, cluster.risk, cluster.upper]) == pytest.approx([0.5, 0.5, 0.7])
    assert (cluster.cases, cluster.expected, cluster.expected_given) == (5, 0.4, 0.4)


def test_of_certain_clusters_that_with_most_cases_more_or_fewer_comes_first():
    study = study_of(np.array([[30, 14, 60, 90]]), np.ones((1, 4)), np.zeros((4, 2)), [])
    cluster_effect = np.tile(
        np.log([3, 1 / 3, 1.6, 4]), (1000, 1, 1)
    )  # 20, 28, 22.5 and 67.5 cases
    cluster_effect[:2, 0, 1] = cluster_effect[:20, 0, 3] = 0
    assert cluster_tables(cluster_effect, study)["clusters"]["cases"].tolist() == [14, 60, 30, 90]


@pytest.mark.parametrize(("rare", "told"), [(0.71, 0), (0.69, 4)])
def test_chains_may_differ_by_a_little_and_only_three_places_are_named(rare, told):
    cluster_effect = np.tile(np.arange(1.0, 6), (2, 100, 1, 1))
    cluster_effect[0, round(100 * rare) :] = 0
    texts = found.disagreements(cluster_effect.reshape(200, 1, 5), 2, line([[1] * 5]))
    assert len(texts) == told and texts[3:] == ["they disagree in 2 more places"][:told]


def test_chains_that_disagree_about_a_cluster_are_named():
    cluster_effect = np.zeros((4, 50, 1, 5))
    cluster_effect[:, :40, 0, :2] = 0.5
    assert found.disagreements(cluster_effect.reshape(200, 1, 5), 4, line([[1] * 5])) == []
    cluster_effect[0, :30, 0, 4], cluster_effect[1, :, 0, 1] = (
        -0.5,
        0,
    )  # too rare in all to be listed; and an outline
    outline, cluster = found.disagreements(cluster_effect.reshape(200, 1, 5), 4, line([[1] * 5]))
    assert "a low cluster at area '004', with probabilities from 0.00 to 0.60" in cluster
    assert "whether a high cluster takes in area '001'" in outline


def test_such_chains_count_as_not_converged_after_longer_runs(monkeypatch):
    from riskscan._models.joint.sweep import Walker

    lengths, draw = set(), Walker.draw

    def counted(self, count, sweeps, *mode):
        lengths.update(() if mode else [sweeps])
        return draw(self, count, sweeps, *mode)

    monkeypatch.setattr(Walker, "draw", counted)
    monkeypatch.setattr(found, "MOST_CELL_GAP", -1)
    study = prepared(*planted(side=4, periods=1, mean=100))
    fit = riskscan.fit(study, find_clusters=True, draws=1200, warmup=100)
    assert not fit.converged and not fit.criteria["converged"][0]
    assert "the chains disagree" in str(fit.notes) and lengths == {4, 8, 16, 32, 64}
    assert len(fit.clusters) and not fit.clusters["significant"].any()
    assert not fit.geo_risks()["cluster"].any()
    assert "There is no answer" in repr(fit) and "Higher risk" not in repr(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"find_clusters": True, "engine": "pymc"}, "`engine`.*sampler of its own"),
        ({"find_clusters": True, "cluster_effects": "fixed"}, "does not go with `find_clusters`"),
        ({"find_clusters": True, "smallest_risk": 0.8}, "`smallest_risk`.*1.05"),
        ({"smallest_risk": 2}, "needs `find_clusters: true`"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    with pytest.raises(riskscan.RiskscanError, match=message):
        riskscan.fit(prepared(*planted()), **options)


def test_it_takes_no_detection_and_can_be_listed():
    study = prepared(*planted())
    with pytest.raises(riskscan.RiskscanError, match="takes no detector's"):
        riskscan.fit(study, riskscan.detect(study, "dbsc"), find_clusters=True)
    models = {"m": {"find_clusters": [False, True], "smallest_risk": 1.5}}
    config = Analysis(counts={"path": "counts.csv", "area": "id"}, models=models)
    assert list(config.models) == ["m_false", "m_true"]
