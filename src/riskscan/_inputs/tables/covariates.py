"""Reading the covariates of risk models, one value per cell, from the counts table or the map."""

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
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.numbers import Numbers
from riskscan._inputs.values.text import PLAIN_DIGITS, common_spelling, fold
from riskscan._types import Floats

_FAR = 5  # times the range of all other values
_MISSING = {"", "nan", "#n/a", "null", "."}
_AMOUNT = r"^([^\w\s+\-.,]?)[-+]?[\d., \u00a0\u202f]*\d(?:[eE][-+]?\d+)?(\s*[^\d\s+]*)$"


def covariate_values(
    table: Table, column: str, categorical: bool, options: CountsFile | PatientsFile
) -> pd.Series:
    """Return a column as numbers, or as text if categorical or mostly words; NaN if missing."""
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
                "sign, and other values have. Write all values with the sign, or all without."
            )
    if not categorical and units.isin(["", "%"]).sum() >= len(written) / 2 > 0:
        reader = Numbers("covariates", options.decimal, signed=True, unit="%", unknown=unknown)
        values = pd.Series(reader.column(table, column), table.frame.index)
        if "%" in signs:
            inform(f"{place}: read as numbers, in percentage points.")
        _warn_of_extremes(table, column, values)
    else:
        unified = labels.map(common_spelling(written)).astype(object)
        values, levels = unified.mask(missing), sorted(unified[~missing].unique())
        if not categorical and len(signs) == 1 and len(parts) == len(written) and len(levels) > 6:
            raise RiskscanError(
                f"{place}: {listing(levels, 3)} could be amounts or categories. Write amounts "
                "without their unit, or list the column under `categorical`."
            )
        inform(f"{place}: read as {plural(len(levels), 'level')}: {listing(levels, 5)}.")
    return values


def _warn_of_extremes(table: Table, column: str, values: pd.Series) -> None:
    """Warn of one or two values far beyond all others, or of a negative code such as -99."""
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
    name: str, categorical: bool, tabulated: Tabulated, atlas: Atlas, options: CountsFile
) -> np.ndarray:
    """Return a covariate as a period x area array of numbers, or of text if it is categorical."""
    assert tabulated.counts is not None
    table, rows = _rows_with(name, tabulated.grid, atlas, options)
    column, needed = table.column(name, "covariates"), tabulated.counts.expected.ravel() > 0
    future = tabulated.counts.known_periods
    needed[future * tabulated.grid.shape[1] :] = False
    rows["value"] = covariate_values(table, column, categorical, options)[rows.index].to_numpy()
    rows = rows.drop_duplicates()
    rows["weight"] = _expected_of_parts(tabulated, rows) if rows["part"].any() else 1.0
    known, by_part = rows.dropna(subset="value"), rows.groupby(["cell", "part"])["value"]
    lacking = needed & (np.bincount(known["cell"], minlength=len(needed)) == 0)
    at_risk = needed[rows["cell"]] & (rows["weight"] > 0)
    missing = lacking[rows["cell"]] | (at_risk & (by_part.transform("count") == 0))
    refuse_missing(table, column, missing, "counts")
    if lacking.any():
        raise RiskscanError(
            f"{table.place(column=column)}: absent rows leave cells without this covariate. Add "
            "the rows, or move the column to the map."
        )
    several = known.groupby("cell")["value"].transform("nunique") > 1
    if (differs := known.duplicated(["cell", "part"]) | (several & known["weight"].isna())).any():
        raise RiskscanError(
            f"{table.place(differs.idxmax(), column)}: the covariate differs between rows of one "
            "area and period, and there is no population to weight them by. Give it one value per "
            "cell, or list it under `counts.strata`."
        )
    weights = known["weight"].where(several, 1).to_numpy()
    values = joined_values(known["value"].to_numpy(), weights, known["cell"].to_numpy())
    # A cell with nobody at risk adds nothing to a likelihood, so any typical value will do.
    dtype, usual = (float, values.mean()) if values.dtype.kind == "f" else (str, values.mode()[0])
    cells = values.reindex(range(len(needed))).to_numpy().reshape(tabulated.counts.expected.shape)
    by_period = pd.DataFrame(cells)  # and a future cell without a value keeps the last
    by_period.iloc[:future] = by_period.iloc[:future].fillna(usual)
    return by_period.ffill().to_numpy(dtype)


def _rows_with(
    name: str, grid: Grid, atlas: Atlas, options: CountsFile
) -> tuple[Table, pd.DataFrame]:
    """Return the table with a covariate, and each line's `cell` and old area (`part`) in it."""
    assert atlas.table is not None and atlas.rows is not None
    table, frame, (periods, areas, strata) = grid.records.table, grid.records.frame, grid.shape
    if table.matches(name):
        rows = frame[[]].assign(cell=grid.slots // strata, part=frame.get("area part", 0))
        rows = rows[frame["added"].isna()] if "added" in frame else rows
    elif (table := atlas.table).matches(name):
        area = atlas.rows["area"].map(grid.atlas.position).dropna().astype(int)
        ids = table.labels(atlas.column).astype(str)[area.index]
        rows = pd.DataFrame({"part": ids.map(IdMatcher(list(options.new_ids)).match) + 1})
        rows = pd.concat(rows.assign(cell=area + period * areas) for period in range(periods))
    else:
        columns = [*grid.records.table.frame.columns, *table.frame.columns]
        raise RiskscanError(
            f"{grid.records.table.file}: neither this file nor the map has the covariate {name!r}."
            f"{suggestion(name, columns)} Set `covariates` to some of {listing(columns, 30)}."
        )
    return table.rows(table.frame.index.isin(rows.index)), rows


def _expected_of_parts(tables: Tabulated, rows: pd.DataFrame) -> Floats:
    """Return the expected cases of each old area that `recode` joins, or NaN if it has no rows."""
    source, expected, areas = tables.census or tables.grid, tables.expected, tables.grid.shape[1]
    frame, (period, area) = source.records.frame, np.divmod(source.slots // source.shape[2], areas)
    role = next(role for role in ("expected", "population", "cases") if role in frame)
    size = (frame[role] + frame.get("controls", 0)).fillna(0).to_numpy()
    timed = source.periods.labels is tables.grid.periods.labels  # else censuses serve all periods
    if expected is not None:
        expected = expected if timed else expected.sum(axis=0)
        size = size * (expected / np.maximum(source.total(size), 1e-300)).flat[source.slots]
    part = np.asarray(frame.get("area part", 0 * area))
    sums = pd.Series(size).groupby([area, part, period * timed]).sum().unstack(fill_value=0).stack()
    wanted = rows["cell"] % areas, rows["part"], rows["cell"] // areas * timed
    return sums.reindex(pd.MultiIndex.from_arrays(wanted)).to_numpy()
