from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._config.detectors import Frailty, Logrank
from riskscan._config.files import File
from riskscan._config.sweeps import Exponential
from riskscan._detectors import run_detector
from riskscan._inputs.formats.files import read_table
from riskscan._models.cox import kaplan_meier, maximise
from riskscan._models.frailty import FrailtyField, fit_frailties
from riskscan._models.prior import draw_structure
from riskscan._models.structures import Structure
from riskscan._scans.survival.frailty import SharedFrailty
from riskscan._scans.survival.frailty_circle import MARGIN
from riskscan._scans.survival.logrank import LogRank
from riskscan._scans.testing import p_values

from helpers.assertions import assert_uniform
from helpers.public_data import DATA, need_shared
from helpers.studies import null_maxima, patients, poisson_ratio, prepared_patients

# R's survival package on LeukSurv, with Breslow's ties: coefficient and standard error.
COX = {
    "age": (0.0295196, 0.0021094),
    "sex": (0.0520188, 0.0677788),
    "wbc": (0.00303076, 0.00044565),
    "tpi": (0.0292163, 0.0090427),
}


def leukaemia(covariates=()):
    need_shared()
    table = read_table(File(path=str(DATA / "LeukSurv.rda")), "patients", []).frame
    places = table.groupby("district")[["xcoord", "ycoord"]].mean()
    columns = {"area": "district", "time": "time", "event": "cens", "event_values": 1}
    return riskscan.prepare(
        table, places, map={"x": "xcoord", "y": "ycoord"}, covariates=covariates, **columns
    )


def test_exponential_gives_satscans_clusters():
    found = riskscan.detect(leukaemia(), "exponential")
    assert found.clusters["llr"].tolist() == pytest.approx(
        [13.848222, 12.404885, 8.061574], abs=0.001
    )
    assert found.clusters["events"].tolist()[:2] == [75, 408]
    assert found.clusters["p_value"][0] == pytest.approx(0.207, abs=0.05)
    areas = found.members.groupby("cluster")["area"].agg(set)
    assert (areas[1], len(areas[2]), areas[3]) == ({"3", "6", "8"}, 12, {"7"})


def test_covariate_effects_match_r():
    study, (slopes, errors) = leukaemia(list(COX))._data, np.array(list(COX.values())).T
    cox = LogRank(study, Logrank()).regression
    assert np.array([cox.slopes, cox.errors]) == pytest.approx(np.array([slopes, errors]), rel=1e-4)
    without_frailties = fit_frailties(
        FrailtyField(study.patients, study.geography.graph, "none"), None, 1
    )
    assert (np.abs(without_frailties.slopes - slopes) < errors / 4).all()


def test_logrank_statistic_and_curves_equal_scipys():
    table, areas = patients(effect=0.5, side=4)
    study = prepared_patients(table.assign(days=np.ceil(table["days"] * 10)), areas)._data
    likelihood, (area, time, event) = (
        LogRank(study, Logrank()),
        (study.patients.area, study.patients.time, study.patients.event),
    )
    for circle in np.flatnonzero(likelihood.circles.valid):
        inside = np.isin(area, likelihood.circles.members(circle))
        samples = [
            stats.CensoredData.right_censored(time[side], ~event[side])
            for side in (inside, ~inside)
        ]
        z = stats.logrank(*samples).statistic
        assert likelihood.signed()[circle] == pytest.approx(z * abs(z) / 2)
    grid = np.linspace(0, 20, 30)
    assert kaplan_meier(time[~inside], event[~inside], grid) == pytest.approx(
        stats.ecdf(samples[1]).sf.evaluate(grid)
    )


@pytest.mark.parametrize("method", [Exponential, Logrank])
def test_permutation_p_values_are_uniform(method):
    study, p_values = prepared_patients(*patients(side=4, each=6), covariates=["age"])._data, []
    for seed in range(250):
        time = np.random.default_rng(seed).exponential(
            np.exp(-0.03 * study.patients.covariates[:, 0])
        )
        data = replace(study, patients=replace(study.patients, time=time))
        p_values.append(run_detector(data, method(replicates=19), seed).clusters[0].p_value)
    assert_uniform(p_values, 19)


