"""A table that remembers where each value came from, so that errors can point at it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError, listing, plural, suggestion
from riskscan._inputs.notes import inform
from riskscan._inputs.values.text import as_text, fold, label_key, wildcard
from riskscan._types import Flags

_SPREADSHEET_ERROR = re.compile(r"#[^\Wa-z\d]{3}[\w/]*[!?]|#N/A|#NV|Err:5\d\d")


def header_key(name: Any) -> str:
    """Return a column name without case, accents, spaces or underscores, for comparing names."""
    return fold(as_text(name)).replace("_", "")


@dataclass(frozen=True)
class Merged:
    """The value of a workbook's merged cell, as it is repeated in the rows below the first."""

    value: Any

    def __str__(self) -> str:
        return as_text(self.value)


@dataclass(frozen=True)
class Table:
    """A file's table, indexed by line or row number. A text file's cells are all strings."""

    file: str
    frame: pd.DataFrame
    unit: str = "row"  # what messages call a row: 'row' or 'line'
    separator: str | None = None
    footer: str = ""  # the notes below the table

    @classmethod
    def from_frame(cls, file: str, frame: pd.DataFrame) -> "Table":
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index()
        frame = frame.set_axis(np.arange(1, len(frame) + 1)).rename(columns=as_text)
        return cls(file, frame)

    def place(self, row: int | None = None, column: str | None = None) -> str:
        place = self.file if row is None else f"{self.file}, {self.unit} {row}"
        return place if column is None else f"{place}, column {column!r}"

    def matches(self, name: str) -> list[str]:
        """Return the columns called `name`, or else those that differ only in case or the like."""
        columns = list(self.frame.columns)
        exact = [column for column in columns if column == name]
        return exact or [column for column in columns if header_key(column) == header_key(name)]

    def column(self, name: str, key: str) -> str:
        """Return the one column that `name` matches, or raise an error about the config `key`."""
        columns = self.matches(name)
        if len(columns) > 1:
            raise RiskscanError(
                f"{self.file}: {len(columns)} columns are called {name!r}. "
                f"Rename all but the one that `{key}` means."
            )
        if not columns:
            more = f", or `separator` if that is not {self.separator!r}" * bool(self.separator)
            raise RiskscanError(
                f"{self.file}: there is no column {name!r}.{suggestion(name, self.frame.columns)} "
                f"Set `{key}` to one of {listing(self.frame.columns, 40)}{more}."
            )
        return columns[0]

    def labels(self, column: str) -> pd.Series:
        """Return a column's values as text, in a categorical series."""
        codes, values = pd.factorize(self.frame[column], use_na_sentinel=False)
        text_codes, texts = pd.factorize(np.array([*map(as_text, values.tolist())], dtype=object))
        return pd.Series(pd.Categorical.from_codes(text_codes[codes], texts), self.frame.index)

    def refuse_errors(self, column: str, allowed: Sequence[str] = ()) -> None:
        """Raise an error if a column holds a spreadsheet's error code, such as '#REF!'."""
        labels = self.frame[column]
        texts = (x for x in labels.unique().tolist() if isinstance(x, str) and x not in allowed)
        if (wrong := labels.isin([*filter(_SPREADSHEET_ERROR.fullmatch, texts)])).any():
            raise RiskscanError(
                f"{self.place(wrong.idxmax(), column)}: {labels[wrong].iloc[0]!r} is a "
                "spreadsheet's error. Correct its formula, calculate the sheet and save it again."
            )

    def rows(self, keep: Flags | pd.Series) -> "Table":
        return replace(self, frame=self.frame[np.asarray(keep)])

    def without_total(self, column: str) -> "Table":
        """Return the table without a last row labelled 'Total', as spreadsheets often add."""
        if len(self.frame) > 1 and fold(as_text(self.frame[column].iloc[-1])) == "total":
            inform(f"{self.place(self.frame.index[-1])}: left out the total.")
            return replace(self, frame=self.frame[:-1])
        return self

    def where(self, filters: dict[str, list[str]], key: str) -> "Table":
        """Return the rows that pass every filter. Raise an error if a value matches no row."""
        keep = np.ones(len(self.frame), bool)
        for name, wanted in filters.items():
            column = self.column(name, f"{key}.where")
            labels = self.labels(column)
            present = list(labels.cat.categories)
            chosen = []
            for value in wanted:
                if not (hits := _matching_labels(value, present)):
                    raise RiskscanError(
                        f"{self.place(column=column)}: no row holds {value!r}."
                        f"{suggestion(value, present)} Set `{key}.where` to one of "
                        f"{listing(present, 20)}."
                    )
                chosen += hits
            keep &= labels.isin(chosen).to_numpy()
        if not keep.any():
            raise RiskscanError(
                f"{self.file}: no row passes all of `{key}.where`. Remove a filter."
                if filters
                else f"{self.file}: the table has no rows. Check that it is the right file."
            )
        if filters:
            kept = f"{keep.sum():,} of {plural(len(keep), 'row')}"
            inform(f"{self.file}: `where` keeps {kept}.")
        return self.rows(keep)


def _matching_labels(value: str, present: list[str]) -> list[str]:
    if "*" in value and value not in present:
        pattern = wildcard(fold(value))
        return [label for label in present if pattern.fullmatch(fold(label))]
    return [label for label in present if label_key(label) == label_key(value)]


def choose(file: str, name: str | None, names: list[str], noun: str, key: str) -> str:
    """Return the sheet, layer or object that the config names, or the only one."""
    if name in names or (name is None and len(names) == 1):
        return names[0] if name is None else name
    problem = f"it holds {len(names)} {noun}s that could be meant."
    if name is not None:
        problem = f"there is no {noun} {name!r}.{suggestion(name, names)}"
    raise RiskscanError(f"{file}: {problem} Set `{key}` to one of {listing(names, 20)}.")
