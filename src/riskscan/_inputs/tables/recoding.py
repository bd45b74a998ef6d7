"""Old codes and labels, and the new ones that stand for them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.totals.sums import Margin
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.text import label_key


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


def counted_once(
    records: Records, key: str, new: Mapping[str, str], people: Records | None
) -> Records:
    """Of labels that `recode` joins, leave out those whose sum one of the others already is.

    The decision for the `people` holds for the cases too. Labels that never have a value in the
    same cell are mere renamings, and lose their entry in `written`.
    """
    joined, labels = records.frame[key], records.frame[f"written {key}"]
    apart, groups = records.assign(**{key: labels}), defaultdict(list)
    for target, label in dict.fromkeys(zip(joined, labels, strict=True)):
        groups[target].append(label)
    margin, role = Margin(apart, key), next(iter(records.layout.values))
    cells = records.groups([other for other in records.keys if other != key])
    filled = records.frame[role].notna().to_numpy() | records.suppressed
    rows, gone = pd.Series(cells).groupby(joined.to_numpy()).indices, np.zeros(len(cells), bool)
    verdicts, side_by_side = {}, []
    for target, members in ((x, members) for x, members in groups.items() if len(members) > 1):
        at = rows[target]
        whole = max(members, key=lambda x: (label_key(x) == label_key(target), margin.sizes[x]))
        inside = (labels.iloc[at] == whole).to_numpy()
        covered, divided = (
            np.isin(cells[at], cells[at][filled[at] & x]) for x in (inside, ~inside)
        )
        if not (covered & divided).any():  # the cells of a code that is not in use are empty
            gone[at] = ~filled[at] & np.where(inside, divided, covered)
        elif label_key(new.get(whole, "")) != label_key(whole):
            parts = [label for label in members if label != whole]
            verdicts[target] = margin.compare(whole, parts), whole, parts, at[~inside & covered]
        side_by_side += members * bool(pd.Series(cells[at][filled[at]]).duplicated().any())

    # Among many joins, some add up by luck. Where a table restates its parts, most do.
    usual, restated = 2 * sum(v.fits for v, *_ in verdicts.values()) > len(verdicts), {}
    for target, (verdict, whole, parts, at) in verdicts.items():
        several = len(parts) > 1 and (verdict.exact or verdict.chance < 0.2)
        proven = verdict.fits and (verdict.chance < 0.01 or (usual and several))
        restated[key, target] = (people.restated if people else {}).get((key, target), proven)
        gone[at] = restated[key, target]
        cure = (
            f"If it is their total, delete their rows. If not, `recode` it too: {whole}: {whole}."
        )
        place = apart.place_of(key, whole)
        if restated[key, target] and not verdict.fits:
            text = f"{whole!r} has the people of {listing(parts)}, but not their cases. {cure}"
            raise RiskscanError(f"{place}: {text}")
        if verdict.exact and not restated[key, target]:
            text = f"{whole!r} equals the sum of {listing(parts)}, and is added to it. {cure}"
            warn(f"{place}: {text}")
    if gone.any():
        text = f"left out {plural(gone.sum(), 'value')} that another code of the same area gives"
        inform(f"{records.place(gone.argmax())}: {text}.")
    kept = labels.astype(object).where(labels.isin(side_by_side), joined.astype(object))
    records = records.assign(**{f"written {key}": kept.astype("category")})
    records = replace(records, restated={**records.restated, **restated})
    return records.without(gone, "under two codes")
