"""Long records: one for each area, period and stratum of a table, whatever its layout."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from riskscan._inputs.table import Table
from riskscan._inputs.tables.layout import Layout
from riskscan._types import Flags, Ints

# For each label: True if it is the total of all others, False if of some, None if of either.
Found = dict[str, bool | None]
Totals = dict[str, Found]  # by key
# By key and new label: whether one of the labels that `recode` joins is the total of the others.
Restated = Mapping[tuple[str, str], bool]


@dataclass(frozen=True)
class Records:
    """`frame` is indexed by line. It has area, period, stratum0... as categories, and the values.

    In a list of cases each record has 1 case. Records that were apart before `recode` differ in
    the column `origin`.
    """

    table: Table
    layout: Layout
    frame: pd.DataFrame
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # behind each key
    left_out: Mapping[str, float] = field(default_factory=dict)  # cases, by the reason
    complete: float = 1.0  # the share of the study's cases that could be placed
    totals: Totals = field(default_factory=dict)  # the labels that were found to be such
    excluded: Collection[str] = ()  # those that are no area of the study
    restated: Restated = field(default_factory=dict)
    shows_zeros: bool = False  # its file has counts of 0, so those are not suppressed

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
        """Flag the records whose count lies between their `least` and `most`."""
        most = self.frame.get("most")
        return np.zeros(len(self.frame), bool) if most is None else most.notna().to_numpy()

    @property
    def kept_rows(self) -> Table:
        return self.table.rows(self.table.frame.index.isin(self.frame.index))

    def rows(self, keep: Flags | pd.Series) -> "Records":
        return self if np.all(keep) else replace(self, frame=self.frame[np.asarray(keep)])

    def counting(self, reason: str, cases: float) -> "Records":
        """With so many more cases left out."""
        own = {reason: self.left_out.get(reason, 0) + cases} if cases else {}
        return replace(self, left_out={**self.left_out, **own})

    def without(self, gone: Flags | pd.Series, reason: str) -> "Records":
        cases = self.frame["cases"][np.asarray(gone)].sum() if "cases" in self.frame else 0
        return self.rows(~np.asarray(gone)).counting(reason, cases)

    def losing(self, gone: Flags | pd.Series, reason: str) -> "Records":
        """As `without`, for cases that may belong to the study."""
        kept = self.without(gone, reason)
        share = kept.cases / self.cases if self.cases else 1
        return replace(kept, complete=self.complete * share)

    def assign(self, **columns: object) -> "Records":
        return replace(self, frame=self.frame.assign(**columns))

    def present(self, key: str) -> list[str]:
        return self.frame[key].unique().tolist()

    def holding(self, key: str, labels: object) -> Flags:
        return np.asarray(self.frame[key].isin(labels))

    def lookup(self, key: str, numbers: Mapping[str, int]) -> Ints:
        """Each record's number for its label, or -1."""
        labels = self.frame[key].cat
        return np.array([numbers.get(x, -1) for x in labels.categories.tolist()], int)[labels.codes]

    def relabelled(self, key: str, new: Mapping[str, str]) -> "Records":
        if all(old == label for old, label in new.items()):
            return self
        old = self.frame[key].cat
        codes, labels = pd.factorize(np.array([new.get(x, x) for x in old.categories], object))
        return self.assign(**{key: pd.Categorical.from_codes(codes[old.codes], labels)})

    def groups(self, keys: Sequence[str]) -> Ints:
        """One number for each combination of labels under these keys."""
        number = np.zeros(len(self.frame), int)
        for key in keys:
            labels = self.frame[key].cat
            number = pd.factorize(number * len(labels.categories) + labels.codes.to_numpy())[0]
        return number

    def followed_by(self, other: "Records") -> "Records":
        """With records of the same keys and values. Places are taken to be in this one's table."""
        frame = pd.concat([self.frame, other.frame])
        frame = frame.astype(dict.fromkeys(self.keys, "category"))
        totals = {key: {**other.totals[key], **own} for key, own in self.totals.items()}
        both = replace(self, frame=frame, totals=totals, excluded={*self.excluded, *other.excluded})
        for reason, cases in other.left_out.items():
            both = both.counting(reason, cases)
        return both

    def place(self, position: int | np.integer) -> str:
        return self.table.place(self.frame.index[position])

    def place_of(self, key: str, label: str | None) -> str:
        """Where a label first stands, or the key's column."""
        if not (columns := self.columns.get(key)):
            return self.table.file + ", header" * (label is not None)
        line = None if label is None else self.frame.index[self.holding(key, [label]).argmax()]
        return self.table.place(line, columns[-1])
