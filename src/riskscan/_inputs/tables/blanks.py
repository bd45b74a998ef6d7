"""Filling in labels that a table leaves empty below the first row of a block, or in total rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscan._errors import plural
from riskscan._inputs.notes import inform
from riskscan._inputs.table import Table
from riskscan._inputs.values.words import TOTAL, total_certainty
from riskscan._types import Ints


def total_bits(labels: pd.DataFrame, totals_listed: Sequence[str]) -> Ints:
    """Return a bit mask for each row, with a bit set for each key whose label names a total."""
    bits = np.zeros(len(labels), int)
    for bit, key in enumerate(labels):
        present = [label for label in labels[key].cat.categories if label]
        totals = [label for label in present if total_certainty(label, totals_listed)]
        if 0 < len(totals) < len(present):
            bits |= labels[key].isin(totals).to_numpy() << bit
    return bits


def _blank_keys(labels: pd.DataFrame) -> list[str]:
    return [key for key in labels.columns if "" in labels[key].cat.categories]


def fill_down(table: Table, labels: pd.DataFrame, totals: Sequence[str]) -> pd.DataFrame:
    """Copy labels down into empty cells, if blocks of equal size show a pivot table's layout."""
    if not (keys := _blank_keys(labels)):
        return labels
    body, filled = total_bits(labels.iloc[:, :1], totals) == 0, labels.copy()
    for key in keys:
        column = labels[key][body]
        sizes = np.diff([*np.flatnonzero(column != ""), len(column)])
        if len(sizes) > 1 and sizes.min() > 1 and column.iloc[0] != "" and np.ptp(sizes) == 0:
            filled.loc[body, key] = column.mask(column == "").ffill()
    changed = (filled != labels).any(axis=1)
    if not changed.any() or filled.duplicated().any():
        return labels
    text = f"{plural(changed.sum(), 'row')} with an empty label take the one above"
    inform(f"{table.place(changed.idxmax())}: {text}.")
    return filled


def label_total_rows(table: Table, labels: pd.DataFrame, totals: Sequence[str]) -> pd.DataFrame:
    """Replace empty labels by 'Total' in the rows that another column marks as totals."""
    if not (keys := _blank_keys(labels)):
        return labels
    blank = (labels[keys] == "").any(axis=1).to_numpy()
    named = total_bits(labels.iloc[:, :1], totals) > 0
    for _, cells in table.frame.items():
        words = [
            x for x in cells[blank].unique() if isinstance(x, str) and total_certainty(x, totals)
        ]
        if words:
            named |= cells.isin(set(words) - set(cells[~blank].unique())).to_numpy(bool)
    texts = {key: labels[key].astype(object) for key in keys}
    filled = {key: text.mask(named & (text == ""), TOTAL) for key, text in texts.items()}
    return labels.assign(**{key: text.astype("category") for key, text in filled.items()})
