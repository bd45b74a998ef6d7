"""Reading the kind of analysis and the study period from a SaTScan parameter file."""

import datetime as dt
import re

from riskscan._satscan.parameters import Parameters

_MODELS = dict(
    enumerate(["poisson", "bernoulli", "permutation", "ordinal", "exponential", "normal"])
)
_MODELS[7] = "multinomial"
_UNITS = {1: "year", 2: "month", 3: "day", 4: "period"}


class Settings(Parameters):
    """A parameter file with the facts on which most settings depend.

    Each is looked up anew, so that a step ends only if a fact that it needs was refused.
    """

    @property
    def _analysis(self) -> int:
        return self.choice("AnalysisType", 1, range(1, 7), "analysis")

    @property
    def purely(self) -> str | None:
        return {1: "spatial", 5: "spatial", 2: "temporal", 6: "temporal"}.get(self._analysis)

    @property
    def prospective(self) -> bool:
        return self._analysis in (4, 6)

    @property
    def trends(self) -> bool:
        """Whether the analysis is of spatial variation in temporal trends."""
        return self._analysis == 5

    @property
    def timed(self) -> bool:
        return self._analysis != 1

    @property
    def model(self) -> str:
        model = _MODELS[self.choice("ModelType", 0, _MODELS, "model")]
        if model != "poisson" and (self.trends or (model == "permutation" and self.purely)):
            why = f"it does not go with AnalysisType={self._analysis}. Change one of them"
            self.refuse("ModelType", why)
        if model == "exponential" and self.timed:
            self.lacking("ModelType", "survival scan over time", "Use AnalysisType=1")
        return model

    @property
    def further_sets(self) -> list[str]:
        """The numbers of the data sets after the first, as in `CaseFile2`."""
        matches = (re.fullmatch("casefile([0-9]{1,4})", name) for name in self.entries)
        numbers = sorted((x[1] for x in matches if x and self.entries[x[0]].value), key=int)
        for expected, number in enumerate(numbers, 2):
            if number != str(expected):
                self.refuse(f"CaseFile{number}", "number the further data sets 2, 3 and so on")
        return numbers

    @property
    def _precision(self) -> int:
        precision = self.choice("PrecisionCaseTimes", 1, range(5), "precision")
        if not precision and self.timed:
            self.refuse("PrecisionCaseTimes", "this analysis needs dated cases. Set it above 0")
        return precision

    @property
    def dated(self) -> bool:
        """Whether the case file has a column of times."""
        return self._precision > 0

    @property
    def unit(self) -> str | None:
        """The unit of time, which is 'period' for generic time and None for undated cases."""
        precision = self._precision
        if not self.timed:
            return {0: None, 4: "period"}.get(precision, "year")
        units = [4] if precision == 4 else range(1, precision + 1)
        if (unit := self.whole(name := "TimeAggregationUnits", 0)) not in units:
            self.refuse(name, f"with these dates, use one of {', '.join(map(str, units))}")
        return _UNITS[unit]

    @property
    def length(self) -> int:
        """The number of units of time in a period."""
        return self.whole("TimeAggregationLength", 1, 1) if self.timed else 1

    def time(self, name: str) -> dt.date | int:
        """Return the setting `StartDate` or `EndDate`, which is a number in generic time."""
        if self._precision == 4:
            if not 0 <= (number := self.whole(name, 0, -1e9)) < 30_000:
                self.refuse(name, "riskscan counts generic time from 0 to 29999. Shift all times")
            return number
        return self.date(name, "2000/1/1" if name == "StartDate" else "2000/12/31")

    @property
    def units(self) -> float:
        """The length of the study in units of time, such as months."""
        start, end = self.time("StartDate"), self.time("EndDate")
        if isinstance(start, int) or isinstance(end, int):
            count: float = int(str(end)) - int(str(start)) + 1
        else:
            count = (end - start).days + 1
        if count < 1 or end == dt.date.max:
            self.refuse("EndDate", "it must not be before `StartDate`. Correct one of them")
        if isinstance(start, int) or isinstance(end, int) or not self.timed or self.unit == "day":
            return count
        if (end + dt.timedelta(1)).day != 1:
            cure = "End on the last day of a month, or aggregate by days"
            self.lacking("EndDate", "months that start mid-month", cure)
        months = 12 * (end.year - start.year) + end.month - start.month + 1
        return (months - (start.day - 1) / 31) / (12 if self.unit == "year" else 1)

    @property
    def period_days(self) -> float:
        """The mean length of one period in days, or in units of generic time."""
        return self.length * {"year": 365.25, "month": 365.25 / 12}.get(self.unit or "", 1)
