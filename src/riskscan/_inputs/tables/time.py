"""Assigning a table's records to periods, and dropping those outside the study's time."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from riskscan._config.files import PopulationFile
from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._feed import NoCases
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.table import header_key
from riskscan._inputs.tables import running
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.dates import YEAR, Calendar, undated
from riskscan._inputs.values.periods import Periods, group_periods, order_periods
from riskscan._inputs.values.text import fold
from riskscan._inputs.values.timeline import ONLY_PERIOD, Timeline, clean_label, read_timeline
from riskscan._inputs.values.words import is_unknown_period

OUTSIDE = "before `start` or after `end`"
_MOST_MISSED_DATES = 2.5  # dates at the end of a list that would usually have had cases
_YEAR_HEADING = re.compile(r"(?!.*birth)(ano|yr|.*(year|jahr|anno|annee))")


def calendar_of(records: Records, options: CountsFile) -> Calendar:
    sunday = options.week_start and options.week_start == "sunday"
    calendar = Calendar(options.date_format, sunday, "W" if options.period_unit == "week" else "")
    columns = records.columns.get("period", ())
    return calendar.under(" ".join(columns)) if len(columns) < 3 else calendar


def _drop_undated(records: Records, options: CountsFile) -> Records:
    """Leave out the records whose time the file or the config calls unknown."""
    present = [label for label in records.present("period") if label not in (options.periods or ())]
    marked = [label for label in present if fold(label) in map(fold, options.unknown)]
    if any(label.isdigit() for label in marked):  # 99 may be both a mark for counts and a period
        odd = undated(list(map(clean_label, present)), calendar_of(records, options))
        marked = [x for x in marked if not x.isdigit() or (x in odd and len(odd) < len(present))]
    dropped = records.isin("period", labels := [*marked, *filter(is_unknown_period, present)])
    if not dropped.any() or dropped.all():
        return records
    kept = records.drop_lost(dropped, "with no date")
    amount = plural(records.cases - kept.cases, "case")
    text = f"left out {listing(dict.fromkeys(labels))} ({amount}) as of unknown date"
    inform(f"{records.table.file}: {text}.", warning=kept.cases < records.cases)
    return kept


def _timeline_of(records: Records, options: CountsFile) -> Timeline:
    present = records.present("period")
    if "" in present:
        raise RiskscanError(
            f"{records.place_of('period', '')}: the value is empty. Fill it in, or list '' under "
            "`counts.unknown` to leave such rows out."
        )
    place, calendar = partial(records.place_of, "period"), calendar_of(records, options)
    need_dates = options.period_unit is not None
    timeline = read_timeline(present, place, calendar, options.periods, need_dates=need_dates)
    if not timeline.dated and timeline.given is None and len(present) > 1:
        _refuse_turn_of_year(records, timeline, options)
    weeks = [first for first, end in timeline.keys.values() if end - first == 7]
    if timeline.dated and weeks and weeks[0] % 7 == 0 and options.week_start is None:
        text = "its weeks start on Sunday, as MMWR weeks do; `week_start` says otherwise"
        inform(f"{timeline.place(None)}: {text}.")
    return timeline.between(options.start, options.end, options.days)


def _refuse_turn_of_year(records: Records, timeline: Timeline, options: CountsFile) -> None:
    """Raise an error if numbered periods restart with a new year, as weeks 51, 52, 1, 2 do."""
    numbers = [first for first, _ in timeline.keys.values()]
    if max(numbers) > 53 or "period" not in records.columns:
        return
    table, column = records.table, records.columns["period"][0]
    row_numbers = records.lookup("period", {label: key[0] for label, key in timeline.keys.items()})
    for name in table.frame.columns:
        if not _YEAR_HEADING.match(header_key(name)) or len(table.matches(name)) > 1:
            continue
        years = table.labels(name).loc[records.frame.index].astype(str).set_axis(row_numbers)
        if years.str.fullmatch(YEAR).all() and years.groupby(level=0).nunique().max() == 1:
            if not years.sort_index().is_monotonic_increasing:
                raise RiskscanError(
                    f"{timeline.place(None)}: its numbers start again with each year. Set "
                    f"`counts.period` to [{name}, {column}]."
                )
    falls = np.flatnonzero(np.diff(numbers) != 1)
    if len(falls) == 1 and len(numbers) > 2 and not options.one_row_per_case:
        if numbers[falls[0]] in (12, 52, 53) and numbers[falls[0] + 1] == 1:
            raise RiskscanError(
                f"{timeline.place(None)}: its numbers start again after {numbers[falls[0]]}. List "
                "them in time order under `counts.periods`."
            )


def _within_study(records: Records, timeline: Timeline) -> Records:
    outside = [label for label, span in timeline.keys.items() if not timeline.takes(span)]
    if (dropped := records.isin("period", outside)).all():
        raise NoCases(
            f"{timeline.place(None)}: nothing lies between `counts.start` and `counts.end`. The "
            f"file runs from {min(outside, key=timeline.keys.__getitem__)!r} to "
            f"{max(outside, key=timeline.keys.__getitem__)!r}, so change those keys."
        )
    return records.without(dropped, OUTSIDE)


def assign_periods(
    records: Records, options: CountsFile, of_feed: Timeline | None = None
) -> tuple[Records, Timeline, Periods]:
    """Return the records within the study's time, as new cases, with the timeline and periods.

    `of_feed` has the dates of a whole list of cases, which then give the study any limit it lacks.
    """
    records = _drop_undated(records, options)
    timeless = "period" not in records.columns and records.present("period") == [ONLY_PERIOD]
    if timeless and options.start and options.end:
        return records, *_stated_period(records, options)
    timeline = _timeline_of(records, options) if of_feed is None else _spanning(of_feed, records)
    if options.cumulative:
        records, timeline = running.new_cases(records, timeline, options)
    elif options.cumulative is None and "cases" in records.layout.values:
        running.refuse_undeclared(records, timeline, options)
    records = _within_study(records, timeline)
    written, sparse = records.present("period"), options.absent != "error"
    if options.period_unit is not None:
        periods = group_periods(
            timeline,
            written,
            options.period_unit,
            sparse=sparse,
            listed=options.is_list,
            by_length=isinstance(options.population, PopulationFile)
            or (sparse and bool(options.population or options.expected)),
            length=options.period_length or 1,
        )
    else:
        usual = records.cases / len(written) if options.absent == "zero" else 0
        periods = order_periods(timeline, written, fill=sparse, usual=usual)
    if of_feed is None:
        _warn_if_outdated(records, timeline, options)
    if options.period_length:
        periods = periods.joined(options.period_length)
    return records, timeline, periods


def _spanning(feed: Timeline, records: Records) -> Timeline:
    """Return a feed's timeline, limited to its first and last date if the records lack those."""
    keys = [feed.keys[label] for label in records.present("period")]
    first, last = min(feed.keys.values()), max(feed.keys.values())
    start = feed.start or (first[0] if first < min(keys) else None)
    return replace(feed, start=start, end=feed.end or (last[1] if last > max(keys) else None))


def _stated_period(records: Records, options: CountsFile) -> tuple[Timeline, Periods]:
    """Return a timeline and a single period from `start` to `end`, for cases without dates."""
    stated = Timeline({}, True, lambda _: records.table.file, Calendar(options.date_format))
    stated = stated.between(options.start, options.end, None)
    assert stated.start and stated.end
    spans = ((stated.start, stated.end),)
    periods = Periods((ONLY_PERIOD,), {ONLY_PERIOD: 0}, spans, spans)
    return replace(stated, keys={ONLY_PERIOD: spans[0]}), periods


def _warn_if_outdated(records: Records, timeline: Timeline, options: CountsFile) -> None:
    """Warn if a list of cases ends well before the study does, since it may be out of date."""
    if not (options.is_list and timeline.dated and timeline.end):
        return
    firsts, ends = zip(*(timeline.keys[label] for label in records.present("period")), strict=True)
    gap = timeline.end - max(ends)
    if gap * len(firsts) / (max(ends) - min(firsts)) > _MOST_MISSED_DATES:
        text = f"it has no row for the last {plural(gap, 'day')} up to `counts.end`, so no cluster"
        warn(f"{records.table.file}: {text} can be found in them. Check that it is up to date.")
