"""Normalising text, so that labels match despite case, accents and spaces."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import pandas as pd

# Letters whose stroke Unicode does not treat as an accent.
_STROKES = str.maketrans("łøđħı\u2019\u2013\u2014\u2212\u2010\u2011", "lodhi'-----")
# The minus sign, and the full-width digits and marks of East Asian keyboards.
PLAIN_DIGITS = {0x2212: "-"} | {0xFEE0 + ord(sign): sign for sign in "0123456789,.-"}
_SPREADSHEET_GUARD = re.compile(r"""="(.*)"|'([=+\-@].*|\d+)""", re.DOTALL)


def fold(word: str) -> str:
    """Return a word in lower case, without accents and spaces.

    >>> fold(" Ciudad  Real"), fold("Łódź")
    ('ciudadreal', 'lodz')
    """
    if not word.isascii():
        letters = unicodedata.normalize("NFKD", word.casefold().translate(_STROKES))
        word = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return "".join(word.lower().split())


def words_of(label: str) -> list[str]:
    """Return a label's runs of letters and of digits, in lower case and without accents.

    >>> words_of("2021-Mär_3")
    ['2021', 'mar', '3']
    """
    return re.findall(r"[0-9]+|[^\W\d_]+", " ".join(map(fold, label.split())))


def label_key(label: str) -> str:
    """Return `fold` of a label, less a final full stop, or an integer's leading zeros and '.0'.

    >>> label_key("01001"), label_key("1001.0"), label_key("1.10")
    ('1001', '1001', '1.10')
    """
    key = fold(label)
    number = re.fullmatch(r"0*(\d+)(?:[.,]0{1,2})?", key)
    return number[1] if number else key.rstrip(".") or key


def common_spelling(labels: Iterable[str]) -> dict[str, str]:
    """Map each label to one spelling, which all labels with the same `label_key` share.

    >>> common_spelling(["rural", "Rural", "urban"])
    {'Rural': 'Rural', 'rural': 'Rural', 'urban': 'urban'}
    """
    first: dict[str, str] = {}
    return {label: first.setdefault(label_key(label), label) for label in sorted(labels)}


def wildcard(pattern: str) -> re.Pattern[str]:
    """Compile a pattern in which `*` stands for any text and all else is literal."""
    return re.compile(".*".join(map(re.escape, pattern.split("*"))))


def as_text(value: Any) -> str:
    """Return a cell as trimmed text: 2020.0 as '2020', midnight as a date, missing as ''.

    Line breaks become line feeds, since a carriage return would end a row of the stored tables.

    >>> as_text(" Upper\\r\\nTown\\rEast ")
    'Upper\\nTown\\nEast'
    """
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        value = value.strip().replace("\r\n", "\n").replace("\r", "\n")
        guarded = _SPREADSHEET_GUARD.fullmatch(value)
        return (guarded[1] or guarded[2] or "") if guarded else str(value)
    if pd.isna(value):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, pd.Period) and not re.fullmatch(r"[AYQ]-DEC|[MD]", value.freqstr):
        return f"{value.start_time.date()}/{value.end_time.date()}"  # a week, or a fiscal year
    return str(value)
