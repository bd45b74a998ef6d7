"""Empty labels that a table's layout explains: below a block's first row, and in total rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscan._errors import plural
from riskscan._inputs.notes import inform
from riskscan._inputs.table import Table
from riskscan._inputs.values.words import TOTAL, total_word
from riskscan._types import Ints


def total_kinds(labels: pd.DataFrame, more: Sequence[str]) -> Ints:
    """For each row, a bit for each key whose label is that of a total."""
    kinds = np.zeros(len(labels), int)
    for bit, key in enumerate(labels):
        present = [label for label in labels[key].cat.categories if label]
        totals = [label for label in present if total_word(label, more)]
        if 0 < len(totals) < len(present):
            kinds |= labels[key].isin(totals).to_numpy() << bit
    return kinds


def _blank_keys(labels: pd.DataFrame) -> list[str]:
    return [key for key in labels.columns if "" in labels[key].cat.categories]


def carried_down(table: Table, labels: pd.DataFrame, more: Sequence[str]) -> pd.DataFrame:
    """In pivot tables, a label stands only in the first row of its block. The blocks are alike."""
    if not (keys := _blank_keys(labels)):
        return labels
    body, filled = total_kinds(labels.iloc[:, :1], more) == 0, labels.copy()
    for key in keys:
        own = labels[key][body]
        sizes = np.diff([*np.flatnonzero(own != ""), len(own)])
        if len(sizes) > 1 and sizes.min() > 1 and own.iloc[0] != "" and np.ptp(sizes) == 0:
            filled.loc[body, key] = own.mask(own == "").ffill()
    changed = (filled != labels).any(axis=1)
    if not changed.any() or filled.duplicated().any():
        return labels
    text = f"{plural(changed.sum(), 'row')} with an empty label take the one above"
    inform(f"{table.place(changed.idxmax())}: {text}.")
    return filled


def named_totals(table: Table, labels: pd.DataFrame, more: Sequence[str]) -> pd.DataFrame:
    """An empty label stands for all in a row that says 'Total' where whole rows never do."""
    if not (keys := _blank_keys(labels)):
        return labels
    blank = (labels[keys] == "").any(axis=1).to_numpy()
    named = total_kinds(labels.iloc[:, :1], more) > 0
    for _, cells in table.frame.items():
        words = [x for x in cells[blank].unique() if isinstance(x, str) and total_word(x, more)]
        if words:
            named |= cells.isin(set(words) - set(cells[~blank].unique())).to_numpy(bool)
    texts = {key: labels[key].astype(object) for key in keys}
    filled = {key: own.mask(named & (own == ""), TOTAL) for key, own in texts.items()}
    return labels.assign(**{key: own.astype("category") for key, own in filled.items()})
