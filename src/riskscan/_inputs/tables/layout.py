"""Finding the columns of a table that hold its areas, periods, strata and values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from riskscan._errors import RiskscanError, listing
from riskscan._inputs.formats.headers import packed_names
from riskscan._inputs.table import Table, header_key
from riskscan._inputs.values.dates import YEAR, month_named, unit_named
from riskscan._inputs.values.numbers import is_unknown
from riskscan._inputs.values.text import fold, wildcard
from riskscan._inputs.values.timeline import clean_label

Columns = str | list[str] | dict[str, str]


def as_list(names: Columns | None) -> list[str]:
    if isinstance(names, dict):
        return list(names.values())
    return [names] if isinstance(names, str) else list(names or [])


@dataclass(frozen=True)
class Layout:
    """The column names that the config section `key` gives for one table.

    `values` has them by role, such as 'cases' or 'population'. In a wide table a role has several
    columns: one for each area, period or stratum.
    """

    key: str
    area: str | None
    period: Sequence[str]
    strata: Sequence[str]
    values: Mapping[str, Columns]
    strata_key: str = "strata"

    @property
    def headers(self) -> list[str]:
        columns = [name for spec in self.values.values() for name in as_list(spec)]
        return [*as_list(self.area), *self.period, *self.strata, *columns]

    def across(self, table: Table) -> str:
        """Return what a wide table's columns stand for: 'area', 'period' or 'stratum0'..."""
        absent = [at for at, name in enumerate(self.strata) if not table.matches(name)]
        if self.area is not None and len(absent) == 1:
            for name in (x for spec in self.values.values() for x in _column_labels(table, spec)):
                return "period" if re.search(YEAR, name) else f"stratum{absent[0]}"
        return "area" if self.area is None else "period"

    def key_columns(self, table: Table) -> dict[str, list[str]]:
        """Return the headers of the area, the period and each stratum that has a column."""
        named = {"area": as_list(self.area), "period": self.period}
        if self.area is None and not self.period and table.frame.columns[0] == "":
            named["period"] = [""]  # the row names of a matrix from R
        columns = {}
        for key in filter(named.get, named):
            columns[key] = [table.column(name, f"{self.key}.{key}") for name in named[key]]
        for number, name in enumerate(self.strata):
            if f"stratum{number}" != self.across(table):
                columns[f"stratum{number}"] = [table.column(name, f"{self.key}.{self.strata_key}")]
        return columns

    def value_columns(self, table: Table, taken: Sequence[str]) -> dict[str, str | dict[str, str]]:
        """Return each role's header, or in a wide table its headers by label; `*` skips `taken`."""
        names = [*taken, *self.headers, ""]
        taken = [column for name in names for column in table.matches(name)]
        headers: dict[str, str | dict[str, str]] = {}
        for role, spec in self.values.items():
            key = f"{self.key}.{role}"
            if isinstance(spec, dict):
                headers[role] = {label: table.column(name, key) for label, name in spec.items()}
            elif isinstance(spec, str) and ("*" not in spec or table.matches(spec)):
                headers[role] = table.column(spec, key)
            else:
                matches = (_matching_columns(table, name, key, taken) for name in as_list(spec))
                headers[role] = {label: name for match in matches for label, name in match.items()}
                if isinstance(spec, str) and self.across(table).startswith("stratum"):
                    start, end = (len(side) for side in (spec.split("*")[0], spec.split("*")[-1]))
                    headers[role] = {x[start : len(x) - end]: x for x in as_list(headers[role])}
        wide = {role: named for role, named in headers.items() if isinstance(named, dict)}
        labels = list(next(iter(wide.values()), []))
        if wide and self.period and self.across(table) == "period":
            raise RiskscanError(
                f"`{self.key}.{next(iter(wide))}` names one column per period. Drop "
                f"`{self.key}.period`, or name what the columns stand for under `counts.strata`."
            )
        if self.area is None and not wide:
            raise RiskscanError(f"{table.file}: set `{self.key}.area` to the column of area ids.")
        for role, named in wide.items():
            by_position = not isinstance(self.values[role], dict) and len(named) == len(labels)
            if by_position and set(named) != set(labels):
                named = dict(zip(labels, named.values(), strict=True))
            if set(named) != set(labels):
                raise RiskscanError(
                    f"`{self.key}.{role}` must name one column for each of {listing(labels)}."
                )
            headers[role] = {label: named[label] for label in labels}
        return headers


def _column_labels(table: Table, spec: Columns) -> list[str]:
    if isinstance(spec, str) and "*" in spec:
        return [c for c in table.frame.columns if wildcard(fold(spec)).fullmatch(fold(c))][-1:]
    return [] if isinstance(spec, str) else list(spec)


def _matching_columns(table: Table, name: str, key: str, taken: Sequence[str]) -> dict[str, str]:
    if "*" not in name or table.matches(name):
        return {name: table.column(name, key)}
    free = [c for c in table.frame.columns if c not in taken and not packed_names(c)]
    if name == "*":
        free = [column for column in free if not _is_words(table.labels(column).unique())]
    if not (columns := [c for c in free if wildcard(header_key(name)).fullmatch(header_key(c))]):
        raise RiskscanError(
            f"{table.file}: no column fits {name!r}. Set `{key}` to some of {listing(free, 40)}."
        )
    times = [re.fullmatch(rf"\D+({YEAR}.*)|({YEAR})\D+", column) for column in columns]
    if all(times) and not unit_named(columns[0]) and re.search(r"[^\W\d]{2}|^\w\*", name):
        columns_by_time = {t[1] or t[3]: t.string for t in times if t}  # 'deaths_2020' is 2020
        if len(columns_by_time) == len(columns):
            return columns_by_time
    return {column: table.column(column, key) for column in columns}


def _is_words(cells: Iterable[str]) -> bool:
    """Return whether all cells are words, as the areas' names are. `*` skips such a column."""
    return all(re.search(r"[^\W\d]{2}", cell) and not is_unknown(cell) for cell in cells)


def joined_periods(table: Table, columns: Sequence[str], as_written: bool) -> pd.Series:
    """Return each row's period label, joined from columns such as year and week."""
    parts = pd.DataFrame({at: table.labels(column) for at, column in enumerate(columns)})
    codes, combinations = pd.MultiIndex.from_frame(parts).factorize()
    years = [parts[at].astype(str).str.fullmatch(rf"{YEAR}(\.0+)?").mean() for at in parts]
    kinds = [unit_named(column) for column in columns]
    order = list(range(len(columns)))
    if not as_written:
        order.sort(key=lambda at: (years[at] < 0.5, kinds[at] == ""))

    def label(cells: Sequence[str]) -> str:
        year, *rest = (clean_label(cells[at]) for at in order)
        if as_written or not year or not all(rest):
            return "-".join(filter(None, [year, *rest]))
        if len(rest) == 2:
            rest[0] = str(month_named(fold(rest[0])) or rest[0])
        if not all(cell.isdigit() for cell in rest):
            return " ".join([year, *rest])
        kind = kinds[order[1]]
        if len(rest) == 1 and kind in ("Q", "H"):
            return f"{year}{kind}{rest[0]}"
        return f"{year}-{'W' * (kind == 'W')}" + "-".join(cell.zfill(2) for cell in rest)

    merged, labels = pd.factorize(pd.Series([label(cells) for cells in combinations], dtype=object))
    return pd.Series(pd.Categorical.from_codes(merged[codes], labels), table.frame.index)
