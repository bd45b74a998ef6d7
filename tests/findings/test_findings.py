"""The list of findings, from made-up draws whose answer is known and from whole analyses."""

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._config.analysis import Analysis
from riskscan._detectors import run_detector
from riskscan._findings.listing import list_findings
from riskscan._findings.missed import could_be_missed
from riskscan._findings.places import one_per_place
from riskscan._findings.posterior import Regions
from riskscan._findings.questions import leading_scans
from riskscan._models.relative import RelativeRisks
from riskscan._results import Cluster, Clustering, FitTables
from riskscan._simulate import layouts

from helpers.studies import even, patients, planted, prepared, prepared_patients

COLUMNS = """finding direction areas first_period last_period cases expected risk lower upper
probability p_value abrupt""".split()
SIDE, PERIODS = 6, 4
QUICK = {"engine": "laplace", "draws": 400}


def draws_around(risks, sd=0.01, trend=(0.5, 1, 2, 3)):
    """Return a study with these risks times a steep trend, and draws of its log risks."""
    study = even()._data
    log_risk = np.log(risks * np.array(trend)[:, None])
    study = layouts.with_cases(study, 100 * study.counts.expected * np.exp(log_risk))
    noise = np.random.default_rng(0).normal(0, sd, (2000, *risks.shape))
    return study, (log_risk + noise).astype(np.float32)


def risks_with(*blocks):
    """Return risks of 1, except in each block, which is (periods, areas, risk)."""
    risks = np.ones((PERIODS, SIDE**2))
    for periods, areas, risk in blocks:
        risks[np.ix_(periods, areas)] = risk
    return risks


def regions(risks, margin=1.1, membership=None, **options):
    study, draws = draws_around(risks, **options)
    return Regions(RelativeRisks(draws, study.counts), study.geography, margin, membership)


def listed(model_regions, direction="high"):
    return sorted(cells.tolist() for cells in model_regions.listed(direction))


def cells_of(risks):
    return np.flatnonzero(risks).tolist()


def test_a_region_is_judged_against_the_whole_map_in_the_same_period():
    risks = risks_with(([0, 1], [0, 1, 6], 1.3), (range(4), [35], 0.7))
    model = regions(risks)
    assert listed(model) == [cells_of(risks > 1)] and listed(model, "low") == [cells_of(risks < 1)]
    expected, cells = model.risks.counts.expected[0], np.flatnonzero(risks > 1)
    figures = model.figures("high", cells)
    assert figures["risk"] == pytest.approx(1.3 * expected.sum() / (risks[0] @ expected), rel=2e-3)
    assert figures["lower"] < figures["risk"] < figures["upper"] and figures["probability"] == 1


def test_the_margin_and_the_uncertainty_decide_what_is_listed():
    risks = risks_with((range(4), [14], 1.2))
    assert len(listed(regions(risks))) == 1
    assert listed(regions(risks, margin=1.25)) == listed(regions(risks, sd=0.15)) == []


@pytest.mark.parametrize("sampled", [True, False])
def test_a_strong_cluster_does_not_make_the_rest_of_the_map_low(sampled):
    risks = risks_with((range(4), [0, 1, 2, 6, 7, 8], 3))
    probabilities = pd.DataFrame({"p_high": 1.0 * (risks > 1).ravel(), "p_low": 0.0})
    model = regions(risks, membership=probabilities if sampled else None)
    assert model.risks.of_region(np.array([35])).max() < 0.85
    assert listed(model) == [cells_of(risks > 1)] and listed(model, "low") == []
    assert model.figures("high", np.flatnonzero(risks > 1))["abrupt"]


def test_an_abrupt_cluster_with_an_unsure_middle_is_one_finding():
    risks = risks_with((range(4), [0, 4], 2))
    probabilities = risks_with(
        (range(4), range(36), 0), (range(4), range(5), 0.4), (range(4), [0, 4], 1)
    )
    model = regions(risks, membership=pd.DataFrame({"p_high": probabilities.ravel(), "p_low": 0.0}))
    assert listed(model) == [cells_of(risks > 1)] and len(listed(regions(risks))) == 2


def test_a_hill_is_a_finding_but_not_an_abrupt_one():
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    model = regions(np.tile(np.exp(0.8 - 0.12 * np.hypot(row, column)), (PERIODS, 1)))
    (cells,) = model.listed("high")
    assert 0 in cells and model.figures("high", cells)["abrupt"] is False


def test_one_place_at_two_times_is_one_finding():
    risks = risks_with(([0], [14, 15], 1.3), ([2, 3], [14], 1.3))
    assert listed(regions(risks)) == [cells_of(risks > 1)]


@pytest.mark.parametrize("seed", range(10))
def test_no_area_is_in_two_places_and_no_area_is_lost(seed):
    generator = np.random.default_rng(seed)
    cell_sets = [np.unique(generator.integers(0, 60, generator.integers(1, 9))) for _ in range(8)]
    places = one_per_place(cell_sets, generator.random((3, 20)))
    areas = np.concatenate([np.unique(cells % 20) for cells in places.values()])
    assert sorted(areas) == np.unique(np.concatenate(cell_sets) % 20).tolist()


