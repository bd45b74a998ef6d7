"""The areas and dates of all rows of a file of cases, whichever of them an analysis keeps.

A rare disease has too few rows to show how dates are written, or that the file is out of date.
"""

import datetime as dt
import re
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import plural
from riskscan._feed import Feed
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import collected, warn
from riskscan._inputs.table import Table
from riskscan._inputs.tables import freshness
from riskscan._inputs.tables.areas import with_map_ids
from riskscan._inputs.tables.layout import Layout
from riskscan._inputs.tables.recoding import recode
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.stacking import key_labels
from riskscan._inputs.tables.time import calendar_of
from riskscan._inputs.values.dates import SHEET_DAY, unreadable
from riskscan._inputs.values.text import fold
from riskscan._inputs.values.timeline import Timeline, clean_label, read_timeline
from riskscan._inputs.values.words import total_certainty
from riskscan._types import Flags, Ints


@dataclass(frozen=True, eq=False)
class WholeFile:
    """A file's records without `where`. Only their areas and periods are read."""

    records: Records
    atlas: Atlas | None
    options: CountsFile

    @classmethod
    def of(
        cls, table: Table, layout: Layout, atlas: Atlas | None, options: CountsFile
    ) -> "WholeFile | None":
        """Return all rows of a table, or None unless it has columns of areas and of periods."""
        keys = replace(layout, strata=()).key_columns(table)
        if not {"area", "period"} <= keys.keys():
            return None
        with collected():
            labels = key_labels(table, keys, options, options.is_list)
            records = recode(Records(table, layout, labels, keys), "area", options.new_ids)
            return cls(with_map_ids(records, atlas, options.exclude), atlas, options)

    @cached_property
    def undated(self) -> list[str]:
        """The labels that give no time, if most rows have a date or a number; else the blanks."""
        records, options = self.records, self.options
        labels = {
            label: clean_label(label)
            for label in records.present("period")
            if not total_certainty(label, options.totals)
        }
        serial = {label for label in labels.values() if re.fullmatch(SHEET_DAY, label)}
        numbered = sum(bool(re.fullmatch(r"-?\d{1,5}", label)) for label in labels.values())
        if 2 * len(serial) > len(labels):
            wrong = {*labels.values()} - serial
        elif 2 * numbered > len(labels):
            wrong = {label for label in labels.values() if not re.fullmatch(r"-?\d+", label)}
        else:
            longest = {"day": 1, "week": 7}.get(options.period_unit or "")
            wrong = {*unreadable([*labels.values()], calendar_of(records, options), longest)}
        marks = {"", *map(fold, options.unknown)}
        marked = [label for label in labels if fold(label) in marks and not label.isdigit()]
        found = [label for label in labels if labels[label] in wrong or label in marked]
        dated = ~records.isin("period", found)
        mostly_dates = dated.sum() >= (~dated & ~records.isin("period", marked)).sum()
        return found if mostly_dates and dated.any() and not options.periods else marked

    @cached_property
    def timeline(self) -> Timeline | None:
        """The file's dates with the study's limits, or None if its periods are not dates."""
        records, options, undated = self.records, self.options, set(self.undated)
        labels = [x for x in records.present("period") if x not in undated]
        labels = [label for label in labels if not total_certainty(label, options.totals)]
        calendar, place = calendar_of(records, options), partial(records.place_of, "period")
        if options.periods or not labels:
            return None
        timeline = read_timeline(labels, place, calendar, need_dates=bool(options.period_unit))
        if not timeline.dated:
            return None
        return timeline.between(options.start, options.end, options.days)

    def ends(self, records: Records) -> Ints:
        """Return the ordinal of the day after each record's date, or -1 if it has none."""
        timeline = self.timeline
        spans = {x: timeline.spans[key] for x, key in timeline.keys.items()} if timeline else {}
        if timeline and self.options.is_list and not timeline.ending[0]:
            spans = timeline.keys
        return records.lookup("period", {label: end for label, (_, end) in spans.items()})

    def outside(self, records: Records) -> Flags:
        """Flag the records with a date before or after the study."""
        keys = self.timeline.keys.items() if self.timeline else ()
        takes = self.timeline.takes if self.timeline else None
        return records.isin("period", [label for label, key in keys if takes and not takes(key)])

    @cached_property
    def unplaced_share(self) -> float:
        """The share of rows with no date, plus that of the study's rows in no area of the map."""
        records = self.records
        undated = records.isin("period", self.undated)
        strays = off_map(records, self.atlas)[~undated & ~self.outside(records)]
        return float(undated.mean() + strays.sum() / max(len(strays), 1))

    def feed(self, stale_after: int | None) -> Feed:
        """Return the state of the file, and warn if it is stale."""
        ends = self.ends(self.records)
        ends = ends[(ends > 0) & ~off_map(self.records, self.atlas)]
        if self.timeline is None or not len(ends):
            return Feed()
        end, options = self.timeline.end or int(ends.max()), self.options
        spans = self.timeline.keys if options.is_list else self.timeline.spans
        step = int(np.median(np.diff([*spans.values()])))
        gap = freshness.missing_days(ends, end)
        unusual = freshness.is_stale(ends, end, step, by_chance=options.absent != "error")
        stale = gap >= stale_after if stale_after else unusual
        file = self.records.table.file
        if stale:
            text = f"it has no row for the last {plural(gap, 'day')} up to `counts.end`, so no"
            warn(f"{file}: {text} cluster can be found in them. Check that it is up to date.")
        elif options.end is None and options.is_list and 0 < (ends == end).sum() <= 2:
            if stale := freshness.is_stale(ends[ends < end], end - 7 * step, step):
                text = f"its last date, {day_before(end)}, comes long after all others, and the"
                warn(f"{file}: {text} study ends there. Correct it, or set `counts.end`.")
        latest = ends[ends <= end].max(initial=0)
        return Feed(day_before(end), day_before(latest) if latest else None, stale)


def day_before(end: int) -> str:
    return str(dt.date.fromordinal(end - 1))


def off_map(records: Records, atlas: Atlas | None) -> Flags:
    """Flag the records whose area is neither on the map, nor excluded, nor a total."""
    labels = [x for x in records.present("area") if atlas and x not in atlas]
    labels = [x for x in labels if x not in records.excluded and not total_certainty(x)]
    return records.isin("area", labels)
