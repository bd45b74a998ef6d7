"""Checking the SaTScan settings without a config key: unsupported ones and harmless ones."""

import re

from riskscan._satscan.parameters import Parameters

# Each changes the answer or adds to it, unless it is n or 0.
_LACKING = {
    "UseGridFile": "centres from a grid file",
    "UseNeighborsFile": "windows from a neighbours file",
    "UseMetaLocationsFile": "meta locations",
    "UseLocationsNetworkFile": "distances along a network",
    "MultipleCoordinatesType": "areas with several points",
    "UseMaxCirclePopulationFileOption": "limit by a second population",
    "UseReportOnlySmallerClusters": "lower limit for the clusters that are reported",
    "IsotonicScan": "isotonic scan",
    "SpatialAdjustmentType": "such spatial adjustment",
    "UseAdjustmentsByRRFile": "adjustment by known risks",
    "PerformStandardDrilldown": "drilldown",
    "PerformBernoulliDrilldown": "drilldown",
    "CalculateOliveira": "border analysis",
    "CalculateOliviera": "border analysis",
    "PerformPowerEvaluation": "such power evaluation",
    "PowerCalculation": "such power evaluation",
    "SimulatedDataMethodType": "null data from a file",
}
# These concern SaTScan's own files and its run, or count only with a setting that was refused.
_HARMLESS = r"""
    Results(File|Title) Output\w+ \w+(ASCII|DBase) \w*KM[LZ]\w* LaunchMapViewer TemporalGraph\w+
    (Custom)?Email\w* \w*Linelist\w* \w+-SourceLinelist\w* ClusterSignificance\w+ CriticalValue\w*
    ReportClusterRank ReportGumbel ReportGiniIndexCoefficents PrintAsciiColumnHeaders
    NumberParallelProcesses SuppressWarnings LogRunToHistoryFile ExecutionType ValidateParameters
    RandomSeed RandomlyGenerateSeed PrintSimulatedDataToFile SimulatedData(In|Out)putFilename
    DataSet\d+-Name MultipleDataSetsPurposeType StudyPeriodCheckType GridFile \w+Filename
    MultipleLocationsFile PurposeLocationsNetworkFile (Grid|MaxCirclePopulation)File(-\w+)?
    \w+Filename-\w+ MaxSpatialSizeInMaxCirclePopulationFile \w+_Reported Interval(Start|End)Range
    RiskThreshold(High|Low)Clusters TimeTrendPercentage LogLinearPercentageType ProspectiveStartDate
    Drilldown\w+ NumBootstrapReplications \w*Oliv(ei|ie)ra\w+ \w*Power(Evaluation|Estimation)\w+
    NumberPowerReplications PValues2PrespecifiedLLRs LLR[12] Version
""".split()
# These matter only in some analyses, whose translation reads them.
_CONDITIONAL = r"""
    (Case|Control|Population|Coordinates)File(-Source\w+)? (Start|End)Date
    TimeAggregation(Units|Length) MinimumTemporalClusterSize MaxTemporalSize(Interpretation)?
    Include(Clusters|Purely\w+) TimeTrendType TimeStratifiedAdjLength
    AdjustFor(WeeklyTrends|EarlierAnalyses) ScanAreas ProspectiveFrequency(Type)?
    MaxSpatialSizeIn(PopulationAtRisk|DistanceFromCenter) UseDistanceFromCenterOption
    SpatialWindowShapeType NonCompactnessPenalty Ellipse(Shapes|Angles) RiskLimit(High|Low)Clusters
    MinimumCasesInLowRateClusters EarlyTerminationThreshold IterativeScanMax(Iterations|PValue)
    Report(Hierarchical|Gini)Clusters SpatialMaxima CriteriaForReportingSecondaryClusters
    GiniIndexCluster(ReportingType|sPValueCutOff)
""".split()


def refuse_lacking(settings: Parameters) -> None:
    for name, what in _LACKING.items():
        if settings.text(name, "n").lower() not in ("n", "no", "0"):
            settings.lacking(name, what)
    if settings.text("GridFile") and not settings.text("UseGridFile"):
        settings.lacking("GridFile", _LACKING["UseGridFile"], "Empty it, if you can do without")


def refuse_unknown(settings: Parameters) -> None:
    """Raise an error for a setting that is unread and unknown. Call this after all are read."""
    for name in settings.unread():
        if re.match(r"(Case|Control|Population)File\d", name, re.IGNORECASE):
            settings.lacking(name, "scan of several data sets", "Keep one")
        if not re.fullmatch("|".join(_HARMLESS + _CONDITIONAL), name, re.IGNORECASE):
            cure = "If it leaves the answer as it is, delete the line"
            settings.refuse(name, f"riskscan does not know this setting. {cure}")
