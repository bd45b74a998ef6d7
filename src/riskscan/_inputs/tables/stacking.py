"""Stacking the rows and columns of a table into long records."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from riskscan._config.files import File
from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError
from riskscan._inputs.table import Merged, Table
from riskscan._inputs.tables import blanks, dashes
from riskscan._inputs.tables.layout import Layout, as_list, joined_periods
from riskscan._inputs.tables.marks import Marks
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.numbers import Numbers
from riskscan._inputs.values.timeline import ONLY_PERIOD
from riskscan._inputs.values.words import total_certainty

NOT_SELECTED = "by `where`"


def stack(source: Table, layout: Layout, file: File, options: CountsFile) -> Records:
    """Return a table's records: apply `where`, read the numbers, and stack any wide columns.

    A dash is read as 0, and flagged in a column such as `dash cases` until totals prove it is 0.
    A suppressed count is NaN, with its range in the columns `least` and `most`.
    """
    keys, table = layout.key_columns(source), source.where(file.where, layout.key)
    values = layout.value_columns(source, list(file.where))
    kept = source.frame.index.isin(table.frame.index)
    is_list = options.one_row_per_case and layout.key == "counts"
    labels = key_labels(source, keys, options, is_list)
    total_bits = blanks.total_bits(labels, options.totals)
    strict = not (options.max_unplaced and layout.key == "counts")  # else such rows are set aside
    for column in (column for columns in keys.values() for column in columns if strict):
        table.refuse_errors(column, [*options.unknown, *options.exclude])

    wide = [role for role, headers in values.items() if isinstance(headers, dict)]
    across = list(values[wide[0]]) if wide else [ONLY_PERIOD]
    n_named = len(across)
    if len(wide) == 1 and n_named > 1 and not any(map(total_certainty, across)):
        used = [name for headers in (*keys.values(), *values.values()) for name in as_list(headers)]
        if total := _total_column(source, [*used, *file.where]):
            across.append(total)
            values[wide[0]] = dict(zip(across, [*as_list(values[wide[0]]), total], strict=True))
    frame, shape = pd.concat([labels[kept]] * len(across)), (len(across), kept.sum())
    if (wide_key := layout.across(source)) not in frame:
        frame[wide_key] = pd.Categorical.from_codes(np.arange(shape[0]).repeat(shape[1]), across)
    if "period" not in frame:
        frame["period"] = pd.Categorical([ONLY_PERIOD] * len(frame))

    left_out = {NOT_SELECTED: float((~kept).sum())} if is_list else {}
    read, optional = {}, ~kept | (total_bits > 0)
    for role, headers in values.items():
        columns, counted = as_list(headers), role in ("cases", "controls")
        if role != "population":
            _refuse_merged(table, columns)
        marks = Marks(table, columns, options).suppression_marks() if counted else []
        unknown = [*options.unknown, *marks]
        unlisted = dashes.unlisted_dashes([*options.zero, *unknown])
        reader = Numbers(
            layout.key,
            file.decimal,
            whole=role != "expected",
            unknown=unknown,
            zero=[*options.zero, *unlisted],
            suppressible=counted and not options.needs_exact_counts,
        )
        read[role] = numbers = reader.columns(source, columns, optional)
        # A single population column beside a column of cases for each stratum is split evenly.
        n_sharing = n_named if role not in wide and wide_key.startswith("stratum") else 1
        frame[role] = np.broadcast_to(numbers[:, kept] / n_sharing, shape).ravel()
        dashed = dashes.unproven(source, columns, numbers, total_bits, kept, unlisted)
        if dashed is not None:
            frame[f"dash {role}"] = np.broadcast_to(dashed[:, kept], shape).ravel()
        if role == "cases":  # a column of totals that the config omits does not count as read
            left_out[NOT_SELECTED] = float(np.nansum(numbers[:n_named, ~kept]))
            left_out["in totals"] = -float(np.nansum(numbers[n_named:, kept]))
    # A row with nobody at risk may show its 0 although other zeros are suppressed.
    zeros = "cases" in read and bool(((read["cases"] == 0) & (read.get("population") != 0)).any())
    for role in (role for role in ("cases", "controls") if role in read):
        lacking = np.isnan(read[role]) & ~optional
        lacking[n_named:] = False
        ends = Marks(source, as_list(values[role]), options).ranges(lacking, zeros)
        if not np.isnan(ends).all():
            for name, end in zip(("least", "most"), ends, strict=True):
                frame[name] = np.broadcast_to(end[:, kept], shape).ravel()
    frame = frame.assign(cases=1.0) if is_list else frame
    return Records(table, layout, frame, keys, left_out, shows_zeros=zeros)


def key_labels(
    table: Table, keys: Mapping[str, Sequence[str]], options: CountsFile, is_list: bool
) -> pd.DataFrame:
    """Return each row's label of each key, given the keys' columns."""
    labels = table.frame[[]].copy()
    for key, columns in keys.items():
        if len(columns) == 1:
            labels[key] = table.labels(columns[0])
        else:
            labels[key] = joined_periods(table, columns, options.date_format is not None)
    if not is_list and "" not in options.exclude + options.unknown:
        labels = blanks.fill_down(table, labels, options.totals)
    return blanks.label_total_rows(table, labels, options.totals)


def _total_column(table: Table, used: Sequence[str]) -> str | None:
    """Return the header of a column of totals, if it is the only unused column of numbers."""
    rest = [
        str(name)
        for name, cells in table.frame.head(50).items()
        if name not in used and name != "" and cells.astype(str).str.fullmatch(r"[\d., -]+").any()
    ]
    return rest[0] if len(rest) == 1 and total_certainty(rest[0]) == "sure" else None


def _refuse_merged(table: Table, columns: Sequence[str]) -> None:
    for column in (name for name in columns if table.frame[name].dtype == object):
        merged = table.frame[column].map(lambda cell: isinstance(cell, Merged))
        if merged.any():
            raise RiskscanError(
                f"{table.place(merged.idxmax(), column)}: one merged cell holds the count of "
                "several rows. Unmerge the cell and give each row its count."
            )
