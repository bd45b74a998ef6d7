"""Putting a file's labels of time in order, and finding which of them lie within the study."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from dateutil.relativedelta import relativedelta

from riskscan._errors import RiskscanError, listing
from riskscan._inputs.values import dates
from riskscan._inputs.values.dates import Calendar, Place, Span, month_named, read_spans, undated
from riskscan._inputs.values.series import Series
from riskscan._inputs.values.text import as_text, fold

ONLY_PERIOD = "1"


def clean_label(label: str) -> str:
    """Return a label without the '.0' of a whole number, so that '2020.0' is the year 2020."""
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", label)


@dataclass(frozen=True)
class Timeline:
    """A file's labels of time with their sort `keys`: spans of days if `dated`, else of numbers."""

    keys: dict[str, Span]
    dated: bool
    place: Place
    calendar: Calendar
    given: dict[Span, str] | None = None  # the periods that the config lists
    start: int | None = None  # the study's first day, if it is stated
    end: int | None = None  # and the day after its last

    @cached_property
    def series(self) -> Series | None:
        return Series.through(set(self.keys.values())) if self.dated else Series(1)

    @cached_property
    def ending(self) -> tuple[bool, int]:
        return dates.ending_step([self.calendar.heading, next(iter(self.keys))])

    @cached_property
    def spans(self) -> dict[Span, Span]:
        """Return the days that each key stands for. A single date may stand for a week or month."""
        keys, (ends, months) = sorted({*self.keys.values(), *(self.given or ())}), self.ending
        gaps = [after[0] - before[0] for before, after in pairwise(keys)]
        step = min(gaps, default=7 if ends else 1)
        single_days = all(end - first == 1 for first, end in keys)
        series = self.series or Series(1)
        monthly = single_days and series.monthly and step < 1.2 * series.days
        if ends and (months or monthly) and step > 1:
            back = relativedelta(months=months or series.length)
            starts = {end: (dt.date.fromordinal(end) - back).toordinal() for _, end in keys}
            return {(first, end): (min(first, starts[end]), end) for first, end in keys}
        if not single_days or step < 7:
            return {key: key for key in keys}
        new_year = f"{dt.date.fromordinal(keys[0][0]):%m%d}" in ("0101", "1231")
        if monthly and (series.length < 12 or new_year):
            return {key: series.span(series.number(key[0])) for key in keys}
        return {(day, end): (end - step, end) if ends else (day, day + step) for day, end in keys}

    def between(self, start: str | None, end: str | None, days: int | None) -> "Timeline":
        """Return the timeline limited to the study's `start` and `end`, or to its last `days`."""
        first, last = self._bound("start", start), self._bound("end", end)
        if days is not None:
            if not self.dated:
                raise RiskscanError(f"{self.place(None)}: it has no dates. Drop `counts.days`.")
            last = last or max(self.keys.values())
            first = (max(last[1] - days, 1), last[1])
        if first and last and first[0] >= last[1]:
            raise RiskscanError(
                f"`counts.start` {start!r} is after `counts.end` {end!r}. Swap them."
            )
        return replace(self, start=first[0] if first else None, end=last[1] if last else None)

    def _bound(self, key: str, text: str | None) -> Span | None:
        if text is None or text in self.keys:
            return self.keys.get(text) if text else None
        if not self.dated and all(re.fullmatch(r"-?\d+", label) for label in (text, *self.keys)):
            if self.given is None and len(self.keys) > 1:
                return int(text), int(text) + 1
        for form in dict.fromkeys([None, self.calendar.date_format]) if self.dated else ():
            calendar = replace(self.calendar, date_format=form)
            with suppress(RiskscanError):
                if spans := read_spans([text], self.place, calendar):
                    return spans[0]
        cure = "Write it as in 2020-12-31" if self.dated else f"Use one of {listing(self.keys)}"
        raise RiskscanError(
            f"{self.place(None)}: `counts.{key}` {text!r} does not fit its periods. {cure}."
        )

    def clipped(self, span: Span) -> Span:
        first = span[0] if self.start is None else max(span[0], self.start)
        return first, span[1] if self.end is None else min(span[1], self.end)

    def takes(self, span: Span) -> bool:
        """Return whether any part of a span lies between the study's start and end."""
        first, end = self.clipped(span)
        return first < end


def read_timeline(
    written: Sequence[str],
    place: Place,
    calendar: Calendar,
    listed: Sequence[str] | None = None,
    need_dates: bool = False,
) -> Timeline:
    labels = [clean_label(label) for label in written]
    original = dict(zip(labels, written, strict=True))

    def place_of(label: str | None) -> str:
        return place(original.get(label or ""))

    if listed is not None and not need_dates:
        order = {fold(label): as_text(label) for label in listed}
        if unlisted := [label for label in labels if fold(label) not in order]:
            raise RiskscanError(
                f"{place_of(unlisted[0])}: add {listing(unlisted)} to `counts.periods`."
            )
        try:
            spans = read_spans(list(order.values()), place_of, calendar)
        except RiskscanError:
            spans = None  # the order is listed, so ambiguous dates only matter for a census
        if spans and any(after[0] < before[1] for before, after in pairwise(spans)):
            spans = None
        span_of = dict(zip(order, spans or [(n, n + 1) for n in range(len(order))], strict=True))
        keys = {text: span_of[fold(clean_label(text))] for text in written}
        names = {span_of[key]: label for key, label in order.items()}
        return Timeline(keys, spans is not None, place, calendar, names)

    spans = read_spans(labels, place_of, calendar)
    sort_keys = spans or (None if need_dates else _numbered(labels))
    if sort_keys is None:
        invalid = undated(labels, calendar)
        if len(invalid) == len(labels) and not need_dates:
            invalid = [label for label in labels if not label.isdigit()] or invalid
        more = f" (nor are {len(invalid) - 1:,} more)" if len(invalid) > 1 else ""
        cures = " If they are not dates, list all in order under `counts.periods`; if columns stand"
        cures += " for strata, give those a name under `counts.strata`."
        raise RiskscanError(
            f"{place_of(invalid[0])}: {invalid[0]!r} is not a date or period that can be put in "
            f"order{more}. Correct it, set `counts.date_format`, or list it under `counts.unknown` "
            f"to leave its rows out.{cures * (not need_dates)}"
        )
    return Timeline(dict(zip(written, sort_keys, strict=True)), spans is not None, place, calendar)


def _numbered(labels: list[str]) -> list[Span] | None:
    """Return sort keys for numbered labels like 'P1' or for consecutive month names, or None."""
    if len(set(labels)) == 1:
        return [(0, 1)] * len(labels)
    named = [month_named(fold(label).rstrip(".")) or 0 for label in labels]
    if all(named) and len(set(named)) == len(named):
        if all((after - before) % 12 == 1 for before, after in pairwise(named)):
            return [(number, number + 1) for number in range(len(labels))]
    parts = [re.fullmatch(r"(\D*?)(-?\d+)(\D*)", label) for label in labels]
    if all(parts) and len({(fold(part[1]), fold(part[3])) for part in parts if part}) == 1:
        numbers = [abs(int(part[2])) if part[1] else int(part[2]) for part in parts if part]
        return [(number, number + 1) for number in numbers]
    return None
