"""Parsing labels of time (dates, weeks, months, years, ranges) into the days that they cover."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, product

from babel.dates import get_month_names
from dateutil import parser

from riskscan._errors import RiskscanError, listing
from riskscan._inputs.values.text import fold, words_of

Span = tuple[int, int]  # first day and the day after the last, as ordinals
Place = Callable[[str | None], str]  # names a label's place in the file, or for None the column
YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_RANGE = re.compile(rf"{YEAR}\s*(?:[-/_\u2013\u2014]|to)\s*(\d\d|\d{{4}})")
_DAYS = re.compile(r"(\d{4}-\d\d-\d\d)\s*(?:/|to|[-\u2013 ])\s*(\d{4}-\d\d-\d\d)")
_PREFIX = r"(?:week|month|quarter|year|12 months) (?:of|\w+ing|ended|to)|w/?[ec]|ye"
_DEFAULT_DAYS = dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3)  # to detect incomplete dates
SHEET_DAY = r"[34]\d{4}"  # a spreadsheet's number of a day
_SHEET_DAY_0 = dt.date(1899, 12, 30).toordinal()
_EPI_WEEK = {"mmwr", "mmwrweek", "epi", "epiweek", "ew", "se", "epidemiologica", "epidemiological"}
_UNITS = {
    **dict.fromkeys("w wk week weeks isoweek kw woche kalenderwoche meldewoche cw".split(), "W"),
    **dict.fromkeys("semana semaine settimana tydzien vecka v uke uge u viikko".split(), "W"),
    **dict.fromkeys(_EPI_WEEK, "W"),
    **dict.fromkeys("m month mes mois monat mese maand".split(), "M"),
    **dict.fromkeys("q qtr quarter t trimestre k quartal kvartal kwartaal".split(), "Q"),
    **dict.fromkeys("h half semester semestre".split(), "H"),
}
_FILLERS = {"of", "de", "year", "iso", "st", "nd", "rd", "th"}
_LANGUAGES = "en pt es fr de it nl".split()  # of the names of months
_MONTHS_IN = {"M": 1, "Q": 3, "H": 6}


@dataclass(frozen=True)
class Calendar:
    """The conventions by which a column's labels of time are read."""

    date_format: str | None = None
    sunday: bool | None = None  # whether weeks start on it; None leaves that to the labels
    bare: str = ""  # 'W' or 'M' if '2021-05' is known to be a week or a month
    heading: str = ""

    def under(self, header: str) -> "Calendar":
        """Return the calendar with what a column's heading, such as 'MMWR week', implies."""
        epi = self.sunday is None and bool(_EPI_WEEK & set(words_of(header)))
        unit = unit_named(header)
        bare = self.bare or (unit if unit in ("W", "M") else "")
        return replace(self, bare=bare, sunday=True if epi else self.sunday, heading=header)


def unit_named(header: str) -> str:
    """Return the unit that a heading names: 'W'eek, 'M'onth, 'Q'uarter, 'H'alf-year or ''."""
    words = [word.removeprefix("year") for word in words_of(header)]
    units = {_UNITS[word] for word in words if word in _UNITS and (len(word) > 1 or word in "wmq")}
    return units.pop() if len(units) == 1 else ""


@cache
def month_named(word: str) -> int | None:
    names = (get_month_names(locale=code).items() for code in _LANGUAGES if len(word) >= 3)
    numbers = {number for months in names for number, name in months if fold(name).startswith(word)}
    return numbers.pop() if len(numbers) == 1 else None


def ending_step(texts: Iterable[str]) -> tuple[bool, int]:
    """Return whether texts say that dates end their periods, and the months per period or 0.

    >>> [ending_step([text]) for text in ("WeekEndingDate", "YE June 2020", "calendar")]
    [(True, 0), (True, 12), (False, 0)]
    """
    text = " ".join(words_of(re.sub("([a-z])([A-Z])", r"\1 \2", " ".join(texts))))
    ends = re.search(r"\b(week|month|period)?end(ing|ed|s|e)?(date)?\b|\b(w ?e|ye|fin)\b", text)
    yearly = re.search(r"\b(ye|12 months?|year (end|to)\w*)\b", text)
    both = re.search(r"\b(start|begin|from)", text)  # two columns, which give the whole period
    length = 12 if yearly else _MONTHS_IN.get(unit_named(text), 0)
    return bool((ends or yearly) and not both), length


