"""Covariates of the risk models: columns of the counts table or of the map, one value per cell."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError, listing, suggestion
from riskscan._inputs.table import Table
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.values.numbers import read_numbers
from riskscan._types import Ints, Note


def covariate_values(
    table: Table, column: str, categorical: bool, decimal: str | None, notes: list[Note]
) -> pd.Series:
    """Numbers, unless the column is mostly words or is declared categorical."""
    labels = table.labels(column)
    written = pd.Series(labels.cat.categories)
    numeric = written[~written.isin(["", "NA"])].str.fullmatch(r"[-+]?[\d., ]*\d(?:[eE][-+]?\d+)?")
    if categorical or not numeric.mean() >= 0.5:
        values = labels.astype(object).mask(labels.isin(["", "NA"]))
    else:
        numbers = read_numbers(table, column, "covariates", notes, decimal=decimal, signed=True)
        values = pd.Series(numbers, table.frame.index)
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
