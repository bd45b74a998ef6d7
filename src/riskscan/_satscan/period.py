"""Translating SaTScan's study period and its aggregation into keys of `counts`."""

import datetime as dt
import re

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
    if settings.timed and units < 2 * length:
        why = "the study would have fewer than two periods. Shorten them, or lengthen the study"
        settings.refuse("TimeAggregationLength", why)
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


def refuse_times_outside(settings: Settings, name: str, rows: dict[int, list[str]]) -> None:
    """Refuse the rows of a case or control file that lie outside the study, as SaTScan does."""
    check = "StudyPeriodCheckType"
    if settings.choice(check, 0, range(2), "check") or not (settings.dated and settings.units):
        return
    start, end = (_parts(settings.time(bound)) for bound in ("StartDate", "EndDate"))
    times = {row[2]: line for line, row in reversed(rows.items()) if row[2:] and row[1] != "0"}
    outside = [
        (line, text)
        for text, line in times.items()
        if (time := _read_time(text, generic=settings.unit == "period"))
        and not start[: len(time)] <= time <= end[: len(time)]
    ]
    if outside:
        settings.refuse(
            name,
            f"in its line {min(outside)[0]}, {min(outside)[1]} lies outside the study. Correct it "
            f"or the study's dates, or set {check}=1 to leave such rows out",
        )


def _parts(time: dt.date | int) -> list[int]:
    return [time] if isinstance(time, int) else [time.year, time.month, time.day]


def _read_time(text: str, generic: bool) -> list[int]:
    """Return a time's parts, the year first. Return none if only the full reader can tell."""
    if generic:
        return [int(text)] if re.fullmatch("-?[0-9]{1,9}", text) else []
    if re.fullmatch(r"[0-9]{4}([-/.][0-9]{1,2}){0,2}", text):
        return [int(part) for part in re.split("[-/.]", text)]
    if re.fullmatch(r"([0-9]{1,2}[-/.]){1,2}[0-9]{4}", text):
        *others, year = map(int, re.split("[-/.]", text))
        return [year, *others]
    return []
