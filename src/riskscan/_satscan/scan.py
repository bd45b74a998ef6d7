"""Translating SaTScan's settings into the options of the scan."""

from riskscan._config.likelihoods import LIKELIHOODS
from riskscan._config.sweeps import GINI_SHARES, Ellipses
from riskscan._satscan.analysis import Keys, Kind, Time
from riskscan._satscan.parameters import Parameters

_SECONDARY = "no_overlap no_centres no_centre_in_stronger no_centre_in_weaker no_mutual_centres all"


def scan_options(settings: Parameters, kind: Kind, time: Time) -> Keys:
    keys: Keys = {"method": ("exponential", "ModelType")}
    adjustments = _adjustments(settings, kind, time)
    if kind.model != "exponential":
        keys = {"method": ("kulldorff", ""), "published": (True, "")}
        keys |= {"likelihood": (kind.model, "ModelType")} | adjustments
        if kind.purely and not kind.trends:
            keys["purely"] = kind.purely, "AnalysisType"
    if kind.prospective:
        keys["prospective"] = True, "AnalysisType"
    keys |= _directions(settings, kind)
    if kind.purely != "temporal":
        keys |= _windows(settings, kind)
    if kind.purely != "spatial":
        keys |= _time_windows(settings, kind, time)
    likelihood = keys.get("likelihood", ["exponential"])[0]
    high = keys.get("direction", ["high"])[0] == "high"
    return keys | _selection(settings, kind, time) | _p_values(settings, kind, likelihood, high)


def _adjustments(settings: Parameters, kind: Kind, time: Time) -> Keys:
    name, keys = "TimeTrendAdjustmentType", Keys()
    poisson = kind.model == "poisson" and kind.purely != "spatial"
    supported = [0, 3] + [4] * (not kind.purely) if poisson else [0]
    trend = settings.choice(name, 0, supported, "adjustment for this analysis")
    adjust = {"trend": name} if trend == 3 else {}
    if trend == 4:
        if settings.whole("TimeStratifiedAdjLength", time.length) not in (1, time.length):
            settings.lacking("TimeStratifiedAdjLength", "strata of several periods", "Set it to 1")
        keys["likelihood"] = "stratified", f"ModelType, {name}"
    if kind.trends:
        settings.choice("TimeTrendType", 0, [0], "trend")
        keys["likelihood"] = "trend", "AnalysisType"
    if kind.timed and settings.flag(name := "AdjustForWeeklyTrends"):
        daily = (time.unit, time.length) == ("day", 1)
        if not daily or keys or kind.model not in ("poisson", "permutation"):
            settings.lacking(name, "weekday adjustment outside daily Poisson or permutation scans")
        adjust["weekday"] = name
    return keys | ({"adjust": (list(adjust), ", ".join(adjust.values()))} if adjust else {})


def _directions(settings: Parameters, kind: Kind) -> Keys:
    least = settings.whole("MinimumCasesInHighRateClusters", 2), "MinimumCasesInHighRateClusters"
    if kind.model == "multinomial":
        return {"min_cases": least}
    direction = ["high", "low", "both"][settings.choice("ScanAreas", 1, [1, 2, 3], "direction") - 1]
    for side in (side for side in ("High", "Low") if direction in (side.lower(), "both")):
        limited = settings.flag(name := f"RiskLimit{side}Clusters")
        if limited and settings.number(f"RiskThreshold{side}Clusters", 1) != 1:
            settings.lacking(name, "limit on a cluster's risk")
    if direction != "high" and settings.whole(name := "MinimumCasesInLowRateClusters", 0):
        settings.lacking(name, "minimum of cases for a low-rate cluster", "Set it to 0")
    return {"direction": (direction, "ScanAreas"), "min_cases": least}


def _windows(settings: Parameters, kind: Kind) -> Keys:
    name = "MaxSpatialSizeInPopulationAtRisk"
    keys: Keys = {"max_share": (_share(settings.number(name, 50, 1e-9, 100)), name)}
    if settings.flag("UseDistanceFromCenterOption"):
        name = "MaxSpatialSizeInDistanceFromCenter"
        keys["max_radius"] = settings.number(name, 1, 1e-9), name
    if settings.choice(name := "SpatialWindowShapeType", 0, [0, 1], "window"):
        if settings.whole("CoordinatesType", 1):
            settings.refuse(name, "ellipses need Cartesian coordinates. Project, or use circles")
        usual = {key: ",".join(map(str, value)) for key, value in Ellipses() if key != "penalty"}
        shapes = settings.numbers("EllipseShapes", usual["shapes"], 1)
        angles = settings.numbers("EllipseAngles", usual["angles"], 1, 360)
        if len(angles) != len(shapes) or any(count % 1 for count in angles):
            settings.refuse("EllipseAngles", "write a whole number for each of `EllipseShapes`")
        penalty = settings.choice("NonCompactnessPenalty", 1, range(3), "penalty") / 2
        keys["ellipses"] = {
            "shapes": (shapes, "EllipseShapes"),
            "angles": (list(map(int, angles)), "EllipseAngles"),
            "penalty": (penalty, "NonCompactnessPenalty"),
        }
    return keys | {"ties": ("apart", "as SaTScan always has them")}


def _share(percent: float) -> float:
    return round(percent / 100, 14)