def findings_of(risks, *clusters, sd=0.01, scan=None, smoothed=False):
    """Return the findings of draws around `risks` and a scan's (cells, p-value) `clusters`."""
    study, draws = draws_around(risks, sd)
    counts, draws = study.counts.by_period(), draws_around(risks**0)[1] if smoothed else draws
    scanned = tuple(
        Cluster(
            "high", c, counts.cases.flat[c].sum(), counts.expected.flat[c].sum(), 20, p, p < 0.05
        )
        for c, p in ((np.array(cells), p) for cells, p in clusters)
    )
    config = Analysis(
        counts={"path": "x", "area": "id", "cases": "n"},
        detect={"scan": scan or {"method": "averaged"}},
        models={"m": {}},
    )
    criteria = pd.DataFrame({"converged": [True], "engine": ["laplace"]})
    others = dict.fromkeys(("relative", "checks", "pit", "residuals"))
    fit = FitTables(None, None, criteria, None, None, (), **others)
    return list_findings(
        study,
        config,
        {"scan": Clustering(scanned, {"null": pd.DataFrame({"high": [5.0] * 99})})},
        {"m": fit},
        lambda _: {"log_risk": draws},
    )


def test_a_models_finding_has_the_p_value_of_the_cluster_that_it_overlaps():
    risks = risks_with(([0], [0, 1], 1.5), ([0], [20], 2), ([0], [35], 1.3))
    findings = findings_of(risks, ([0, 1, 2], 0.004), ([35], 0.3))
    p_values = {finding.cluster.cells[0]: finding.cluster.p_value for finding in findings.listed}
    assert p_values == pytest.approx({0: 0.004, 20: np.nan, 35: 0.3}, nan_ok=True)
    assert {finding.basis for finding in findings.listed} == {"model"}
    excess = [finding.cluster.cases - finding.cluster.expected for finding in findings.listed]
    assert excess == sorted(excess, reverse=True)


def test_what_only_the_scan_sees_is_listed_if_it_is_well_past_the_margin():
    risks = risks_with(([0], [0], 1.6), ([0], [20], 1.2))
    findings = findings_of(risks, ([0], 0.01), ([20], 0.01), sd=0.5)
    assert [(f.basis, f.cluster.cells.tolist()) for f in findings.listed] == [("scan", [0])]


@pytest.mark.parametrize("rough", [False, True])
def test_on_a_rough_map_a_cell_that_only_the_scan_sees_needs_more_from_the_model(rough):
    risks = risks_with(
        ([0], [0], 1.5), ([0], [1], 1.35), (range(4), range(26, 36), 1 - 0.06 * rough)
    )
    sd = np.where(np.arange(36) == 0, 0.36, np.where(np.arange(36) == 1, 0.6, 0.01))
    findings = findings_of(risks, ([0, 1], 0.01), sd=sd * 1.0)
    assert (1 in findings.listed[0].cluster.cells if findings.listed else False) != rough


def test_a_model_that_is_too_smooth_to_see_a_strong_cluster_does_not_hide_it():
    findings = findings_of(risks_with(([0], [0], 2)), ([0], 0.001), smoothed=True)
    assert [(f.basis, f.cluster.cells.tolist()) for f in findings.listed] == [("scan", [0])]


@pytest.mark.parametrize("scan", [{"method": "cutl"}, {"method": "kulldorff", "published": True}])
def test_a_method_that_is_there_for_comparison_adds_nothing_to_a_model(scan):
    findings = findings_of(risks_with(([0], [0], 1.6)), ([0], 0.01), sd=0.5, scan=scan)
    assert findings.listed == findings.scans == ()


def test_an_ongoing_signal_keeps_its_line_within_a_lasting_finding():
    risks = risks_with((range(4), [0, 1], 1.3), ([3], [0], 3))
    findings = findings_of(risks, ([108], 0.001), scan={"method": "averaged", "prospective": True})
    assert [(f.basis, len(f.cluster.cells)) for f in findings.listed] == [("scan", 1), ("model", 8)]


@pytest.mark.parametrize(
    ("scans", "leaders"),
    [
        ([riskscan.Exponential(), riskscan.Logrank(), riskscan.Frailty()], [2]),
        ([riskscan.Cutl(), riskscan.Gscan(), riskscan.Averaged(), riskscan.Kulldorff()], [2]),
        ([riskscan.Kulldorff(published=True), riskscan.Gscan()], [1]),
        ([riskscan.Averaged(direction="high"), riskscan.Gscan()], [0, 1]),
        ([riskscan.Averaged(), riskscan.Kulldorff(likelihood="trend")], [0, 1]),
        ([riskscan.Kulldorff(replicates=0), riskscan.Cutl()], [1]),
    ],
)
def test_the_best_calibrated_scan_answers_each_question(scans, leaders):
    methods = {at: scan._section() for at, scan in enumerate(scans)}
    assert sorted(leading_scans(methods, dict.fromkeys(methods, Clustering(())), 4)) == leaders


