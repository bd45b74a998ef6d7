"""Reading outcomes other than plain counts: controls, categories and measured values."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing, plural, suggestion
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.table import header_key
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.tables.layout import Layout
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.numbers import Numbers, is_unknown
from riskscan._inputs.values.text import fold, label_key
from riskscan._types import Floats, Individuals

_CATEGORY = "stratum0"  # a category is read as the only stratum
_MOST_CATEGORIES = 100


def read_category_columns(
    read: Callable[[Layout], Records], layout: Layout, columns: list[str]
) -> Records:
    """Return the records of a table that has one column of counts for each category."""
    joined = None
    for column in columns:
        records = read(replace(layout, values={"cases": column}))
        records = records.assign(**{_CATEGORY: pd.Categorical([column] * len(records.frame))})
        records = replace(records, layout=replace(records.layout, strata=["category"]))
        joined = records if joined is None else joined.concat(records)
    assert joined is not None
    return joined


def with_controls(cases: Records, controls: Records) -> Records:
    """Return the records of the cases joined with those of a separate file of controls."""
    controls = replace(controls, left_out={}).assign(cases=0.0, controls=controls.frame["cases"])
    return cases.assign(controls=0.0).concat(controls)


def with_outcomes(records: Records, options: CountsFile) -> Records:
    """Separate controls from cases, read measured values, and drop rows of unknown outcome."""
    if options.category:
        marks = set(map(fold, options.unknown))
        named = set(map(label_key, [*options.categories, *options.control_labels]))
        labels = [x for x in records.present(_CATEGORY) if label_key(x) not in named]
        dropped = records.isin(_CATEGORY, [x for x in labels if fold(x) in marks or is_unknown(x)])
        records = _drop_unknown(records, dropped, options.category)
    if options.category and options.controls:
        return _split_controls(records, options)
    for key in ("value", "weight") if options.value else ():
        if (name := getattr(options, key)) is not None:
            table, signed = records.kept_rows, key == "value"
            column = table.column(name, f"counts.{key}")
            reader = Numbers("counts", options.decimal, signed=signed, unknown=options.unknown)
            numbers = pd.Series(reader.column(table, column), table.frame.index)
            if key == "weight" and (numbers == 0).any():
                raise RiskscanError(
                    f"{table.place((numbers == 0).idxmax(), column)}: the weight is 0. Give a "
                    "positive weight, or list '0' under `counts.unknown` to leave the row out."
                )
            records = records.assign(**{key: numbers[records.frame.index].to_numpy()})
            records = _drop_unknown(records, records.frame[key].isna().to_numpy(), name)
    return records


def _drop_unknown(records: Records, dropped: np.ndarray, name: str) -> Records:
    if dropped.all():
        raise RiskscanError(
            f"{records.table.file}: {name!r} is unknown in every row. Check that column."
        )
    if dropped.any():
        text = f"left out {plural(dropped.sum(), 'row')} in which {name!r} is unknown"
        warn(f"{records.place(dropped.argmax())}: {text}.")
    return records.drop_lost(dropped, "of unknown outcome")


def _split_controls(records: Records, options: CountsFile) -> Records:
    labels, name = options.control_labels, options.category
    present, place = records.present(_CATEGORY), records.place_of(_CATEGORY, None)
    others = [x for x in present if label_key(x) not in map(label_key, labels)]
    if len(others) in (0, len(present)):
        raise RiskscanError(
            f"{place}: {'no' if others else 'every'} row is a control. Set `counts.controls` to "
            f"some of {listing(present, 20)}."
        )
    if len(others) > 1 and header_key(name) not in map(header_key, options.where):
        raise RiskscanError(
            f"{place}: it is not clear which of {listing(others, 20)} are cases. List the labels "
            f"of the cases and the controls under `counts.where`, as in {{{name}: [...]}}."
        )
    inform(f"{place}: rows with {listing(others)} are cases.")
    number, case = records.frame["cases"].to_numpy(), records.isin(_CATEGORY, others)
    records = records.with_left_out("as controls", float(np.nansum(number[~case])))
    return records.assign(cases=np.where(case, number, 0), controls=np.where(case, 0, number))


def individuals(grid: Grid, cases: Floats, options: CountsFile) -> Individuals | None:
    """Return each cell's cases with their stratum, category or value; None if they have none."""
    known = ~np.isnan(cases.sum(axis=2)).ravel()
    if options.value:
        frame = grid.records.frame
        weight = frame["weight"].to_numpy() if options.weight else np.ones(len(frame))
        number, value = frame["cases"].to_numpy(), frame["value"].to_numpy()
        result = Individuals(grid.slots, number, 0 * grid.slots, value, weight)
        result = result.rows(np.lexsort((weight, value, grid.slots)))
        return result.rows(known[result.cell] & (result.number > 0))
    if options.controls or not grid.records.strata:
        return None
    by_cell = cases.reshape(len(known), -1)
    cell, group = np.nonzero((by_cell > 0) & known[:, None])
    result = Individuals(cell, by_cell[cell, group], group)
    if not options.has_categories:
        return result
    labels, ordered = _ordered_categories(grid.records, options.categories)
    position = {label_key(label): at for at, label in enumerate(labels)}
    group = np.array([position[key] for (key,) in grid.strata])[group]
    return replace(result, group=group, categories=tuple(labels), ordered=ordered)


def _ordered_categories(records: Records, listed: list[str]) -> tuple[list[str], bool]:
    """Return the categories, and whether they are known to run from low to high."""
    present = records.present(_CATEGORY)
    if not 2 <= len(present) <= _MOST_CATEGORIES:
        raise RiskscanError(
            f"{records.place_of(_CATEGORY, None)}: it holds {listing(present)}, but 2 to "
            f"{_MOST_CATEGORIES} categories are needed. Name another column as `counts.category`, "
            "or name this one as `counts.value` if it holds measurements."
        )
    for unlisted in (x for x in present if listed and label_key(x) not in map(label_key, listed)):
        raise RiskscanError(
            f"{records.place_of(_CATEGORY, unlisted)}: {unlisted!r} is not a listed category."
            f"{suggestion(unlisted, listed)} Add it to `counts.categories`, or to `counts.unknown` "
            "to leave its rows out."
        )
    numbers = all(re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", label) for label in present)
    return listed or sorted(present, key=float if numbers else str), bool(listed or numbers)
