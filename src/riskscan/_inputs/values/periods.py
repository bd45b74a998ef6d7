"""Building the study's periods: grouping dates, adding absent periods and finding their days."""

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

_MONTH_DAYS = 365.25 / 12


@dataclass(frozen=True)
class Periods:
    """The study's periods in time order. If the labels are dates, `spans` has their days."""

    labels: tuple[str, ...]
    position: dict[str, int]  # the period of each label, as the file writes it
    spans: tuple[Span, ...] | None = None
    covered: tuple[Span, ...] | None = None  # the days of each period that the data cover
    dates: tuple[int, ...] | None = None  # how many dates each groups, with or without rows
    joined_days: float | None = None  # a period's usual length, if each joins several

    @property
    def shares(self) -> Floats:
        """Return the share of each period's days that the data cover."""
        if self.spans is None or self.covered is None:
            return np.ones(len(self.labels))
        return (np.diff(self.covered) / np.diff(self.spans)).ravel()

    @property
    def durations(self) -> Floats:
        """Return the years that each period covers or, without dates, how many labels it joins."""
        if self.spans is None:
            return np.array(self.dates or np.ones(len(self.labels)), float)
        years = np.diff(self.spans).ravel() / 365.25
        # A leap year is one year, as it is wherever rates are worked out from yearly populations.
        return np.where(np.isclose(years, years.round(), 0.003), years.round(), years) * self.shares

    @property
    def usual_days(self) -> float | None:
        """Return the last period's length in days, giving months and years their mean length."""
        if self.spans is None or self.joined_days:
            return self.joined_days
        first, end = self.spans[-1]
        if all(dt.date.fromordinal(day).day == 1 for day in (first, end)):
            return round((end - first) / _MONTH_DAYS) * _MONTH_DAYS
        return float(end - first)

    def first(self, count: int) -> "Periods":
        spans, covered = (days and days[:count] for days in (self.spans, self.covered))
        position = {label: at for label, at in self.position.items() if at < count}
        dates = self.dates and self.dates[:count]
        return Periods(self.labels[:count], position, spans, covered, dates, self.joined_days)

    def joined(self, length: int) -> "Periods":
        """Return the periods joined in runs of `length`, counted back from the end.

        A remainder joins the first run, as in SaTScan.
        """
        count, short = len(self.labels), bool(self.shares[0] < 1)
        edges = [0, *range(count - length, length + short - 1, -length)[::-1], count]
        runs = [slice(*ends) for ends in pairwise(edges)]

        def outer(spans: tuple[Span, ...] | None) -> tuple[Span, ...] | None:
            return spans and tuple((spans[run][0][0], spans[run][-1][1]) for run in runs)

        number = np.repeat(np.arange(len(runs)), np.diff(edges))
        first_and_last = ((self.labels[run][0], self.labels[run][-1]) for run in runs)
        return Periods(
            tuple("/".join(dict.fromkeys(pair)) for pair in first_and_last),
            {label: int(number[at]) for label, at in self.position.items()},
            outer(self.spans),
            outer(self.covered),
            tuple(sum((self.dates or [1] * count)[run]) for run in runs),
            self.usual_days and self.usual_days * length,
        )


def _span_text(span: Span) -> str:
    return f"{dt.date.fromordinal(span[0])} to {dt.date.fromordinal(span[1] - 1)}"


def order_periods(
    timeline: Timeline, written: Sequence[str], *, fill: bool = False, usual: float = 0
) -> Periods:
    """Return one period for each label, in time order. With `fill`, add the absent periods.

    `usual` is the mean number of cases per period, which tells a pause in reporting from zeros.
    """
    keys, place = {label: timeline.keys[label] for label in written}, timeline.place(None)
    names = {key: clean_label(label) for label, key in reversed(keys.items())}
    if timeline.given is not None:
        names = {key: label for key, label in timeline.given.items() if timeline.takes(key)}
    else:
        _refuse_overlap(timeline, names)
        if fill and timeline.series is not None:
            names = _absent_periods(timeline, names, timeline.series, usual) | names
        timeline = replace(timeline, given=names)
        _warn_of_gaps(timeline, names)
    check_limit("periods", len(names), place)
    index = {key: number for number, key in enumerate(sorted(names))}
    periods = Periods(tuple(names[key] for key in index), {w: index[k] for w, k in keys.items()})
    if not timeline.dated:
        return periods
    spans = [timeline.spans[key] for key in index]
    # A label that is a single date is never clipped, even if it stands for a longer period.
    covered = [
        span if key[1] - key[0] == 1 else timeline.clipped(span)
        for key, span in zip(index, spans, strict=True)
    ]
    for label, span, days in zip(periods.labels, spans, covered, strict=True):
        if days != span:
            text = f"by `start` and `end`, {label!r} has only the cases of {_span_text(days)}"
            warn(f"{place}: {text}. If that is wrong, correct those keys.")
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