def test_an_excess_that_could_just_be_missed_is_mostly_found_and_a_smaller_one_is_not():
    study, generator = layouts.generated(64, 2, 10, 0), np.random.default_rng(0)
    flat = layouts.with_cases(study, study.counts.expected)
    scan, rates = riskscan.Averaged(replicates=39, sequential=False)._section(), []
    risk = could_be_missed(flat, None, None)[0].risk
    for size in (risk, risk**0.6):
        means = study.counts.expected * np.where(np.arange(64) == 27, size, 1)
        drawn = (layouts.with_cases(study, generator.poisson(means)) for _ in range(50))
        rates.append(np.mean([bool(run_detector(data, scan, 1).kept()) for data in drawn]))
    assert 0.65 <= rates[0] <= 0.97 and rates[1] < 0.45


@pytest.fixture(scope="module")
def result():
    table, areas = planted(mean=20)
    table["cases"] = np.random.default_rng(0).poisson(
        table["people"] / 500 * (table["year"] - 2000) * np.where(table["inside"], 2, 1)
    )
    return table, riskscan.analyse(prepared(table, areas), threads=2)


@pytest.mark.xdist_group("joint")
def test_analyse_lists_a_planted_cluster_once_with_figures_that_can_be_checked(result, tmp_path):
    table, analysis = result
    assert list(analysis.findings) == COLUMNS and list(analysis.members) == [
        "finding",
        "area",
        "period",
    ]
    assert [*analysis.detections, *analysis.fits] == ["averaged", "joint"]
    (row,) = analysis.findings.itertuples()
    inside, by_year = table[table["inside"]], table.groupby("year")
    rates = by_year["cases"].sum() / by_year["people"].sum()
    assert row[2:7] == ("high", 4, "2003", "2004", inside["cases"].sum())
    assert row.expected == pytest.approx(inside["people"] @ inside["year"].map(rates))
    assert row.lower < row.cases / row.expected < row.upper
    assert row.probability > 0.99 and row.p_value == 0.001 and row.abrupt
    assert sorted(analysis.members["area"]) == sorted(inside["id"])
    assert "stands out sharply" in str(analysis) and "stands out sharply" in analysis._repr_html_()
    assert "Higher risk in 1 place" in analysis.report(tmp_path / "a.html").read_text("utf-8")
    assert analysis.plot().axes and analysis.plot(period=2003).axes


@pytest.mark.xdist_group("joint")
def test_relative_risks_average_one_in_each_period_whatever_the_trend(result):
    fit = result[1].fits["joint"]
    cells = fit.relative.assign(weight=result[0]["people"], plain=fit.risks["risk"])
    for column, flat in (("risk", True), ("plain", False)):
        means = [np.average(p[column], weights=p["weight"]) for _, p in cells.groupby("period")]
        assert np.allclose(means, 1, atol=0.01) == flat
    assert fit.findings.drop(columns="p_value").equals(result[1].findings.drop(columns="p_value"))


def test_analyse_takes_the_scan_that_suits_the_data():
    table, areas = planted(periods=6, risk=4)
    columns = {"area": "id", "period": "year", "cases": "cases"}
    studies = {
        "permutation": riskscan.prepare(table, areas, **columns),
        "bernoulli": riskscan.prepare(table, areas, controls="people", **columns),
        "frailty": prepared_patients(*patients(effect=2, side=4)),
    }
    for name, study in studies.items():
        analysis = riskscan.analyse(study)
        (scan,) = analysis.detections.values()
        assert name in repr(scan._options) and bool(analysis.fits) == (name == "bernoulli")
        assert analysis.findings["direction"][0] == "high" and analysis.findings["risk"][0] > 1.5
        assert {"001", "002"} <= set(analysis.members.query("finding == 1")["area"])
    with pytest.raises(riskscan.RiskscanError, match="margin"):
        riskscan.analyse(study, margin=0.9)


def test_a_cell_without_a_count_is_marked_as_predicted():
    table, areas = planted(side=4)
    fit = riskscan.fit(
        prepared(table.assign(cases=table["cases"].mask(table.index == 5)), areas), **QUICK
    )
    assert np.flatnonzero(fit.risks["predicted"]).tolist() == [5]
    assert len(fit.plot().axes[0].collections) == 2 == len(fit.plot().axes[1].collections) + 1


def test_a_model_of_one_period_has_its_findings_in_that_period():
    fit = riskscan.fit(prepared(*planted(mean=40)), period=2004, **QUICK)
    assert set(fit.finding_members["period"]) == {"2004"}
    assert set(fit.finding_members.query("finding == 1")["area"]) == {"001", "002", "007", "008"}
