"""Translating SaTScan's rules for which clusters are listed."""

from riskscan._config.sweeps import GINI_SHARES
from riskscan._satscan.analysis import Settings
from riskscan._satscan.parameters import Keys
from riskscan._satscan.signals import as_p_value

_SECONDARY = "no_overlap no_centres no_centre_in_stronger no_centre_in_weaker no_mutual_centres all"
_GINI = "ReportGiniClusters"


def selection_keys(settings: Settings) -> Keys:
    return settings.gather(_secondary, _rounds, _gini)


def _secondary(settings: Settings) -> Keys:
    if settings.flag("IterativeScan"):
        return {"secondary": ("none", "IterativeScan: one for each round")}
    if settings.purely == "temporal":
        return {"secondary": ("none", "AnalysisType")}
    if not settings.flag(name := "ReportHierarchicalClusters", True):
        return {"secondary": ("none", name)}
    rule = settings.choice(name := "CriteriaForReportingSecondaryClusters", 0, range(6), "rule")
    return {"secondary": (_SECONDARY.split()[rule], name)}


def _rounds(settings: Settings) -> Keys:
    if not settings.flag("IterativeScan"):
        return {}
    if settings.model == "exponential":
        settings.lacking("IterativeScan", "iterative scan of survival")
    rounds = max(settings.whole(count := "IterativeScanMaxIterations", 0), 1)
    name = "IterativeScanMaxPValue"
    max_p = as_p_value(settings, name, settings.number(name, 0.05))
    if not max_p:  # no cluster can pass it
        return {"sequential": {"max_rounds": (1, name)}}
    return {"sequential": {"max_rounds": (rounds, count), "max_p": (max_p, name)}}


def lists_gini_clusters(settings: Settings) -> bool:
    return bool(_gini(settings))


def _gini(settings: Settings) -> Keys:
    if settings.timed or not settings.flag(_GINI):
        return {}
    iterative = settings.flag("IterativeScan")
    counted = settings.model in ("poisson", "bernoulli", "exponential")
    if iterative or settings.further_sets or not counted:
        if not (iterative or settings.flag("ReportHierarchicalClusters", True)):
            settings.lacking(_GINI, "Gini clusters here", "Set ReportHierarchicalClusters=y")
        settings.note(_GINI, "not carried over: Gini clusters, which this analysis cannot have")
        return {}
    if settings.choice(name := "GiniIndexClusterReportingType", 0, range(2), "list"):
        settings.note(name, "not carried over: the Gini clusters of sizes other than the best")
    usual = ",".join(str(round(100 * share)) for share in GINI_SHARES)
    shares = [round(x / 100, 14) for x in settings.numbers("SpatialMaxima", usual, 1e-9, 100)]
    keys: Keys = {"gini": (shares == GINI_SHARES or shares, f"{_GINI}, SpatialMaxima")}
    name = "GiniIndexClustersPValueCutOff"
    if (alpha := settings.number(name, 0.05, 1e-9, 0.999)) != 0.05:
        keys["alpha"] = alpha, name
    return keys
