"""Test the choice of `family: auto`, the predictive checks, and the sensitivity to priors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rdata
from scipy import stats

import riskscan
from riskscan._config.models import Model
from riskscan._evaluate import held_out
from riskscan._evaluate.halves import split
from riskscan._findings import sensitivity
from riskscan._models.families.choice import with_family
from riskscan._models.fitting import fit_model
from riskscan._models.summaries import member_cells
from riskscan._results import Cluster, Clustering
from riskscan._simulate import layouts

from helpers.family_data import FAMILIES, distribution, drawn, suited
from helpers.public_data import DATA, need_shared
from helpers.studies import planted, prepared, squares, with_suppression, write_config

MAP = layouts.generated(60, 6, 30, 0.6)


def warnings_of(study, **options):
    fit = fit_model(study, Model(engine="laplace", draws=400, **options), None, 1)
    return fit, " ".join(note.text for note in fit.notes if note.warning)


@pytest.mark.parametrize(
    ("family", "drift"),
    [*((family, 0) for family in FAMILIES), ("poisson", 0.3), ("negative_binomial", 0.3)],
)
def test_auto_takes_the_family_that_the_data_come_from(family, drift):
    studies = (drawn(MAP, family, np.random.default_rng(n), drift, noise=0.4)[0] for n in range(10))
    chosen = [with_family(Model(), s.counts, MAP.geography.graph)[0].family for s in studies]
    assert chosen.count(family) >= 9


def test_one_outbreak_is_not_taken_for_noise():
    chosen = []
    for seed in range(10):
        counts = drawn(MAP, "poisson", np.random.default_rng(seed), 0)[0].counts
        counts.cases[3, seed] *= 3
        chosen.append(with_family(Model(), counts, MAP.geography.graph)[0].family)
    assert chosen.count("poisson") >= 7


def test_more_cases_than_people_in_one_area_are_warned_of():
    study = drawn(MAP, "binomial", np.random.default_rng(0), 0)[0]
    study.counts.cases[0, 0] = study.counts.population[0, 0] + 1
    fit, warned = warnings_of(study)
    assert fit.criteria["family"][0] == "poisson" and "more cases than people" in warned


@pytest.mark.parametrize("options", [{"interaction": "I"}, {"period": "2"}], ids=str)
def test_auto_adds_no_noise_that_the_model_could_not_tell_from_its_effects(options):
    study = drawn(MAP, "negative_binomial", np.random.default_rng(0))[0]
    assert warnings_of(study, **options)[0].criteria["family"][0] == "poisson"


def test_all_regions_take_the_family_of_the_whole_map():
    table, areas = planted(mean=60, risk=1, periods=6)
    noisy = table["id"].isin(areas["id"][areas["region"] == "west"])
    table.loc[noisy, "cases"] = table["cases"] * np.random.default_rng(0).gamma(6, 1 / 6, 216) // 1
    fit = riskscan.fit(prepared(table, areas, map={"region": "region"}), partition={"order": 0})
    noise = fit.parameters.set_index("parameter")["median"]
    assert noise["sd_noise[east]"] < 0.1 < 0.3 < noise["sd_noise[west]"]
    assert fit.checks["fits"].all() and len(fit.findings) == 0


def test_uptake_given_as_cases_and_controls_is_mapped_as_shares(tmp_path):
    areas, generator = squares(7), np.random.default_rng(0)
    truth, people = np.linspace(0.63, 0.95, 49), generator.integers(100, 400, 49)
    screened = generator.binomial(people, truth)
    table = pd.DataFrame({"id": areas["id"], "yes": screened, "no": people - screened})
    study = riskscan.prepare(table, areas, area="id", cases="yes", controls="no")
    fit = riskscan.fit(study)
    assert pd.Series(truth).between(fit.risks["share_lower"], fit.risks["share_upper"]).mean() > 0.9
    assert fit.risks["share"].min() < 0.68 and fit.risks["share"].max() > 0.92
    fitted = fit.risks["risk"] * study.counts["expected"]
    assert fitted.to_numpy() == pytest.approx(people * fit.risks["share"])
    assert "chose the binomial, since there are controls" in fit.notes[0].text
    assert set(fit.effects["measure"]) == {"odds ratio"} and "The model is binomial" in repr(fit)
    page = riskscan.report(tmp_path / "report.html", study, fits={"m": fit}).read_text("utf-8")
    for words in ("Share of the people who", "Bayesian binomial model", "passes all three checks"):
        assert words in page

    poisson = riskscan.fit(study, family="poisson")
    assert "does not fit" in repr(poisson) and "`family: binomial`" in repr(poisson)


@pytest.mark.xdist_group("joint")
def test_a_binomial_cluster_has_its_ratio_of_risks_and_not_of_odds():
    cluster_effect = np.zeros((6, 60))
    cluster_effect[2:, MAP.geography.around(np.arange(60) == 20, 1)] = -1.5
    study = drawn(
        layouts.generated(60, 6, 200, 0.3),
        "binomial",
        np.random.default_rng(1),
        0.02,
        cluster_effect,
    )
    fit = fit_model(study[0], Model(find_clusters=True, draws=1000), None, 1)
    (cluster,) = fit.clusters.itertuples()
    assert cluster.risk == pytest.approx(study[1][cluster_effect < 0].mean(), abs=0.03)
    assert cluster.risk == pytest.approx(cluster.cases / cluster.expected_without, abs=0.01)


@pytest.mark.xdist_group("joint")
def test_a_cluster_of_suppressed_counts_has_their_range_and_an_estimate():
    study, cluster_effect = layouts.generated(60, 6, 20, 0.1), np.zeros((6, 60))
    cluster_effect[:, study.geography.around(np.arange(60) == 20, 1)] = np.log(0.4)
    whole = drawn(study, "poisson", np.random.default_rng(1), 0.0, cluster_effect)[0]
    fit = fit_model(with_suppression(whole), Model(find_clusters=True, draws=1000), None, 1)
    (cluster,) = fit.clusters.itertuples()
    true = whole.counts.cases.flat[member_cells(fit)[0]].sum()
    assert cluster.least_cases < true < cluster.most_cases
    assert cluster.cases == pytest.approx(true, rel=0.07)
    assert cluster.lower < 0.4 < cluster.upper


def test_a_suppressed_region_keeps_its_low_risk():
    study, generator = layouts.generated(60, 6, 11, 0.1), np.random.default_rng(0)
    west = layouts.positions(study)[:, 0] < np.median(layouts.positions(study)[:, 0])
    cases = generator.poisson(study.counts.expected * np.where(west, 0.7, 1.3))
    risks = warnings_of(with_suppression(layouts.with_cases(study, cases)))[0].risks
    inside = risks[np.tile(west, 6)]
    assert inside["predicted"].mean() > 0.5 and inside["risk"].median() == pytest.approx(
        0.7, abs=0.05
    )
    assert ((inside["lower"] < 0.7) & (inside["upper"] > 0.7)).mean() > 0.9


@pytest.mark.parametrize("family", FAMILIES)
def test_a_model_fits_data_drawn_from_it_with_a_flat_pit(family):
    study = drawn(layouts.generated(150, 6, 8, 0.6), family, np.random.default_rng(2))[0]
    fit, warned = warnings_of(with_suppression(study, 1, 3), family=family)
    assert not warned and fit.checks["fits"].all()
    assert fit.pit["share"].to_numpy() == pytest.approx(0.1, abs=0.025)
    assert fit.residuals["residual"].isna().tolist() == fit.risks["predicted"].tolist()


def test_noise_that_a_model_has_no_room_for_is_a_misfit():
    study = drawn(MAP, "negative_binomial", np.random.default_rng(0))[0]
    fit, warned = warnings_of(study, family="poisson", interaction="none")
    assert "intervals are too narrow. Set `family: negative_binomial`" in warned
    assert fit.pit["share"][[0, 9]].min() > 0.15 and fit.checks["fits"].tolist() == [
        False,
        True,
        True,
    ]
    cases, fitted = study.counts.cases.ravel(), fit.residuals["fitted"]
    pearson = (cases - fitted) / fitted**0.5
    assert fit.residuals["residual"].to_numpy() == pytest.approx(pearson, abs=0.1)


def test_clusters_that_follow_noise_are_a_misfit():
    study = drawn(MAP, "poisson", np.random.default_rng(0), 0)[0]
    above = np.flatnonzero(study.counts.cases > study.counts.expected)
    detection = Clustering((Cluster("high", above, 0, 0, significant=True),))
    notes = fit_model(study, Model(draws=400), detection, 1).notes
    assert "its clusters follow noise. Set `find_clusters`" in notes[-1].text


def test_zeros_in_place_of_missing_counts_are_a_misfit():
    study = drawn(MAP, "poisson", np.random.default_rng(0))[0]
    study.counts.cases.flat[5::23] = 0
    fit, warned = warnings_of(study)
    assert "more cells have no case" in warned and fit.checks["observed"][1] == 16


def test_a_pattern_that_the_model_leaves_out_is_a_misfit():
    tilt = np.outer([1, -1] * 3, stats.zscore(layouts.positions(MAP)[:, 0]))
    study = drawn(MAP, "poisson", np.random.default_rng(0), 0.05, 0.2 * tilt)[0]
    assert "similar residuals" in warnings_of(study, interaction="none")[1]
    assert not warnings_of(study, interaction="III")[1]


def test_reweighted_draws_stand_for_a_fit_with_other_scales():
    study = drawn(layouts.generated(16, 1, 4, 0.3), "poisson", np.random.default_rng(4), 0.5)[0]
    fits = {
        scale: fit_model(study, Model(prior_scale={"spatial": scale}, draws=20_000), None, 1)
        for scale in (0.25, 0.5, 1)
    }
    spread = {scale: fit._posterior.log_risk.std(axis=2).mean() for scale, fit in fits.items()}
    assert spread[0.25] < 0.8 * spread[0.5] < 0.7 * spread[1]
    draws, model = sensitivity.for_findings(fits[0.5].draws()), Model(prior_scale=0.5)
    for factor in sensitivity.FACTORS:
        log_risk = sensitivity.rescaled(draws, model, study.geography, factor)[0]
        assert log_risk.std(axis=2).mean() == pytest.approx(spread[0.5 * factor], rel=0.05)


def test_the_report_says_whether_the_findings_depend_on_the_priors(tmp_path):
    def fitted(risk, scale):
        table, areas = planted(periods=1, risk=1)
        table["cases"] = table["people"] / 1000 * np.where(table["inside"], risk, 1)
        return riskscan.fit(prepared(table, areas), prior_scale=scale, draws=2000)

    reported, true = [], []
    for risk in np.arange(2.3, 2.9, 0.04):
        fit, narrow, wide = (fitted(risk, scale) for scale in (0.2, 0.1, 0.4))
        listed = len(fit.findings)
        true.append((len(wide.findings) > listed, len(narrow.findings) < listed))
        reported.append(("1 more place would be" in repr(fit), "1 would be dropped" in repr(fit)))
    assert np.any(reported, axis=0).all() and np.equal(reported, true).mean() > 0.85

    fit = fitted(5, 1)
    page = riskscan.report(tmp_path / "report.html", fit._study, fits={"m": fit}).read_text("utf-8")
    assert "findings do not depend on the priors" in page and "priors" not in repr(fit)
    assert "Try a larger `prior_scale`" in repr(fitted(8, 0.02))


def test_a_scale_for_flat_priors_is_refused():
    with pytest.raises(riskscan.RiskscanError, match="flat priors have no scale"):
        riskscan.Model(priors="flat", prior_scale=2)._section()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_held_out_score_is_of_the_second_half_given_the_first(family, monkeypatch):
    """Compare with the conjugate update of each cell's noise, at a known predictor."""
    study = drawn(layouts.generated(12, 3, 20, 0.3), family, np.random.default_rng(0), 0.0)[0]
    joined = held_out.joined

    def at_the_truth(*arguments):
        posterior, fitted = joined(*arguments)
        noise = {"sd_noise": np.full(len(posterior.log_risk), 0.3)}
        return replace(posterior, log_risk=0 * posterior.log_risk, parameters=noise), fitted

    monkeypatch.setattr(held_out, "joined", at_the_truth)
    scores = held_out.held_out_scores(study, Model(family=family), None, 1)["score"]
    first, second = (half.counts for half in split(study, 1))
    shape, precision = 0.3**-2, 1 / (0.3**2 * 0.21)
    people = [np.round(half.expected / 0.7) for half in (first, second)]
    exact = {
        "poisson": stats.poisson(second.expected),
        "negative_binomial": stats.nbinom(
            shape + first.cases, (shape + first.expected) / (shape + 2 * first.expected)
        ),
        "binomial": stats.binom(people[1], 0.7),
        "beta_binomial": stats.betabinom(
            people[1],
            0.7 * precision + first.cases,
            0.3 * precision + people[0] - first.cases,
        ),
    }[family]
    assert scores.to_numpy() == pytest.approx(-exact.logpmf(second.cases).ravel(), abs=1e-3)


