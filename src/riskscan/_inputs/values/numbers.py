"""Numbers as people write them. '1.234' is read only once the file shows what the dot means."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError
from riskscan._inputs.table import Table
from riskscan._inputs.values.text import as_text, fold
from riskscan._types import Floats, Note

_UNKNOWN = {
    *"na n/a n.a. #n/a nan null none nd n.d. . .. ... : x c s * ** *** ?".split(),
    *"suppressed missing unknown confidential censored notavailable notapplicable".split(),
}
_CENSORED = re.compile(r"(<|<=|≤)\d+")
_OTHER = {".": ",", ",": "."}
_SPACERS = "[ '\u00a0\u202f\u2009\u2019]"


def _pattern(decimal: str) -> str:
    mark, group = re.escape(decimal), f"(?:{re.escape(_OTHER[decimal])}|{_SPACERS})"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return rf"[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?"


def _fits(texts: pd.Series, decimal: str) -> np.ndarray:
    return np.asarray(texts.str.fullmatch(_pattern(decimal)), dtype=bool)


def _texts(values: Sequence[object]) -> pd.Series:
    return pd.Series(values, dtype="string[pyarrow]")


def _evidence(texts: pd.Series) -> dict[str, int]:
    """How many values can be read with one decimal mark only."""
    dot, comma = _fits(texts, "."), _fits(texts, ",")
    counts = {".": int((dot & ~comma).sum()), ",": int((comma & ~dot).sum())}
    return {mark: count for mark, count in counts.items() if count}


def _decimal_mark(table: Table, column: str, whole: bool) -> str | None:
    """The column's decimal mark, or None if the file does not show it."""
    texts = _texts([value for value in table.frame[column].unique() if isinstance(value, str)])
    if own := _evidence(texts):
        return max(own, key=lambda mark: own[mark])
    doubtful = texts[_fits(texts, ".") & texts.str.contains("[.,]").to_numpy(bool)]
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
        if len(found) and (_fits(found, ".") | _fits(found, ",")).mean() > 0.9:
            others |= _evidence(found).keys()
    if len(others) == 1 and not (whole and mark in others):
        return others.pop()
    if table.separator == "," and (mark == ",") == whole:
        return "."
    return None


def read_numbers(
    table: Table,
    column: str,
    key: str,
    notes: list[Note],
    *,
    source: Table | None = None,
    decimal: str | None = None,
    whole: bool = False,
    signed: bool = False,
    unknown: Sequence[str] = (),
) -> Floats:
    """A column as numbers, NaN where unknown.

    `source` is the table before any filter, which may show more of how numbers are written.
    `whole` says that the column usually holds whole numbers.
    """
    series = table.frame[column]
    marked = {fold(mark) for mark in unknown}
    if pd.api.types.is_numeric_dtype(series):
        numbers = series.to_numpy(float, na_value=np.nan, copy=True)
        if marked:
            numbers[table.labels(column).isin(marked).to_numpy()] = np.nan
    else:
        codes, values = pd.factorize(series, use_na_sentinel=False)
        if isinstance(series.dtype, pd.StringDtype):
            texts, native = _texts(values).fillna("").str.strip(), np.zeros(len(values), bool)
        else:
            texts = _texts([as_text(value) for value in values])
            native = np.array([type(value) in (int, float) for value in values], dtype=bool)
        texts = texts.str.replace("\u2212", "-")
        mark = decimal or _decimal_mark(source or table, column, whole)
        plain = texts.str.fullmatch(r"[-+]?\d+").to_numpy(bool) | (native & _fits(texts, "."))
        if mark is None:
            doubt = np.flatnonzero((~plain & (_fits(texts, ".") | _fits(texts, ",")))[codes])
            if len(doubt):
                raise RiskscanError(
                    f"{table.place(series.index[doubt[0]], column)}: the mark in "
                    f"{texts[codes[doubt[0]]]!r} could set off decimals or thousands. Set "
                    f'`{key}.decimal` to the file\'s decimal mark, "." or ",".'
                )
            mark = "."
        fits = _fits(texts, mark) & ~plain
        digits = texts[fits].str.replace(f"{re.escape(_OTHER[mark])}|{_SPACERS}", "", regex=True)
        parsed = np.full(len(texts), np.nan)
        parsed[plain] = texts[plain].astype(float)
        parsed[fits] = digits.str.replace(",", ".").astype(float)
        if texts[fits].str.contains(",", regex=False).any() or (mark == "," and fits.any()):
            reading = f"{mark!r} as the decimal mark and {_OTHER[mark]!r} for thousands"
            notes.append(Note(f"{table.place(column=column)}: read with {reading}."))
        parsed[texts.isin(marked).to_numpy(bool)] = np.nan
        for code in np.flatnonzero(~plain & ~fits):
            word = fold(texts[code])
            if word and word not in _UNKNOWN | marked and not _CENSORED.fullmatch(word):
                raise RiskscanError(
                    f"{table.place(series.index[np.argmax(codes == code)], column)}: "
                    f"{texts[code]!r} is not a number with {mark!r} as its decimal mark. Correct "
                    "it" + (", or list it under `counts.unknown`." if key == "counts" else ".")
                )
        numbers = parsed[codes]

    wrong = np.flatnonzero(np.isinf(numbers) | ((numbers < 0) & (not signed)))
    if len(wrong):
        value = numbers[wrong[0]]
        raise RiskscanError(
            f"{table.place(series.index[wrong[0]], column)}: {value:g} is "
            f"{'negative' if np.isfinite(value) else 'not finite'}. Correct it"
            + (", or list it under `counts.unknown` if it is a code." if key == "counts" else ".")
        )
    return numbers
