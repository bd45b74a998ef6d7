"""Numbers as people write them. '1.234' is read only once the file shows what the dot means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from riskscan._errors import Note, RiskscanError, listing
from riskscan._inputs.table import Merged, Table
from riskscan._inputs.values.text import as_text, fold
from riskscan._types import Flags, Floats

_UNKNOWN = {
    *"na n/a n.a. #n/a nan null none nd n.d. . .. ... : x c s * ** *** ?".split(),
    *"[c] [x] [z] [u] [w] [low] notstated".split(),
    *"suppressed missing unknown confidential censored notavailable notapplicable".split(),
}
_CENSORED = re.compile(r"(<|<=|≤)\d+")
# Marks after a value, such as Eurostat's 'p' for provisional. 'k' or 'm' could be a unit.
_FLAG = (
    r"(?:\s+[bcdefnprsuz]{1,3}|\s*[*†‡]+"
    r"|\s*[(\[](?:[A-Za-z]{1,2}|[Uu]nreliable|[Pp]rovisional)[)\]])$"
)
_OTHER = {".": ",", ",": "."}
_SPACERS = "[ '\u00a0\u202f\u2009\u2019]"


def is_unknown(mark: str) -> bool:
    return fold(mark) in _UNKNOWN or bool(_CENSORED.fullmatch(fold(mark)))


def unflagged(text: str) -> str:
    return re.sub(_FLAG, "", text)


def _pattern(decimal: str) -> str:
    mark, group = re.escape(decimal), f"(?:{re.escape(_OTHER[decimal])}|{_SPACERS})"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return rf"[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?"


def _fits(texts: pd.Series, decimal: str) -> np.ndarray:
    return np.asarray(texts.str.fullmatch(_pattern(decimal)), dtype=bool)


def _texts(values: Sequence[object]) -> pd.Series:
    return pd.Series(values, dtype="string[pyarrow]")


def _evidence(dot: Flags, comma: Flags) -> dict[str, int]:
    """How many values can be read with one decimal mark only."""
    counts = {".": int((dot & ~comma).sum()), ",": int((comma & ~dot).sum())}
    return {mark: count for mark, count in counts.items() if count}


def _decimal_mark(
    table: Table, texts: pd.Series, fits: dict[str, Flags], whole: bool
) -> str | None:
    """The decimal mark of some of a table's values, or None if the file does not show it."""
    if own := _evidence(fits["."], fits[","]):
        return max(own, key=lambda mark: own[mark])
    doubtful = texts[fits["."] & texts.str.contains("[.,]").to_numpy(bool)]
    if doubtful.empty:
        return "."
    marks = {mark for mark in _OTHER if doubtful.str.contains(mark, regex=False).any()}
    if len(marks) > 1:
        return None
    mark = marks.pop()
    # A fixed number of decimals never gives '52', and a trimmed one never gives '1.230'.
    if doubtful.str.endswith("0").any() and texts.str.fullmatch(r"[1-9]\d{0,2}").any():
        return _OTHER[mark]
    if texts.str.fullmatch(r"\d{4,}").any():  # large numbers carry no mark here
        return mark
    others: set[str] = set()
    for _, values in table.frame.head(2000).items():
        found = _texts([value for value in values if isinstance(value, str) and value])
        dot, comma = _fits(found, "."), _fits(found, ",")
        if len(found) and (dot | comma).mean() > 0.9:
            others |= _evidence(dot, comma).keys()
    if len(others) == 1 and not (whole and mark in others):
        return others.pop()
    if table.separator == "," and (mark == ",") == whole:
        return "."
    return None