def _time_windows(settings: Parameters, kind: Kind, time: Time) -> Keys:
    for name in () if kind.purely else ("IncludePurelySpatial", "IncludePurelyTemporal"):
        if settings.flag(name):
            settings.lacking(name, "such windows among cylinders", "Scan them in a separate run")
    settings.choice("IncludeClusters", 0, [0, 1] if kind.prospective else [0], "range of dates")
    if kind.prospective:
        if settings.flag(name := "AdjustForEarlierAnalyses"):
            settings.lacking(name, "such adjustment", "Turn it off, and use `recurrence`")
        unit = settings.choice(name := "ProspectiveFrequencyType", 0, range(6), "frequency")
        days = [time.days, 1, 7, 365.25 / 12, 365.25 / 4, 365.25][unit]
        count = max(settings.whole("ProspectiveFrequency", 1), 1) if unit else 1
        if abs(days * count - time.days) > 1e-6:
            settings.lacking(name, "frequency other than one run per period", "Set it to 0")
    size, keys = settings.number(name := "MaxTemporalSize", 50, 1e-9), Keys()
    if settings.choice("MaxTemporalSizeInterpretation", 0, [0, 1], "limit"):
        longest = int(size)
    else:
        longest = int(settings.number(name, 50, 1e-9, 100) * time.units / 100 + 1e-9)
        if time.length == 1 and not time.units % 1:
            keys["max_time_share"] = _share(size), name
    if longest < time.length:
        settings.refuse(name, "this is less than one period. Raise it")
    keys = keys or {"max_duration": (time.duration(longest), name)}
    if (shortest := settings.whole(name := "MinimumTemporalClusterSize", 1)) > time.length:
        keys["min_duration"] = time.duration(shortest + -shortest % time.length), name
    return keys


def _selection(settings: Parameters, kind: Kind, time: Time) -> Keys:
    if settings.flag("IterativeScan"):
        if kind.model == "exponential":
            settings.lacking("IterativeScan", "iterative scan of survival")
        rounds = max(settings.whole("IterativeScanMaxIterations", 10), 1)
        name = "IterativeScanMaxPValue"
        max_p = settings.number(name, 0.05, 1e-12, 1e12 if kind.prospective else 1)
        limits = {
            "max_rounds": (rounds, "IterativeScanMaxIterations"),
            # SaTScan reads a value above 1 as a recurrence interval in days.
            "max_p": (max_p if max_p <= 1 else min(time.days / max_p, 1), name),
        }
        return {"sequential": limits, "secondary": ("none", "IterativeScan: one for each round")}
    keys: Keys = {"secondary": ("none", "ReportHierarchicalClusters")}
    if kind.purely == "temporal":
        return {"secondary": ("none", "AnalysisType")}
    if settings.flag("ReportHierarchicalClusters", True):
        rule = settings.choice(name := "CriteriaForReportingSecondaryClusters", 0, range(6), "rule")
        keys["secondary"] = _SECONDARY.split()[rule], name
    # SaTScan has reported Gini clusters by default since version 9.2.
    version = [int(part) for part in settings.text("Version", "10").split(".") if part.isdecimal()]
    gini = kind.model in ("poisson", "bernoulli", "exponential")
    if not kind.timed and settings.flag(name := "ReportGiniClusters", gini and version >= [9, 2]):
        if not gini:
            settings.lacking(name, "Gini clusters for this model")
        settings.choice("GiniIndexClusterReportingType", 0, [0], "list")
        usual = ",".join(str(round(100 * share)) for share in GINI_SHARES)
        shares = list(map(_share, settings.numbers("SpatialMaxima", usual, 1e-9, 100)))
        keys["gini"] = shares == GINI_SHARES or shares, f"{name}, SpatialMaxima"
        name = "GiniIndexClustersPValueCutOff"
        if (alpha := settings.number(name, 0.05, 1e-9, 0.999)) != 0.05:
            keys["alpha"] = alpha, name
    return keys


def _p_values(settings: Parameters, kind: Kind, likelihood: str, high: bool) -> Keys:
    replicates = settings.whole("MonteCarloReps", 999, 0, 999_999)
    keys: Keys = {"replicates": (replicates, "MonteCarloReps")}
    chosen = settings.choice(name := "PValueReportType", 0, range(4), "p-value")
    gumbel_holds = likelihood == "exponential" or "gumbel" in LIKELIHOODS[likelihood].takes.split()
    if chosen == 1 or replicates < 99:
        return keys
    if chosen == 3:
        if not gumbel_holds:
            settings.lacking(name, "Gumbel p-values for this model (they are too small)", "Use 1")
        return keys | {"p_value": ("gumbel", name)}
    stop = (replicates + 1) // 20, name
    if chosen == 2:
        stop = settings.whole("EarlyTerminationThreshold", 50, 1), "EarlyTerminationThreshold"
    counted = kind.model in ("poisson", "bernoulli", "permutation") and not kind.trends
    in_categories = kind.model in ("ordinal", "multinomial") and not kind.timed
    use_gumbel = gumbel_holds and high and kind.purely != "temporal" and (counted or in_categories)
    p_value = "combined" if use_gumbel and not chosen else "early_stop"
    return keys | {"p_value": (p_value, name), "stop_after": stop}
