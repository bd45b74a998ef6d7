"""The periods that follow a study's last one, with labels in the manner of its own."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from riskscan._inputs.values.dates import Span
from riskscan._inputs.values.periods import Periods
from riskscan._inputs.values.series import Series


def following(periods: Periods, count: int, ahead: int = 0) -> Periods:
    """Return the next `count` of two or more periods, of which the last `ahead` lie in the future.

    >>> following(Periods(("P08", "P09"), {}), 2).labels
    ('P10', 'P11')
    >>> following(Periods(("before", "after"), {}), 2).labels
    ('+1', '+2')
    """
    dates = periods.dates and periods.dates[-1:] * count
    if periods.spans is not None:
        with suppress(ValueError, OverflowError):  # the calendar ends with the year 9999
            labels, spans = _dated(periods.labels, periods.spans, count)
            return Periods(labels, {}, spans, spans, dates)
    relative = tuple(f"+{ahead + number + 1}" for number in range(count))
    return Periods(_counted_on(periods.labels, count) or relative, {}, dates=dates)


def _dated(
    labels: Sequence[str], spans: Sequence[Span], count: int
) -> tuple[tuple[str, ...], tuple[Span, ...]]:
    first, end = spans[-1]
    series = Series(1)
    if end - first > 1:
        series = Series.through(spans[-3:]) or Series.through(spans[-1:]) or series
    # Surveys in every second year go on in every second year.
    strides = set(np.diff([series.number(start) for start, _ in spans[-4:]]).tolist())
    stride = max(strides.pop(), 1) if len(strides) == 1 else 1
    numbers = [series.number(first) + stride * (ahead + 1) for ahead in range(count)]
    later = tuple(map(series.span, numbers))
    names = tuple(map(series.label, numbers))
    if labels[-1] == str(dt.date.fromordinal(first)):  # a date that stands for its period
        names = tuple(str(dt.date.fromordinal(start)) for start, _ in later)
    elif labels[-1] == str(dt.date.fromordinal(end - 1)):
        names = tuple(str(dt.date.fromordinal(stop - 1)) for _, stop in later)
    elif series.monthly and series.length % 12 == 0:
        names = _counted_on(labels, count, stride * series.length // 12) or names
    return names, later


def _counted_on(labels: Sequence[str], count: int, step: int | None = None) -> tuple[str, ...]:
    """Return labels whose numbers go on rising by one `step`, or none if the last two do not.

    >>> _counted_on(["1997/98", "1998/99"], 2)
    ('1999/00', '2000/01')
    """
    before, last = (re.split(r"([0-9]{1,9})", label) for label in labels[-2:])
    if before[::2] != last[::2]:
        return ()
    places = range(1, len(last), 2)
    short_year = {at: at > 1 and (len(last[1]), len(last[at])) == (4, 2) for at in places}
    rises = {at: int(last[at]) - int(before[at]) for at in places}
    rises = {at: rise % 100 if short_year[at] else rise for at, rise in rises.items() if rise}
    if len(steps := set(rises.values())) != 1 or min(steps) < 1 or step not in (None, *steps):
        return ()

    def written(at: int, ahead: int) -> str:
        if at not in rises:
            return last[at]
        number = int(last[at]) + ahead * rises[at]
        return str(number % 100 if short_year[at] else number).zfill(len(last[at]))

    parts = range(len(last))
    return tuple("".join(written(at, ahead + 1) for at in parts) for ahead in range(count))
