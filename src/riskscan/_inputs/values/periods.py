"""The study's periods: dates grouped, absent ones put in, and the days that each one covers."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from riskscan._errors import RiskscanError, listing
from riskscan._inputs.limits import check_limit
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.values.dates import Span
from riskscan._inputs.values.series import Series
from riskscan._inputs.values.timeline import Timeline, clean_label
from riskscan._types import Floats

_MONTH = 365.25 / 12


@dataclass(frozen=True)
class Periods:
    """Labels in time order. Where they are dates, `spans` has their days."""

    labels: tuple[str, ...]
    position: dict[str, int]  # of every label as it is written in the file
    spans: tuple[Span, ...] | None = None
    covered: tuple[Span, ...] | None = None  # the days that the data are for
    dates: tuple[int, ...] | None = None  # how many each one groups, with or without rows
    joined_days: float | None = None  # the length of one, if it was joined from several

    @property
    def shares(self) -> Floats:
        """How much of each period the data are for."""
        if self.spans is None or self.covered is None:
            return np.ones(len(self.labels))
        return (np.diff(self.covered) / np.diff(self.spans)).ravel()

    @property
    def durations(self) -> Floats:
        """Return the years that each period covers, or without dates the periods that it joins."""
        if self.spans is None:
            return np.array(self.dates or np.ones(len(self.labels)), float)
        years = np.diff(self.spans).ravel() / 365.25
        # A leap year is one year, as it is wherever rates are worked out from yearly populations.
        return np.where(np.isclose(years, years.round(), 0.003), years.round(), years) * self.shares

    @property
    def usual_days(self) -> float | None:
        """The length of the last one, where all months and years count the same."""
        if self.spans is None or self.joined_days:
            return self.joined_days
        first, end = self.spans[-1]
        if all(dt.date.fromordinal(day).day == 1 for day in (first, end)):
            return round((end - first) / _MONTH) * _MONTH
        return float(end - first)

    def joined(self, length: int) -> "Periods":
        """So many in one, counted back from the end. A remainder joins the first, as in SaTScan."""
        count, short = len(self.labels), bool(self.shares[0] < 1)
        edges = [0, *range(count - length, length + short - 1, -length)[::-1], count]
        parts = [slice(*own) for own in pairwise(edges)]

        def outer(spans: tuple[Span, ...] | None) -> tuple[Span, ...] | None:
            return spans and tuple((spans[own][0][0], spans[own][-1][1]) for own in parts)

        number = np.repeat(np.arange(len(parts)), np.diff(edges))
        first_and_last = ((self.labels[own][0], self.labels[own][-1]) for own in parts)
        return Periods(
            tuple("/".join(dict.fromkeys(pair)) for pair in first_and_last),
            {label: int(number[at]) for label, at in self.position.items()},
            outer(self.spans),
            outer(self.covered),
            tuple(sum((self.dates or [1] * count)[own]) for own in parts),
            self.usual_days and self.usual_days * length,
        )


def _days(span: Span) -> str:
    return f"{dt.date.fromordinal(span[0])} to {dt.date.fromordinal(span[1] - 1)}"


def order_periods(
    timeline: Timeline, written: Sequence[str], *, fill: bool = False, usual: float = 0
) -> Periods:
    """One period for each label. With `fill`, absent ones are put in.

    `usual` is the number of cases in a period, by which a pause in reporting is told from zeros.
    """
    keys, place = {label: timeline.keys[label] for label in written}, timeline.place(None)
    names = {key: clean_label(label) for label, key in reversed(keys.items())}
    if timeline.given is not None:
        names = {key: label for key, label in timeline.given.items() if timeline.takes(key)}
    else:
        _refuse_overlap(timeline, names)
        if fill and timeline.series is not None:
            names = _absent(timeline, names, timeline.series, usual) | names
        timeline = replace(timeline, given=names)
        _report_gaps(timeline, names)
    check_limit("periods", len(names), place)
    index = {key: number for number, key in enumerate(sorted(names))}
    periods = Periods(tuple(names[key] for key in index), {w: index[k] for w, k in keys.items()})
    if not timeline.dated:
        return periods
    spans = [timeline.spans[key] for key in index]
    # A single date is in the study or not, whatever time it stands for.
    covered = [
        span if key[1] - key[0] == 1 else timeline.clipped(span)
        for key, span in zip(index, spans, strict=True)
    ]
    for label, span, own in zip(periods.labels, spans, covered, strict=True):
        if own != span:
            text = f"by `start` and `end`, the cases of {label!r} are those of {_days(own)} alone"
            warn(f"{place}: {text}. If they are not, move that day.")
    return replace(periods, spans=tuple(spans), covered=tuple(covered))


def _refuse_overlap(timeline: Timeline, names: dict[Span, str]) -> None:
    for before, after in pairwise(sorted(names)):
        first, _ = timeline.spans[after] if timeline.dated and timeline.ending[0] else after
        if first < before[1]:
            raise RiskscanError(
                f"{timeline.place(names[after])}: the periods {names[before]!r} and "
                f"{names[after]!r} overlap, so cases would count twice. List the wider one under "
                "`counts.totals`, or filter with `counts.where`."
            )


def _absent(
    timeline: Timeline, names: dict[Span, str], series: Series, usual: float
) -> dict[Span, str]:
    """The periods between the file's, if some of these follow one another or cases are rare."""
    numbers = sorted(series.number(first) for first, _ in names)
    points = all(end - first == 1 for first, end in names)
    anyway = 0 < usual < 5 if timeline.dated else None not in (timeline.start, timeline.end)
    if len(numbers) < 2 or (min(np.diff(numbers)) != 1 and not anyway):
        return {}
    if not timeline.dated and not all(label.isdigit() for label in names.values()):
        return {}
    if timeline.start is not None:
        numbers.insert(0, series.number(timeline.start) - 1)
    if timeline.end is not None:
        numbers.append(series.number(timeline.end - 1) + 1)
    added: dict[Span, str] = {}
    for before, after in pairwise(numbers):
        gap = range(before + 1, after)
        if timeline.dated and series.days < 365 and len(gap) >= 4 and len(gap) * usual > 30:
            continue  # such as the summer, when influenza is not reported
        check_limit("periods", len(added) + len(gap), timeline.place(None))
        for number in gap:
            first, end = series.span(number) if timeline.dated else (number, number + 1)
            if not timeline.dated:
                added[first, end] = str(number)
            elif points:
                added[first, first + 1] = str(dt.date.fromordinal(first))
            else:
                added[first, end] = series.label(number)
    return added


