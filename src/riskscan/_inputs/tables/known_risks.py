"""Multiplying expected counts by relative risks that are already known (`counts.known_risks`).

A risk holds on its days, so it may affect part of a period. Risks that overlap are multiplied.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats import ragged
from riskscan._inputs.notes import collected, inform, warn
from riskscan._inputs.table import Table
from riskscan._inputs.tables import population
from riskscan._inputs.tables.counts import Tabulated
from riskscan._inputs.values.dates import Calendar, Span, read_spans, undated
from riskscan._inputs.values.numbers import Numbers
from riskscan._inputs.values.periods import Periods
from riskscan._inputs.values.text import fold
from riskscan._inputs.values.timeline import clean_label
from riskscan._types import Counts, Floats, Ints

KEY = "counts.known_risks"
_EVERY_AREA, _LEFT_OUT = -1, -2


def with_known_risks(
    tabulated: Tabulated, options: CountsFile, atlas: Atlas, tables: Mapping[str, Table]
) -> Counts:
    """Return the counts with their expected cases adjusted. `atlas` has all areas of the map."""
    counts, periods = tabulated.counts, tabulated.grid.periods
    assert counts is not None
    if not (options.expected or options.population):
        raise RiskscanError(
            f"`{KEY}` changes the expected cases, and there are none. Set `counts.expected` or "
            "`counts.population`, or drop it."
        )
    table, (area, risk, *dates), decimal = _open(options, tables)
    assert area and risk
    areas, risks = _areas(table, area, atlas, tabulated), Numbers(KEY, decimal).column(table, risk)
    if np.isnan(risks).any():
        place = table.place(table.frame.index[np.isnan(risks).argmax()], risk)
        raise RiskscanError(f"{place}: the risk is missing. Fill it in, or delete the row.")
    spans = np.array(periods.covered or _numbered_spans(periods))
    times = _times(table, dates, periods, spans, options).clip(spans.min(), spans.max())
    # Each piece of time lies within one period, and no risk begins or ends inside it.
    edges = np.unique([*spans.ravel(), *times.ravel()])
    factors = np.ones((len(edges) - 1, counts.cases.shape[1]))
    for at, factor, (first, end) in zip(areas, risks, np.searchsorted(edges, times), strict=True):
        if at != _LEFT_OUT:
            factors[first:end, slice(None) if at == _EVERY_AREA else at] *= factor
    period = np.searchsorted(spans[:, 0], edges[:-1], "right") - 1
    weights = _weights(tabulated, options, edges, period) * (edges[:-1] < spans[period, 1])[:, None]
    plain, adjusted = np.zeros((2, *counts.cases.shape))
    np.add.at(plain, period, weights)
    np.add.at(adjusted, period, weights * factors)
    expected = counts.expected * np.divide(adjusted, plain, out=1 + 0 * plain, where=plain > 0)
    if (wrong := (counts.cases > 0) & (expected == 0)).any():
        when, where = np.argwhere(wrong)[0]
        raise RiskscanError(
            f"{table.file}: area {tabulated.grid.atlas.ids[where]!r} has cases in period "
            f"{periods.labels[when]!r}, and a risk of 0. Give it a risk above 0."
        )
    if not (options.expected or options.rates):  # the study's own rates follow from its cases
        axis = 1 if options.standardise == "period" else None
        old, new = (
            (x * counts.known).sum(axis, keepdims=True) for x in (counts.expected, expected)
        )
        expected = expected * old / np.where(new > 0, new, 1)
    idle = (areas == _LEFT_OUT) | (times[:, 0] == times[:, 1])
    inform(f"{table.file}: expected cases are multiplied by the known risks in this file.")
    if idle.any():
        text = f"{'no row lies' if idle.all() else 'not all rows lie'} within the study's areas and"
        warn(
            f"{table.place(table.frame.index[idle.argmax()])}: {text} time; this one has no effect."
        )
    return replace(counts, expected=expected)


def _open(
    options: CountsFile, tables: Mapping[str, Table]
) -> tuple[Table, list[str | None], str | None]:
    """Return the table, its columns of areas, risks, starts and ends, and its decimal mark."""
    file = options.known_risks
    assert file is not None
    if ragged.is_satscan(file, ".adj"):
        names = ["area", "risk", "start", "end"]
        return ragged.read_lines(file, KEY, names, [2, 4]), [*names], file.decimal or "."
    names = [file.area] if file.area else [*filter(None, [options.area]), "area"]
    table = ragged.open_table(file, KEY, [*names, file.risk], tables)
    area = next(filter(table.matches, names), names[-1])
    columns = [table.column(area, f"{KEY}.area"), table.column(file.risk, f"{KEY}.risk")]
    dates = [
        ragged.optional_column(table, getattr(file, key), key, f"{KEY}.{key}")
        for key in ("start", "end")
    ]
    # A column of years that went unread would apply each year's risk to all years.
    if not all(dates) and (others := [c for c in table.frame if c and c not in columns + dates]):
        timed = (c for c in others if table.labels(table.column(c, KEY)).str.contains(r"^\d").any())
        if column := next(timed, None):
            raise RiskscanError(
                f"{table.place(column=column)}: it may say when a risk holds. Name the columns of "
                f"time under `{KEY}.start` and `end`, which may be the same, or delete this one."
            )
    return table, [*columns, *dates], file.decimal


def _areas(table: Table, column: str, atlas: Atlas, tabulated: Tabulated) -> Ints:
    """Return each row's position among the study's areas, `_EVERY_AREA` or `_LEFT_OUT`."""
    labels, used = table.labels(column).astype(str), tabulated.grid.atlas.position
    matched = atlas.matcher.match_all(list(labels.unique()))
    everywhere = {label for label, at in matched.items() if at < 0 and fold(label) == "all"}
    for label in (label for label, at in matched.items() if at < 0 and label not in everywhere):
        raise RiskscanError(
            f"{table.place((labels == label).idxmax(), column)}: {atlas.matcher.describe(label)} "
            f"is not on the map. Use the map's ids, such as {listing(atlas.ids[:3])}, or `all`."
        )
    position = {label: used.get(atlas.ids[at], _LEFT_OUT) for label, at in matched.items()}
    return labels.map(position | dict.fromkeys(everywhere, _EVERY_AREA)).to_numpy(int)


def _numbered_spans(periods: Periods) -> list[Span]:
    """Return undated periods as spans of the numbers in their labels, or else of their ranks."""
    if _are_numbered(periods):
        ends = (label.split("/") for label in periods.labels)
        return [(int(numbers[0]), int(numbers[-1]) + 1) for numbers in ends]
    return [(rank, rank + 1) for rank in range(len(periods.labels))]


def _are_numbered(periods: Periods) -> bool:
    numbers = [re.fullmatch(r"(-?\d+)(/-?\d+)?", label) for label in periods.labels]
    firsts = [int(number[1]) for number in numbers if number]
    return len(firsts) == len(numbers) > 1 and firsts == sorted(firsts)


def _times(
    table: Table, columns: list[str | None], periods: Periods, spans: Ints, options: CountsFile
) -> Ints:
    """Return each row's first day and the day after its last. An empty cell leaves an end open."""
    times = np.tile([-(2**62), 2**62], (len(table.frame), 1))
    cells = {c: table.labels(c).astype(str).map(clean_label) for c in columns if c}
    known = {label: tuple(span) for label, span in zip(periods.labels, spans, strict=True)}
    labels = sorted({label for texts in cells.values() for label in texts} - {"", *known})

    def place(label: str | None) -> str:
        column = next(c for c, texts in cells.items() if label is None or (texts == label).any())
        return table.place(None if label is None else (cells[column] == label).idxmax(), column)

    if labels and periods.covered:
        calendar = Calendar(sunday=spans[-1, 0] % 7 == 0 and periods.usual_days == 7)
        in_iso = all(re.match(r"\d{4}", label) for label in labels)
        calendar = calendar if in_iso else replace(calendar, date_format=options.date_format)
        read = read_spans(labels, place, calendar)
        labels = labels if read else undated(labels, calendar) or labels
        known |= zip(labels, read or (), strict=False)
    elif _are_numbered(periods):
        known |= {x: (int(x), int(x) + 1) for x in labels if re.fullmatch(r"-?\d+", x)}
    for label in (label for label in labels if label not in known):
        cure = f"Use one of {listing(periods.labels)}, or give the counts dates"
        cure = "Write it as in 2020-12-31" if periods.covered else cure
        raise RiskscanError(f"{place(label)}: {label!r} is not a date or a period. {cure}.")
    for side, column in enumerate(columns):
        for row, label in enumerate(cells[column] if column else ()):
            times[row, side] = known[label][side] if label else times[row, side]
    if (backwards := times[:, 0] >= times[:, 1]).any():
        line = table.place(table.frame.index[backwards.argmax()])
        raise RiskscanError(f"{line}: the risk ends before it starts. Swap the two dates.")
    return times


def _weights(tabulated: Tabulated, options: CountsFile, edges: Ints, period: Ints) -> Floats:
    """Return for each piece of time and area a weight in proportion to its expected cases.

    That is its length, unless the population changes within a period, between two censuses.
    """
    grid, census, lengths = tabulated.grid, tabulated.census, np.diff(edges)[:, None]
    changing = census and census.periods.labels is not grid.periods.labels and census.shape[0] > 1
    if not (census and changing and len(period) > len(grid.periods.labels)):
        return 1.0 * lengths * np.ones(grid.shape[1])
    assert tabulated.expected is not None
    pieces = tuple(pairwise(edges.tolist()))
    with collected():  # the population has been described
        people = population.at_risk(census, grid.periods, options).people[period]
        finer = Periods(tuple(map(str, pieces)), {}, pieces, pieces)
        in_piece = population.at_risk(census, finer, options).people
    growth = np.divide(in_piece, people, out=np.ones(people.shape), where=people > 0)
    return lengths * (tabulated.expected[period] * growth).sum(axis=2)
