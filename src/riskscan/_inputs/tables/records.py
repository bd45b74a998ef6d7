"""Long records: one for each area, period and stratum of a table, whatever the table's layout."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from riskscan._inputs.table import Table
from riskscan._inputs.tables.layout import Layout
from riskscan._types import Flags, Ints

# For each total's label: True if it sums all other labels, False if only some, None if unclear.
TotalScope = dict[str, bool | None]
Totals = dict[str, TotalScope]  # by key
# By key and new label: whether one of the labels that `recode` joins is the total of the others.
JoinTotals = Mapping[tuple[str, str], bool]


@dataclass(frozen=True)
class Records:
    """A table in long form, with an account of the cases that were left out.

    `frame` is indexed by line. Its "keys" are the categorical columns area, period, stratum0...,
    which hold "labels". Its other columns hold values, such as cases (1 each in a list of cases).
    Records that were separate before `recode` differ in the column `origin`.
    """

    table: Table
    layout: Layout
    frame: pd.DataFrame
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each key's headers
    left_out: Mapping[str, float] = field(default_factory=dict)  # cases, by the reason
    placed_share: float = 1.0  # the share of the study's cases that were not lost
    totals: Totals = field(default_factory=dict)  # the labels that were found to be totals
    excluded: Collection[str] = ()  # the area labels that are not part of the study
    join_totals: JoinTotals = field(default_factory=dict)
    shows_zeros: bool = False  # the file has counts of 0, so zeros are not suppressed

    @property
    def strata(self) -> list[str]:
        return [f"stratum{number}" for number in range(len(self.layout.strata))]

    @property
    def keys(self) -> list[str]:
        return ["area", "period", *self.strata]

    @property
    def cases(self) -> float:
        return float(self.frame["cases"].sum()) if "cases" in self.frame else 0.0

    @property
    def suppressed(self) -> Flags:
        """Flag the records whose count is only known to lie between `least` and `most`."""
        most = self.frame.get("most")
        return np.zeros(len(self.frame), bool) if most is None else most.notna().to_numpy()

    @property
    def kept_rows(self) -> Table:
        return self.table.rows(self.table.frame.index.isin(self.frame.index))

    def rows(self, keep: Flags | pd.Series) -> "Records":
        return self if np.all(keep) else replace(self, frame=self.frame[np.asarray(keep)])

    def with_left_out(self, reason: str, cases: float) -> "Records":
        """Return a copy that counts this many more cases as left out for the given reason."""
        updated = {reason: self.left_out.get(reason, 0) + cases} if cases else {}
        return replace(self, left_out={**self.left_out, **updated})

    def without(self, dropped: Flags | pd.Series, reason: str) -> "Records":
        """Drop the flagged records, and count their cases as left out for the given reason."""
        cases = self.frame["cases"][np.asarray(dropped)].sum() if "cases" in self.frame else 0
        return self.rows(~np.asarray(dropped)).with_left_out(reason, cases)

    def drop_lost(self, dropped: Flags | pd.Series, reason: str) -> "Records":
        """Drop flagged records whose cases may belong to the study, and count those as lost."""
        kept = self.without(dropped, reason)
        share = kept.cases / self.cases if self.cases else 1
        return replace(kept, placed_share=self.placed_share * share)

    def assign(self, **columns: object) -> "Records":
        return replace(self, frame=self.frame.assign(**columns))

    def present(self, key: str) -> list[str]:
        """Return the distinct labels of a key, in the order of the file."""
        return self.frame[key].unique().tolist()

    def isin(self, key: str, labels: object) -> Flags:
        return np.asarray(self.frame[key].isin(labels))

    def lookup(self, key: str, numbers: Mapping[str, int]) -> Ints:
        """Return the number that `numbers` gives each record's label, or -1 if it has none."""
        labels = self.frame[key].cat
        return np.array([numbers.get(x, -1) for x in labels.categories.tolist()], int)[labels.codes]

    def relabelled(self, key: str, new: Mapping[str, str]) -> "Records":
        if all(old == label for old, label in new.items()):
            return self
        old = self.frame[key].cat
        codes, labels = pd.factorize(np.array([new.get(x, x) for x in old.categories], object))
        return self.assign(**{key: pd.Categorical.from_codes(codes[old.codes], labels)})

    def groups(self, keys: Sequence[str]) -> Ints:
        """Return a group number for each record, shared by those with equal labels in `keys`."""
        number = np.zeros(len(self.frame), int)
        for key in keys:
            labels = self.frame[key].cat
            number = pd.factorize(number * len(labels.categories) + labels.codes.to_numpy())[0]
        return number

    def concat(self, other: "Records") -> "Records":
        """Append records with the same columns. Messages will cite this table for all lines."""
        frame = pd.concat([self.frame, other.frame])
        frame = frame.astype(dict.fromkeys(self.keys, "category"))
        totals = {key: {**other.totals[key], **labels} for key, labels in self.totals.items()}
        both = replace(self, frame=frame, totals=totals, excluded={*self.excluded, *other.excluded})
        for reason, cases in other.left_out.items():
            both = both.with_left_out(reason, cases)
        return both

    def place(self, position: int | np.integer) -> str:
        return self.table.place(self.frame.index[position])

    def place_of(self, key: str, label: str | None) -> str:
        """Return, for a message, where a label first occurs, or else the column of its key."""
        if not (columns := self.columns.get(key)):
            return self.table.file + ", header" * (label is not None)
        line = None if label is None else self.frame.index[self.isin(key, [label]).argmax()]
        return self.table.place(line, columns[-1])
