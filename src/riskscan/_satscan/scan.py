"""The options of the scan."""

from riskscan._config.likelihoods import LIKELIHOODS
from riskscan._config.sweeps import GINI_SHARES, Ellipses
from riskscan._satscan.analysis import Keys, Kind, Time
from riskscan._satscan.parameters import Parameters

_SECONDARY = "no_overlap no_centres no_centre_in_stronger no_centre_in_weaker no_mutual_centres all"


def scan_options(given: Parameters, kind: Kind, time: Time) -> Keys:
    keys: Keys = {"method": ("exponential", "ModelType")}
    adjustments = _adjustments(given, kind, time)
    if kind.model != "exponential":
        keys = {"method": ("kulldorff", ""), "published": (True, "")}
        keys |= {"likelihood": (kind.model, "ModelType")} | adjustments
        if kind.purely and not kind.trends:
            keys["purely"] = kind.purely, "AnalysisType"
    if kind.prospective:
        keys["prospective"] = True, "AnalysisType"
    keys |= _directions(given, kind)
    if kind.purely != "temporal":
        keys |= _windows(given, kind)
    if kind.purely != "spatial":
        keys |= _spans(given, kind, time)
    likelihood = keys.get("likelihood", ["exponential"])[0]
    high = keys.get("direction", ["high"])[0] == "high"
    return keys | _listing(given, kind, time) | _test(given, kind, likelihood, high)


def _adjustments(given: Parameters, kind: Kind, time: Time) -> Keys:
    name, keys = "TimeTrendAdjustmentType", Keys()
    poisson = kind.model == "poisson" and kind.purely != "spatial"
    ours = [0, 3] + [4] * (not kind.purely) if poisson else [0]
    trend = given.choice(name, 0, ours, "adjustment for this analysis")
    adjust = {"trend": name} if trend == 3 else {}
    if trend == 4:
        if given.whole("TimeStratifiedAdjLength", time.length) not in (1, time.length):
            given.lacking("TimeStratifiedAdjLength", "strata of several periods", "Set it to 1")
        keys["likelihood"] = "stratified", f"ModelType, {name}"
    if kind.trends:
        given.choice("TimeTrendType", 0, [0], "trend")
        keys["likelihood"] = "trend", "AnalysisType"
    if kind.timed and given.flag(name := "AdjustForWeeklyTrends"):
        daily = (time.unit, time.length) == ("day", 1)
        if not daily or keys or kind.model not in ("poisson", "permutation"):
            given.lacking(name, "weekday adjustment but for daily Poisson and permutation scans")
        adjust["weekday"] = name
    return keys | ({"adjust": (list(adjust), ", ".join(adjust.values()))} if adjust else {})


def _directions(given: Parameters, kind: Kind) -> Keys:
    least = given.whole("MinimumCasesInHighRateClusters", 2), "MinimumCasesInHighRateClusters"
    if kind.model == "multinomial":
        return {"min_cases": least}
    direction = ["high", "low", "both"][given.choice("ScanAreas", 1, [1, 2, 3], "direction") - 1]
    for side in (side for side in ("High", "Low") if direction in (side.lower(), "both")):
        limited = given.flag(name := f"RiskLimit{side}Clusters")
        if limited and given.number(f"RiskThreshold{side}Clusters", 1) != 1:
            given.lacking(name, "limit on a cluster's risk")
    if direction != "high" and given.whole(name := "MinimumCasesInLowRateClusters", 0):
        given.lacking(name, "least number of cases in a low cluster", "Set it to 0")
    return {"direction": (direction, "ScanAreas"), "min_cases": least}


def _windows(given: Parameters, kind: Kind) -> Keys:
    name = "MaxSpatialSizeInPopulationAtRisk"
    keys: Keys = {"max_share": (_share(given.number(name, 50, 1e-9, 100)), name)}
    if given.flag("UseDistanceFromCenterOption"):
        name = "MaxSpatialSizeInDistanceFromCenter"
        keys["max_radius"] = given.number(name, 1, 1e-9), name
    if given.choice(name := "SpatialWindowShapeType", 0, [0, 1], "window"):
        if given.whole("CoordinatesType", 1):
            given.refuse(name, "ellipses need Cartesian coordinates. Project them, or use circles")
        usual = {key: ",".join(map(str, value)) for key, value in Ellipses() if key != "penalty"}
        shapes = given.numbers("EllipseShapes", usual["shapes"], 1)
        angles = given.numbers("EllipseAngles", usual["angles"], 1, 360)
        if len(angles) != len(shapes) or any(count % 1 for count in angles):
            given.refuse("EllipseAngles", "write a whole number for each of `EllipseShapes`")
        penalty = given.choice("NonCompactnessPenalty", 1, range(3), "penalty") / 2
        keys["ellipses"] = {
            "shapes": (shapes, "EllipseShapes"),
            "angles": (list(map(int, angles)), "EllipseAngles"),
            "penalty": (penalty, "NonCompactnessPenalty"),
        }
    return keys | {"ties": ("apart", "as SaTScan always has them")}


def _share(percent: float) -> float:
    return round(percent / 100, 14)


