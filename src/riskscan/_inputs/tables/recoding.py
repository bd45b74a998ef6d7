"""Old codes and labels, and the new ones that stand for them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from riskscan._errors import Note, listing, plural
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.ids import IdMatcher


def recode(records: Records, key: str, new: Mapping[str, str], notes: list[Note]) -> Records:
    """Records that come to share a label are added up later, unless they restate each other."""
    if not new:
        return records
    old, present = list(new), records.present(key)
    matcher, targets = IdMatcher(old), IdMatcher(list(dict.fromkeys(new.values())))
    found = {label: at for label in present if (at := matcher.match(label)) >= 0}
    if not found:
        return records
    origin = records.lookup(key, found) + 1
    labels = {label: new[old[at]] for label, at in found.items()}
    for label in set(present) - found.keys():
        if (at := targets.match(label)) >= 0:
            labels |= {own: label for own, target in labels.items() if target == targets.ids[at]}
    records = records.relabelled(key, labels)
    records = records.assign(origin=records.frame.get("origin", 0) * (len(old) + 1) + origin)
    pairs = [f"{label} as {labels[label]}" for label in found]
    notes.append(Note(f"{records.table.file}: `recode` reads {listing(pairs)}."))
    if not records.layout.values:
        return records
    gone, role = np.zeros(len(origin), bool), next(iter(records.layout.values))
    cells = records.groups(records.keys)
    # A suppressed count is no empty cell.
    values = np.where(records.suppressed, records.frame.get("most", np.nan), records.frame[role])
    for label in set(labels.values()):
        own = records.holding(key, [label])
        gone[own] = _needless(values[own], cells[own], origin[own] > 0)
    if gone.any():
        text = f"left out {plural(gone.sum(), 'value')} that the other code of the same area gives"
        notes.append(Note(f"{records.place(gone.argmax())}: {text}."))
    return records.without(gone, "under two codes")


def _needless(values: np.ndarray, cells: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Empty cells of a code that is not in use, and old figures that the new code repeats."""
    sides = pd.Series(values).groupby([cells, old]).sum(min_count=1).unstack()
    if sides.shape[1] < 2:
        return np.zeros(len(values), bool)
    both = sides.dropna()
    if both.empty:
        known = sides.notna().loc[cells].to_numpy()
        return np.isnan(values) & known[np.arange(len(old)), (~old).astype(int)]
    sizes = np.unique(both[True][both[True] > 0])
    step = np.gcd.reduce(sizes.astype(int)) or 1
    chance = special.chdtr(len(sizes), (step**2 / 8 / sizes).sum()) if len(sizes) else 1
    return old & np.isin(cells, both.index) & ((both[True] == both[False]).all() and chance < 1e-2)
