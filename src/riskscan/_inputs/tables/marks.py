"""Reading the marks that replace a count, such as '<5' or '*', as ranges of suppressed counts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.formats import wonder
from riskscan._inputs.formats.headers import packed_names
from riskscan._inputs.notes import inform
from riskscan._inputs.table import Table
from riskscan._inputs.tables.dashes import DASHES
from riskscan._inputs.values.numbers import unflagged
from riskscan._inputs.values.text import as_text, fold
from riskscan._types import Flags, Floats

OPEN = -1  # the lower end of a mark such as '<5', until it is known whether zeros are shown
_EMPTY = {"", *"na n/a n.a. #n/a nan null none".split()}
_NO_DATA = {*"missing unknown notavailable notapplicable notstated".split()}
_BELOW = re.compile(r"(<=?|≤|lessthan|fewerthan|under)([1-9]\d{0,5})(?:[.,]0+)?")
_BETWEEN = re.compile(r"(0|[1-9]\d{0,2})(?:-|to)([1-9]\d{0,2})")
_NO_MARK = re.compile(r"\d|^#\w+[!?]$|^-?inf", re.IGNORECASE)  # a typo or spreadsheet error
Range = tuple[int, int]


def stated_range(mark: str) -> Range | None:
    """Return the range that a mark such as '<5' or '1-4' states, or None for any other mark.

    >>> [stated_range(mark) for mark in ("< 5", "≤5", "1-4", "4-1", "*")]
    [(-1, 4), (-1, 5), (1, 4), None, None]
    """
    word = fold(unflagged(mark))
    if below := _BELOW.fullmatch(word):
        return OPEN, int(below[2]) - (below[1] not in ("<=", "≤"))
    if (between := _BETWEEN.fullmatch(word)) and int(between[1]) < int(between[2]):
        return int(between[1]), int(between[2])
    return None


def default_range(table: Table, options: CountsFile) -> Range | None:
    """Return the range of a suppressed count whose mark states none, or None if it is unknown."""
    if options.suppressed is not None:
        return options.suppressed[0], options.suppressed[1]
    return None if (most := wonder.most_suppressed(table)) is None else (OPEN, most)


@dataclass(frozen=True)
class Marks:
    """The texts that stand in place of counts in some columns of a table."""

    table: Table
    columns: Sequence[str]
    options: CountsFile

    def suppression_marks(self) -> list[str]:
        """Return the marks of suppressed counts, which would otherwise be refused as not numbers.

        If `suppressed` is set, they include any word, a single negative code, or else dashes.
        """
        listed = set(map(fold, self.options.zero + self.options.unknown))
        texts = [text for text in self._non_counts() if fold(text) not in listed]
        marks = [text for text in texts if stated_range(text)]
        if self.options.suppressed is None:
            return marks
        dashes = [text for text in texts if text in DASHES]
        codes = [text for text in texts if re.fullmatch(r"-\d+(\.0+)?", text)]
        words = [text for text in texts if not _NO_MARK.search(text) and text not in dashes]
        marks += [x for x in words if fold(unflagged(x)) not in listed] + codes * (len(codes) == 1)
        return marks if set(map(fold, marks)) - _NO_DATA else marks + dashes

    def _non_counts(self) -> list[str]:
        texts: set[str] = set()
        for column in self.columns:
            cells = self.table.frame[column]
            if pd.api.types.is_numeric_dtype(cells):
                cells = cells[~(cells >= 0).fillna(False)]
            texts |= set(map(as_text, cells.unique()))
        return sorted(text for text in texts if not text.isdigit())

    def ranges(self, lacking: Flags, zeros: bool) -> Floats:
        """Return the lower and upper bounds (each columns x rows) of the `lacking` counts.

        They are NaN for an unknown count. `zeros` says whether the file shows any count of 0.
        """
        bounds, declared = np.full((2, *lacking.shape), np.nan), set[str]()
        for at in np.flatnonzero(lacking.any(axis=1)).tolist():
            column, rows = self.columns[at], np.flatnonzero(lacking[at])
            labels = self.table.rows(lacking[at]).labels(column)
            for mark in labels.unique():
                marked = (labels == mark).to_numpy()
                place = self.table.place(labels.index[marked.argmax()], column)
                if (ends := self._range(mark, place)) is not None:
                    least = min(1, ends[1]) if ends[0] == OPEN and zeros else ends[0]
                    bounds[:, at, rows[marked]] = [[least], [ends[1]]]
                    declared |= set() if stated_range(mark) else {mark}
        if declared:
            text = f"a count written as {listing(sorted(declared))} is read as suppressed"
            inform(f"{self.table.file}: {text}.")
        return bounds

    def _range(self, mark: str, place: str) -> Range | None:
        options = self.options
        words = {fold(mark), fold(unflagged(mark) or mark).removesuffix(".0")}
        eurostat = mark == ":" and packed_names(self.table.frame.columns[0])
        if eurostat or words & {*map(fold, options.unknown), *_NO_DATA}:
            return None
        usual, ends = default_range(self.table, options), stated_range(mark)
        declared = options.suppressed is not None or "suppressed" in words
        if (ends is None and declared) or (usual and ends == (OPEN, usual[1])):
            ends = usual
        if ends is None and words & _EMPTY:
            return None
        if options.needs_exact_counts:
            raise RiskscanError(
                f"{place}: {mark!r} is not a count, and {options.needs_exact_counts} needs exact "
                "counts. Fill it in, or list it under `counts.unknown` to leave its cell out, "
                "which biases the rest if small counts were suppressed."
            )
        if ends is None:
            raise RiskscanError(
                f"{place}: {mark!r} could stand for a small count that was suppressed, or for one "
                "that nobody knows. Give the range of a suppressed count, as in "
                "`counts.suppressed: [1, 4]`, or list the mark under `counts.unknown`."
            )
        return ends
