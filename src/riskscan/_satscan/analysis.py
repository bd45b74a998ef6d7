"""What kind of analysis a parameter file asks for, and over what time."""

import datetime as dt
from typing import Any, NamedTuple

from riskscan._satscan.parameters import Parameters

_MODELS = ["poisson", "bernoulli", "permutation", "ordinal", "exponential", "normal"]
_UNITS = {1: "year", 2: "month", 3: "day", 4: "period"}
Keys = dict[str, Any]  # each a Keys, or a value and the settings that it comes from


class Kind(NamedTuple):
    model: str
    purely: str | None
    prospective: bool
    trends: bool  # spatial variation in temporal trends

    @classmethod
    def of(cls, given: Parameters) -> "Kind":
        analysis = given.choice("AnalysisType", 1, range(1, 7), "analysis")
        model = given.choice("ModelType", 0, [*range(6), 7], "model")
        purely = {1: "spatial", 5: "spatial", 2: "temporal", 6: "temporal"}.get(analysis)
        kind = cls([*_MODELS, "", "multinomial"][model], purely, analysis in (4, 6), analysis == 5)
        if (kind.trends and model) or (kind.model == "permutation" and purely):
            given.refuse("ModelType", f"it does not go with AnalysisType={analysis}. Change either")
        if kind.model == "exponential" and analysis != 1:
            given.lacking("ModelType", "survival scan over time", "Use AnalysisType=1")
        return kind

    @property
    def timed(self) -> bool:
        return self.purely != "spatial" or self.trends


class Time(NamedTuple):
    """`unit` is 'period' where time is a mere number, and None where the cases have none."""

    unit: str | None
    length: int
    start: dt.date | int
    end: dt.date | int

    @classmethod
    def of(cls, given: Parameters, kind: Kind) -> "Time":
        precision = given.choice("PrecisionCaseTimes", 1, range(5), "precision")
        if kind.timed and not precision:
            given.refuse("PrecisionCaseTimes", "this analysis needs dated cases. Change either")
        unit, length = precision and (4 if precision == 4 else 1), 1
        if kind.timed:
            units = [4] if precision == 4 else range(1, precision + 1)
            if (unit := given.whole("TimeAggregationUnits", 0)) not in units:
                given.refuse("TimeAggregationUnits", f"with these dates, use one of {list(units)}")
            length = given.whole("TimeAggregationLength", 1, 1)
        if precision == 4:
            first, last = (given.whole(name, 0, -1e9) for name in ("StartDate", "EndDate"))
            return cls("period", length, first, last)
        start, end = given.date("StartDate", "2000/1/1"), given.date("EndDate", "2000/12/31")
        if not start <= end < dt.date.max:
            given.refuse("EndDate", "it must not be before `StartDate`. Correct either")
        if kind.timed and unit != 3 and (end + dt.timedelta(1)).day != 1:
            given.lacking(
                "EndDate", "months that start mid-month", "End with a month, or count days"
            )
        return cls(_UNITS.get(unit), length, start, end)

    @property
    def units(self) -> float:
        """In the study."""
        if isinstance(self.start, int) or isinstance(self.end, int):
            return int(str(self.end)) - int(str(self.start)) + 1
        if self.unit == "day":
            return (self.end - self.start).days + 1
        months = 12 * (self.end.year - self.start.year) + self.end.month - self.start.month + 1
        return (months - (self.start.day - 1) / 31) / (12 if self.unit == "year" else 1)

    @property
    def days(self) -> float:
        """In a period."""
        return self.length * {"year": 365.25, "month": 365.25 / 12}.get(self.unit or "", 1)

    def duration(self, units: int) -> str:
        if self.unit == "period":
            return f"{units // self.length} periods"
        return f"{units} {self.unit}{'s' * (units != 1)}"
