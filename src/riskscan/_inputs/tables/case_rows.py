"""The rows behind a study's cases: when each was reported, its id, and its place in the study."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, plural
from riskscan._feed import Feed, period_numbers
from riskscan._inputs.formats.satscan import read_as_written
from riskscan._inputs.notes import warn
from riskscan._inputs.table import Table
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.whole_file import day_before
from riskscan._inputs.values.dates import Calendar, read_spans, unreadable
from riskscan._inputs.values.text import as_text
from riskscan._inputs.values.timeline import Timeline


def as_written(table: Table, options: CountsFile) -> Table:
    """Return the file's table with all its columns, of which SaTScan's format reads only some."""
    return read_as_written(options, "counts") if options.is_satscan else table


def _labels(table: Table, options: CountsFile, name: str, key: str) -> pd.Series:
    """Return the column of this name or, in SaTScan's format, of this number."""
    if options.is_satscan and name.isdigit() and 0 < int(name) <= table.frame.shape[1]:
        name = table.frame.columns[int(name) - 1]
    return table.labels(table.column(name, key))


def reported_by(table: Table, options: CountsFile, column: str, day: str) -> Table:
    """Return the table without the rows that came after `day`, as `column` dates their coming."""
    labels = _labels(as_written(table, options), options, column, "--reported")
    written = [label for label in labels.unique() if label]

    def place(label: str | None) -> str:
        return table.place(None if label is None else (labels == label).idxmax(), column)

    calendar = Calendar(options.date_format)
    calendar = Calendar() if unreadable(written, calendar) else calendar
    if (spans := read_spans(written, place, calendar)) is None:
        wrong = unreadable(written, calendar)[0]
        raise RiskscanError(f"{place(wrong)}: {wrong!r} is not a date. Correct it, or empty it.")
    later = [x for x, (_, end) in zip(written, spans, strict=True) if day_before(end) > day]
    return table.rows(~labels.isin(later).loc[table.frame.index])


def without_repeats(records: Records, source: Table, options: CountsFile) -> Records:
    """Return the records with their `id`, less those that repeat a case in every respect."""
    if options.id is None:
        return records
    ids = _labels(source, options, options.id, "counts.id").astype(object)
    ids = ids.reindex(records.frame.index, fill_value="")
    # The rows of a control file have no cases, and their lines are those of another file.
    records = records.assign(id=np.where(records.frame["cases"] > 0, ids, ""))
    named, file = records.frame["id"].to_numpy() != "", records.table.file
    repeats = named & records.frame.duplicated(["id", *records.keys]).to_numpy()
    if repeats.any():
        text = f"left out {plural(repeats.sum(), 'row')} with the id, area and date of an earlier"
        warn(f"{file}: {text} one, from {records.table.unit} {ids.index[repeats.argmax()]} on.")
    records, named = records.without(repeats, "as repeats"), named[~repeats]
    if (again := named & records.frame["id"].duplicated().to_numpy()).any():
        text = f"{plural(again.sum(), 'row')} with the id of an earlier one, but another area or"
        first = f"{records.table.unit} {records.frame.index[again.argmax()]}"
        warn(f"{file}: there are {text} date, from {first} on. Each counts as a case.")
    return records


def with_rows(feed: Feed, grid: Grid, timeline: Timeline, source: Table) -> Feed:
    """Return the feed with the study's rows that have cases, and with the study's last day."""
    records, covered = grid.records, grid.periods.covered
    if "cases" not in records.frame:
        return feed
    used = records.frame["cases"].to_numpy() > 0
    frame = records.frame[used]
    dates = {x: day_before(end) if timeline.dated else x for x, (_, end) in timeline.keys.items()}
    cases = pd.DataFrame(
        {
            "cell": grid.slots[used] // grid.shape[2],
            "area": frame["area"].astype(object),
            "date": np.array([*map(dates.get, frame["period"])], object),
            "number": frame["cases"],
            "id": frame.get("id", ""),
        }
    )
    columns = source.frame.loc[frame.index].astype(object).map(as_text) if "id" in frame else None
    day = day_before(covered[-1][1]) if covered else str(period_numbers(grid.periods.labels)[-1])
    return replace(feed, day=day, cases=cases, columns=columns)


def joined_feeds(feeds: Mapping[str, Feed]) -> Feed:
    """Return the feed of several data sets, which is stale if any of them is."""

    def joined(name: str) -> pd.DataFrame | None:
        tables = {k: t for k, feed in feeds.items() if (t := getattr(feed, name)) is not None}
        return pd.concat(tables, names=["set", "line"]) if tables else None

    cases, columns, lost = map(joined, ("cases", "columns", "set_aside"))
    if cases is not None:  # one person may have a case in each
        sets = cases.index.get_level_values("set")
        cases["id"] = cases["id"].where(cases["id"] == "", sets + ": " + cases["id"])
    if columns is not None and "set" not in columns:
        columns.insert(0, "set", columns.index.get_level_values("set"))
    day = next((feed.day for feed in feeds.values() if feed.day), None)
    latest = min((feed.latest_row for feed in feeds.values() if feed.latest_row), default=None)
    stale = any(feed.stale for feed in feeds.values())
    return Feed(
        day, latest, stale, None if lost is None else lost.reset_index("set"), cases, columns
    )
