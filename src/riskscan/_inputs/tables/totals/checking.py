"""Checking that a file's records add up to the totals that the file states."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import Note, RiskscanError, plural
from riskscan._inputs.notes import inform
from riskscan._inputs.tables import dashes
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.totals.sums import rounding_step
from riskscan._inputs.values.text import fold
from riskscan._types import Flags, Floats, Ints


@dataclass(frozen=True)
class _Balance:
    """A set of totals, each with its first record, its stated value, and the sum of its parts."""

    record: Ints
    stated: Floats
    added: Floats
    parts: Ints  # their number
    unknown: Flags  # some part is unknown
    dashed: Flags  # some part is a dash

    @property
    def gap(self) -> Floats:
        return self.stated - self.added


def check_totals(records: Records, optional: Collection[str], options: CountsFile) -> None:
    """Report totals that differ from their parts. A total may omit the `optional` areas."""
    totals, keys, roles = records.totals, records.keys, list(records.layout.values)
    bits, sure = np.zeros(len(records.frame), int), np.ones(len(records.frame), bool)
    partial = np.zeros(len(bits), bool)
    for bit, key in enumerate(keys):
        if labels := totals[key]:
            bits |= records.isin(key, labels) << bit
            partial |= records.isin(key, [x for x, of_all in labels.items() if of_all is False])
            sure &= ~records.isin(key, [x for x, of_all in labels.items() if of_all is None])
    leaves, outside = bits == 0, records.isin("area", optional)
    proofs, balances = [], []
    for mask in np.unique(bits[~leaves & ~partial]):
        over = [key for bit, key in enumerate(keys) if mask >> bit & 1]
        groups = records.groups([key for key in keys if key not in over])
        rows = (bits == mask) & ~partial & ("area" in over or ~outside)
        for role in roles if rows.any() else ():
            if "period" in over and (role == "population" or options.cumulative):
                continue
            balance = _balance(records, role, groups, rows, leaves, outside & ("area" in over))
            adds_up = np.abs(balance.gap) < 1e-6
            proofs += list(adds_up[balance.dashed & ~balance.unknown])
            listed = {fold(x) for key in over for x in totals[key]} & {*map(fold, options.totals)}
            if role == roles[0] or role == "population":
                balances += [(role, over, balance, bool(sure[rows].any()) and not listed)]
    dashes.require_proof(records, leaves & ~outside, proofs)
    warned = set()
    for role, over, balance, named in balances:
        if role not in warned and (note := _mismatch(records, role, over, balance, named, options)):
            inform(note.text, note.warning)
            warned |= {role} if note.warning else set()


def _balance(
    records: Records, role: str, groups: Ints, rows: Flags, leaves: Flags, optional: Flags
) -> _Balance:
    values = records.frame[role].to_numpy()
    rows = rows & ~np.isnan(values)
    used, first = np.unique(groups[rows], return_index=True)

    def add(chosen: Flags, weights: Floats | None = None) -> np.ndarray:
        weights = None if weights is None else np.nan_to_num(weights[chosen])
        return np.bincount(groups[chosen], weights, groups.max() + 1)[used]

    largest = np.zeros(groups.max() + 1)
    np.maximum.at(largest, groups[rows], values[rows])
    # Several total rows in a group are subtotals, or a total and its subtotals.
    readings = np.array([largest[used], add(rows, values), add(rows, values) - largest[used]])
    readings[2, add(rows) == 1] = largest[used][add(rows) == 1]
    nearest = readings.clip(add(leaves & ~optional, values), add(leaves, values))
    best = np.abs(readings - nearest).argmin(axis=0), np.arange(len(used))
    dashed = records.frame.get(f"dash {role}")
    has_dash = add(leaves & (False if dashed is None else dashed.to_numpy())) > 0
    record, has_unknown = np.flatnonzero(rows)[first], add(leaves & np.isnan(values)) > 0
    return _Balance(record, readings[best], nearest[best], add(leaves), has_unknown, has_dash)


def _mismatch(
    records: Records, role: str, over: list[str], balance: _Balance, sure: bool, options: CountsFile
) -> Note | None:
    """Return any note on totals that do not add up; raise an error for lost or doubled cases."""
    values, gap, key = records.frame[role].to_numpy(), balance.gap, records.layout.key
    step = rounding_step(values) if len(np.unique(values)) >= 8 else 1
    slack = min(step, 10) * np.sqrt(balance.parts + 1) if step >= 5 else np.zeros(len(gap))
    slack = slack + (0.005 * balance.stated if role != "cases" or (values % 1 > 0).any() else 0)
    if role == "population" and np.allclose(balance.stated * balance.parts, balance.added):
        return None  # the same people are at risk of each cause
    hiding = balance.unknown | options.hides_rows
    alone = (balance.parts == 0) & (gap > 0)
    if alone.any() and not options.hides_rows and role == "cases" and "area" not in over:
        raise RiskscanError(
            f"{records.place(balance.record[alone.argmax()])}: this total has no parts in the "
            "file, so its cases would be lost. Set `counts.absent: unknown`, or analyse the totals "
            "alone with `counts.where`."
        )
    # Unless its label is `sure`, a total may be of some parts only.
    ratio = balance.added.sum() / max(balance.stated.sum(), 1e-9)
    wrong = (gap < -slack - 1e-6) | ((gap > slack + 1e-6) & ~hiding)
    if sure and 1.8 <= ratio <= 6.2 and abs(ratio - round(ratio)) <= 0.2:
        raise RiskscanError(
            f"{records.place(balance.record[wrong.argmax()])}: the rows add up to {ratio:.1f} "
            f"times this total, so some count twice. Keep one breakdown with `{key}.where`, or "
            "list the subtotals under `counts.totals`."
        )
    if wrong.any() and (sure or ratio < 1.25):
        at, noun = wrong.argmax(), "case" if role == "cases" else "person"
        amount = plural(np.abs(gap[wrong]).sum(), noun).replace("persons", "people")
        more = f" In all, {wrong.sum():,} totals are off, by {amount}." * bool(wrong.sum() > 1)
        return Note(
            f"{records.place(balance.record[at])}: the total of `{role}` is "
            f"{balance.stated[at]:,.10g}, but its parts add up to {balance.added[at]:,.10g}.{more} "
            "The parts are analysed, so check that none is missing or doubled.",
            warning=True,
        )
    if role == "cases" and balance.unknown.any() and (hidden := gap[balance.unknown].sum()) >= 0:
        which = "suppressed or unknown" if records.suppressed.any() else "unknown"
        text = f"by its totals, the {which} counts hold {plural(hidden, 'case')}."
        text += " If they mean 0, list their mark under `counts.zero`." * (not hidden)
        return Note(f"{records.table.file}: {text}")
    return None
