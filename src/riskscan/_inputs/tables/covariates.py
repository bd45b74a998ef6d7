"""Covariates of the risk models: columns of the counts table or of the map, one value per cell."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscan._errors import Note, RiskscanError, listing, plural, suggestion
from riskscan._inputs.table import Table
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.values.numbers import Numbers
from riskscan._inputs.values.text import fold, one_form
from riskscan._types import Ints

_MISSING = {"", "nan", "#n/a", "null", "."}
_AMOUNT = r"^([^\w\s+\-\u2212.,]?)[-+\u2212]?[\d., \u00a0\u202f]*\d(?:[eE][-+]?\d+)?(\s*[^\d\s+]*)$"


def covariate_values(
    table: Table, column: str, categorical: bool, decimal: str | None, notes: list[Note]
) -> pd.Series:
    """Numbers, unless the column is mostly words or is declared categorical."""
    labels, place = table.labels(column), table.place(column=column)
    missing = labels.isin([x for x in labels.cat.categories if fold(x) in _MISSING or x == "NA"])
    written = pd.Series(labels[~missing].unique(), dtype=object)
    parts = written.str.extract(_AMOUNT).dropna()
    units = parts[0] + parts[1].str.strip()
    signs = set(units)
    if "%" in signs and "" in signs and not categorical and len(parts) >= len(written) / 2:
        plain = written[parts.index[parts[1] == ""]]
        if (odd := labels.isin(plain[plain.str.strip("0.,") != ""])).any():
            raise RiskscanError(
                f"{table.place(odd.idxmax(), column)}: {labels[odd.idxmax()]!r} has no percent "
                "sign, and other values have. Write all alike."
            )
    if not categorical and units.isin(["", "%"]).sum() >= len(written) / 2 > 0:
        reader = Numbers("covariates", decimal, signed=True, unit="%")
        values = pd.Series(reader.column(table, column, notes), table.frame.index)
        if "%" in signs:
            notes.append(Note(f"{place}: read as numbers, in percentage points."))
    else:
        first = labels.map(one_form(written)).astype(object)
        values, levels = first.mask(missing), sorted(first[~missing].unique())
        if not categorical and len(signs) == 1 and len(parts) == len(written) and len(levels) > 6:
            raise RiskscanError(
                f"{place}: {listing(levels, 3)} could be amounts or categories. Write amounts "
                "without their unit, or list the column under `categorical`."
            )
        text = f"read as {plural(len(levels), 'level')}: {listing(levels, 5)}."
        notes.append(Note(f"{place}: {text}"))
    if values.isna().any():
        raise RiskscanError(
            f"{table.place(values.isna().idxmax(), column)}: the covariate is missing. Fill it "
            "in, or drop the covariate."
        )
    return values


def read_covariate(
    name: str,
    categorical: Sequence[str],
    grid: Grid,
    decimal: str | None,
    map_table: Table,
    map_rows: Ints,
    notes: list[Note],
) -> np.ndarray:
    """A period x area array of numbers, or of text for a categorical covariate."""
    periods, areas, strata = grid.shape
    table, rows, cells = grid.records.table, grid.records.frame.index, grid.slots // strata
    if not table.matches(name):
        if not map_table.matches(name):
            columns = [*table.frame.columns, *map_table.frame.columns]
            raise RiskscanError(
                f"{table.file}: neither it nor the map has the covariate {name!r}."
                f"{suggestion(name, columns)} Set `covariates` to some of {listing(columns, 30)}."
            )
        table, rows, cells = map_table, np.tile(map_rows, periods), np.arange(periods * areas)
    table = table.rows(table.frame.index.isin(rows))
    column = table.column(name, "covariates")
    values = covariate_values(table, column, name in categorical, decimal, notes).loc[rows]
    by_cell = values.groupby(cells)
    if (differs := values != by_cell.transform("first")).any():
        raise RiskscanError(
            f"{table.place(differs.idxmax(), column)}: the covariate differs between rows of one "
            "area and period. Give it one value per cell, or list it under `counts.strata`."
        )
    first = by_cell.first()
    if len(first) < periods * areas:
        raise RiskscanError(
            f"{table.place(column=column)}: absent rows leave cells without this covariate. Add "
            "the rows, or move the column to the map."
        )
    return first.to_numpy(float if values.dtype.kind == "f" else str).reshape(periods, areas)
