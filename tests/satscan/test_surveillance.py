"""`riskscan init --from`: what a daily analysis needs in order to run again tomorrow."""

import datetime as dt
from pathlib import Path

import pandas as pd
import pytest

import riskscan
from riskscan._cli import main
from riskscan._config.loading import load_config

from helpers.satscan_cases import ROWS, clusters, config_of, detected, lines, parameters

pytestmark = pytest.mark.usefixtures("here")
DAILY = "AnalysisType=4 TimeAggregationUnits=3 MaxTemporalSizeInterpretation=1 MaxTemporalSize=14 "
DAILY += "StartDate=2021/10/3 StudyPeriodCheckType=1 PValueReportType=0 MonteCarloReps=999"
LISTED = 'CaseFile-SourceLinelistFieldMap=3:0:"Id"'
EMAIL = "EmailCutoffSummary=y EmailCutoffValue"
GRAPHS = "OutputTemporalGraphHTML=y TemporalGraphSignificanceCutoff=0.01 TemporalGraphReportType"
RECURRENCE = "ClusterSignificanceByRecurrence=y ClusterSignificanceRecurrenceCutoff"
ALPHAS = {
    f"{LISTED} CutoffClusterLinelistCSV=100": 0.01,
    f"{LISTED} CutoffClusterLinelistCSV=1 {EMAIL}=365": 1 / 365,
    f"{LISTED} CutoffClusterLinelistCSV=100 {EMAIL}=365": 0.01,
    f"{EMAIL}=700 TimeAggregationLength=7": 0.01,
    f"{EMAIL}=700 TimeAggregationLength=7 ProspectiveFrequencyType=1": 1 / 700,
    f"{EMAIL}=5 TimeAggregationLength=7": 0.05,
    f"{EMAIL}=3652.5 TimeAggregationUnits=2 MaxTemporalSize=1": 1 / 120,
    f"{EMAIL}=0.02 AnalysisType=3": 0.02,
    f"{EMAIL}=0.02 AnalysisType=1 ReportGiniClusters=y": 0.05,
    "PerformStandardDrilldown=y DrilldownClusterCutoff=200": 0.005,
    f"{GRAPHS}=2": 0.01,
    f"{GRAPHS}=1 CutoffClusterLinelistCSV=100 EmailCutoffValue=9 DrilldownClusterCutoff=9": 0.05,
    f"{RECURRENCE}=100 ClusterSignificanceRecurrenceCutoffType=3": 0.01,
    f"{RECURRENCE}=2 ClusterSignificanceRecurrenceCutoffType=1": 1 / 730.5,
}


@pytest.mark.parametrize("changes", ALPHAS)
def test_the_threshold_that_the_file_uses_becomes_alpha(changes):
    scan = config_of(parameters(f"{DAILY} {changes}")).detect["scan"]
    assert scan.alpha == pytest.approx(ALPHAS[changes], rel=1e-12)
    assert (scan.replicates, scan.stops_at) == (999, 50)


def test_alpha_leaves_the_rounds_their_own_cutoff():
    rounds = "IterativeScan=y IterativeScanMaxIterations=3 IterativeScanMaxPValue=10"
    scan = config_of(parameters(f"{DAILY} ModelType=2 {rounds} {EMAIL}=100")).detect["scan"]
    assert (scan.alpha, scan.sequential.max_p) == (0.01, 0.1)


@pytest.mark.parametrize(
    ("changes", "replicates"),
    [
        ("PValueReportType=1", 14_999),
        ("ScanAreas=2", 14_999),
        ("RiskLimitHighClusters=y RiskThresholdHighClusters=2", 14_999),
        ("PValueReportType=1 MonteCarloReps=2999", 2999),
    ],
)
def test_a_p_value_can_reach_the_threshold(changes, replicates, capsys):
    scan = config_of(parameters(f"{DAILY} {EMAIL}=3000 {changes}")).detect["scan"]
    assert scan.replicates == replicates
    assert 1 / (scan.replicates + 1) <= scan.alpha
    assert ("MonteCarloReps:" in capsys.readouterr().out) == (replicates > 2999)


def test_other_thresholds_and_another_frequency_are_noted(capsys):
    changes = f"{EMAIL}=700 {GRAPHS}=2 TimeAggregationLength=7 ProspectiveFrequencyType=1"
    config_of(parameters(f"{DAILY} {changes}"))
    said = " ".join(capsys.readouterr().out.split())
    assert "TemporalGraphSignificanceCutoff: not carried over" in said
    assert "Multiply them by 0.1429" in said


