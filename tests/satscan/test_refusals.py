"""`riskscan init --from`: which settings are refused, and which are only noted."""

import re
from itertools import combinations
from pathlib import Path

import pytest

from riskscan import RiskscanError
from riskscan._cli import main
from riskscan._config.loading import load_config
from riskscan._satscan.config import config_from

from helpers.satscan_cases import parameters

pytestmark = pytest.mark.usefixtures("here")
# In each group the last setting is the one to be named.
REFUSED = """
    UseGridFile=y,GridFile=a.geo UseLocationsNetworkFile=y,LocationsNetworkFilename=gone.net
    IsotonicScan=1 MultipleLocationsFile=a.geo,MultipleCoordinatesType=1 CaseFile3=a.cas
    UseMaxCirclePopulationFileOption=y AnalysisType=1,SpatialAdjustmentType=1 CoordinatesFile=b.geo
    UseReportOnlySmallerClusters=y,UseMaxCirclePopulationFileOption_Reported=y
    ModelType=2,UseAdjustmentsByRRFile=y AnalysisType=5,CaseFile2=a.cas
    CoordinatesFile=c.geo,MultipleCoordinatesType=1 UseLocationsNetworkFile=y,UseNeighborsFile=y
    UseNeighborsFile=y,NeighborsFilename=a.geo,UseMetaLocationsFile=y
    UseNeighborsFile=y,NeighborsFilename=a.geo,UseDistanceFromCenterOption=y
    UseNeighborsFile=y,NeighborsFilename=a.geo,SpatialWindowShapeType=1
    RiskLimitHighClusters=y,RiskThresholdHighClusters=0.5 CaseFile2=a.cas,PopulationFile2=gone.pop
    SimulatedDataMethodType=2 AnalysisType=7 ModelType=6 ModelType=8 ModelType=4 IncludeClusters=2
    IncludePurelySpatial=y IncludePurelyTemporal=y TimeTrendAdjustmentType=5 AdjustForWeeklyTrends=y
    AnalysisType=5,RiskThresholdHighClusters=2,RiskLimitHighClusters=y
    ScanAreas=3,MinimumCasesInLowRateClusters=1
    AnalysisType=4,AdjustForEarlierAnalyses=y PerformPowerEvaluation=y,PowerEvaluationsMethod=1
    AnalysisType=5,TimeTrendType=1 EndDate=2021/12/15
    CoordinatesType=1,SpatialWindowShapeType=1 CaseFile-SourceFieldMap=shapeX,CaseFile-SourceType=2
    SomethingNew=y ScanAreas=high
    CaseFile-SourceFieldMap=shapeX MonteCarloReps=-1 MaxTemporalSize=1 StartDate=2020/13/1
    IterativeScan=maybe PopulationFile=gone.pop PrecisionCaseTimes=0 TimeAggregationUnits=4
    ModelType=5,CaseFile=a.cas AnalysisType=1,ModelType=2 MaxSpatialSizeInPopulationAtRisk=nan
    MinimumTemporalClusterSize=13 EndDate=2019/12/31 StartDate=20/1/1 PrecisionCaseTimes=day
    CaseFile-SourceDelimiter=ab MaxTemporalSizeInterpretation=2 TimeAggregationLength=0
    TimeTrendPercentage=1.5,TimeTrendAdjustmentType=2 LineListCaseFile=y TimeAggregationLength=13
    PrecisionCaseTimes=4,TimeAggregationUnits=4,EndDate=9,StartDate=-3
    PrecisionCaseTimes=4,TimeAggregationUnits=4,StartDate=1,EndDate=9,PopulationFile=b.pop
"""
# None of these bears on another.
INDEPENDENT = """
    IsotonicScan=1 IncludePurelySpatial=y IncludePurelyTemporal=y TimeTrendAdjustmentType=5
    SomethingNew=y ScanAreas=high MonteCarloReps=-1 PValueReportType=7 StartDate=x EndDate=y
    PopulationFile=gone.pop CaseFile=gone.cas CaseFile-SourceSkip=x CoordinatesFile=gone.geo
    CoordinatesType=2 MaxSpatialSizeInPopulationAtRisk=0 MinimumCasesInHighRateClusters=two
    TimeAggregationLength=0 TimeAggregationUnits=4 CriteriaForReportingSecondaryClusters=6
""".split()


