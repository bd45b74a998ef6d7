"""The values of the column that `by` names, and the rows of each file that belong to one."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TypeVar

import pandas as pd

from riskscan._config.files import File
from riskscan._config.service import MOST_VALUES, By, Scope
from riskscan._errors import RiskscanError, listing, plural, suggestion
from riskscan._feed import NoCases
from riskscan._inputs.notes import collected, inform, warn
from riskscan._inputs.table import Table
from riskscan._inputs.values.text import label_key
from riskscan._inputs.values.words import total_certainty

AnyFile = TypeVar("AnyFile", bound=File)


def _labels(table: Table, file: File, key: str, column: str) -> pd.Series:
    """Return the values of the `by` column in the rows that the file's `where` keeps."""
    with collected():
        return table.where(file.where, key).labels(table.column(column, "by"))


def with_value(file: AnyFile, table: Table, column: str, value: str) -> AnyFile:
    """Return a file's keys with a `where` that keeps one value, in place of any on that column."""
    where = {k: v for k, v in file.where.items() if table.matches(k) != table.matches(column)}
    return file.model_copy(update={"where": where | {column: [value]}})


def cases_of_group(file: AnyFile, table: Table, key: str, scope: Scope) -> AnyFile:
    """Return the keys that read the rows of the scope's group. Raise `NoCases` if it has none."""
    if scope.group is None:
        return file
    column, value = scope.group
    if label_key(value) not in map(label_key, _labels(table, file, key, column).unique()):
        raise NoCases(f"{table.file}: no row has {value!r} in the column {column!r}.")
    return with_value(file, table, column, value)


def shared_by_groups(file: AnyFile, table: Table, group: tuple[str, str] | None) -> AnyFile:
    """Return the keys that read a group's rows of a population or rates, if it has the column."""
    if group is None or any(table.matches(k) == table.matches(group[0]) for k in file.where):
        return file
    if not table.matches(group[0]):
        inform(f"{table.file}: it has no column {group[0]!r}, so it serves for every value.")
        return file
    return with_value(file, table, *group)


def values_of(
    table: Table, file: File, key: str, by: By, totals: Sequence[str] = ()
) -> dict[str, str | None]:
    """Return the values to analyse, each with the name under which `by.settings` has it, if any.

    Spellings that differ only in case, accents or spaces are one value, named as most rows have it.
    """
    labels, spellings = _labels(table, file, key, by.column), defaultdict(list)
    place = table.place(column=table.column(by.column, "by"))
    for label, _ in sorted(Counter(labels).items(), key=lambda item: (-item[1], item[0])):
        spellings[label_key(label)].append(label)
    if spellings.pop("", None):
        rows = plural((labels == "").sum(), "row")
        warn(
            f"{place}: it is empty in {rows}, from {table.unit} {(labels == '').idxmax()} on. "
            "Those belong to no value, and are not analysed."
        )
    present = {key: written[0] for key, written in sorted(spellings.items())}
    values = {label_key(value): value for value in by.values}
    listed = set(values)
    if not values:
        sums = [label for label in present.values() if total_certainty(label, totals) == "sure"]
        values = {key: v for key, v in present.items() if v not in sums or len(present) == 1}
        if len(values) < len(present):
            inform(f"{place}: left out the total {listing(sums)}. `by.values` can name it.")
    for name in (name for name in by.settings if label_key(name) not in values):
        if not by.values:
            values[label_key(name)] = name  # it may get its first case tomorrow
        elif hint := suggestion(name, values.values()):
            warn(f"`by.settings` has {name!r}, which is not among `by.values`.{hint}")
    named = {label_key(name): name for name in by.settings}
    if absent := [value for key, value in values.items() if key not in present]:
        unnamed = [v for key, v in present.items() if key not in named and key not in listed]
        hint = next(filter(None, (suggestion(value, unnamed) for value in absent)), "")
        inform(f"{place}: no row has {listing(absent)}.{hint}", warning=bool(hint))
    if not 0 < len(values) <= MOST_VALUES:
        raise RiskscanError(
            f"{place}: it has {plural(len(values), 'value')}, and `by` takes 1 to {MOST_VALUES}. "
            "Name another column, or list some under `by.values`."
        )
    return {value: named.get(key) for key, value in values.items()}
