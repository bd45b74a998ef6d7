"""`riskscan init --from`: the files of older and newer versions of SaTScan."""

import re
from pathlib import Path

import pytest

from helpers.satscan_cases import config_of, parameters

pytestmark = pytest.mark.usefixtures("here")
# Old settings, and those of today that mean the same.
SAME = {
    "Version=4.0.3 TimeAggregationUnits= TimeAggregationLength= IntervalUnits=2 IntervalLength=3 "
    "PrecisionCaseTimes=1": "TimeAggregationLength=3",
    "MaxGeographicSize=20": "MaxSpatialSizeInPopulationAtRisk=20",
    "MaxGeographicSize=20 MaxSpatialSizeInPopulationAtRisk=50": "",
    "MaxGeographicSize=200 MaxSpatialSizeInterpretation=1": "UseDistanceFromCenterOption=y "
    "MaxSpatialSizeInDistanceFromCenter=200",
    "MaxGeographicSize=9 MaxSpatialSizeInterpretation=1 UseReportOnlySmallerClusters=y "
    "MaxReportedGeoClusterSize=4": "UseDistanceFromCenterOption=y UseReportOnlySmallerClusters=y "
    "MaxSpatialSizeInDistanceFromCenter=9 UseDistanceFromCenterOption_Reported=y "
    "MaxSpatialSizeInDistanceFromCenter_Reported=4",
    "MaxSpatialSizeInPopulationAtRisk=12,5 SpatialWindowShapeType=1 EllipseShapes=1,5,2,3,4,5": (
        "MaxSpatialSizeInPopulationAtRisk=12.5 SpatialWindowShapeType=1"
    ),
    "AnalysisType=1 ReportGiniClusters=y IndexBasedClustersPValueCutOff=0,025 TotalCases=0": (
        "AnalysisType=1 ReportGiniClusters=y GiniIndexClustersPValueCutOff=0.025"
    ),
    "NumberOfEllipses=0 EllipseShapes=0 EllipseAngles=0": "",
    "NumberOfEllipses=5 DuczmalCompactnessCorrection=y": "SpatialWindowShapeType=1 "
    "NonCompactnessPenalty=2",
    "Version=6.0.1 NumberOfEllipses=5 NonCompactnessPenalty=1": "SpatialWindowShapeType=1 "
    "NonCompactnessPenalty=2",
    "Version=6.1.2 SpatialWindowShapeType=1 NonCompactnessPenalty=1": "SpatialWindowShapeType=1",
    "AnalysisType=1 SequentialScan=y SequentialScanMaxIterations=4 SequentialScanMaxPValue=0.1": (
        "AnalysisType=1 IterativeScan=y IterativeScanMaxIterations=4 IterativeScanMaxPValue=0.1"
    ),
    "PValueReportType= EarlySimulationTermination=y": "PValueReportType=2",
    "PValueReportType= EarlySimulationTermination=n": "PValueReportType=0",
    "EarlySimulationTermination=y": "",
    "PerformStandardDrilldown=y DrilldownClusterPvalueCutoff=0.01": "PerformStandardDrilldown=y "
    "DrilldownClusterCutoff=0.01",
    "LaunchCartesianGraph=y LaunchKMLViewer=y UseReportOnlySmallerClusters=n ValidateParameters=y "
    "MaxReportedGeoClusterSize=49 PValues2PrespecifiedLLRs=y LLR1=5 CalculateOliviera=n "
    "PurposeLocationsNetworkFile=1 LineListEventCache=a.txt EmailResultsSummary=n": "",
    "Version=10.4.0 PValueReportType=2 MonteCarloReps=9999 EarlyTerminationThreshold=3": (
        "PValueReportType=2 MonteCarloReps=9999 EarlyTerminationThreshold=300"
    ),
}
# The 40 values of version 2, with `-` for an empty line; then the 11 that version 3.0 added.
SECOND = (
    "2 3 a.cas a.pop a.geo out.txt 3 0 0 - 30.0 2020/1/1 2021/12/31 0 0 2 3 0 40.0 99 0 0 0 0 0 "
)
SECOND += "0 0.0 0 - 0 0 0 0 0.0 1 0 0 0 0 0"
THIRD = " 0 0 1 0 1 - 0 0 0 0 0"
TODAY = "ScanAreas=3 TimeAggregationLength=3 MaxTemporalSize=40 PValueReportType=0 "


def analysis(file, name):
    return config_of(file, name).without("results")


def by_position(values):
    file = parameters()
    texts = [x if ".c" in x or ".p" in x or ".g" in x else f"{x}  // a = b" for x in values.split()]
    file.write_text("".join(f"{text}\n" if text[0] != "-" else "\n" for text in texts) + "\n\n")
    return file


@pytest.mark.parametrize("old", SAME)
def test_old_settings_mean_what_todays_do(old):
    assert analysis(parameters(old), "old") == analysis(parameters(SAME[old]), "new")


@pytest.mark.parametrize("form", ['{}="{}"', "{} = {}  ; checked", "{}={} # checked"])
def test_quotes_and_comments_around_a_value_change_nothing(form):
    file = parameters("Version=6.0.1 NumberOfEllipses=5 NonCompactnessPenalty=1")
    plain = analysis(file, "plain")
    file.write_text(
        re.sub(r"(?m)^(\w+)=(.*)", lambda x: form.format(*x.groups()), file.read_text())
    )
    assert analysis(file, "typed") == plain


def test_comments_and_errors_name_the_setting_as_the_file_does():
    config_of(parameters("MaxGeographicSize=20"))
    assert "# MaxGeographicSize" in Path("new/config.yaml").read_text()
    with pytest.raises(SystemExit, match=r"line 17, `MaxGeographicSize=200`: write a number"):
        config_of(parameters("MaxGeographicSize=200"), "other")
    for meaning in ("2", "7"):
        with pytest.raises(
            SystemExit, match=rf"^[^\n]*18, `MaxSpatialSizeInterpretation={meaning}"
        ):
            config_of(
                parameters(f"MaxGeographicSize=9 MaxSpatialSizeInterpretation={meaning}"), "x"
            )


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ("Version=10.4.0 ModelType=2", "set `max_share: 1`"),
        ("Version=3.1.2 AnalysisType=4", "the adjustment for earlier analyses"),
    ],
)
def test_what_another_version_does_otherwise_is_noted(changes, note, capsys):
    config_of(parameters(changes))
    assert note in " ".join(capsys.readouterr().out.split())
    config_of(parameters(f"{changes} Version=10.3.2"), "usual")
    assert "Please note" not in capsys.readouterr().out


def test_version_2_lists_its_values_without_names():
    today = f"{TODAY} MaxSpatialSizeInPopulationAtRisk=30 CriteriaForReportingSecondaryClusters=5"
    assert analysis(by_position(SECOND), "old") == analysis(parameters(today), "new")


def test_version_3_numbers_its_analyses_as_today():
    today = f"{TODAY} UseDistanceFromCenterOption=y MaxSpatialSizeInDistanceFromCenter=30 "
    today += "CriteriaForReportingSecondaryClusters=1"
    old = by_position("3" + SECOND[1:] + THIRD)
    assert analysis(old, "old") == analysis(parameters(today), "new")
    with pytest.raises(SystemExit, match=r"line 21, `ModelType=9`"):
        config_of(by_position(SECOND.replace("99 0", "99 9")), "refused")
