"""Old codes and labels, and the new ones that stand for them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscan._errors import listing, plural
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import Records, Restated
from riskscan._inputs.tables.totals.sums import Margin
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.text import label_key
from riskscan._types import Ints


class _Whole(NamedTuple):
    """A label that may be the total of those that are joined to it."""

    label: str
    parts: list[str]
    repeated: Ints  # the records of those, in the cells that it has a value for


def recode(records: Records, key: str, new: Mapping[str, str]) -> Records:
    """Return them with the new labels, and the old ones in a column such as `written area`."""
    old, present = list(new), records.present(key) if new else []
    matcher, targets = IdMatcher(old), IdMatcher(list(dict.fromkeys(new.values())))
    if not (found := {label: at for label in present if (at := matcher.match(label)) >= 0}):
        return records
    spelt = {targets.match(label): label for label in present if label not in found}
    labels = {x: spelt.get(targets.match(new[old[at]]), new[old[at]]) for x, at in found.items()}
    pairs = [f"{label} as {labels[label]}" for label in found]
    inform(f"{records.table.file}: `recode` reads {listing(pairs)}.")
    part = records.lookup(key, found) + 1
    origin = records.frame.get("origin", 0) * (len(old) + 1) + part
    columns = {"origin": origin, f"written {key}": records.frame[key], f"{key} part": part}
    return records.relabelled(key, labels).assign(**columns)


def counted_once(records: Records, key: str, new: Mapping[str, str], known: Restated) -> Records:
    """Of the labels that `recode` joins, leave out those whose sum another of them already is.

    `known` is what the population's file showed. Labels that never share a cell are mere
    renamings, and lose their entry in `written`.
    """
    joined, written = records.frame[key], records.frame[f"written {key}"]
    margin = Margin(records.assign(**{key: written}), key)
    cells = records.groups([other for other in records.keys if other != key])
    role, *denominators = records.layout.values
    filled = records.frame[role].notna().to_numpy() | records.suppressed
    gone, apart, candidates = np.zeros(len(cells), bool), np.zeros(len(cells), bool), {}
    for target, at in written.groupby(joined.to_numpy()).indices.items():
        if len(set(written.array.codes[at])) == 1:
            continue
        labels = written.iloc[at].unique().tolist()
        whole = max(labels, key=lambda x: (label_key(x) == label_key(target), margin.sizes[x]))
        inside, here = (written.iloc[at] == whole).to_numpy(), cells[at]
        covered, divided = (np.isin(here, here[filled[at] & side]) for side in (inside, ~inside))
        apart[at] = pd.Series(here[filled[at]]).duplicated().any()
        if denominators:  # the known parts stand for the cell, with their own people
            gone[at] = ~filled[at] & (covered | divided)
        elif not (covered & divided).any() and known.get((key, target), True):
            gone[at] = ~filled[at] & np.where(inside, divided, covered)  # a code not in use
        if (covered & divided).any() and label_key(new.get(whole, "")) != label_key(whole):
            parts = [label for label in labels if label != whole]
            candidates[key, target] = _Whole(whole, parts, at[~inside & covered])
    restated = _restated(records, margin, candidates, known)
    for group in (group for group in restated if restated[group]):
        gone[candidates[group].repeated] = True
    if gone.any():
        text = f"left out {plural(gone.sum(), 'value')} that another code of the same area gives"
        inform(f"{records.place(gone.argmax())}: {text}.")
    labels = written.astype(object).where(apart, joined.astype(object)).astype("category")
    records = replace(records, restated={**records.restated, **restated})
    return records.assign(**{f"written {key}": labels}).without(gone, "under two codes")


def _restated(
    records: Records, margin: Margin, candidates: Mapping[tuple[str, str], _Whole], known: Restated
) -> Restated:
    """Return whether each is the total of its parts, and warn where that is in doubt."""
    verdicts = {group: margin.compare(x.label, x.parts) for group, x in candidates.items()}
    # Among many joins, some add up by luck. Where a table restates its parts, most do.
    usual, found = 2 * sum(verdict.fits for verdict in verdicts.values()) > len(verdicts), {}
    for group, (label, parts, repeated) in candidates.items():
        verdict, size = verdicts[group], round(margin.sizes[label])
        # The same number of people is no luck, unless it is a round one.
        same = verdict.exact and verdict.people_add_up and size > 100 * math.gcd(size, 10**9)
        likely = usual and len(parts) > 1 and (verdict.exact or verdict.chance < 0.2)
        supported = verdict.chance < 0.01 or known.get(group, likely)
        found[group] = same or (verdict.fits and supported)
        if not found[group] and (verdict.exact or (verdict.covers and known.get(group))):
            warn(
                f"{records.place(repeated[0])}: {listing(parts)} could be counted in {label!r} "
                "already, but are added to it. If they are, delete their rows. If not, add "
                f"`{label}: {label}` to `counts.recode`."
            )
    return found
