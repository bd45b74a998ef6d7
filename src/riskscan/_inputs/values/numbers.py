"""Parsing numbers in any locale. '1.234' is read only once the file shows what the dot means."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError, listing
from riskscan._inputs.notes import inform
from riskscan._inputs.table import Merged, Table
from riskscan._inputs.values.text import PLAIN_DIGITS, as_text, fold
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
_TEXT = "string[pyarrow]"
_SPACERS = " '\u00a0\u202f\u2009\u2019"


def is_unknown(mark: str) -> bool:
    return fold(mark) in _UNKNOWN or bool(_CENSORED.fullmatch(fold(mark)))


def unflagged(text: str) -> str:
    return re.sub(_FLAG, "", text)


def _parsed(texts: pd.Series, decimal: str) -> Floats:
    """Return the texts as numbers with this decimal mark, and NaN where a text is not a number."""
    group = f"[{'.,'.replace(decimal, '')}{_SPACERS}]"
    thousands = f"[-+]?[1-9][0-9]{{0,2}}({group}[0-9]{{2,3}})*{group}[0-9]{{3}}([{decimal}][0-9]*)?"
    plain = texts.mask(texts.str.fullmatch(thousands), texts.str.replace(group, "", regex=True))
    plain = plain if decimal == "." else plain.str.replace(".", "?").str.replace(",", ".")
    valid = plain.str.fullmatch(r"[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?")
    return plain.where(valid).astype("float64[pyarrow]").to_numpy(float, na_value=np.nan, copy=True)


def _needed_marks(cells: Iterable[object]) -> set[str]:
    """Return the decimal marks that some cells need to be numbers, if most cells are numbers."""
    texts = pd.Series([cell for cell in cells if isinstance(cell, str) and cell], dtype=_TEXT)
    dot, comma = (~np.isnan(_parsed(texts, mark)) for mark in ".,")
    shown = {".": dot & ~comma, ",": comma & ~dot} if (dot | comma).sum() > len(texts) / 2 else {}
    return {mark for mark, cells in shown.items() if cells.any()}


@dataclass(frozen=True)
class Numbers:
    """A parser for the numeric columns in the file of the config section `key`."""

    key: str
    decimal: str | None = None
    whole: bool = False  # whether the numbers are usually whole, which helps to tell the mark
    signed: bool = False
    unit: str = ""  # a symbol, such as '%', that may follow each number
    unknown: Sequence[str] = ()
    zero: Sequence[str] = ()
    suppressible: bool = False  # `counts.suppressed` could say what a mark means

    def column(self, table: Table, column: str, spare: Flags | None = None) -> Floats:
        return self.columns(table, [column], spare)[0]

    def columns(self, table: Table, columns: Sequence[str], spare: Flags | None = None) -> Floats:
        """Return a columns x rows array, NaN where unknown. The `spare` rows are not checked."""
        needed = np.ones(len(table.frame), bool) if spare is None else ~spare
        numbers, textual = np.empty((len(columns), len(table.frame))), []
        for at, column in enumerate(columns):
            series = table.frame[column]
            if pd.api.types.is_timedelta64_dtype(series):
                inform(f"{table.place(column=column)}: read in days.")
                series = series / pd.Timedelta(days=1)
            if not pd.api.types.is_numeric_dtype(series):
                textual.append(at)
                continue
            numbers[at] = series.to_numpy(float, na_value=np.nan)
            numbers[at, np.isnan(numbers[at])] = 0 if "" in self.zero else np.nan
        if textual:
            numbers[textual] = self._parse(table, [columns[at] for at in textual], needed)
        for marks, meaning in ((self.unknown, np.nan), (self.zero, 0)):  # codes such as -999
            numbers[np.isin(numbers, _parsed(pd.Series(marks, dtype=_TEXT), "."))] = meaning
        wrong = np.isinf(numbers) | ((numbers < 0) & (not self.signed))
        if (wrong & needed).any():
            row, at = np.argwhere((wrong & needed).T)[0]
            value = numbers[at, row]
            cure = ", or list it under `counts.unknown` if it is a code" * self._takes_codes
            cure += ", or set `counts.suppressed` if it hides a small count" * self.suppressible
            raise RiskscanError(
                f"{table.place(table.frame.index[row], columns[at])}: {value:g} is "
                f"{'negative' if np.isfinite(value) else 'not finite'}. Correct it{cure}."
            )
        return np.where(wrong, np.nan, numbers)

    @property
    def _takes_codes(self) -> bool:
        return self.key in ("counts", "counts.population")

    def _parse(self, table: Table, columns: list[str], needed: Flags) -> Floats:
        series = pd.concat([table.frame[column] for column in columns], ignore_index=True)
        codes, values = pd.factorize(series, use_na_sentinel=False)
        codes = codes.reshape(len(columns), -1)
        used = np.bincount(codes[:, needed].ravel(), minlength=len(values)) > 0
        native = np.zeros(len(values), bool)  # a sheet's numeric cells have no decimal mark
        if not isinstance(series.dtype, pd.StringDtype):
            cells = [value.value if isinstance(value, Merged) else value for value in values]
            native, values = np.array([*map(pd.api.types.is_number, cells)]), [*map(as_text, cells)]
        raw = pd.Series(values, dtype=_TEXT).fillna("").str.strip()
        texts = raw.str.translate(PLAIN_DIGITS).str.removesuffix(self.unit).str.rstrip()
        bare = texts.str.replace(_FLAG, "", regex=True)
        dot, comma = _parsed(bare, "."), _parsed(bare, ",")
        comma[native] = dot[native]

        def refuse(flags: Flags, problem: str) -> None:
            if flags.any():
                row, at = np.argwhere((flags[codes] & needed).T)[0]
                place = table.place(table.frame.index[row], columns[at])
                raise RiskscanError(f"{place}: {raw[codes[at, row]]!r} {problem}.")

        marks = dict.fromkeys(map(fold, self.zero), 0.0) | dict.fromkeys(map(fold, self.unknown))
        marked = np.zeros(len(texts), bool)
        for at in np.flatnonzero((np.isnan(dot) & np.isnan(comma)) | texts.isin(marks)):
            words = [fold(texts[at]), fold(bare[at] or texts[at])]
            listed = [marks[word] for word in words if word in marks]
            marked[at] = bool(listed) or not texts[at] or any(map(is_unknown, words))
            dot[at] = comma[at] = listed[0] if listed else np.nan

        ambiguous = ~np.isnan(dot + comma) & (dot != comma)
        dot_lead = np.isnan(comma).sum() - np.isnan(dot).sum()  # how many more a dot can read
        mark: str | None = self.decimal or ("," if dot_lead < 0 else ".")
        if not (self.decimal or dot_lead) and ambiguous.any():
            mark = self._mark_of_file(table, bare, bare[ambiguous])
        cure = f'Set `{self.key}.decimal` to the file\'s decimal mark, "." or ","'
        refuse(ambiguous & used & (mark is None), f"could have decimals or thousands. {cure}")
        numbers = comma if mark == "," else dot
        cure = ", or list it under `counts.zero` or `counts.unknown`" * self._takes_codes
        bad = np.isnan(numbers) & used & ~marked
        for column in columns if bad.any() else ():
            table.rows(needed).refuse_errors(column, [*self.unknown, *self.zero, "#N/A"])
        if self.suppressible and not raw[bad].str.contains(r"\d").any():
            cure += ". If it marks a suppressed count, give the range as `counts.suppressed`"
        if self.signed and bad.any():
            signs = bad & raw.str.fullmatch(r"\([\d.,]+\)|[\d.,]+-").to_numpy(bool)
            doubt = "may be negative, flagged or a band"
            refuse(signs, f"{doubt}. Write it as a plain number, sign first")
        refuse(bad, f"is not a number with {mark or '.'!r} as its decimal mark. Correct it{cure}")
        place = table.place(column=columns[0]) if len(columns) == 1 else table.file
        if mark == "," or bare[used & ambiguous].str.contains(",").any():
            inform(f"{place}: read with {mark!r} as the decimal mark.")
        flagged = np.flatnonzero(used & ~marked & (bare != texts).to_numpy(bool))
        if flags := {texts[at].removeprefix(bare[at]).strip() for at in flagged}:
            inform(f"{place}: values flagged {listing(sorted(flags))} count in full.")
        return numbers[codes]

    def _mark_of_file(self, table: Table, texts: pd.Series, ambiguous: pd.Series) -> str | None:
        """Return the decimal mark that other columns or the separator show, if it is plausible."""
        used = {mark for mark in ".," if ambiguous.str.contains(mark, regex=False).any()}
        shown = set().union(*(_needed_marks(cells) for _, cells in table.frame.head(2000).items()))
        if table.separator == "," and not shown and (used == {","}) == self.whole:
            shown = {"."}
        elif self.whole and table.separator != "," and ambiguous.str.endswith("0").any():
            # A fixed number of decimals never gives '52', and a trimmed one never gives '1.230'.
            shown = set(".,") - used if texts.str.fullmatch("[1-9][0-9]{0,2}").any() else shown
        plausible = len(shown) == len(used) == 1 and not (self.whole and shown == used)
        return shown.pop() if plausible else None
