"""From a table to tidy records: one per area, period and stratum, with no totals among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskscan._config.inputs import CountsFile, File
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.table import Table
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.numbers import read_numbers
from riskscan._inputs.values.periods import ONLY_PERIOD
from riskscan._inputs.values.text import fold, label_key
from riskscan._types import Flags, Note

Columns = str | list[str] | dict[str, str]
_TOTALS = {
    *"total totals totale totales totaal totalt subtotal grandtotal sum all overall".split(),
    *"national nacional totalnacional ensemble gesamt insgesamt summe ogolem razem".split(),
    *"allages allareas allyears allraces both bothsexes persons ambossexos todaslasedades".split(),
}
_NO_AREA = {
    *"abroad foreign unknown notstated extranjero desconocido noconsta".split(),
    *["etranger", "inconnu", "ausland", "unbekannt", "estero", "zagranica"],
}


@dataclass(frozen=True)
class Layout:
    """Which columns of a file hold what. `values` has keys such as 'cases' and 'population'."""

    key: str
    area: str
    period: str | None
    strata: Sequence[str]
    values: Mapping[str, Columns]

    @property
    def headers(self) -> list[str]:
        columns = [name for spec in self.values.values() for name in _by_period(spec).values()]
        return [self.area, *filter(None, [self.period]), *self.strata, *columns]


@dataclass(frozen=True)
class Records:
    """`frame` has area, period, stratum0... as categories and the values, by line number."""

    table: Table
    layout: Layout
    frame: pd.DataFrame

    @property
    def strata(self) -> list[str]:
        return [f"stratum{number}" for number in range(len(self.layout.strata))]

    def rows(self, keep: Flags | pd.Series) -> "Records":
        return replace(self, frame=self.frame[np.asarray(keep)])

    def present(self, column: str) -> list[str]:
        return list(self.frame[column].unique())

    def place(self, position: int) -> str:
        return self.table.place(self.frame.index[position])


def _by_period(spec: Columns) -> dict[str, str]:
    if isinstance(spec, dict):
        return spec
    return {name: name for name in ([spec] if isinstance(spec, str) else spec)}


def read_records(
    source: Table,
    layout: Layout,
    file: File,
    counts: CountsFile,
    matcher: IdMatcher | None,
    notes: list[Note],
) -> Records:
    """Filter a table, drop what is no area, parse its numbers and stack its period columns."""
    key = layout.key
    keys = {"area": source.column(layout.area, f"{key}.area")}
    if layout.period is not None:
        keys["period"] = source.column(layout.period, f"{key}.period")
    for number, name in enumerate(layout.strata):
        keys[f"stratum{number}"] = source.column(name, f"{key}.strata")
    columns = {
        role: {label: source.column(name, f"{key}.{role}") for label, name in _by_period(v).items()}
        for role, v in layout.values.items()
    }
    table = _drop_totals(source.where(file.where, key, notes), keys, counts, matcher, notes)

    def numbers(role: str, table: Table, column: str) -> np.ndarray:
        return read_numbers(
            table,
            column,
            key,
            notes,
            source=source,
            decimal=file.decimal,
            whole=role != "expected",
            unknown=counts.unknown,
        )

    base = pd.DataFrame({role: table.labels(column) for role, column in keys.items()})
    for role, column in keys.items():
        if (empty := base[role] == "").any():
            raise RiskscanError(
                f"{table.place(empty.idxmax(), column)}: the value is empty. Fill it in, or "
                "delete the row."
            )
    wide = [role for role, spec in layout.values.items() if not isinstance(spec, str)]
    labels = list(columns[wide[0]]) if wide else [ONLY_PERIOD]
    if wide and layout.period is not None:
        raise RiskscanError(f"`{key}.{wide[0]}` names one column per period. Drop `{key}.period`.")
    for role in wide[1:]:
        if isinstance(layout.values[role], list) and len(columns[role]) == len(labels):
            columns[role] = dict(zip(labels, columns[role].values(), strict=True))
        if set(columns[role]) != set(labels):
            raise RiskscanError(
                f"`{key}.{role}` must name one column for each of the periods {listing(labels)}."
            )
    for role in columns.keys() - wide:
        base[role] = numbers(role, table, next(iter(columns[role].values())))
    if layout.period is None:
        stacked = [
            base.assign(period=label, **{r: numbers(r, table, columns[r][label]) for r in wide})
            for label in labels
        ]
        base = pd.concat(stacked).astype({"period": "category"})
    records = _drop_sums(Records(table, layout, base), matcher, notes)
    return _drop_non_areas(records, counts, matcher, notes)


def _is_total(label: str, more: set[str]) -> bool:
    words = label.rstrip(":").lower().split()
    return fold(label).rstrip(":") in _TOTALS | more or (
        len(words) > 1 and bool({words[0], words[-1]} & {"total", "subtotal"})
    )


def _drop_totals(
    table: Table,
    keys: dict[str, str],
    counts: CountsFile,
    matcher: IdMatcher | None,
    notes: list[Note],
) -> Table:
    """Drop rows labelled as totals, unless totals are all that a column has."""
    more = {fold(label) for label in counts.totals}
    total = np.zeros(len(table.frame), bool)
    blank = np.zeros(len(table.frame), bool)
    found = []
    for role, column in keys.items():
        labels = table.labels(column)
        blank |= (labels == "").to_numpy()
        present = [label for label in labels.cat.categories if label]
        totals = [label for label in present if _is_total(label, more)]
        if role == "area" and matcher is not None:
            totals = [label for label in totals if matcher.match(label) < 0]
        if len(totals) < len(present):
            total |= labels.isin(totals).to_numpy()
            found += totals
    for position in np.flatnonzero(blank & ~total):  # the word may stand in any column
        words = [cell for cell in table.frame.iloc[position] if isinstance(cell, str)]
        totals = [word for word in words if _is_total(word, more)]
        if not totals:
            break  # an empty id, which the caller reports
        total[position] = True
        found += totals
    if total.any():
        notes.append(
            Note(
                f"{table.file}: left out {plural(total.sum(), 'total row')} "
                f"({listing(dict.fromkeys(found))}), the first at {table.unit} "
                f"{table.frame.index[total][0]}."
            )
        )
    return table.rows(~total)


def _drop_sums(records: Records, matcher: IdMatcher | None, notes: list[Note]) -> Records:
    """Drop a stratum or area that, whatever its label, equals the sum of all the others."""
    values = list(records.layout.values)
    for column in [*records.strata, "area"] if values else []:
        sums = records.frame.groupby(column, observed=True)[values].sum()
        label = sums[values[0]].idxmax()
        if len(sums) < 3 or (column == "area" and matcher and matcher.match(label) >= 0):
            continue
        if sums.loc[label].min() <= 0 or not np.allclose(2 * sums.loc[label], sums.sum(), 1e-6):
            continue
        others = [key for key in ["area", "period", *records.strata] if key != column]
        signs = np.where(records.frame[column] == label, -1.0, 1.0)
        signed = records.frame[values[0]] * signs
        rest = signed.groupby([records.frame[key].to_numpy() for key in others]).sum()
        # Small tables agree by chance, so ask for many cells or a second column as proof.
        if np.allclose(rest, 0, atol=1e-3) and (len(rest) >= 10 or len(values) > 1):
            text = f"{records.table.file}: left out {label!r}, which is the sum of the other rows."
            notes.append(Note(text, warning=True))
            records = records.rows(signs > 0)
    return records


def _drop_non_areas(
    records: Records, counts: CountsFile, matcher: IdMatcher | None, notes: list[Note]
) -> Records:
    present = records.present("area")
    excluded = IdMatcher(counts.exclude)
    dropped = [
        label
        for label in present
        if excluded.candidates(label)
        or (label_key(label) in _NO_AREA and not (matcher and matcher.candidates(label)))
    ]
    if not dropped:
        return records
    if len(dropped) == len(present):
        raise RiskscanError(f"{records.table.file}: no area is left. Shorten `counts.exclude`.")
    gone = records.frame["area"].isin(dropped)
    cases = records.frame["cases"][gone].sum() if "cases" in records.frame else gone.sum()
    amount = plural(cases, "case" if "cases" in records.frame else "row")
    notes.append(
        Note(
            f"{records.table.file}: left out {listing(dropped)} ({amount}) as no area of the study."
        )
    )
    return records.rows(~gone)
