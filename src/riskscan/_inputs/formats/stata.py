"""Stata's data files."""

import io
import warnings
from collections.abc import Iterable, Mapping

import pandas as pd

from riskscan._inputs.table import header_key
from riskscan._inputs.values.text import as_text, label_key


def read_stata(data: bytes, words: Mapping[str, Iterable[str]]) -> pd.DataFrame:
    """A column with value labels shows those, unless its `words` in the config are its codes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of codes without a label, and of Latin-1 text
        codes = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
        try:
            frame = pd.read_stata(io.BytesIO(data))
        except ValueError:  # two codes share a label
            return codes

    def fitting(column: pd.Series, known: set[str]) -> int:
        return len(known.intersection(label_key(as_text(value)) for value in column.unique()))

    for name, own in words.items():
        known = set(map(label_key, own))
        for column in (c for c in frame.columns if header_key(c) == header_key(name)):
            if fitting(codes[column], known) > fitting(frame[column], known):
                frame[column] = codes[column]
    return frame
