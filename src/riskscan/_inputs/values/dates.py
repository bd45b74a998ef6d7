"""The days that a label stands for."""

import datetime as dt
import re
from collections.abc import Sequence

import pandas as pd

from riskscan._errors import RiskscanError, listing

Span = tuple[int, int]  # first day and the day after the last, as ordinals
_YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_RANGE = re.compile(rf"{_YEAR}\s*(?:[-/_\u2013\u2014]|to)\s*(\d\d|\d{{4}})")
_PART = re.compile(rf"{_YEAR}[-/ .]?([QTMW]?)(\d\d?)", re.IGNORECASE)
_FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d.%m.%Y", "%d.%m.%y"),
    *(f"{order}{year}" for year in ("%Y", "%y") for order in ("%d/%m/", "%m/%d/")),
    *("%d-%m-%Y", "%m-%d-%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y"),
    *("%b %d, %Y", "%B %d, %Y", "%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%m/%Y", "%m-%Y", "%m.%Y"),
]


def _span(period: pd.Period) -> Span:
    return period.start_time.toordinal(), period.end_time.toordinal() + 1


def _years(first: int, last: int) -> Span:
    return dt.date(first, 1, 1).toordinal(), dt.date(last + 1, 1, 1).toordinal()


def _calendar_span(label: str, months: bool) -> Span | None:
    """A year, a range of years, a quarter, a month or an ISO week."""
    if re.fullmatch(_YEAR, label):
        return _years(int(label), int(label))
    label = re.sub(r"^([QT][1-4])[-/ ]?(\d{4})$", r"\2\1", label, flags=re.IGNORECASE)
    part, years = _PART.fullmatch(label), _RANGE.fullmatch(label)
    try:
        if part and (part[2] or months):
            year, kind, number = int(part[1]), part[2].upper(), int(part[3])
            if kind == "W":
                monday = dt.date.fromisocalendar(year, number, 1).toordinal()
                return monday, monday + 7
            text = f"{year}Q{number}" if kind in ("Q", "T") else f"{year}-{number:02}"
            return _span(pd.Period(text))
        if years:
            first, last = int(years[1]), int(years[2])
            last = last if last > 99 else first + (last - first) % 100
            return _years(first, last) if first <= last else None
    except ValueError:
        pass
    return None


def _seasons(labels: Sequence[str]) -> list[Span] | None:
    """Labels such as 2019/20 and 2020/21, which are twelve months each. They start in July here."""
    found = [re.fullmatch(rf"{_YEAR} ?/ ?(\d\d|\d{{4}})", label) for label in labels]
    years = [int(m[1]) for m in found if m and str(int(m[1]) + 1).endswith(m[2])]
    if len(years) < len(labels) or set(years).isdisjoint(year + 1 for year in years):
        return None
    return [(dt.date(y, 7, 1).toordinal(), dt.date(y + 1, 7, 1).toordinal()) for y in years]


def read_spans(labels: Sequence[str], place: str, date_format: str | None) -> list[Span] | None:
    """The days behind each label, or None if the labels are not all dates."""
    if date_format is None:
        bare = [match for match in map(_PART.fullmatch, labels) if match and not match[2]]
        seasons = all((int(m[1]) + 1) % 100 == int(m[3]) for m in bare)
        months = not seasons and all(1 <= int(m[3]) <= 12 for m in bare)
        spans = [_calendar_span(label, months) for label in labels]
        if None not in spans:
            return _seasons(labels) or [span for span in spans if span]
        labels = [re.sub(r"[ T]\d\d?:\d\d.*$", "", label) for label in labels]

    readings: dict[tuple[Span, ...], str] = {}
    for form in [date_format] if date_format else _FORMATS:
        days = []
        for label in labels:
            try:
                days.append(dt.datetime.strptime(label, form))
                if form == "%Y%m%d" and not re.fullmatch(rf"{_YEAR}\d{{4}}", label):
                    raise ValueError
            except (ValueError, re.error):
                if date_format:
                    raise RiskscanError(
                        f"{place}: {label!r} does not fit `date_format` {form!r}. Correct either."
                    ) from None
                break
        else:
            unit = (
                "D" if "%d" in form or "%j" in form else "M" if re.search("%[mbB]", form) else "Y"
            )
            readings.setdefault(tuple(_span(pd.Period(day, unit)) for day in days), form)
    if len(readings) > 1:
        one, other = list(readings)[:2]
        label = next(label for label, a, b in zip(labels, one, other, strict=True) if a != b)
        raise RiskscanError(
            f"{place}: in {label!r} the day could come first or second. Set `counts.date_format` "
            f"to one of {listing(readings.values())}."
        )
    return list(next(iter(readings))) if readings else None