def test_gaussian_scan_is_the_generalised_least_squares_ratio_and_keeps_its_level():
    table, areas = patients(spread=0.5)
    study = prepared_patients(table[~table["id"].isin(["015", "030"])], areas)._data
    likelihood = SharedFrailty(study, Frailty(test="published"), 1)
    structure, mixing, seen = (
        Structure("leroux", study.geography.graph),
        likelihood.fit.correlation,
        likelihood.seen,
    )
    covariance = np.linalg.inv(mixing * structure.laplacian.toarray() + (1 - mixing) * np.eye(36))
    whiten = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(seen, seen)]))

    def residual(*columns):
        return np.linalg.lstsq(
            whiten @ np.column_stack(columns), whiten @ likelihood.fit.frailty[seen]
        )[1][0]

    for circle in np.flatnonzero(likelihood.circles.valid)[::7]:
        exact = 17 * np.log(
            residual(np.ones(34))
            / residual(np.ones(34), likelihood.circles.indicator(circle)[seen])
        )
        assert abs(likelihood.signed()[circle]) == pytest.approx(exact, abs=1e-8)
    null, largest = null_maxima(likelihood, 4999).max(axis=1), []
    for frailty in draw_structure(structure, mixing, 500, np.random.default_rng(0)):
        likelihood.fit = replace(likelihood.fit, frailty=3 * frailty + 5)
        largest.append(np.abs(likelihood.signed()).max())
    assert_uniform(p_values(np.array(largest), null), 4999)


@pytest.mark.parametrize("effect", [0.4, 1.0])
def test_fast_bayes_factors_agree_with_full_refits(effect):
    """The cluster is no circle, so that several compete for the lead."""
    table, areas = patients(spread=0.3, side=8)
    inside = table["id"].isin(areas["id"][[0, 1, 2, 3, 8, 9, 10, 16, 17, 18, 19, 24, 26]])
    table["days"] *= np.exp(-effect * inside)
    study = prepared_patients(table, areas, covariates=["age"])._data
    likelihood, field = (
        SharedFrailty(study, Frailty(), 1),
        FrailtyField(study.patients, study.geography.graph, "leroux"),
    )
    plain, fast = (
        fit_frailties(field, None, 2).integration.log_evidence,
        likelihood.best_circle.log_factors,
    )
    leading = np.argsort(-fast)[:5]
    refitted = [
        fit_frailties(field, likelihood.circles.indicator(c), 2).integration.log_evidence - plain
        for c in leading
    ]
    assert fast[leading] == pytest.approx(refitted, abs=MARGIN)
    assert fast[likelihood.best_circle.best] == pytest.approx(max(refitted), abs=0.1)


@pytest.mark.parametrize("method", ["frailty", "exponential", "logrank"])
def test_a_planted_cluster_is_found(method):
    table, areas = patients(effect=1.3, spread=0.1)
    words = table.assign(died=table["died"].map({True: "Dead", False: "alive"}))[
        table["id"] != "022"
    ]
    found = riskscan.detect(
        prepared_patients(words, areas, covariates=["age"]), method, replicates=99
    )
    first = found.clusters.iloc[0]
    assert (first["direction"], first["significant"], first["patients"]) == ("high", True, 60)
    assert not any("false alarms" in note for note in found.notes)
    assert first["hazard_ratio"] == pytest.approx(np.exp(1.3), rel=0.3)
    inside = words["id"].isin(found.members.query("cluster == 1")["area"])
    curves = found.tables["survival"].query("cluster == 1")
    for side, rows in (("inside", inside), ("outside", ~inside)):  # all are followed until day 2
        alive = (words["days"][rows].to_numpy() > curves["time"].to_numpy()[:20, None]).mean(axis=1)
        assert curves[side].to_numpy()[:20] == pytest.approx(alive)
    assert first["events"] == (words["died"][inside] == "Dead").sum()


