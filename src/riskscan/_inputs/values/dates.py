"""The days that a label stands for."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise

from riskscan._errors import RiskscanError, listing
from riskscan._inputs.values.text import words_of

Span = tuple[int, int]  # first day and the day after the last, as ordinals
Place = Callable[[str | None], str]  # where a label stands, or the whole column
YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_RANGE = re.compile(rf"{YEAR}\s*(?:[-/_\u2013\u2014]|to)\s*(\d\d|\d{{4}})")
_DAYS = re.compile(r"(\d{4}-\d\d-\d\d)\s*(?:/|to|[-\u2013])\s*(\d{4}-\d\d-\d\d)")
_FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d.%m.%Y", "%d.%m.%y", "%G-W%V-%u"),
    *(f"{order}{year}" for year in ("%Y", "%y") for order in ("%d/%m/", "%m/%d/")),
    *("%d-%m-%Y", "%m-%d-%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y"),
    *("%b %d, %Y", "%B %d, %Y", "%b-%y"),
]
_SHEET_DAY_0 = dt.date(1899, 12, 30).toordinal()
_SUNDAY = {"mmwr", "mmwrweek", "epi", "epiweek", "ew", "se", "epidemiologica", "epidemiological"}
_KINDS = {
    **dict.fromkeys("w wk week weeks isoweek kw woche kalenderwoche meldewoche cw".split(), "W"),
    **dict.fromkeys("semana semaine settimana tydzien vecka v uke uge u viikko".split(), "W"),
    **dict.fromkeys(_SUNDAY, "W"),
    **dict.fromkeys("m month mes mois monat mese maand".split(), "M"),
    **dict.fromkeys("q qtr quarter t trimestre k quartal kvartal kwartaal".split(), "Q"),
    **dict.fromkeys("h half semester semestre".split(), "H"),
}
_FILLERS = {"of", "de", "year", "iso", "st", "nd", "rd", "th"}
_MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "january janeiro enero janvier januar gennaio",
            "february fevereiro febrero fevrier februar febbraio",
            "march marco marzo mars marz",
            "april abril avril aprile",
            "may maio mayo mai maggio",
            "june junho junio juin juni giugno",
            "july julho julio juillet juli luglio",
            "august agosto aout",
            "september setembro septiembre septembre settembre",
            "october outubro octubre octobre oktober ottobre",
            "november novembro noviembre novembre",
            "december dezembro diciembre decembre dezember dicembre",
        ],
        1,
    )
    for name in names.split()
}


@dataclass(frozen=True)
class Calendar:
    """What is known of how a column writes time."""

    date_format: str | None = None
    sunday: bool | None = None  # whether weeks start on it; None leaves that to the labels
    bare: str = ""  # 'W' or 'M' if '2021-05' is known to be a week or a month

    def under(self, header: str | None) -> "Calendar":
        """With what the column's heading tells."""
        epi = self.sunday is None and bool(_SUNDAY & set(words_of(header or "")))
        kind = kind_named(header or "")
        bare = self.bare or (kind if kind in ("W", "M") else "")
        return replace(self, bare=bare, sunday=True if epi else self.sunday)


def kind_named(header: str) -> str:
    """'W', 'M', 'Q' or 'H' for a heading such as 'MMWR week' or 'yearweek', and else ''."""
    words = [word.removeprefix("year") for word in words_of(header)]
    kinds = {_KINDS[word] for word in words if word in _KINDS and (len(word) > 1 or word in "wmq")}
    return kinds.pop() if len(kinds) == 1 else ""


def month_named(word: str) -> int | None:
    found = {number for name, number in _MONTHS.items() if name.startswith(word)}
    return found.pop() if len(word) >= 3 and len(found) == 1 else None


