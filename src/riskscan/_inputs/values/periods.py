"""Period labels: what time they stand for, their order, and gaps between them."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError, listing
from riskscan._inputs.limits import check_limit
from riskscan._types import Note

Span = tuple[int, int]  # first day and the day after the last, as ordinals
ONLY_PERIOD = "1"
_UNITS = {"year": "Y", "quarter": "Q", "month": "M", "week": "W", "day": "D"}
_YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_RANGE = re.compile(rf"{_YEAR}\s*(?:[-/_\u2013\u2014]|to)\s*(\d\d|\d{{4}})")
_PART = re.compile(rf"{_YEAR}[-/ .]?([QTMW]?)(\d\d?)", re.IGNORECASE)
_FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d.%m.%Y", "%d.%m.%y"),
    *(f"{order}{year}" for year in ("%Y", "%y") for order in ("%d/%m/", "%m/%d/")),
    *("%d-%m-%Y", "%m-%d-%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y"),
    *("%b %d, %Y", "%B %d, %Y", "%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%m/%Y", "%m-%Y", "%m.%Y"),
]


@dataclass(frozen=True)
class Periods:
    """Labels in time order, with their days where they are dates."""

    labels: tuple[str, ...]
    spans: tuple[Span, ...] | None
    position: dict[str, int]  # of every label as it is written in the file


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


def clean_label(label: str) -> str:
    """'2020.0' is the year 2020."""
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", label)


def order_periods(
    written: Sequence[str],
    place: str,
    notes: list[Note],
    *,
    given: Sequence[str] | None = None,
    unit: str | None = None,
    date_format: str | None = None,
    fill: bool = False,
) -> Periods:
    """Put labels in time order. With `fill`, whole periods that are absent are put in."""
    labels = [clean_label(label) for label in written]
    if given is not None and unit is None:
        if strays := [label for label in labels if label not in given]:
            raise RiskscanError(f"{place}: add {listing(strays)} to `counts.periods`.")
        order = tuple(dict.fromkeys(given))
        try:
            spans = read_spans(order, place, date_format)
        except RiskscanError:
            spans = None  # the order is given, so doubtful dates only matter for a census
        position = {w: order.index(label) for w, label in zip(written, labels, strict=True)}
        return Periods(order, tuple(spans) if spans else None, position)

    spans = read_spans(labels, place, date_format)
    if spans is None and unit is not None:
        raise RiskscanError(
            f"{place}: {listing(labels, 3)} are not all dates, which `period_unit` needs. "
            "Correct them, or set `counts.date_format`."
        )
    keys = spans or _numbered(labels, place)
    names = dict(zip(reversed(keys), reversed(labels), strict=True))
    if unit is not None:
        keys, names = _grouped(keys, labels, unit, place)
    elif fill:
        names = _filled(names, spans is not None, place)
    ordered = sorted(names)
    check_limit("periods", len(ordered), place)
    for before, after in pairwise(ordered):
        if after[0] < before[1]:
            raise RiskscanError(
                f"{place}: the periods {names[before]!r} and {names[after]!r} overlap, so cases "
                "would count twice. List the wider one under `counts.totals`, or filter with "
                "`counts.where`."
            )
    _report_gaps(ordered, names, place, notes)
    index = {key: number for number, key in enumerate(ordered)}
    return Periods(
        tuple(names[key] for key in ordered),
        _stretched(ordered) if spans and unit is None else tuple(ordered) if spans else None,
        {label: index[key] for label, key in zip(written, keys, strict=True)},
    )


def _numbered(labels: list[str], place: str) -> list[Span]:
    """Labels that differ only in one whole number, such as 'P1' to 'P10'."""
    if len(set(labels)) == 1:
        return [(0, 1)] * len(labels)
    parts = [re.fullmatch(r"(\D*?)(-?\d+)(\D*)", label) for label in labels]
    if all(parts) and len({(part[1].lower(), part[3].lower()) for part in parts if part}) == 1:
        numbers = [abs(int(part[2])) if part[1] else int(part[2]) for part in parts if part]
        return [(number, number + 1) for number in numbers]
    odd = [label for label in labels if not label.isdigit()]
    raise RiskscanError(
        f"{place}: the time order of the periods cannot be read from {listing(odd, 5)}. Correct "
        "them, set `counts.date_format`, or list all periods in order under `counts.periods`."
    )


def _grouped(
    spans: list[Span], labels: list[str], unit: str, place: str
) -> tuple[list[Span], dict[Span, str]]:
    periods = [pd.Period(dt.date.fromordinal(first), _UNITS[unit]) for first, _ in spans]
    keys = [_span(period) for period in periods]
    for label, span, key in zip(labels, spans, keys, strict=True):
        if span[1] > key[1]:
            raise RiskscanError(
                f"{place}: {label!r} does not lie within one {unit}. Set a longer `period_unit`."
            )
    check_limit("periods", max(periods).ordinal - min(periods).ordinal + 1, place)
    return keys, {
        _span(period): period.start_time.strftime("%G-W%V") if unit == "week" else str(period)
        for period in pd.period_range(min(periods), max(periods))
    }


def _filled(names: dict[Span, str], dated: bool, place: str) -> dict[Span, str]:
    """Add absent years or numbers, if the labels are such and mostly follow one another."""
    if not all(label.isdigit() and len(label) <= 4 for label in names.values()):
        return names
    numbers = sorted(map(int, names.values()))
    if len(numbers) < 2 or min(np.diff(numbers)) != 1:
        return names
    check_limit("periods", numbers[-1] - numbers[0] + 1, place)
    every = range(numbers[0], numbers[-1] + 1)
    return {(_years(n, n) if dated else (n, n + 1)): str(n) for n in every} | names


def _stretched(spans: list[Span]) -> tuple[Span, ...]:
    """Single dates a week or more apart stand for the time up to the next one."""
    starts = [first for first, _ in spans]
    if len(spans) < 2 or any(end - first > 1 for first, end in spans) or min(np.diff(starts)) < 7:
        return tuple(spans)
    step = int(min(np.diff(starts)))
    return tuple((first, first + step) for first in starts)


def _report_gaps(spans: list[Span], names: dict[Span, str], place: str, notes: list[Note]) -> None:
    steps = [after[0] - before[0] for before, after in pairwise(spans)]
    points = all(end - first == 1 for first, end in spans)
    gaps = [
        f"{names[before]} and {names[after]}"
        for (before, after), step in zip(pairwise(spans), steps, strict=True)
        if (step > 1.2 * min(steps) if points else after[0] > before[1])
    ]
    if gaps:
        notes.append(
            Note(
                f"{place}: there is a gap in time between {listing(gaps, 4)}. Scans and models "
                "treat the periods on either side as consecutive.",
                warning=True,
            )
        )