def months(first: int, count: int) -> Span:
    """Return the span of `count` months, from month number `first` counted from the year 0."""
    start, end = (dt.date(m // 12, m % 12 + 1, 1).toordinal() for m in (first, first + count))
    return start, end


def week_one(year: int, sunday: bool) -> int:
    """Return the first day of a year's week 1, which holds 4 January in ISO and MMWR weeks."""
    day = dt.date(year, 1, 4).toordinal()
    return day - (day - (not sunday)) % 7


def _numbered_part(label: str) -> tuple[int, str, int] | None:
    """Parse a label like '2021-W05' into its year, unit letter ('' if unnamed) and number."""
    tokens = [word for word in words_of(label) if word not in _FILLERS]
    numbers, words = [t for t in tokens if t.isdigit()], [t for t in tokens if not t.isdigit()]
    if len(numbers) == len(words) == 1 and (month := month_named(words[0])):
        numbers, words = [*numbers, str(month)], ["m"]
    match = re.fullmatch(rf"{YEAR} ?(\d\d?)", " ".join(sorted(numbers, key=len, reverse=True)))
    if not match:
        return None
    # 'S1' is a semester, and 'S01' a French or Spanish week.
    unit_of_s = "H" if match[2] in ("1", "2") else "W"
    units = {unit_of_s if word == "s" else _UNITS.get(word, "?") for word in words} or {""}
    if len(units) > 1 or "?" in units:
        return None
    return int(match[1]), units.pop(), int(match[2])


@cache
def _calendar_span(label: str, bare: str, sunday: bool) -> Span | None:
    """Return the span of a year, a numbered part of a year or a range, or else None.

    `bare` says whether a label like '2021-05' is a week ('W'), a month ('M') or a range ('R').
    """
    if re.fullmatch(YEAR, label):
        return months(12 * int(label), 12)
    part = _numbered_part(label)
    if part and (unit := part[1] or bare) != "R":
        year, _, number = part
        if unit == "W":
            first = week_one(year, sunday) + 7 * (number - 1)
            return (first, first + 7) if number and first < week_one(year + 1, sunday) else None
        length = _MONTHS_IN[unit]
        fits = 1 <= number <= 12 // length
        return months(12 * year + (number - 1) * length, length) if fits else None
    if years := _RANGE.fullmatch(label):
        first, last = int(years[1]), int(years[2])
        last = last if last > 99 else first + (last - first) % 100
        longest = 60 if len(years[2]) == 2 else 600
        return months(12 * first, 12 * (last - first + 1)) if 0 <= last - first < longest else None
    if days := _DAYS.fullmatch(label):
        start, end = (_day(day, False) for day in days.groups())
        return (start[0], end[1]) if start and end and start <= end else None
    return None


def _seasons(labels: Sequence[str]) -> list[Span] | None:
    """Return July-to-June spans if all labels are seasons like 2019/20, and else None."""
    matches = [_RANGE.fullmatch(label) for label in labels]
    years = [int(m[1]) for m in matches if m and str(int(m[1]) + 1).endswith(m[2])]
    if len(years) < len(labels) or set(years).isdisjoint(year + 1 for year in years):
        return None
    return [months(12 * year + 6, 12) for year in years]


def _readings(labels: Sequence[str], calendar: Calendar) -> list[list[Span | None]]:
    """Return the labels' spans under each possible reading, the likelier readings first."""
    labels = [re.sub(rf"(?i)[ T]\d\d?:\d\d.*$|^({_PREFIX}):?\s+", "", label) for label in labels]
    bare = [part for part in map(_numbered_part, labels) if part and not part[1]]
    years = [year for year, _, _ in bare]
    units = "RMW" if all((year + 1) % 100 == number for year, _, number in bare) else "MRW"
    if calendar.bare or not bare:
        units = calendar.bare or "W"
    elif len(set(years)) == len(years) and any(re.fullmatch(YEAR, label) for label in labels):
        units = "R" if all(number > year % 100 for year, _, number in bare) else "MR"
    elif len(set(years)) == len(years) and {number for _, _, number in bare}.isdisjoint({1, 53}):
        units = units.replace("W", "")  # '2015-17' and '2016-18' are not weeks
    sundays = [False, True] if calendar.sunday is None else [calendar.sunday]
    return [
        [_calendar_span(label, unit, sunday) or _day(label, day_first) for label in labels]
        for unit, sunday, day_first in product(units, sundays, (True, False))
    ]


def _count_consecutive(spans: list[Span]) -> int:
    return sum(before[1] == after[0] for before, after in pairwise(sorted(set(spans))))


@cache
def _day(label: str, day_first: bool) -> Span | None:
    """Return a date's one-day span, or None unless it has day and month in that order."""
    words, year_first = words_of(label), re.fullmatch(rf"{YEAR}(\d{{4}}|\D.*)", label)
    if (len(words) < 3 and not (year_first and label.isdigit())) or "-W" in label:
        return _formatted(label, "%b-%y", False) or _formatted(label, "%G-W%V-%u", False)
    day_first = (day_first or "." in label) and not year_first
    try:
        day, other = (parser.parse(label, dayfirst=day_first, default=x) for x in _DEFAULT_DAYS)
    except (ValueError, OverflowError):
        return None
    numeric = all(map(str.isdigit, words)) and not year_first
    if day != other or (numeric and int(words[0]) != (day.day if day_first else day.month)):
        return None
    if str(day.year) not in label:  # dateutil's century would move with today's date
        day = day.replace(year=1950 + (day.year - 1950) % 100)
    short = re.fullmatch(r"\d\d-\d\d-\d\d", label)  # its year could come first as well
    return None if short else (day.toordinal(), day.toordinal() + 1)


def _formatted(label: str, form: str, sunday: bool) -> Span | None:
    if weekly := re.search("%[UVW]", form) and not re.search("%[aAdjuw]", form):
        form = re.sub("%[UVW]", "%j", form.replace("%G", "%Y"))  # Python skips a week with no day
    try:
        day = dt.datetime.strptime(label, form)
    except (ValueError, re.error):
        return None
    if "%y" in form and day.year >= 2050:
        day = day.replace(year=day.year - 100)
    if weekly:
        return _calendar_span(f"{day:%YW}{int(f'{day:%j}')}", "W", sunday)
    if re.search("%[djuwaAcx]", form):
        return day.toordinal(), day.toordinal() + 1
    return months(12 * day.year + day.month - 1, 1 if re.search("%[mbB]", form) else 12)


def _formatted_spans(labels: Sequence[str], calendar: Calendar) -> list[Span | None]:
    """Return the labels' spans by `date_format`, with the start of the week that fits most."""
    form = calendar.date_format or ""
    labels = [x if " " in form else re.sub(rf"(?i)^({_PREFIX}):?\s+", "", x) for x in labels]
    sundays = [calendar.sunday] if calendar.sunday is not None else ["%U" in form, "%U" not in form]
    readings = [[_formatted(label, form, sunday) for label in labels] for sunday in sundays]
    return min(readings, key=lambda spans: spans.count(None))


def _by_format(labels: Sequence[str], place: Place, calendar: Calendar) -> list[Span]:
    form, best = calendar.date_format or "", _formatted_spans(labels, calendar)
    if None in best:
        label = labels[best.index(None)]
        raise RiskscanError(
            f"{place(label)}: {label!r} does not fit `date_format` {form!r}. Correct one of them."
        )
    if "%M" in form and not re.search("%[HI]", form):
        raise RiskscanError(
            f"{place(None)}: in `counts.date_format` {form!r}, %M means minutes. Write %m for the "
            "month."
        )
    spans, seen = [span for span in best if span], dict[Span, str]()
    for label, span in zip(labels, spans, strict=True):
        other = seen.setdefault(span, label)
        one, two = ([word.lstrip("0") for word in words_of(text)] for text in (label, other))
        if one != two and not (span[1] - span[0] == 1 and re.search("%[HIcX]", form)):
            raise RiskscanError(
                f"{place(label)}: `counts.date_format` {form!r} would fold {other!r} and {label!r} "
                "into one period. Correct it: %d is the day, %V the week and %m the month."
            )
    return spans


def read_spans(labels: Sequence[str], place: Place, calendar: Calendar) -> list[Span] | None:
    """Return the days that each label covers, or None if the labels are not all dates.

    Of several possible readings, the one with most consecutive periods is taken.
    """
    if calendar.date_format is not None:
        return _by_format(labels, place, calendar)
    if seasons := not calendar.bare and _seasons(labels):
        return seasons
    if all(re.fullmatch(SHEET_DAY, label) for label in labels):
        return [(day, day + 1) for day in (_SHEET_DAY_0 + int(label) for label in labels)]
    valid = [[*filter(None, spans)] for spans in _readings(labels, calendar) if None not in spans]
    for label, *spans in zip(labels, *valid, strict=True):
        if len({first for first, end in spans if end - first == 1}) > 1:
            year, mark = "%Y" if re.search(YEAR, label) else "%y", "/" if "/" in label else "-"
            forms = (mark.join([*order, year]) for order in (("%d", "%m"), ("%m", "%d")))
            raise RiskscanError(
                f"{place(label)}: in {label!r} the day could come first or second. Set "
                f"`counts.date_format` to one of {listing(forms)}."
            )
    return max(valid, key=_count_consecutive, default=None)


def undated(labels: Sequence[str], calendar: Calendar) -> list[str]:
    """Return the labels that are not dates, under the reading that fits most labels."""
    return unreadable(labels, replace(calendar, date_format=None))


def unreadable(labels: Sequence[str], calendar: Calendar, longest: int | None = None) -> list[str]:
    """Return the labels that are no dates by any `date_format`, or span over `longest` days."""
    if calendar.date_format is None:
        best = min(_readings(labels, calendar), key=lambda spans: spans.count(None))
    else:
        best = _formatted_spans(labels, calendar)
    return [
        label
        for label, span in zip(labels, best, strict=True)
        if span is None or (longest and span[1] - span[0] > longest)
    ]
