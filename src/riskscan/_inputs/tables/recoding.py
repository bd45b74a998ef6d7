"""Applying `recode`: replacing old codes and labels by new ones, without counting cases twice."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscan._errors import listing, plural
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import JoinTotals, Records
from riskscan._inputs.tables.totals.sums import LabelMatrix
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.text import label_key
from riskscan._types import Ints


class _Join(NamedTuple):
    """Labels that `recode` joins, of which `label` may already be the total of the `parts`."""

    label: str
    parts: list[str]
    repeated: Ints  # the records of the parts, in the cells where `label` has a value


def recode(records: Records, key: str, new: Mapping[str, str]) -> Records:
    """Return the records with new labels, keeping the old in a column such as `written area`."""
    old, present = list(new), records.present(key) if new else []
    matcher, targets = IdMatcher(old), IdMatcher(list(dict.fromkeys(new.values())))
    if not (matched := {label: at for label in present if (at := matcher.match(label)) >= 0}):
        return records
    spelt = {targets.match(label): label for label in present if label not in matched}
    labels = {x: spelt.get(targets.match(new[old[at]]), new[old[at]]) for x, at in matched.items()}
    pairs = [f"{label} as {labels[label]}" for label in matched]
    inform(f"{records.table.file}: `recode` reads {listing(pairs)}.")
    part = records.lookup(key, matched) + 1
    origin = records.frame.get("origin", 0) * (len(old) + 1) + part
    columns = {"origin": origin, f"written {key}": records.frame[key], f"{key} part": part}
    return records.relabelled(key, labels).assign(**columns)


def drop_double_counts(
    records: Records, key: str, new: Mapping[str, str], known: JoinTotals
) -> Records:
    """Drop the records that `recode` would add to a label which is already their sum.

    `known` has the decisions made for the population's file. Labels that never share a cell are
    only renamed, so their `written` column gets the new label too.
    """
    joined, written = records.frame[key], records.frame[f"written {key}"]
    matrix = LabelMatrix(records.assign(**{key: written}), key)
    cells = records.groups([other for other in records.keys if other != key])
    role, *denominators = records.layout.values
    filled = records.frame[role].notna().to_numpy() | records.suppressed
    dropped, apart, joins = np.zeros(len(cells), bool), np.zeros(len(cells), bool), {}
    for target, at in written.groupby(joined.to_numpy()).indices.items():
        if len(set(written.array.codes[at])) == 1:
            continue
        labels = written.iloc[at].unique().tolist()
        total = max(labels, key=lambda x: (label_key(x) == label_key(target), matrix.sizes[x]))
        inside, cell = (written.iloc[at] == total).to_numpy(), cells[at]
        covered, divided = (np.isin(cell, cell[filled[at] & side]) for side in (inside, ~inside))
        apart[at] = pd.Series(cell[filled[at]]).duplicated().any()
        if denominators:  # the parts with known counts, and their people, represent the cell
            dropped[at] = ~filled[at] & (covered | divided)
        elif not (covered & divided).any() and known.get((key, target), True):
            dropped[at] = ~filled[at] & np.where(inside, divided, covered)  # a code not in use
        if (covered & divided).any() and label_key(new.get(total, "")) != label_key(total):
            parts = [label for label in labels if label != total]
            joins[key, target] = _Join(total, parts, at[~inside & covered])
    join_totals = _judge_joins(records, matrix, joins, known)
    for group in (group for group in join_totals if join_totals[group]):
        dropped[joins[group].repeated] = True
    if dropped.any():
        text = f"left out {plural(dropped.sum(), 'value')} that another code of the same area gives"
        inform(f"{records.place(dropped.argmax())}: {text}.")
    labels = written.astype(object).where(apart, joined.astype(object)).astype("category")
    records = replace(records, join_totals={**records.join_totals, **join_totals})
    return records.assign(**{f"written {key}": labels}).without(dropped, "under two codes")


def _judge_joins(
    records: Records, matrix: LabelMatrix, joins: Mapping[tuple[str, str], _Join], known: JoinTotals
) -> JoinTotals:
    """Return whether each join's main label is the total of its parts; warn where unclear."""
    verdicts = {group: matrix.compare(x.label, x.parts) for group, x in joins.items()}
    # Among many joins, some add up by chance. If a table lists both totals and parts, most do.
    usual, is_total = 2 * sum(verdict.fits for verdict in verdicts.values()) > len(verdicts), {}
    for group, (label, parts, repeated) in joins.items():
        verdict, size = verdicts[group], round(matrix.sizes[label])
        # Equal populations are not a coincidence, unless the number is round.
        same = verdict.exact and verdict.people_add_up and size > 100 * math.gcd(size, 10**9)
        likely = usual and len(parts) > 1 and (verdict.exact or verdict.p_value < 0.2)
        supported = verdict.p_value < 0.01 or known.get(group, likely)
        is_total[group] = same or (verdict.fits and supported)
        if not is_total[group] and (verdict.exact or (verdict.covers and known.get(group))):
            warn(
                f"{records.place(repeated[0])}: {listing(parts)} could be counted in {label!r} "
                "already, but are added to it. If they are, delete their rows. If not, add "
                f"`{label}: {label}` to `counts.recode`."
            )
    return is_total
