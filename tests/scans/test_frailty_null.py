"""Tests of the frailty scan's calibrated test. `make calibration` measures its false alarms."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logsumexp, softmax

import riskscan
from riskscan._config.detectors import Frailty
from riskscan._models.structures import Structure
from riskscan._scans.survival import frailty_circle, frailty_null
from riskscan._scans.survival.frailty import SharedFrailty
from riskscan._scans.survival.frailty_gaussian import GaussianRatios
from riskscan._scans.windows import Windows

from helpers.studies import null_maxima, patients, prepared_patients


def scan_of(table, areas, **options):
    return SharedFrailty(prepared_patients(table, areas)._data, Frailty(**options), 1)


@pytest.mark.parametrize("effect", [0, 1.5])
def test_a_replicates_search_equals_dense_algebra_over_all_circles(effect, monkeypatch):
    correlations, log_sds = np.array([0.2, 0.9]), np.log([0.1, 0.3, 0.6])
    monkeypatch.setattr(frailty_null, "_CORRELATIONS", correlations)
    monkeypatch.setattr(frailty_null, "_LOG_SDS", log_sds)
    likelihood = scan_of(*patients(spread=0.2, side=4))
    curvature, circles = likelihood.null.curvature, likelihood.circles
    laplacian = Structure("leroux", likelihood.study.geography.graph).laplacian.toarray()
    noise = np.random.default_rng(0).normal(0, 0.3, 16)
    score = curvature @ (noise + effect * np.isin(np.arange(16), [0, 1, 4, 5]))

    def fit(window):
        evidence, means = [], []
        for rho, log_sd in ((r, s) for r in correlations for s in log_sds):
            prior = np.exp(2 * log_sd) * np.linalg.inv(rho * laplacian + (1 - rho) * np.eye(16))
            prior += 1000 * np.outer(window, window)
            means.append(np.linalg.solve(curvature + np.linalg.inv(prior), score))
            value = score @ means[-1] - np.linalg.slogdet(np.eye(16) + prior @ curvature)[1]
            precision = stats.gamma.logpdf(np.exp(-2 * log_sd), 0.001, scale=1000) - 2 * log_sd
            evidence.append(value / 2 + precision + np.log(rho * (1 - rho)))
        weights = softmax(evidence)
        return logsumexp(evidence), weights @ means, weights @ correlations.repeat(3)

    plain = fit(np.zeros(16))
    best = max(
        (fit(circles.indicator(c)) for c in np.flatnonzero(circles.valid)), key=lambda f: f[0]
    )
    assert (best[0] - plain[0] > np.log(30)) == (effect > 0)
    frailty, correlation = likelihood.null.estimate(score)
    assert frailty == pytest.approx((best if effect else plain)[1], abs=1e-6)
    assert correlation == pytest.approx((best if effect else plain)[2])


@pytest.fixture(scope="module")
def ample():
    """Return a scan of so many patients that the likelihood is close to quadratic."""
    return scan_of(*patients(spread=0.15, each=150))


def test_the_quadratic_search_agrees_with_the_full_one_on_ample_data(ample):
    cox, patients = ample.regression, ample.patients
    events, expected = ample.by_area(patients.event), ample.by_area(cox.expected)
    frailty, correlation = ample.null.estimate(ample.null.curvature @ np.log(events / expected))
    assert frailty - frailty.mean() == pytest.approx(ample.fit.frailty, abs=0.015)
    assert correlation == pytest.approx(ample.fit.correlation, abs=0.05)


def test_the_ratio_between_two_correlations_is_close_to_the_exact_one(ample):
    laplacian = Structure("leroux", ample.study.geography.graph).laplacian.toarray()
    for correlation in (0.1, 0.4, 0.8):
        exact = GaussianRatios(ample.circles, laplacian, ample.seen, correlation)
        assert ample.null.largest(ample.fit.frailty, correlation) == pytest.approx(
            exact.largest(ample.fit.frailty), rel=0.01
        )


def test_replicates_are_drawn_from_the_model_at_a_strong_correlation(ample, monkeypatch):
    null, scores = ample.null, []
    monkeypatch.setattr(null, "estimate", lambda score: (scores.append(score), 0))
    monkeypatch.setattr(null, "largest", lambda *_: np.zeros(2))
    null_maxima(ample, 4000)
    laplacian = Structure("leroux", ample.study.geography.graph).laplacian.toarray()
    prior = sum(
        weights @ (1 / null.precisions) * np.linalg.inv(rho * laplacian + (1 - rho) * np.eye(36))
        for rho, weights in zip(null.correlations, null.weights, strict=True)
    )
    exact = null.curvature + null.curvature @ prior @ null.curvature
    assert np.cov(np.transpose(scores)) == pytest.approx(exact, abs=0.1 * exact.max())
    assert null.weights.sum(axis=1) @ null.correlations > ample.fit.correlation + 0.2


def test_the_replicates_allow_for_the_choice_of_a_circle():
    """The published replicates never reach the ratios that come of giving a circle an effect."""
    table, areas = patients(spread=0.3)
    study = prepared_patients(table, areas)
    ours, theirs = (
        riskscan.detect(study, "frailty", threshold=1, replicates=199, test=test)
        for test in ("calibrated", "published")
    )
    assert ours.clusters["llr"][0] == pytest.approx(theirs.clusters["llr"][0])
    assert (ours.tables["null"]["high"] > theirs.tables["null"]["high"].max()).mean() > 0.1


def test_an_area_without_events_by_chance_raises_no_alarm():
    table, areas = patients(each=8)
    table.loc[table["id"] == "015", ["days", "died"]] = 0.8, False
    study = prepared_patients(table, areas)
    theirs = riskscan.detect(study, "frailty", test="published", replicates=99)
    assert theirs.clusters.loc[0, ["events", "significant"]].tolist() == [0, True]
    assert any("false alarms" in note for note in theirs.notes)
    assert not riskscan.detect(study, "frailty", replicates=99).clusters["significant"].any()


def test_the_frailty_tables_hold_the_truth():
    table, areas = patients(side=7, each=100)
    truth = np.random.default_rng(1).normal(0, 0.5, 49)
    hazard = np.exp(truth.repeat(100) + 0.03 * (table["age"] - 60))
    table = table.assign(days=np.random.default_rng(2).exponential(1 / hazard), died=True)
    study = prepared_patients(table, areas, covariates=["age"])
    tables = riskscan.detect(study, "frailty", spatial="iid", replicates=1).tables
    frailties, age = tables["frailties"], tables["covariates"].iloc[0]
    assert frailties["frailty"].to_numpy() == pytest.approx(truth - truth.mean(), abs=0.35)
    assert frailties["error"].to_numpy() == pytest.approx(100**-0.5, rel=0.1)
    assert age["error"] == pytest.approx(1 / (10 * 70), rel=0.1)
    assert age["coefficient"] == pytest.approx(0.03, abs=3 * age["error"])
    assert np.log(age[["lower", "hazard_ratio", "upper"]].to_numpy(float)) == pytest.approx(
        stats.norm.ppf([0.025, 0.5, 0.975], age["coefficient"], age["error"])
    )
    sd = tables["parameters"].set_index("parameter").loc["sd_frailty"]
    assert sd["lower"] < truth.std() < sd["upper"] < 1.6 * sd["lower"]


def test_the_circles_effect_enters_from_the_threshold_on():
    data = patients(effect=0.6, side=5)
    factor = (first := scan_of(*data)).factor
    evidence = [
        fit.integration.log_evidence
        for fit in (first.best_circle.plain, first.best_circle.clustered)
    ]
    assert np.log(factor) == pytest.approx(evidence[1] - evidence[0])
    for threshold, word in (0.99 * factor, "with"), (1.01 * factor, "without"):
        likelihood = SharedFrailty(first.study, Frailty(threshold=threshold), 1, first.best_circle)
        assert np.isnan(likelihood.fit.cluster_effect) == (word == "without")
        assert f"estimated {word} its effect" in likelihood.remarks([])[0].text


def test_the_replicates_sd_is_that_of_the_posteriors_strongest_correlations(ample):
    plain, null = ample.best_circle.plain.integration, ample.null
    log_sd, logit = plain.cloud[:, 1:].T
    order = np.argsort(-logit)
    strong = order[plain.cloud_weights[order].cumsum() < 0.1]
    weights = plain.cloud_weights[strong] * np.exp(log_sd[strong])
    assert null.weights.sum(axis=0) @ np.log(null.precisions) / -2 == pytest.approx(
        np.average(log_sd[strong], weights=weights), abs=0.005
    )
    assert null.weights.sum(axis=1) @ null.correlations == pytest.approx(
        np.average(expit(logit[strong].round()), weights=weights), abs=0.01
    )


@pytest.mark.parametrize(
    ("fast", "exact", "refitted", "best"),
    [
        ([5, 4.6, 4.4, 4.4, 0], [5, 5.2, 9, 9, 9], [0, 1], 1),
        ([5, 4.4, 0, 0, 0], [5, 9, 9, 9, 9], [0], 0),
        ([5, 4.9, 4.8, 4.7, 0], [4, 4, 4.1, 9, 9], [0, 1, 2], 2),
        ([-1, -1.1, -2, -2, -2], [-1, 9, 9, 9, 9], [0], 0),
    ],
)
def test_up_to_two_close_rivals_of_the_leader_are_refitted(
    fast, exact, refitted, best, monkeypatch
):
    def factors(circles, plain, refits):
        return np.where(np.isin(range(5), list(refits)), exact, fast)

    fits = []
    monkeypatch.setattr(frailty_circle, "log_bayes_factors", factors)
    monkeypatch.setattr(
        frailty_circle, "fit_frailties", lambda _, window, seed: fits.append(window)
    )
    circles = Windows(np.arange(5), np.arange(1, 6), np.arange(5), np.ones(5, bool))
    assert frailty_circle.select(None, circles, 1).best == best
    assert [window.argmax() for window in fits[1:]] == refitted
