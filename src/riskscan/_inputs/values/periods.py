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
from riskscan._inputs.values.dates import Span, _span, _years, read_spans
from riskscan._types import Note

ONLY_PERIOD = "1"
_UNITS = {"year": "Y", "quarter": "Q", "month": "M", "week": "W", "day": "D"}


@dataclass(frozen=True)
class Periods:
    """Labels in time order, with their days where they are dates."""

    labels: tuple[str, ...]
    spans: tuple[Span, ...] | None
    position: dict[str, int]  # of every label as it is written in the file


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
