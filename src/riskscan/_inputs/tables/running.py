"""Turning running totals into new cases, and detecting running totals that are not declared."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, plural
from riskscan._inputs.limits import check_limit
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.steps import Steps
from riskscan._inputs.values.dates import Span
from riskscan._inputs.values.timeline import Timeline
from riskscan._types import Flags, Floats, Ints

_HEADING = re.compile(r"(?i:[ck]umul|running.?total)|(?<![a-zA-Z])(?:[cC]um|CUM(?![A-Z]))(?![a-z])")


def _series(records: Records, timeline: Timeline) -> tuple[Ints, Ints, list[Span]]:
    """Return each record's date number and series (area and stratum), and the sorted dates."""
    dates = sorted({timeline.keys[label] for label in records.present("period")})
    rank = {span: number for number, span in enumerate(dates)}
    date = records.lookup("period", {label: rank.get(k, -1) for label, k in timeline.keys.items()})
    return date, records.groups(["area", *records.strata]), dates


def refuse_undeclared(records: Records, timeline: Timeline, options: CountsFile) -> None:
    """Raise an error if the counts look like running totals and `cumulative` is not set."""
    date, series, dates = _series(records, timeline)
    if len(dates) < 2:
        return
    slots, which = np.unique(series * len(dates) + date, return_inverse=True)
    counts = np.bincount(which, records.frame["cases"]).astype(float)
    slots, counts = slots[~np.isnan(counts)], counts[~np.isnan(counts)]
    steps = Steps.of(slots // len(dates), slots % len(dates), counts)
    years = _years(dates, timeline.dated)
    if len(dates) > 2 * len(set(years)):  # totals for the year to date fall at its turn
        steps = steps.without_falls_at(np.flatnonzero(np.diff(years)) + 1)
    named = isinstance(options.cases, str) and _HEADING.search(options.cases)
    if not (steps.look_cumulative() or (named and steps.rises > 3 * steps.falls)):
        return
    cure = "Set `counts.cumulative: true` if they are"
    if options.value or options.controls:
        cure = "Give the new cases of each date if they are"
    raise RiskscanError(
        f"{records.table.file}: the counts {'seldom' if steps.falls else 'never'} fall from one "
        f"date to the next, and look like running totals. {cure}, or set `counts.cumulative: "
        "false` if each date has only its own cases."
    )


def new_cases(
    records: Records, timeline: Timeline, options: CountsFile
) -> tuple[Records, Timeline]:
    """Return records of the new cases at each date, and a timeline that may start a date later."""
    date, series, dates = _series(records, timeline)
    shape, file = (len(dates), series.max() + 1), records.table.file
    check_limit("combinations of area, period and stratum", shape[0] * shape[1], file)
    slots = np.ravel_multi_index((date, series), shape)
    totals = np.bincount(slots, records.frame["cases"], shape[0] * shape[1]).reshape(shape)
    absent = np.bincount(slots, minlength=totals.size).reshape(shape) == 0
    restarts = _restarts(totals, absent, dates, timeline.dated)
    if options.absent == "unknown":
        totals[absent] = np.nan
    else:  # an absent row brings no new cases
        latest = np.maximum.accumulate(np.where(absent, 0, np.arange(shape[0])[:, None]))
        since = np.maximum.accumulate(np.where(restarts, np.arange(shape[0]), 0))[:, None]
        totals = np.where(latest >= since, np.take_along_axis(totals, latest, 0), 0)
    taken = np.flatnonzero([timeline.takes(span) for span in dates])
    if not len(taken):
        return records, timeline
    first, end = taken[0], taken[-1] + 1
    label = min(records.rows(date == first).present("period"))
    if first == 0 and timeline.start is None and _includes_earlier_cases(totals, restarts):
        if end < 2:
            raise RiskscanError(f"{file}: running totals need two dates. Move `counts.end`.")
        text = f"{plural(np.nansum(totals[0]), 'case')} had been counted by {label!r}, so the study"
        inform(f"{file}: {text} starts after it. `start` sets another day.")
        first, timeline = 1, replace(timeline, start=dates[1][0])
    elif first == 0:
        inform(f"{file}: the running totals are taken to start from 0 in {label!r}.")

    new, fallen, broken = np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
    for run in np.split(np.arange(first, end), np.flatnonzero(restarts[first + 1 : end]) + 1):
        base = np.zeros(shape[1]) if run[0] == 0 or restarts[run[0]] else totals[run[0] - 1]
        running = np.vstack([base, totals[run]])
        fallen[run] = np.nan_to_num(np.maximum(-np.diff(running, axis=0), 0))
        for column in np.flatnonzero(fallen[run].any(axis=0)):
            broken[run, column] = _repair_breaks(running[:, column])
        # A correction takes back the latest cases, but none from before the study.
        lowest = np.fmax(np.fmin.accumulate(running[::-1])[::-1], base)
        new[run] = np.diff(np.where(np.isnan(running), np.nan, lowest), axis=0)
    if fallen.any():
        place = records.place(np.argmax(fallen.ravel()[slots] > 0))
        if (fallen > 0).sum() > max(0.3 * (new + fallen > 0).sum(), 2):
            raise RiskscanError(
                f"{place}: the count falls here, and falls too often to be a running total. Set "
                "`counts.cumulative: false`."
            )
        text = f"a running total falls. In all, {plural((fallen > 0).sum(), 'value')} fall by"
        text += f" {plural(fallen.sum(), 'case')}. A small fall takes back the latest cases"
        text += f". Large ones leave {plural(broken.sum(), 'count')} unknown" * bool(broken.any())
        warn(f"{place}: {text}.")
    new[broken] = np.nan
    cases = np.where(pd.Series(slots).duplicated(), 0, new.ravel()[slots])
    outside = (date < first) | (date >= end)
    changed = records.assign(cases=np.where(outside, records.frame["cases"], cases))
    repeated = records.cases - changed.cases
    return changed.with_left_out("that running totals repeat", repeated), timeline


def _repair_breaks(totals: Floats) -> np.ndarray:
    """Remove in place the falls of one running total that are not corrections; flag spoilt steps.

    Such a fall would erase the cases of several dates, or most of a total that then comes back.
    """
    spoilt = np.zeros(len(totals) - 1, bool)
    for at in np.flatnonzero(np.diff(totals) < 0) + 1:
        before, fall = totals[at - 1], totals[at - 1] - totals[at]
        erased = len(np.unique(totals[:at][totals[:at] > totals[at]]))
        back = at + np.argmax(totals[at:] >= before)  # `at` itself if it never comes back
        if totals[back] - totals[back - 1] > fall / 2 > 1 and (erased > 2 or fall > before / 2):
            totals[at:back], spoilt[at - 1 : back] = before, True
        elif erased > 3:
            totals[at:] += fall
            spoilt[at - 1] = True
    return spoilt


def _years(dates: list[Span], dated: bool) -> list[int]:
    return [dt.date.fromordinal((first + end) // 2).year if dated else 0 for first, end in dates]


def _restarts(totals: Floats, absent: Flags, dates: list[Span], dated: bool) -> Flags:
    """Flag the dates at which totals for the year to date begin again."""
    restarts = np.zeros(len(dates), bool)
    for at in np.flatnonzero(np.diff(_years(dates, dated))) + 1:
        before, after = totals[at - 1 : at + 1, ~absent[at - 1] & ~absent[at]]
        restarts[at] = (after < before).sum() > 0.5 * (before > 0).sum()
    return restarts


def _includes_earlier_cases(totals: Floats, restarts: np.ndarray) -> bool:
    """Return whether the first running total is clearly more than one date's new cases."""
    steps = pd.DataFrame(np.diff(totals[:6], axis=0)[~restarts[1:6]])
    usual = max(np.nan_to_num(steps.mean(axis=1).median()) * totals.shape[1], 0)
    return bool(np.nansum(totals[0]) > 1.25 * usual + 3 * np.sqrt(usual))