@dataclass(frozen=True)
class Numbers:
    """How the numbers of the config section `key` are written."""

    key: str
    decimal: str | None = None
    whole: bool = False  # as a rule
    signed: bool = False
    unit: str = ""  # a sign that may follow each
    unknown: Sequence[str] = ()
    zero: Sequence[str] = ()
    suppressible: bool = False  # `counts.suppressed` could say what a mark means

    def column(
        self, table: Table, column: str, notes: list[Note], spare: Flags | None = None
    ) -> Floats:
        return self.columns(table, [column], notes, spare)[0]

    def columns(
        self, table: Table, columns: Sequence[str], notes: list[Note], spare: Flags | None = None
    ) -> Floats:
        """Columns x rows, NaN where unknown. `spare` rows may hold anything."""
        needed = np.ones(len(table.frame), bool) if spare is None else ~spare
        numbers, written = np.empty((len(columns), len(table.frame))), []
        for at, column in enumerate(columns):
            series = table.frame[column]
            if pd.api.types.is_timedelta64_dtype(series):
                notes.append(Note(f"{table.place(column=column)}: read in days."))
                series = series / pd.Timedelta(days=1)
            if not pd.api.types.is_numeric_dtype(series):
                written.append(at)
                continue
            numbers[at] = series.to_numpy(float, na_value=np.nan)
            for marks, value in ((self.unknown, np.nan), (self.zero, 0)):
                if any(not mark or re.search(r"\d", mark) for mark in marks):
                    numbers[at, table.labels(column).isin(map(fold, marks)).to_numpy()] = value
        if written:
            numbers[written] = self._parse(table, [columns[at] for at in written], needed, notes)
        wrong = np.isinf(numbers) | ((numbers < 0) & (not self.signed))
        if (wrong & needed).any():
            row, at = np.argwhere((wrong & needed).T)[0]
            value = numbers[at, row]
            cure = ", or list it under `counts.unknown` if it is a code" * self._has_marks
            cure += ", or set `counts.suppressed` if it hides a small count" * self.suppressible
            raise RiskscanError(
                f"{table.place(table.frame.index[row], columns[at])}: {value:g} is "
                f"{'negative' if np.isfinite(value) else 'not finite'}. Correct it{cure}."
            )
        return np.where(wrong, np.nan, numbers)

    @property
    def _has_marks(self) -> bool:
        return self.key in ("counts", "counts.population")

    def _parse(self, table: Table, columns: list[str], needed: Flags, notes: list[Note]) -> Floats:
        series = pd.concat([table.frame[column] for column in columns], ignore_index=True)
        codes, values = pd.factorize(series, use_na_sentinel=False)
        codes = codes.reshape(len(columns), -1)
        if isinstance(series.dtype, pd.StringDtype):
            given, native = _texts(values).fillna("").str.strip(), np.zeros(len(values), bool)
        else:
            cells = [value.value if isinstance(value, Merged) else value for value in values]
            given = _texts([as_text(cell) for cell in cells])
            native = np.array([isinstance(c, float | np.floating | Decimal) for c in cells], bool)
        used = np.bincount(codes[:, needed].ravel(), minlength=len(given)) > 0

        def first(flags: Flags) -> tuple[str, str]:
            row, at = np.argwhere((flags[codes] & needed).T)[0]
            return table.place(table.frame.index[row], columns[at]), given[codes[at, row]]

        texts = given.str.replace("\u2212", "-")
        if self.unit:
            texts = texts.str.removesuffix(self.unit).str.rstrip()
        fits = {mark: _fits(texts, mark).copy() for mark in _OTHER}
        parsed, settled = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
        marks = dict.fromkeys(map(fold, self.zero), 0.0)
        marks |= dict.fromkeys(map(fold, self.unknown), np.nan)
        odd = ~fits["."] & ~fits[","]
        flagged = {}
        for code in np.flatnonzero(odd | texts.isin(marks).to_numpy(bool)):
            bare = unflagged(texts[code])
            words = [fold(texts[code]), fold(bare)]
            if listed := [word for word in words if word in marks and (word or not texts[code])]:
                parsed[code], settled[code] = marks[listed[0]], True
            elif any(map(is_unknown, words)):
                settled[code] = True
            elif not texts[code] or not bare:
                settled[code] = not texts[code]
            else:
                flagged[code] = bare
        if flagged:
            texts.iloc[list(flagged)] = list(flagged.values())
            for own in _OTHER:
                fits[own][list(flagged)] = _fits(_texts(list(flagged.values())), own)

        plain = (texts.str.fullmatch(r"[-+]?\d+").to_numpy(bool) | native & fits["."]) & ~settled
        shown = {own: fits[own][~native] for own in _OTHER}
        mark = self.decimal or _decimal_mark(table, texts[~native], shown, self.whole)
        if mark is None and (doubt := used & ~plain & ~settled & (fits["."] | fits[","])).any():
            place, text = first(doubt)
            raise RiskscanError(
                f"{place}: the mark in {text!r} could set off decimals or thousands. Set "
                f'`{self.key}.decimal` to the file\'s decimal mark, "." or ",".'
            )
        good = fits[mark] & ~plain & ~settled if mark else np.zeros(len(texts), bool)
        mark = mark or "."
        if (bad := used & ~plain & ~good & ~settled).any():
            place, text = first(bad)
            cure = ", or list it under `counts.zero` or `counts.unknown`" * self._has_marks
            if self.suppressible and not re.search(r"\d", text):
                cure += ". If it marks a suppressed count, give the range as `counts.suppressed`"
            raise RiskscanError(
                f"{place}: {text!r} is not a number with {mark!r} as its decimal mark. Correct "
                f"it{cure}."
            )
        digits = texts[good].str.replace(f"{re.escape(_OTHER[mark])}|{_SPACERS}", "", regex=True)
        parsed[plain] = texts[plain].astype(float)
        parsed[good] = digits.str.replace(",", ".").astype(float)
        column = table.place(column=columns[0]) if len(columns) == 1 else table.file
        if texts[good].str.contains(",", regex=False).any() or (mark == "," and good.any()):
            reading = f"{mark!r} as the decimal mark and {_OTHER[mark]!r} for thousands"
            notes.append(Note(f"{column}: read with {reading}."))
        if flags := {given[at][len(bare) :].strip() for at, bare in flagged.items() if used[at]}:
            notes.append(Note(f"{column}: values flagged {listing(sorted(flags))} count in full."))
        return parsed[codes]
