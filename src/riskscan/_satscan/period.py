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
    return _moving(settings, keys) if settings.prospective else keys


def _moving(settings: Settings, keys: Keys) -> Keys:
    """Return the keys of a prospective analysis, whose study period moves with its end."""
    if settings.unit != "day":
        # Months and years differ in length, so a fixed number of days would cut the first one.
        return keys | {"end": (keys["end"][0], "EndDate. Move it and `start` on for each period")}
    end = keys["end"][0], "EndDate. To move it each day, write `yesterday` or `today - 3 days`"
    days = int(settings.units), "StartDate: the study is this many days, up to `end`"
    return {"days": days} | {k: v for k, v in keys.items() if k != "start"} | {"end": end}