def named(file):
    """Return the settings that the error names, after checking their lines and their order."""
    with pytest.raises(RiskscanError) as refusal:
        config_from(file, Path("results"))
    found = re.findall(r"a\.prm, (?:line (\d+), )?`(.*?)`: ", str(refusal.value))
    written = file.read_text().splitlines()
    assert all(written[int(line) - 1] == setting for line, setting in found if line)
    assert found == sorted(found, key=lambda refused: int(refused[0] or 0))
    return {setting for _, setting in found}


@pytest.mark.parametrize("changes", REFUSED.split())
def test_a_fault_is_named_with_its_line_and_without_its_effects(changes):
    files = {"b.pop": "A 1 5\nA 2 6", "b.geo": "A 0 0 0", "c.geo": "A 0 0\nA 1 1"}
    assert named(parameters(changes.replace(",", " "), files)) == {changes.split(",")[-1]}


def test_any_two_faults_are_both_named():
    for pair in combinations(INDEPENDENT, 2):
        assert named(parameters(" ".join(pair))) == set(pair)


def test_all_faults_are_named_in_one_error_with_a_line_each_and_nothing_is_written():
    file = parameters(" ".join(INDEPENDENT))
    assert named(file) == set(INDEPENDENT)
    with pytest.raises(SystemExit) as refusal:
        main(["init", "new", "--from", str(file)])
    head, *others = str(refusal.value).splitlines()
    assert f"{len(INDEPENDENT)} settings are refused" in head
    assert len(others) == len(INDEPENDENT)
    assert not Path("new").exists()


def test_an_unknown_model_hides_only_what_depends_on_it():
    changes = "ModelType=9 PopulationFile=gone.pop CaseFile=gone.cas IncludePurelySpatial=y"
    assert named(parameters(changes)) == set(changes.split()) - {"PopulationFile=gone.pop"}


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        ("ModelType=1", "line 17: `ModelType` is given twice, first in line 8"),
        ("MaxTemporalSize=1,500", "line 17, `MaxTemporalSize=1,500`: .* no mark for thousands"),
        ("1", "line 17: '1' is not `Name=value`"),
        ("ScanArea=3", "line 17, `ScanArea=3`: .* Did you mean 'ScanAreas'"),
        ("New=\x1b[2J\nOther=y", r"line 17, `New=\\x1b\[2J`"),
    ],
)
def test_a_damaged_file_is_refused(tail, message):
    file = parameters()
    file.write_text(file.read_text() + tail)
    with pytest.raises(SystemExit, match=message):
        main(["init", "new", "--from", str(file)])


def test_a_file_of_another_kind_gets_one_sentence():
    with pytest.raises(SystemExit, match=r"^[^\n]*not a SaTScan parameter file[^\n]*$"):
        main(["init", "new", "--from", str(parameters().with_suffix(".cas"))])


def test_further_output_is_noted_in_the_config_and_printed(capsys):
    further = "PerformStandardDrilldown EmailAlwaysSummary OutputGoogleMaps CalculateOliveira"
    changes = " ".join(f"{name}=y" for name in further.split()) + " CriticalValue=n SomethingNew=n"
    main(["init", "new", "--from", str(parameters(changes))])
    for text in (capsys.readouterr().out, Path("new/config.yaml").read_text()):
        assert all(f"- {name}: not carried over" in text for name in further.split())
        assert "- SomethingNew: riskscan does not know" in text
        assert "CriticalValue" not in text
    main(["init", "plain", "--from", str(parameters())])
    assert "note" not in capsys.readouterr().out
    assert load_config("new/config.yaml").detect == load_config("plain/config.yaml").detect


@pytest.mark.parametrize("title", ["no", "007", 'a: "b" # \\n', "Año \x85\x1b\u2028 😀", "[x"])
def test_the_users_text_stays_text(title):
    main(["init", "new", "--from", str(parameters(ResultsTitle=title))])
    assert load_config("new/config.yaml").title == title