def test_the_study_moves_with_its_end():
    counts = config_of(parameters(f"{DAILY} TimeAggregationLength=7")).counts
    assert (counts.start, counts.days, counts.end) == (None, 90, "2021-12-31")
    config = Path("new/config.yaml")
    config.write_text(config.read_text().replace("2021-12-31", "2021-12-24"))
    earlier = parameters(f"{DAILY} TimeAggregationLength=7 StartDate=2021/9/26 EndDate=2021/12/24")
    main(["init", "earlier", "--from", str(earlier)])
    moved, stated = riskscan.read(config).counts, riskscan.read("earlier/config.yaml").counts
    assert moved["period"].iloc[0] == "2021-09-26/2021-10-08"
    pd.testing.assert_frame_equal(moved, stated)


@pytest.mark.parametrize("changes", ["AnalysisType=4", "AnalysisType=3 TimeAggregationUnits=3"])
def test_months_and_retrospective_studies_keep_their_start(changes):
    counts = config_of(parameters(changes)).counts
    assert (counts.start, counts.days) == ("2020-01-01", None)


def test_the_column_that_names_the_cases_is_carried_over(capsys):
    name = "CaseFile-SourceLinelistFieldMap"
    files = {"a.cas": lines((*row, "F", f"case{at}") for at, row in enumerate(ROWS))}
    changes = f"{DAILY} CaseFile-SourceFieldMap=1,2,3"
    listed = parameters(changes, files, **{name: '3:3:"Sex, 1:0: stated",4:0:"IndividualID"'})
    assert config_of(listed).counts.id == "5"
    assert config_of(parameters(changes, files, **{name: '3:3:"Sex"'}), "unnamed").counts.id is None
    assert "set `counts.id`" in " ".join(capsys.readouterr().out.split())


def test_only_a_relaxed_check_sets_aside_any_share_of_unlocated_cases():
    files = {"a.cas": lines([*ROWS, ("Z", 400, "2020/5/5")])}
    with pytest.raises(riskscan.RiskscanError, match="'Z'"):
        clusters(parameters(files=files), "strict")
    relaxed = parameters("GeographicalCoordinatesCheckType=1")
    today = clusters(relaxed)
    Path("study/a.cas").write_text(files["a.cas"])
    tomorrow = detected(
        riskscan.read("new/config.yaml"), load_config("new/config.yaml").detect["scan"]
    )
    pd.testing.assert_frame_equal(tomorrow.clusters, today)
    assert config_of(parameters(DAILY), "daily").counts.max_unplaced is None


def test_a_population_for_each_day_holds_for_that_day():
    days = [f"2021/12/{day}" for day in range(28, 32)]
    tests = [
        (area, day, 90 if (area, day) == ("A", days[3]) else 10) for area in "AB" for day in days
    ]
    files = {"a.pop": lines(tests), "a.cas": lines((a, n // 10, day) for a, day, n in tests)}
    config_of(parameters(f"{DAILY} StartDate=2021/12/28 MaxTemporalSize=2", files))
    counts = riskscan.read("new/config.yaml").counts
    assert counts["expected"].tolist() == pytest.approx(counts["cases"].tolist())


def test_controls_may_have_dates_that_no_case_has():
    files = {"a.cas": lines(ROWS[:100]), "a.ctl": lines(ROWS[100:])}
    config_of(parameters("AnalysisType=4 ModelType=1 ControlFile=a.ctl", files))
    counts = riskscan.read("new/config.yaml").counts
    assert counts[["cases", "population"]].sum().tolist() == [100, 300]


def test_survival_data_exclude_their_unlocated_areas():
    files = {"a.cas": lines((area, 1, 5, 0) for area in "ABZ")}
    changes = "ModelType=4 AnalysisType=1 PrecisionCaseTimes=0 GeographicalCoordinatesCheckType=1"
    assert config_of(parameters(changes, files)).patients.exclude == ["Z"]


def test_a_file_that_is_named_after_the_day_is_found(capsys):
    today = dt.date.today()
    name = f"{today.year}/a_{today:%m}_{today.day}_{today:%b}.cas"
    file = parameters("CaseFile=<Year>/a_<0m>_<day>_<b>.cas", {name: lines(ROWS)})
    main(["init", "new", "--from", str(file)])
    assert Path(load_config("new/config.yaml").counts.path) == Path("study", name).resolve()
    assert "names today's file" in capsys.readouterr().out
