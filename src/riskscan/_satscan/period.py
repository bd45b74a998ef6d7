"""Translating SaTScan's study period and its aggregation into keys of `counts`."""

import datetime as dt

from riskscan._satscan.analysis import Settings
from riskscan._satscan.parameters import Keys


def period_keys(settings: Settings) -> Keys:
    keys = settings.gather(
        lambda _: {"start": (str(settings.time("StartDate")), "StartDate")},
        lambda _: {"end": (str(settings.time("EndDate")), "EndDate")},
        lambda _: {"period_unit": (settings.unit, "TimeAggregationUnits" * settings.timed)},
        lambda _: {"period_length": (settings.length, "TimeAggregationLength")},
    )
    units, unit, length, end = (
        settings.units,
        settings.unit,
        settings.length,
        settings.time("EndDate"),
    )
    if settings.model == "exponential" or (unit is None and settings.model != "poisson"):
        return {}
    if settings.timed and unit == "year" and isinstance(end, dt.date) and end.month != 12:
        keys["period_unit"] = "month", "TimeAggregationUnits: years, counted back from the end"
        keys["period_length"] = 12 * length, "TimeAggregationLength"
    elif length == 1 and not units % 1:
        del keys["period_length"]
    if unit in (None, "period"):
        del keys["period_unit"]
    return keys