def months(first: int, count: int) -> Span:
    """So many months, from the `first` one since the year 0."""
    start, end = (dt.date(m // 12, m % 12 + 1, 1).toordinal() for m in (first, first + count))
    return start, end


def week_one(year: int, sunday: bool) -> int:
    """In both conventions, the first week is the one that holds 4 January."""
    day = dt.date(year, 1, 4).toordinal()
    return day - (day - (not sunday)) % 7


def _numbered_part(label: str) -> tuple[int, str, int] | None:
    """The year, the kind of part if it is named, and the part's number."""
    tokens = [word for word in words_of(label) if word not in _FILLERS]
    numbers, words = [t for t in tokens if t.isdigit()], [t for t in tokens if not t.isdigit()]
    if len(numbers) == len(words) == 1 and (month := month_named(words[0])):
        numbers, words = [*numbers, str(month)], ["m"]
    found = re.fullmatch(rf"{YEAR} ?(\d\d?)", " ".join(sorted(numbers, key=len, reverse=True)))
    if not found:
        return None
    # 'S1' is a semester, and 'S01' a French or Spanish week.
    own = "H" if found[2] in ("1", "2") else "W"
    kinds = {own if word == "s" else _KINDS.get(word, "?") for word in words} or {""}
    if len(kinds) > 1 or "?" in kinds:
        return None
    return int(found[1]), kinds.pop(), int(found[2])


def _calendar_span(label: str, bare: str, sunday: bool) -> Span | None:
    """A year, a part of one or a range. `bare` is the kind that a label like '2021-05' is of."""
    if re.fullmatch(YEAR, label):
        return months(12 * int(label), 12)
    part = _numbered_part(label)
    if part and (kind := part[1] or bare) != "R":
        year, _, number = part
        if kind == "W":
            first = week_one(year, sunday) + 7 * (number - 1)
            return (first, first + 7) if number and first < week_one(year + 1, sunday) else None
        length = {"M": 1, "Q": 3, "H": 6}[kind]
        fits = 1 <= number <= 12 // length
        return months(12 * year + (number - 1) * length, length) if fits else None
    if years := _RANGE.fullmatch(label):
        first, last = int(years[1]), int(years[2])
        last = last if last > 99 else first + (last - first) % 100
        longest = 60 if len(years[2]) == 2 else 600
        return months(12 * first, 12 * (last - first + 1)) if 0 <= last - first < longest else None
    if days := _DAYS.fullmatch(label):
        start, end = (_parsed(day, "%Y-%m-%d") for day in days.groups())
        return (start.toordinal(), end.toordinal() + 1) if start and end and start <= end else None
    return None


def _seasons(labels: Sequence[str]) -> list[Span] | None:
    """Labels such as 2019/20 and 2020-21, which are twelve months each. They start in July here."""
    found = [_RANGE.fullmatch(label) for label in labels]
    years = [int(m[1]) for m in found if m and str(int(m[1]) + 1).endswith(m[2])]
    if len(years) < len(labels) or set(years).isdisjoint(year + 1 for year in years):
        return None
    return [months(12 * year + 6, 12) for year in years]


def _calendar_readings(labels: Sequence[str], calendar: Calendar) -> list[list[Span | None]]:
    """Each way to read the labels, the likelier first."""
    bare = [part for part in map(_numbered_part, labels) if part and not part[1]]
    years = [year for year, _, _ in bare]
    kinds = "RMW" if all((year + 1) % 100 == number for year, _, number in bare) else "MRW"
    if calendar.bare or not bare:
        kinds = calendar.bare or "W"
    elif len(set(years)) == len(years) and any(re.fullmatch(YEAR, label) for label in labels):
        kinds = "R" if all(number > year % 100 for year, _, number in bare) else "MR"
    elif len(set(years)) == len(years) and {number for _, _, number in bare}.isdisjoint({1, 53}):
        kinds = kinds.replace("W", "")  # '2015-17' and '2016-18' are no weeks
    sundays = [False, True] if calendar.sunday is None else [calendar.sunday]
    return [
        [_calendar_span(label, kind, sunday) for label in labels]
        for kind in kinds
        for sunday in sundays
    ]


def _joints(spans: list[Span]) -> int:
    return sum(before[1] == after[0] for before, after in pairwise(sorted(set(spans))))


def _parsed(label: str, form: str) -> dt.datetime | None:
    try:
        day = dt.datetime.strptime(label, form)
    except (ValueError, re.error):
        return None
    return None if form == "%Y%m%d" and not re.fullmatch(rf"{YEAR}\d{{4}}", label) else day


def _formatted(label: str, form: str, sunday: bool) -> Span | None:
    if re.search("%[UVW]", form) and not re.search("%[aAdjuw]", form):  # Python would skip it
        pieces = {"%Y": r"(?P<y>\d{4})", "%G": r"(?P<y>\d{4})", "%y": r"(?P<y>\d\d)"}
        pieces |= dict.fromkeys(("%U", "%V", "%W"), r"(?P<w>\d\d?)")
        pattern = "".join(pieces.get(part) or re.escape(part) for part in re.split("(%.)", form))
        if pattern.count("?P<y>") != 1 or pattern.count("?P<w>") != 1:
            return None
        if not (found := re.fullmatch(pattern, label, re.IGNORECASE)):
            return None
        return _calendar_span(f"{'20' * ('%y' in form)}{found['y']}W{found['w']}", "W", sunday)
    if (day := _parsed(label, form)) is None:
        return None
    if "%y" in form and day.year >= 2050:
        day = day.replace(year=day.year - 100)
    if re.search("%[djuwaAcx]", form):
        return day.toordinal(), day.toordinal() + 1
    return months(12 * day.year + day.month - 1, 1 if re.search("%[mbB]", form) else 12)


def _by_format(labels: Sequence[str], place: Place, calendar: Calendar) -> list[Span]:
    form = calendar.date_format or ""
    sundays = [calendar.sunday] if calendar.sunday is not None else ["%U" in form, "%U" not in form]
    readings = [[_formatted(label, form, sunday) for label in labels] for sunday in sundays]
    best = min(readings, key=lambda spans: spans.count(None))
    if None in best:
        label = labels[best.index(None)]
        raise RiskscanError(
            f"{place(label)}: {label!r} does not fit `date_format` {form!r}. Correct either."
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


def _day_of(label: str) -> str:
    """Without the hour, or a beginning such as 'Week ending'."""
    return re.sub(r"(?i)[ T]\d\d?:\d\d.*$|^(week (of|\w+ing)|w/?[ec])\s+", "", label)


def read_spans(labels: Sequence[str], place: Place, calendar: Calendar) -> list[Span] | None:
    """The days behind each label, or None if the labels are not all dates.

    Of several readings, the one is taken in which most periods follow one another.
    """
    if calendar.date_format is not None:
        return _by_format(labels, place, calendar)
    if seasons := not calendar.bare and _seasons(labels):
        return seasons
    if all(re.fullmatch(r"[34]\d{4}", label) for label in labels):  # a spreadsheet's own numbers
        return [(day, day + 1) for day in (_SHEET_DAY_0 + int(label) for label in labels)]
    readings = _calendar_readings(labels, calendar)
    if whole := [[span for span in spans if span] for spans in readings if None not in spans]:
        return max(whole, key=_joints)

    known = max(readings, key=lambda spans: -spans.count(None))  # such as years among dates
    forms: dict[tuple[Span, ...], str] = {}
    for form in _FORMATS:
        days = []
        for label, span in zip(labels, known, strict=True):
            if (span := span or _formatted(_day_of(label), form, False)) is None:
                break
            days.append(span)
        else:
            forms.setdefault(tuple(days), form)
    if len(forms) > 1:
        one, other = list(forms)[:2]
        label = next(label for label, a, b in zip(labels, one, other, strict=True) if a != b)
        raise RiskscanError(
            f"{place(label)}: in {label!r} the day could come first or second. Set "
            f"`counts.date_format` to one of {listing(forms.values())}."
        )
    return list(next(iter(forms))) if forms else None


def undated(labels: Sequence[str], calendar: Calendar) -> list[str]:
    """The labels that are left over by the reading that fits most."""
    by_format = ([_formatted(_day_of(x), form, False) for x in labels] for form in _FORMATS)
    best: list[Span | None] = [None] * len(labels)
    for spans in chain(_calendar_readings(labels, calendar), by_format):
        if None not in spans:
            return []
        if spans.count(None) < best.count(None):
            best = spans
    return [label for label, span in zip(labels, best, strict=True) if span is None]