def _spans(given: Parameters, kind: Kind, time: Time) -> Keys:
    for name in () if kind.purely else ("IncludePurelySpatial", "IncludePurelyTemporal"):
        if given.flag(name):
            given.lacking(name, "such windows beside cylinders", "Turn it off, and scan them apart")
    given.choice("IncludeClusters", 0, [0, 1] if kind.prospective else [0], "range of dates")
    if kind.prospective:
        if given.flag(name := "AdjustForEarlierAnalyses"):
            given.lacking(name, "such test", "Turn it off, and go by `recurrence`")
        unit = given.choice(name := "ProspectiveFrequencyType", 0, range(6), "frequency")
        days = [time.days, 1, 7, 365.25 / 12, 365.25 / 4, 365.25][unit]
        if unit and abs(days * max(given.whole("ProspectiveFrequency", 1), 1) - time.days) > 1e-6:
            given.lacking(name, "recurrence but for one run a period", "Set it to 0")
    size, keys = given.number(name := "MaxTemporalSize", 50, 1e-9), Keys()
    if given.choice("MaxTemporalSizeInterpretation", 0, [0, 1], "limit"):
        longest = int(size)
    else:
        longest = int(given.number(name, 50, 1e-9, 100) * time.units / 100 + 1e-9)
        if time.length == 1 and not time.units % 1:
            keys["max_time_share"] = _share(size), name
    if longest < time.length:
        given.refuse(name, "this is less than one period. Raise it")
    keys = keys or {"max_duration": (time.duration(longest), name)}
    if (shortest := given.whole(name := "MinimumTemporalClusterSize", 1)) > time.length:
        keys["min_duration"] = time.duration(shortest + -shortest % time.length), name
    return keys


def _listing(given: Parameters, kind: Kind, time: Time) -> Keys:
    if given.flag("IterativeScan"):
        if kind.model == "exponential":
            given.lacking("IterativeScan", "iterative scan of survival")
        rounds = max(given.whole("IterativeScanMaxIterations", 10), 1)
        most = given.number("IterativeScanMaxPValue", 0.05, 1e-12, 1e12 if kind.prospective else 1)
        limits = {
            "max_rounds": (rounds, "IterativeScanMaxIterations"),
            # Above 1 it is a recurrence interval.
            "max_p": (most if most <= 1 else min(time.days / most, 1), "IterativeScanMaxPValue"),
        }
        return {"sequential": limits, "secondary": ("none", "IterativeScan: one for each round")}
    keys: Keys = {"secondary": ("none", "ReportHierarchicalClusters")}
    if kind.purely == "temporal":
        return {"secondary": ("none", "AnalysisType")}
    if given.flag("ReportHierarchicalClusters", True):
        rule = given.choice(name := "CriteriaForReportingSecondaryClusters", 0, range(6), "rule")
        keys["secondary"] = _SECONDARY.split()[rule], name
    # Where it is not stated, SaTScan has had it on since version 9.2.
    version = [int(part) for part in given.text("Version", "10").split(".") if part.isdecimal()]
    ours = kind.model in ("poisson", "bernoulli", "exponential")
    if not kind.timed and given.flag(name := "ReportGiniClusters", ours and version >= [9, 2]):
        if not ours:
            given.lacking(name, "Gini clusters for this model")
        given.choice("GiniIndexClusterReportingType", 0, [0], "list")
        usual = ",".join(str(round(100 * share)) for share in GINI_SHARES)
        shares = list(map(_share, given.numbers("SpatialMaxima", usual, 1e-9, 100)))
        keys["gini"] = shares == GINI_SHARES or shares, f"{name}, SpatialMaxima"
        name = "GiniIndexClustersPValueCutOff"
        if (alpha := given.number(name, 0.05, 1e-9, 0.999)) != 0.05:
            keys["alpha"] = alpha, name
    return keys


def _test(given: Parameters, kind: Kind, likelihood: str, high: bool) -> Keys:
    replicates = given.whole("MonteCarloReps", 999, 0, 999_999)
    keys: Keys = {"replicates": (replicates, "MonteCarloReps")}
    chosen = given.choice(name := "PValueReportType", 0, range(4), "p-value")
    holds = likelihood == "exponential" or "gumbel" in LIKELIHOODS[likelihood].takes.split()
    if chosen == 1 or replicates < 99:
        return keys
    if chosen == 3:
        if not holds:
            given.lacking(name, "Gumbel p-values for this model, where they are too small", "Use 1")
        return keys | {"p_value": ("gumbel", name)}
    stop = (replicates + 1) // 20, name
    if chosen == 2:
        stop = given.whole("EarlyTerminationThreshold", 50, 1), "EarlyTerminationThreshold"
    counted = kind.model in ("poisson", "bernoulli", "permutation") and not kind.trends
    in_categories = kind.model in ("ordinal", "multinomial") and not kind.timed
    fitted = holds and high and kind.purely != "temporal" and (counted or in_categories)
    p_value = "combined" if fitted and not chosen else "early_stop"
    return keys | {"p_value": (p_value, name), "stop_after": stop}
