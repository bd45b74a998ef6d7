"""Reading the kind of analysis and the study period from a SaTScan parameter file."""

import datetime as dt
from typing import Any, NamedTuple

from riskscan._satscan.parameters import Parameters

_MODELS = ["poisson", "bernoulli", "permutation", "ordinal", "exponential", "normal"]
_UNITS = {1: "year", 2: "month", 3: "day", 4: "period"}
Keys = dict[str, Any]  # config keys, each with nested Keys or (value, its SaTScan settings)


class Kind(NamedTuple):
    model: str
    purely: str | None
    prospective: bool
    trends: bool  # spatial variation in temporal trends

    @classmethod
    def of(cls, settings: Parameters) -> "Kind":
        analysis = settings.choice("AnalysisType", 1, range(1, 7), "analysis")
        model = settings.choice("ModelType", 0, [*range(6), 7], "model")
        purely = {1: "spatial", 5: "spatial", 2: "temporal", 6: "temporal"}.get(analysis)
        kind = cls([*_MODELS, "", "multinomial"][model], purely, analysis in (4, 6), analysis == 5)
        if (kind.trends and model) or (kind.model == "permutation" and purely):
            settings.refuse("ModelType", f"it does not go with AnalysisType={analysis}. Change one")
        if kind.model == "exponential" and analysis != 1:
            settings.lacking("ModelType", "survival scan over time", "Use AnalysisType=1")
        return kind

    @property
    def timed(self) -> bool:
        return self.purely != "spatial" or self.trends


class Time(NamedTuple):
    """The study period and its aggregation into periods of `length` units.

    `unit` is 'period' for SaTScan's generic time, and None if the cases have no dates.
    """

    unit: str | None
    length: int
    start: dt.date | int
    end: dt.date | int

    @classmethod
    def of(cls, settings: Parameters, kind: Kind) -> "Time":
        precision = settings.choice("PrecisionCaseTimes", 1, range(5), "precision")
        if kind.timed and not precision:
            settings.refuse("PrecisionCaseTimes", "this analysis needs dated cases. Set it above 0")
        unit, length = precision and (4 if precision == 4 else 1), 1
        if kind.timed:
            units = [4] if precision == 4 else range(1, precision + 1)
            if (unit := settings.whole(name := "TimeAggregationUnits", 0)) not in units:
                settings.refuse(name, f"with these dates, use one of {list(units)}")
            length = settings.whole("TimeAggregationLength", 1, 1)
        if precision == 4:
            first, last = (settings.whole(name, 0, -1e9) for name in ("StartDate", "EndDate"))
            return cls("period", length, first, last)
        start, end = settings.date("StartDate", "2000/1/1"), settings.date("EndDate", "2000/12/31")
        if not start <= end < dt.date.max:
            settings.refuse("EndDate", "it must not be before `StartDate`. Correct one of them")
        if kind.timed and unit != 3 and (end + dt.timedelta(1)).day != 1:
            cure = "End on the last day of a month, or aggregate by days"
            settings.lacking("EndDate", "months that start mid-month", cure)
        return cls(_UNITS.get(unit), length, start, end)

    @property
    def units(self) -> float:
        """Return the length of the study in units, such as months."""
        if isinstance(self.start, int) or isinstance(self.end, int):
            return int(str(self.end)) - int(str(self.start)) + 1
        if self.unit == "day":
            return (self.end - self.start).days + 1
        months = 12 * (self.end.year - self.start.year) + self.end.month - self.start.month + 1
        return (months - (self.start.day - 1) / 31) / (12 if self.unit == "year" else 1)

    @property
    def days(self) -> float:
        """Return the mean length of one period in days."""
        return self.length * {"year": 365.25, "month": 365.25 / 12}.get(self.unit or "", 1)

    def duration(self, units: int) -> str:
        if self.unit == "period":
            return f"{units // self.length} periods"
        return f"{units} {self.unit}{'s' * (units != 1)}"
