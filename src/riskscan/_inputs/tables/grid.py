"""Placing each record in one "slot": an element of a period x area x stratum array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError, listing
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.limits import check_limit
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.periods import Periods
from riskscan._inputs.values.text import label_key
from riskscan._types import Flags, Floats, Ints


def stratum_keys(frame: pd.DataFrame) -> tuple[Ints, list[tuple[str, ...]]]:
    """Return each row's stratum number and the sorted strata, ignoring case and accents."""
    if frame.shape[1] == 0:
        return np.zeros(len(frame), int), [()]
    codes, combinations = pd.MultiIndex.from_frame(frame).factorize()
    keys = [tuple(map(label_key, labels)) for labels in combinations]
    strata = sorted(set(keys))
    position = {key: number for number, key in enumerate(strata)}
    return np.array([position[key] for key in keys])[codes], strata


@dataclass(frozen=True)
class Grid:
    """The records of one file, with the flat index (`slots`) of each one's place in the array."""

    records: Records
    atlas: Atlas
    periods: Periods
    strata: list[tuple[str, ...]]
    slots: Ints

    @classmethod
    def build(
        cls,
        records: Records,
        atlas: Atlas,
        periods: Periods,
        strata: list[tuple[str, ...]] | None = None,
        keys: Sequence[str] | None = None,
    ) -> "Grid":
        """Place the records in the array, on the population's `strata` if those are given.

        If `keys` names only some strata, records that differ only in the others share a slot.
        """
        codes, present = stratum_keys(records.frame[records.strata if keys is None else keys])
        if strata is not None:
            position = {key: number for number, key in enumerate(strata)}
            codes = np.array([position.get(key, -1) for key in present])[codes]
            if (codes < 0).any():
                at = int(np.argmax(codes < 0))
                raise RiskscanError(
                    f"{records.place(at)}: the population has no stratum "
                    f"{listing(records.frame[records.strata].iloc[at])}. Use the same labels in "
                    f"both files; the population has {listing(map(', '.join, strata))}."
                )
        shape = len(periods.labels), len(atlas.ids), len(strata or present)
        file = records.table.file
        check_limit("areas", len(atlas.ids), file)
        check_limit("cells", shape[0] * shape[1], file)
        check_limit("combinations of area, period and stratum", int(np.prod(shape)), file)
        period = records.lookup("period", periods.position)
        slots = np.ravel_multi_index((period, records.lookup("area", atlas.position), codes), shape)
        return cls(records, atlas, periods, strata or present, slots)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.periods.labels), len(self.atlas.ids), len(self.strata)

    @property
    def dates(self) -> Ints:
        """Return the number of dates that each period groups, shaped periods x 1 x 1."""
        return np.array(self.periods.dates or [1] * self.shape[0])[:, None, None]

    def total(self, values: Floats | pd.Series | None = None) -> Floats:
        """Return the sum of `values`, or the number of records, by period, area and stratum."""
        sums = np.bincount(self.slots, values, minlength=int(np.prod(self.shape)))
        return sums.astype(float).reshape(self.shape)

    def describe(self, slot: int, stratum: bool = True) -> str:
        period, area, at = map(int, np.unravel_index(slot, self.shape))
        text = f"area {self.atlas.ids[area]!r}"
        if self.shape[0] > 1:
            text += f", period {self.periods.labels[period]!r}"
        names = self.records.layout.strata if stratum else ()
        for name, label in zip(names, self.strata[at], strict=False):
            text += f", {name} {label!r}"
        return text

    def place_of(self, slots: Flags) -> str:
        """Return, for a message, the file and line of the first record in a flagged slot."""
        hits = np.broadcast_to(slots, self.shape).ravel()[self.slots]
        return self.records.place(int(np.argmax(hits))) if hits.any() else self.records.table.file

    def refuse_duplicates(self, grouped_dates: bool = False) -> None:
        """Raise an error if two rows share area, stratum and period (or date, if grouped)."""
        keys = pd.DataFrame({"slot": self.slots})
        if "origin" in self.records.frame:
            keys["origin"] = self.records.frame["origin"].to_numpy()
        if grouped_dates:
            keys["date"] = self.records.frame["period"].cat.codes.to_numpy()
        if self.total().max() <= 1 or not len(repeats := np.flatnonzero(keys.duplicated())):
            return
        table, key = self.records.table, self.records.layout.key
        first = np.argmax((keys == keys.iloc[repeats[0]]).all(axis=1))
        lines = self.records.frame.index[[first, repeats[0]]]
        if lines[0] == lines[1]:
            raise RiskscanError(
                f"{table.file}: two columns are for {self.describe(self.slots[first])}. Drop one."
            )
        used = {name for header in self.records.layout.headers for name in table.matches(header)}
        alike = table.frame.loc[self.records.frame.index[self.slots == self.slots[first]]]
        varies = (pd.DataFrame(alike).astype(str).nunique() > 1).to_numpy()
        differing = [name for name in table.frame.columns[varies] if name not in used]
        cure = "Delete one of them, or add them up."
        if differing:
            cure = (
                f"They differ in {listing(differing, 5)}: name such a column under `{key}.period` "
                f"or `{key}.strata`, or pick one value with `{key}.where`."
            )
        raise RiskscanError(
            f"{table.place(lines[1])}: a duplicate of {table.unit} {lines[0]}; both are for "
            f"{self.describe(self.slots[first])}. {cure}"
        )

    def refuse_absent(self, cure: str, optional: Sequence[str] = ()) -> None:
        """Raise an error if an area, period and stratum has no row, except `optional` strata."""
        required = [set(map(label_key, optional)).isdisjoint(labels) for labels in self.strata]
        absent = np.flatnonzero((self.total() == 0) & required)
        if len(absent):
            more = f" (nor for {len(absent) - 1:,} more)" if len(absent) > 1 else ""
            raise RiskscanError(
                f"{self.records.table.file}: there is no row for {self.describe(absent[0])}{more}. "
                + cure
            )