def _report_gaps(timeline: Timeline, names: dict[Span, str]) -> None:
    spans = timeline.spans if timeline.dated else {key: key for key in names}
    steps = {pair: spans[pair[1]][0] - spans[pair[0]][0] for pair in pairwise(sorted(names))}
    points = all(end - first == 1 for first, end in names)
    if gaps := [
        f"{names[before]} and {names[after]}"
        for (before, after), step in steps.items()
        if (step > 1.2 * min(steps.values()) if points else spans[after][0] > spans[before][1])
    ]:
        text = "Scans and models treat the periods on either side as consecutive."
        text = f"there is a gap in time between {listing(gaps, 4)}. {text}"
        warn(f"{timeline.place(None)}: {text}")


def group_periods(
    timeline: Timeline,
    written: Sequence[str],
    unit: str,
    *,
    sparse: bool,
    listed: bool,
    by_length: bool,
    length: int = 1,
) -> Periods:
    """Years, quarters, months, weeks or days.

    In a `sparse` file, a date without cases has no row. A `listed` one has a row for each case.
    `length` of them will be joined. With `by_length`, a period's expected cases go by its days.
    """
    keys, place = {label: timeline.keys[label] for label in written}, timeline.place(None)
    _refuse_overlap(timeline, {key: label for label, key in keys.items()})
    if timeline.ending[0]:
        keys = {label: timeline.spans[key] for label, key in keys.items()}
    weeks = [first for first, end in keys.values() if end - first == 7]
    whole = Series.of_unit(unit, weeks[0] % 7 == 0 if weeks else bool(timeline.calendar.sunday))
    numbers, members = {}, defaultdict(set)
    for label, (first, end) in keys.items():
        # A week belongs to the month or year that holds most of it.
        numbers[label] = whole.number(first + 3 if end - first == 7 else first)
        if end > whole.span(numbers[label])[1] and not (end - first == 7 and unit != "day"):
            raise RiskscanError(
                f"{timeline.place(label)}: {label!r} does not lie within one {unit}. Set a longer "
                "`counts.period_unit`."
            )
        members[numbers[label]].add((first, end))
    stated = [day for day in (timeline.start, timeline.end and timeline.end - 1) if day and sparse]
    ends = [*members, *map(whole.number, stated)]
    check_limit("periods", (max(ends) - min(ends) + 1) // length, place)
    every = range(min(ends), max(ends) + 1)
    spans = [whole.span(number) for number in every]
    covered = [timeline.clipped(span) if timeline.takes(span) else span for span in spans]
    counted = [len(members[number]) for number in every]

    dates = sorted(set(keys.values()))
    series = Series.through(dates)
    if series is not None and series.days < whole.days:
        steps = [series.number(first) for first, _ in dates]
        unbroken = steps[-1] - steps[0] == len(steps) - 1 and len(steps) >= (10 if listed else 2)
        if unbroken and not stated:
            for at, number in enumerate(every):
                own = sorted(series.span(series.number(first)) for first, _ in members[number])
                days = (own[0][0], own[-1][1]) if own else spans[at]
                if series.days != 7 or abs(np.diff(days) / np.diff(spans[at]) - 1) > 0.03:
                    covered[at] = days  # but a year of 52 or 53 weeks stays a year
        else:
            if (doubt := _doubt_ends(timeline, dates, spans, unit)) and by_length:
                raise RiskscanError(doubt)
            if doubt:
                warn(doubt)
            if sparse:
                lag = 4 if weeks else 1
                counted = [series.number(b - lag) - series.number(a - lag) for a, b in covered]
    labels = tuple(map(whole.label, every))
    for at in dict.fromkeys([0, len(labels) - 1]):
        if np.diff(covered[at]) < 0.9 * np.diff(spans[at]):
            text = f"the data cover only {_days(covered[at])} of {labels[at]}"
            inform(f"{place}: {text}, so fewer are expected. `start` and `end` set other days.")
    position = {label: number - every[0] for label, number in numbers.items()}
    return Periods(labels, position, tuple(spans), tuple(covered), tuple(counted))


def _doubt_ends(timeline: Timeline, dates: list[Span], spans: list[Span], unit: str) -> str | None:
    """Say so if the first or last period has more days without dates than chance explains."""
    seen = dates[0][0], dates[-1][1]
    gaps = {
        "start": 0 if timeline.start else (seen[0] - spans[0][0]),
        "end": 0 if timeline.end else (spans[-1][1] - seen[1]),
    }
    least = max(4 * (seen[1] - seen[0]) / len(dates), 0.05 * (spans[0][1] - spans[0][0]))
    if (keys := [key for key, gap in gaps.items() if gap > least]) and len(spans) > 1:
        which = " and ".join({"start": "first", "end": "last"}[key] for key in keys)
        return (
            f"{timeline.place(None)}: the dates run from {_days(seen)}, so the {which} {unit} "
            "may be only partly covered, and would then look low in risk. State the days of "
            f"the study with {' and '.join(f'`counts.{key}`' for key in keys)}."
        )
    return None
