"""Regular series of dates, in equal steps of days, weeks, months, quarters or years."""

import datetime as dt
import math
from collections.abc import Collection
from dataclasses import dataclass

from riskscan._inputs.values.dates import Span, months


def _month(day: int) -> int:
    date = dt.date.fromordinal(day)
    return 12 * date.year + date.month - 1


@dataclass(frozen=True)
class Series:
    """Steps of `length` days or months, of which step 0 starts on the day or month `origin`."""

    length: int
    monthly: bool = False
    origin: int = 0

    @classmethod
    def of_unit(cls, unit: str, sunday: bool) -> "Series":
        if unit in ("week", "day"):
            return cls(7, origin=int(not sunday)) if unit == "week" else cls(1)
        return cls({"year": 12, "quarter": 3, "month": 1}[unit], monthly=True)

    @classmethod
    def through(cls, spans: Collection[Span]) -> "Series | None":
        """Return the coarsest series that gives each span its step, or None if there is none.

        A single day may stand for its whole step.
        """
        starts = sorted(first for first, _ in spans)
        if any(end - first > 1 for first, end in spans):
            first, end = min(spans)
            by_month = cls(max(_month(end) - _month(first), 1), True, _month(first))
            for series in (by_month, cls(end - first, origin=first)):
                if all(series.span(series.number(span[0])) == span for span in spans):
                    return series
            return None
        days = [dt.date.fromordinal(day) for day in starts]
        ends = all((day + dt.timedelta(1)).day == 1 for day in days)
        if len(days) > 1 and (ends or len({day.day for day in days}) == 1):
            step = math.gcd(*(_month(day) - _month(starts[0]) for day in starts))
            return cls(math.gcd(step, 12), monthly=True)
        step = math.gcd(*(day - starts[0] for day in starts))
        return cls(step if step and step % 7 == 0 else 1, origin=starts[0])

    @property
    def days(self) -> float:
        return self.length * (365.25 / 12 if self.monthly else 1)

    def number(self, day: int) -> int:
        return ((_month(day) if self.monthly else day) - self.origin) // self.length

    def span(self, number: int) -> Span:
        first = self.origin + number * self.length
        return months(first, self.length) if self.monthly else (first, first + self.length)

    def label(self, number: int) -> str:
        first, last = (dt.date.fromordinal(day - end) for end, day in enumerate(self.span(number)))
        if self.monthly and (first.month - 1) % self.length == 0 and self.length in (1, 3, 12):
            part = {1: f"-{first.month:02}", 3: f"Q{first.month // 3 + 1}", 12: ""}[self.length]
            return f"{first.year}{part}"
        if self.monthly and self.length % 12 == 0:
            return f"{first.year}{'-' if first.month == 1 else '/'}{last.year}"
        if self.days == 7 and first.weekday() in (0, 6):
            middle = (first + dt.timedelta(3)).timetuple()
            return f"{middle.tm_year}-W{(middle.tm_yday + 6) // 7:02}"
        return str(first) if first == last else f"{first}/{last}"