def _absent_periods(
    timeline: Timeline, names: dict[Span, str], series: Series, usual: float
) -> dict[Span, str]:
    """Return the periods that the file skips, if some periods in it adjoin or cases are rare."""
    numbers = sorted(series.number(first) for first, _ in names)
    single_days = all(end - first == 1 for first, end in names)
    anyway = 0 < usual < 5 if timeline.dated else None not in (timeline.start, timeline.end)
    if len(numbers) < 2 or (min(np.diff(numbers)) != 1 and not anyway):
        return {}
    if not timeline.dated and not all(
        label.removeprefix("-").isdigit() for label in names.values()
    ):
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
            elif single_days:
                added[first, first + 1] = str(dt.date.fromordinal(first))
            else:
                added[first, end] = series.label(number)
    return added


def _warn_of_gaps(timeline: Timeline, names: dict[Span, str]) -> None:
    spans = timeline.spans if timeline.dated else {key: key for key in names}
    steps = {pair: spans[pair[1]][0] - spans[pair[0]][0] for pair in pairwise(sorted(names))}
    single_days = all(end - first == 1 for first, end in names)
    if gaps := [
        f"{names[before]} and {names[after]}"
        for (before, after), step in steps.items()
        if (step > 1.2 * min(steps.values()) if single_days else spans[after][0] > spans[before][1])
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
    """Return the periods that result from grouping dates by `unit`, such as year or week.

    In a `sparse` file, a date without cases has no row. A `listed` file has a row for each case.
    Runs of `length` periods will be joined later. With `by_length`, a period's expected cases are
    proportional to its days, so a partly covered first or last period is an error, not a warning.
    """
    keys, place = {label: timeline.keys[label] for label in written}, timeline.place(None)
    _refuse_overlap(timeline, {key: label for label, key in keys.items()})
    if timeline.ending[0]:
        keys = {label: timeline.spans[key] for label, key in keys.items()}
    weeks = [first for first, end in keys.values() if end - first == 7]
    coarse = Series.of_unit(unit, weeks[0] % 7 == 0 if weeks else bool(timeline.calendar.sunday))
    numbers, members = {}, defaultdict(set)
    for label, (first, end) in keys.items():
        # A week belongs to the month or year that holds most of it.
        numbers[label] = coarse.number(first + 3 if end - first == 7 else first)
        if end > coarse.span(numbers[label])[1] and not (end - first == 7 and unit != "day"):
            raise RiskscanError(
                f"{timeline.place(label)}: {label!r} does not lie within one {unit}. Set a longer "
                "`counts.period_unit`."
            )
        members[numbers[label]].add((first, end))
    stated = [day for day in (timeline.start, timeline.end and timeline.end - 1) if day and sparse]
    ends = [*members, *map(coarse.number, stated)]
    check_limit("periods", (max(ends) - min(ends) + 1) // length, place)
    period_range = range(min(ends), max(ends) + 1)
    spans = [coarse.span(number) for number in period_range]
    covered = [timeline.clipped(span) if timeline.takes(span) else span for span in spans]
    date_counts = [len(members[number]) for number in period_range]

    dates = sorted(set(keys.values()))
    series = Series.through(dates)
    if series is not None and series.days < coarse.days:
        steps = [series.number(first) for first, _ in dates]
        unbroken = steps[-1] - steps[0] == len(steps) - 1 and len(steps) >= (10 if listed else 2)
        if unbroken and not stated:
            for at, number in enumerate(period_range):
                inside = sorted(series.span(series.number(first)) for first, _ in members[number])
                days = (inside[0][0], inside[-1][1]) if inside else spans[at]
                if series.days != 7 or abs(np.diff(days) / np.diff(spans[at]) - 1) > 0.03:
                    covered[at] = days  # but a year of 52 or 53 weeks stays a year
        else:
            if (message := _check_ends(timeline, dates, spans, unit)) and by_length:
                raise RiskscanError(message)
            if message:
                warn(message)
            if sparse:
                lag = 4 if weeks else 1
                date_counts = [series.number(b - lag) - series.number(a - lag) for a, b in covered]
    labels = tuple(map(coarse.label, period_range))
    for at in dict.fromkeys([0, len(labels) - 1]):
        if np.diff(covered[at]) < 0.9 * np.diff(spans[at]):
            text = f"the data cover only {_span_text(covered[at])} of {labels[at]}"
            inform(f"{place}: {text}, so fewer cases are expected. See `start` and `end`.")
    position = {label: number - period_range[0] for label, number in numbers.items()}
    return Periods(labels, position, tuple(spans), tuple(covered), tuple(date_counts))


def _check_ends(timeline: Timeline, dates: list[Span], spans: list[Span], unit: str) -> str | None:
    """Return a message if the first or last period lacks dates for longer than chance explains."""
    seen = dates[0][0], dates[-1][1]
    gaps = {
        "start": 0 if timeline.start else (seen[0] - spans[0][0]),
        "end": 0 if timeline.end else (spans[-1][1] - seen[1]),
    }
    least = max(4 * (seen[1] - seen[0]) / len(dates), 0.05 * (spans[0][1] - spans[0][0]))
    if (keys := [key for key, gap in gaps.items() if gap > least]) and len(spans) > 1:
        which = " and ".join({"start": "first", "end": "last"}[key] for key in keys)
        return (
            f"{timeline.place(None)}: the dates run from {_span_text(seen)}, so the {which} {unit} "
            "may be only partly covered, and would then look low in risk. State the days of "
            f"the study with {' and '.join(f'`counts.{key}`' for key in keys)}."
        )
    return None
