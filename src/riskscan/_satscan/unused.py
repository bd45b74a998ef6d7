"""Checking the SaTScan settings without a config key: unsupported, further output, and unknown."""

import re
from functools import partial

from riskscan._errors import suggestion
from riskscan._satscan.analysis import Settings

# What each of these switches adds to SaTScan's output. None changes the clusters.
_FURTHER_OUTPUT = {
    "a drilldown into each cluster": "PerformStandardDrilldown PerformBernoulliDrilldown",
    "e-mail": "EmailAlwaysSummary EmailCutoffSummary EmailResultsSummary",
    "SaTScan's maps and graphs; riskscan's report has its own": """
        OutputGoogleEarthKML OutputShapefiles OutputGoogleMaps OutputCartesianGraph
        OutputTemporalGraphHTML""",
    "border analysis": "CalculateOliveira CalculateOliviera",
    "power evaluation": "PerformPowerEvaluation PowerCalculation PValues2PrespecifiedLLRs",
    "critical values": "CriticalValue",
    "a second, Gumbel p-value": "ReportGumbel",
}
# The translation reads these in the analyses where they matter.
_TRANSLATED = """
    CaseFile ControlFile PopulationFile CoordinatesFile CoordinatesType PrecisionCaseTimes StartDate
    EndDate GeographicalCoordinatesCheckType AnalysisType ModelType ScanAreas TimeAggregationUnits
    TimeAggregationLength MaxSpatialSizeInPopulationAtRisk UseDistanceFromCenterOption
    MaxSpatialSizeInDistanceFromCenter SpatialWindowShapeType NonCompactnessPenalty EllipseShapes
    EllipseAngles MinimumTemporalClusterSize MaxTemporalSize MaxTemporalSizeInterpretation
    IncludeClusters IncludePurelySpatial IncludePurelyTemporal RiskLimitHighClusters
    RiskLimitLowClusters RiskThresholdHighClusters RiskThresholdLowClusters
    MinimumCasesInLowRateClusters MinimumCasesInHighRateClusters TimeTrendAdjustmentType
    TimeTrendPercentage TimeTrendType TimeStratifiedAdjLength AdjustForWeeklyTrends
    AdjustForEarlierAnalyses PValueReportType EarlyTerminationThreshold MonteCarloReps IterativeScan
    IterativeScanMaxIterations IterativeScanMaxPValue ProspectiveFrequency ProspectiveFrequencyType
    ReportHierarchicalClusters CriteriaForReportingSecondaryClusters ReportGiniClusters
    GiniIndexClusterReportingType SpatialMaxima GiniIndexClustersPValueCutOff
    SimulatedDataMethodType PowerEvaluationsMethod StudyPeriodCheckType ResultsTitle Version
    UseGridFile GridFile UseNeighborsFile NeighborsFilename UseLocationsNetworkFile
    LocationsNetworkFilename UseMetaLocationsFile MultipleCoordinatesType IsotonicScan
    UseMaxCirclePopulationFileOption SpatialAdjustmentType UseAdjustmentsByRRFile
    AdjustmentsByKnownRelativeRisksFilename MultipleDataSetsPurposeType UseReportOnlySmallerClusters
    MaxSpatialSizeInPopulationAtRisk_Reported UseDistanceFromCenterOption_Reported
    MaxSpatialSizeInDistanceFromCenter_Reported UseMaxCirclePopulationFileOption_Reported
""".split()
# These concern SaTScan's own files and its run, or count only with another setting.
_DEPENDENT = r"""
    ResultsFile Output\w+ \w+(ASCII|DBase) \w*KM[LZ]\w* Launch\w+ TemporalGraph\w+ (Custom)?Email\w*
    \w*Linelist\w* ClusterSignificance\w+ CriticalValue\w+ ReportClusterRank
    ReportGiniIndexCoeffici?ents PrintAsciiColumnHeaders NumberParallelProcesses SuppressWarnings
    LogRunToHistoryFile ExecutionType ValidateParameters RandomSeed RandomlyGenerateSeed
    PrintSimulatedDataToFile DataSet\d+-Name (Case|Control|Population)File\d+
    (MetaLocations|AlternativeHypothesis|SimulatedData(In|Out)put)Filename
    MultipleLocationsFile PurposeLocationsNetworkFile MaxCirclePopulationFile Polygons?\d*
    \w+File(name|\d*)-Source(Type|FieldMap|Delimiter|Grouper|Skip|FirstRowHeader|LinelistFieldMap)
    Max(Spatial)?SizeInMaxCirclePopulationFile(_Reported)? Interval(Start|End)Range
    LogLinearPercentageType ProspectiveStartDate Drilldown\w+ NumBootstrapReplications
    \w*Oliv(ei|ie)ra\w+ \w*Power(Evaluation|Estimation)\w+ NumberPowerReplications LLR[12]
    PowerReplications TotalCases AdjustmentsFile
""".split()
_OLD_SIZES = ["MaxSpatialSizeInterpretation", "MaxReportedSpatialSizeInterpretation"]
_KNOWN = [*_TRANSLATED, *_OLD_SIZES, *" ".join(_FURTHER_OUTPUT.values()).split()]


def check_unused(settings: Settings) -> None:
    known = re.compile("|".join(_KNOWN + _DEPENDENT), re.IGNORECASE)
    unknown = [name for name in settings.entries if not known.fullmatch(name)]
    settings.gather(
        *(partial(_refuse_unknown, name=name) for name in unknown),
        *(partial(_note_output, output=output) for output in _FURTHER_OUTPUT),
        *(partial(_refuse_old_size, name=name) for name in _OLD_SIZES),
        _refuse_described_columns,
        _refuse_power_alone,
        _refuse_other_null,
    )


def _refuse_old_size(settings: Settings, name: str) -> None:
    settings.choice(name, 0, range(3), "meaning of a size")


def _refuse_described_columns(settings: Settings) -> None:
    if settings.flag(name := "LineListCaseFile"):
        cure = (
            "Pick the columns with the import wizard or `CaseFile-SourceFieldMap`, and turn it off"
        )
        settings.lacking(
            name, "reader for a case file whose first line describes its columns", cure
        )


def _refuse_power_alone(settings: Settings) -> None:
    if settings.flag("PerformPowerEvaluation"):
        settings.choice("PowerEvaluationsMethod", 0, [0], "power evaluation")


def _refuse_other_null(settings: Settings) -> None:
    settings.choice("SimulatedDataMethodType", 0, [0], "source of null data")


def _note_output(settings: Settings, output: str) -> None:
    names = _FURTHER_OUTPUT[output].split()
    if switched_on := [name for name in names if settings.word(name).lower() in ("y", "yes", "1")]:
        settings.note(switched_on, f"not carried over: {output}")


def _refuse_unknown(settings: Settings, name: str) -> None:
    if settings.word(name).lower() in ("n", "no"):
        settings.note(name, "riskscan does not know this setting, and took it to be off")
    elif settings.text(name):
        cure = suggestion(name, _KNOWN) or " If it leaves the answer as it is, delete the line"
        settings.refuse(name, f"riskscan does not know this setting.{cure}")