def test_the_halves_of_a_common_outcome_are_independent_binomials():
    study, generator = (
        suited(layouts.generated(300, 10, 30, 0), "binomial"),
        np.random.default_rng(0),
    )
    cases = distribution("binomial", study.counts.expected, 0.0).rvs(random_state=generator)
    halves = [half.counts for half in split(layouts.with_cases(study, cases), 1)]
    standard = [((h.cases - h.expected) / np.sqrt(0.3 * h.expected)).ravel() for h in halves]
    assert np.cov(standard) == pytest.approx(np.eye(2), abs=0.08)


def test_suppressed_counts_get_no_held_out_score():
    study = with_suppression(drawn(MAP, "poisson", np.random.default_rng(0))[0])
    with pytest.raises(riskscan.RiskscanError, match="needs exact counts"):
        held_out.held_out(study, Model(), [], 1)


@pytest.mark.filterwarnings("ignore::UserWarning")  # of rdata
def test_king_county_matches_r_inla(tmp_path):
    need_shared()
    people = rdata.read_rda(DATA / "BRFSS.rda")["BRFSS"].groupby("hracode", observed=True)["diab2"]
    people.agg(cases="sum", people="size").to_csv(path := tmp_path / "counts.csv")
    config = write_config(
        tmp_path,
        counts={"path": str(path), "area": "hracode", "cases": "cases", "population": "people"},
        map={"path": str(DATA / "KingCounty.rda"), "area": "HRA2010v2_"},
    )
    risks = riskscan.fit(riskscan.read(config)).risks.set_index("area")
    for area, theirs in {
        "Auburn-North": (0.136, 0.107, 0.168),
        "Auburn-South": (0.191, 0.145, 0.241),
        "Ballard": (0.065, 0.049, 0.083),
    }.items():
        ours = risks.loc[area, ["share", "share_lower", "share_upper"]].tolist()
        assert ours == pytest.approx(theirs, abs=np.ptp(theirs) / 10)


def test_georgia_matches_stan(tmp_path):
    need_shared()
    file = {"path": str(DATA / "georgia.rda"), "area": "NAME"}
    keys = {"cases": "deaths.female", "population": "pop.at.risk.female", "suppressed": [0, 9]}
    study = riskscan.read(write_config(tmp_path, counts=file | keys, map=file))
    rate = 1e4 * study.counts["expected"] / study.counts["population"]
    rates = riskscan.fit(study).risks[["risk", "lower", "upper"]].mul(rate, axis=0)
    rates.index = study.counts["area"]
    assert rates.loc["Crisp"].tolist() == pytest.approx([101.5, 83.5, 121.2], abs=3.77)
    theirs = {"Candler": 137.4, "DeKalb": 59.8, "Echols": 90.5, "Taliaferro": 91.1, "Webster": 90.8}
    for area, (risk, lower, upper) in rates.loc[list(theirs)].iterrows():
        assert risk == pytest.approx(theirs[area], abs=(upper - lower) / 10)
