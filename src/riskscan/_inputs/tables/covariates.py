"""Covariates of the risk models: columns of the counts table or of the map, one value per cell."""

import re

import numpy as np
import pandas as pd

from riskscan._config.inputs import CountsFile, PatientsFile
from riskscan._errors import RiskscanError, listing, plural, suggestion
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.joining import joined_values
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.table import Table
from riskscan._inputs.tables.counts import Tabulated
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.numbers import Numbers
from riskscan._inputs.values.text import PLAIN_DIGITS, fold, one_form
from riskscan._types import Floats

_FAR = 5  # times the range of all other values
_MISSING = {"", "nan", "#n/a", "null", "."}
_AMOUNT = r"^([^\w\s+\-.,]?)[-+]?[\d., \u00a0\u202f]*\d(?:[eE][-+]?\d+)?(\s*[^\d\s+]*)$"


def covariate_values(
    table: Table, column: str, categorical: bool, options: CountsFile | PatientsFile
) -> pd.Series:
    """Return numbers, unless the column is mostly words or is categorical; NaN where missing."""
    labels, place = table.labels(column), table.place(column=column)
    unknown = getattr(options, "unknown", [])
    table.refuse_errors(column, ["#N/A", *unknown])
    marks = {*_MISSING, *map(fold, unknown)}
    missing = labels.isin([x for x in labels.cat.categories if fold(x) in marks or x == "NA"])
    written = pd.Series(labels[~missing].unique(), dtype=object)
    parts = written.str.translate(PLAIN_DIGITS).str.extract(_AMOUNT).dropna()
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
        reader = Numbers("covariates", options.decimal, signed=True, unit="%", unknown=unknown)
        values = pd.Series(reader.column(table, column), table.frame.index)
        if "%" in signs:
            inform(f"{place}: read as numbers, in percentage points.")
        _doubt_far(table, column, values)
    else:
        first = labels.map(one_form(written)).astype(object)
        values, levels = first.mask(missing), sorted(first[~missing].unique())
        if not categorical and len(signs) == 1 and len(parts) == len(written) and len(levels) > 6:
            raise RiskscanError(
                f"{place}: {listing(levels, 3)} could be amounts or categories. Write amounts "
                "without their unit, or list the column under `categorical`."
            )
        text = f"read as {plural(len(levels), 'level')}: {listing(levels, 5)}."
        inform(f"{place}: {text}")
    return values


def _doubt_far(table: Table, column: str, values: pd.Series) -> None:
    """Name a value or two far beyond the range of all others, or a negative code such as -99."""
    levels = np.unique(values.dropna())
    for low, high in [(1, 0), (0, 1), (2, 0), (0, 2)] if len(levels) > 3 else ():
        rest = levels[low : len(levels) - high]
        value = levels[low - 1] if low else levels[-high]
        coded = re.fullmatch(r"-9+8?", f"{value:g}") and rest[0] >= 0 and rest[0] - value > 8
        if coded or (len(rest) > 2 and np.abs(rest - value).min() > _FAR * np.ptp(rest)):
            warn(
                f"{table.place((values == value).idxmax(), column)}: {value:g} lies far from the "
                f"other values, {rest[0]:g} to {rest[-1]:g}, and can decide the covariate's effect "
                "alone. If it is a code for a missing value, fill in the true one."
            )
            return


def refuse_missing(table: Table, column: str, missing: pd.Series, section: str) -> None:
    if missing.any():
        raise RiskscanError(
            f"{table.place(missing.idxmax(), column)}: the covariate is missing. Fill it in, drop "
            f"the covariate, or leave the area out with `{section}.exclude`."
        )


def read_covariate(
    name: str, categorical: bool, found: Tabulated, atlas: Atlas, options: CountsFile
) -> np.ndarray:
    """Return a period x area array of numbers, or of text for a categorical covariate."""
    assert atlas.table is not None and atlas.rows is not None and found.counts is not None
    grid, table, (periods, areas, strata) = found.grid, found.grid.records.table, found.grid.shape
    rows = pd.DataFrame({"cell": grid.slots // strata}, grid.records.frame.index)
    rows["part"] = np.asarray(grid.records.frame.get("area part", 0))
    if not table.matches(name):
        if not atlas.table.matches(name):
            columns = [*table.frame.columns, *atlas.table.frame.columns]
            raise RiskscanError(
                f"{table.file}: neither it nor the map has the covariate {name!r}."
                f"{suggestion(name, columns)} Set `covariates` to some of {listing(columns, 30)}."
            )
        table, area = atlas.table, atlas.rows["area"].map(grid.atlas.position).dropna().astype(int)
        part = (
            table.labels(atlas.column).astype(str).map(IdMatcher(list(options.new_ids)).match) + 1
        )
        rows = pd.DataFrame({"cell": area, "part": part[area.index]})
        rows = pd.concat(rows.assign(cell=area + period * areas) for period in range(periods))
    table = table.rows(table.frame.index.isin(rows.index))
    column, needed = table.column(name, "covariates"), found.counts.expected.ravel() > 0
    values = covariate_values(table, column, categorical, options)
    rows["value"] = values.loc[rows.index].to_numpy()
    known = rows.dropna().drop_duplicates()
    lacking = needed & (np.bincount(known["cell"], minlength=len(needed)) == 0)
    refuse_missing(table, column, pd.Series(lacking[rows["cell"]], rows.index), "counts")
    if lacking.any():
        raise RiskscanError(
            f"{table.place(column=column)}: absent rows leave cells without this covariate. Add "
            "the rows, or move the column to the map."
        )
    several = known.groupby("cell")["value"].transform("nunique").to_numpy() > 1
    weights = np.ones(len(known))
    weights[several] = _expected_of_parts(found, known[several]) if several.any() else 1
    if (differs := known.duplicated(["cell", "part"]) | np.isnan(weights)).any():
        raise RiskscanError(
            f"{table.place(differs.idxmax(), column)}: the covariate differs between rows of one "
            "area and period, and no population tells their weights. Give it one value per cell, "
            "or list it under `counts.strata`."
        )
    values = joined_values(known["value"].to_numpy(), weights, known["cell"].to_numpy())
    # A cell with nobody at risk adds nothing to a likelihood, so it may have a usual value.
    numeric = values.dtype.kind == "f"
    values = values.reindex(range(len(needed))).fillna(
        values.mean() if numeric else values.mode()[0]
    )
    return values.to_numpy(float if numeric else str).reshape(periods, areas)


def _expected_of_parts(found: Tabulated, rows: pd.DataFrame) -> Floats:
    """Return the expected cases of the old ids that `recode` joins, or NaN if no file has them."""
    source, expected, areas = found.census or found.grid, found.expected, found.grid.shape[1]
    frame, (period, area) = source.records.frame, np.divmod(source.slots // source.shape[2], areas)
    role = next(role for role in ("expected", "population", "cases") if role in frame)
    due, wanted = (
        (frame[role] + frame.get("controls", 0)).fillna(0).to_numpy(),
        rows["cell"] // areas,
    )
    if expected is not None:
        if source.periods.labels is not found.grid.periods.labels:  # censuses serve all periods
            expected, period, wanted = expected.sum(axis=0), 0 * period, 0 * wanted
        due = due * (expected / np.maximum(source.total(due), 1e-300)).flat[source.slots]
    part = np.asarray(frame.get("area part", 0 * area))
    table = pd.Series(due).groupby([area, part, period]).sum().unstack(fill_value=0).stack()
    return table.reindex(
        pd.MultiIndex.from_arrays([rows["cell"] % areas, rows["part"], wanted])
    ).to_numpy()
