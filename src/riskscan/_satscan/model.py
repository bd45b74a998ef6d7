"""Translating SaTScan's probability model, its adjustments and its limits on a cluster's cases."""

import math
from functools import partial

from riskscan._config.likelihoods import ALL_LIKELIHOODS
from riskscan._satscan.analysis import Settings
from riskscan._satscan.parameters import Keys

_TREND = "TimeTrendAdjustmentType"


def likelihood(settings: Settings) -> str:
    if settings.trends:
        settings.choice("TimeTrendType", 0, [0], "trend")
        return "trend"
    return "stratified" if _time_adjustment(settings) == "stratified" else settings.model


def direction(settings: Settings) -> str:
    if settings.model == "multinomial":
        return "high"
    return ["high", "low", "both"][settings.choice("ScanAreas", 1, [1, 2, 3], "direction") - 1]


def model_keys(settings: Settings) -> Keys:
    return settings.gather(
        _method,
        _adjustments,
        _direction,
        _combination,
        _fewest_cases,
        _fewest_low_cases,
        risk_limits,
    )


def risk_limits(settings: Settings) -> Keys:
    return settings.gather(partial(_risk_limit, side="High"), partial(_risk_limit, side="Low"))


def _method(settings: Settings) -> Keys:
    if (name := likelihood(settings)) == "exponential":
        return {"method": (name, "ModelType")}
    source = {"trend": "AnalysisType", "stratified": f"ModelType, {_TREND}"}.get(name, "ModelType")
    keys: Keys = {"method": ("kulldorff", ""), "published": (True, "")}
    keys["likelihood"] = name, source
    if settings.purely and not settings.trends:
        keys["purely"] = settings.purely, "AnalysisType"
    return keys


def _adjustments(settings: Settings) -> Keys:
    sources = settings.gather(_for_time, _for_weekday, _for_space)
    return {"adjust": (list(sources), ", ".join(sources.values()))} if sources else {}


def _time_adjustment(settings: Settings) -> str | None:
    """Return `time`, `trend` or `stratified`, or None if SaTScan makes no adjustment for time."""
    if not settings.timed or settings.model not in ("poisson", "bernoulli"):
        return None
    if settings.word(_TREND) == "2" and not settings.number("TimeTrendPercentage", 0, -100):
        return None
    supported = [0, 1, 3, 4] if settings.purely is None else [0, 3]
    if settings.trends or settings.model == "bernoulli":
        supported = [0]
    chosen = settings.choice(_TREND, 0, supported, "adjustment for this analysis")
    return {1: "time", 3: "trend", 4: "stratified"}.get(chosen)


def _for_time(settings: Settings) -> Keys:
    adjustment, name = _time_adjustment(settings), "TimeStratifiedAdjLength"
    if adjustment == "stratified" and settings.whole(name, 1) not in (1, settings.length):
        settings.lacking(name, "strata of several periods", "Set it to 1")
    if adjustment == "time":
        text = "riskscan's replicates keep each period's total, as the adjusted data do. SaTScan's"
        settings.note(_TREND, f"{text} do not, so its p-values can be larger")
    return {} if adjustment in (None, "stratified") else {adjustment: _TREND}


def _for_weekday(settings: Settings) -> Keys:
    if not (settings.timed and settings.flag(name := "AdjustForWeeklyTrends")):
        return {}
    counted = settings.model in ("poisson", "permutation") and not settings.trends
    if not counted or (settings.unit, settings.length) != ("day", 1):
        settings.lacking(name, "weekday adjustment outside daily Poisson or permutation scans")
    # An adjustment for each single day already allows for the day of the week.
    return {} if _time_adjustment(settings) in ("time", "stratified") else {"weekday": name}


def _for_space(settings: Settings) -> Keys:
    if not settings.choice(name := "SpatialAdjustmentType", 0, range(3), "adjustment"):
        return {}
    if settings.purely == "temporal" or settings.model == "permutation":  # it is implied
        return {}
    if settings.purely or settings.model != "poisson":
        settings.lacking(name, "adjustment for space outside space-time Poisson scans")
    text = "riskscan's replicates keep each area's total, as the adjusted data do. SaTScan's do"
    settings.note(name, f"{text} not, so its p-values can be larger")
    if _time_adjustment(settings) == "time" or _for_weekday(settings):
        text = "SaTScan adjusts for space and for time one after the other, and riskscan then makes"
        settings.note(name, f"{text} each area's total fit. The statistics can differ a little")
    return {"space": name}


def _direction(settings: Settings) -> Keys:
    chosen = direction(settings)
    return {} if settings.model == "multinomial" else {"direction": (chosen, "ScanAreas")}


def _fewest_cases(settings: Settings) -> Keys:
    if settings.model in ("ordinal", "multinomial"):
        return {"min_cases": (2, "as SaTScan always has it in this model")}
    return {"min_cases": (settings.whole(name := "MinimumCasesInHighRateClusters", 2), name)}


def _fewest_low_cases(settings: Settings) -> Keys:
    if direction(settings) == "high":
        return {}
    if settings.model == "ordinal":
        return {"min_low_cases": (2, "as SaTScan always has it in this model")}
    least = settings.whole(name := "MinimumCasesInLowRateClusters", 0)
    if settings.model == "normal":
        return {"min_low_cases": (max(least, 2), f"{name}, or 2 if that is more")}
    if least:
        settings.lacking(name, "minimum of cases for a low-rate cluster", "Set it to 0")
    return {}


def _risk_limit(settings: Settings, side: str) -> Keys:
    switch, name = f"RiskLimit{side}Clusters", f"RiskThreshold{side}Clusters"
    if not settings.flag(switch):
        return {}
    key, bounds = ("min_risk", (1, math.inf)) if side == "High" else ("max_risk", (0, 1))
    if direction(settings) not in (side.lower(), "both"):
        return {}
    if (limit := settings.number(name, 1, *bounds)) == 1:
        return {}
    if key not in ALL_LIKELIHOODS[likelihood(settings)].takes.split():
        settings.lacking(switch, "limit on a cluster's risk in this model")
    return {key: (limit, name)}


def _combination(settings: Settings) -> Keys:
    if not settings.further_sets:
        return {}
    purpose = settings.choice(name := "MultipleDataSetsPurposeType", 0, range(2), "purpose")
    return {"combine": (["multivariate", "adjustment"][purpose], name)}