def test_a_clusters_figures_under_constant_hazards_are_ratios_of_events_to_time():
    table, areas = patients(effect=1)
    found = riskscan.detect(prepared_patients(table, areas), "exponential", replicates=19)
    for row in found.clusters.itertuples():
        inside = table["id"].isin(found.members.query(f"cluster == {row.cluster}")["area"])
        (others, events), (rest, time) = table.groupby(inside)[["died", "days"]].sum().to_numpy().T
        expected = (others + events) * time / (rest + time)
        assert (row.patients, row.cases, row.events) == (inside.sum(), events, events)
        assert [row.expected, row.expected_given] == pytest.approx([expected] * 2)
        assert row.hazard_ratio == pytest.approx(events / time / (others / rest), rel=1e-4)
        assert row.llr == pytest.approx(poisson_ratio(events, expected, others + events))
    curves = found.tables["survival"]
    assert curves["cluster"].unique().tolist() == found.clusters["cluster"].tolist()
    assert curves["time"][curves["cluster"] == 1].tolist() == pytest.approx(np.linspace(0, 2, 41))


def test_a_side_without_events_has_a_hazard_ratio_of_zero_or_infinity():
    table, areas = patients(side=3)
    for inside, ratio in (True, np.inf), (False, 0):
        study = prepared_patients(table.assign(died=(table["id"] == "001") == inside), areas)
        assert (
            riskscan.detect(study, "exponential", replicates=1).clusters["hazard_ratio"][0] == ratio
        )


def test_a_curve_is_unknown_after_the_last_patient_unless_all_have_died():
    time, grid = np.array([1.0, 2]), np.array([0.5, 1, 2, 3])
    assert kaplan_meier(time, np.array([True, True]), grid).tolist() == [1, 0.5, 0, 0]
    censored = kaplan_meier(time, np.array([True, False]), grid)
    assert censored == pytest.approx([1, 0.5, 0.5, np.nan], nan_ok=True)


def test_newtons_steps_are_damped_where_they_would_overshoot():
    def derivatives(x):
        return -np.hypot(1, x[0] - 7), (7 - x) / np.hypot(1, x - 7), np.hypot(1, x[None] - 7) ** -3

    assert maximise(derivatives, np.array([-1.4]))[0] == pytest.approx(7, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"days": lambda t: t["days"].mask(t.index == 4, -1)}, r"row 5, column 'days'.*negative"),
        ({"days": lambda t: t["days"].mask(t.index == 4)}, r"row 5, column 'days'.*missing"),
        ({"died": 0}, "no events"),
        ({"died": lambda t: t["died"] + 1}, r"'1', '2' mean the event.*event_values"),
        ({"more": 7}, r"'more'.*constant"),
        ({"more": lambda t: 2 * t["age"] + 1}, r"'more' is collinear"),
        ({"more": lambda t: t["age"].mask(t.index == 9)}, r"row 10, column 'more'.*missing"),
    ],
)
def test_bad_patients_get_a_clear_message(change, message):
    table, areas = patients()
    with pytest.raises(riskscan.RiskscanError, match=message):
        prepared_patients(
            table.assign(more=table["age"] ** 2).assign(**change), areas, covariates=["age", "more"]
        )


def test_a_column_that_may_flag_censoring_is_asked_about():
    table, areas = patients()
    table, columns = (
        table.assign(censored=1 - table["died"]),
        {"area": "id", "time": "days", "event": "censored"},
    )
    with pytest.raises(riskscan.RiskscanError, match="event_values"):
        riskscan.prepare(table, areas, **columns)
    assert (
        riskscan.prepare(table, areas, event_values=0, **columns).counts["cases"].sum()
        == table["died"].sum()
    )
