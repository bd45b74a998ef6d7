"""Keeping the counts by age group, and matching those groups with a standard population."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riskscan._ages import Ages
from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.notes import inform
from riskscan._inputs.table import Table, header_key
from riskscan._inputs.tables.future import ByStratum
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.tables.standards import KEY, Standard, band_label, built_in, read_standard
from riskscan._inputs.tables.strata import enclosing_labels
from riskscan._inputs.values.bands import Band, age_bands
from riskscan._inputs.values.text import label_key
from riskscan._types import Flags, Floats

_AGE_HEADING = re.compile(r"^age|age$|age(gr|band|cat|cl)|edad|idade|alter|wiek|leeftijd|^eta$")
_MOST_CODES = 25  # no list of age groups is longer
_OLDEST = 100  # a standard need not list older people


class _Groups(NamedTuple):
    """One stratum's labels, joined into the groups that a standard has weights for."""

    of_label: dict[str, int]
    shares: Floats  # groups x the standard's rows: the part of a row's people that a group takes
    bands: list[Band] | None = None  # by group, if they are ages


def by_age(
    by_stratum: ByStratum, grids: Sequence[Grid], options: CountsFile, table: Table | None
) -> Ages | None:
    """Return counts by stratum summed into age groups or a standard's strata; None if neither.

    `grids` hold the cases, and any population that has a file of its own.
    """
    names, file = grids[0].records.layout.strata, grids[0].records.table.file
    if not names and options.standard is None:
        return None
    strata, used = _inhabited(by_stratum, grids[0].periods.labels)
    labels = [_labels(grids, at)[used] for at in range(len(names))]
    age = _age_stratum(names, labels)
    if options.standard is None:
        return None if age is None else _in_age_groups(strata, labels[age])
    if not isinstance(options.standard, str):
        standard = read_standard(options.standard, table, names, age)
    elif age is not None:
        standard = built_in(options.standard, age)
    else:
        pairs = zip(names, labels, strict=True)
        examples = "; ".join(f"{name} has {listing(dict.fromkeys(x), 4)}" for name, x in pairs)
        raise RiskscanError(
            f"{file}: `{KEY}` needs one stratum of ages ({examples or 'there is none'}). Add the "
            "ages to `counts.strata`, or write them as in '40-59' and '85+' with `counts.recode`."
        )
    matched = {at: _match(labels[at], standard, at, names[at], at == age) for at in standard.labels}
    return _in_standard_strata(strata, labels, matched, standard)


def _in_age_groups(strata: Ages, labels: np.ndarray) -> Ages | None:
    """Return the counts by age, with single years joined in fives; None if an age is unclear."""
    bands = age_bands(labels)
    if set(labels) - bands.keys():
        return None
    width = 5 if len(bands) > _MOST_CODES else 1
    firsts = [bands[label][0] // width * width for label in labels]
    first_ages, group = np.unique(firsts, return_inverse=True)
    return replace(strata.summed(2, group), first_ages=first_ages)


def _in_standard_strata(
    strata: Ages, labels: list[np.ndarray], matched: Mapping[int, _Groups], standard: Standard
) -> Ages:
    """Return the counts in each combination of the `matched` groups, with their weights."""
    codes = [[groups.of_label[label] for label in labels[at]] for at, groups in matched.items()]
    joint, group = np.unique(codes, axis=1, return_inverse=True)
    columns, group = list(zip(matched.values(), joint, strict=True)), group.ravel()
    weights = np.prod([groups.shares[row] for groups, row in columns], axis=0) @ standard.people
    if not weights.all():
        lacking = [labels[at][np.argmax(weights[group] == 0)] for at in matched]
        raise RiskscanError(
            f"{standard.place}: it has nobody for {listing(lacking)}. Add those people, or leave "
            "them out of the counts with `counts.where`."
        )
    name, first_ages = standard.name, None
    for groups, row in columns:
        if groups.bands is not None:
            first_ages = np.array(groups.bands)[row, 0]
            if (groups.shares.sum(axis=0) > 0.999) @ standard.people < 0.99 * sum(standard.people):
                name += f", at ages {_ranges(groups.bands)}"
    inform(f"Rates are directly standardised to {name}, in {len(weights)} strata.")
    summed = strata.summed(2, group)
    return replace(summed, first_ages=first_ages, weights=weights / weights.sum(), standard=name)


def _inhabited(by_stratum: ByStratum, periods: tuple[str, ...]) -> tuple[Ages, Flags]:
    """Return the counts of the strata in which anybody is at risk, and a mask of those strata."""
    cases, expected, at_risk = by_stratum
    unknown = np.isnan(cases)
    kept = ~(unknown & (expected * ~unknown).any(axis=2, keepdims=True))  # as in the cell's sums
    used = np.asarray((at_risk.people if at_risk else expected).any(axis=(0, 1)))
    time = (at_risk.time * kept)[..., used] if at_risk else None
    return Ages(periods, cases[..., used], (expected * kept)[..., used], time, None), used


def _labels(grids: Sequence[Grid], at: int) -> np.ndarray:
    """Return each stratum's label in one of the columns, as it is written."""
    written = {label_key(x): x for grid in grids for x in grid.records.present(f"stratum{at}")}
    return np.array([written.get(stratum[at], stratum[at]) for stratum in grids[0].strata], object)


def _age_stratum(names: Sequence[str], labels: Sequence[np.ndarray]) -> int | None:
    """Return which stratum is the age: the one headed so, or else the only one with age bands."""
    bands = [age_bands(column) for column in labels]
    numbered = [at for at, column in enumerate(labels) if 2 * len(bands[at]) >= len(set(column))]
    headed = [at for at in numbered if _AGE_HEADING.search(header_key(names[at]))]
    banded = [at for at in numbered if any(b > a + 1 and a < 100 for a, b in bands[at].values())]
    found = [at for at in headed if at in banded] or headed or banded
    return found[0] if len(found) == 1 else None


def _overlap(bands: Mapping[str, Band]) -> list[str]:
    """Return the labels of two age bands that overlap, if any do."""
    pairs = pairwise(sorted(bands, key=bands.__getitem__))
    return next(([a, b] for a, b in pairs if bands[b][0] < bands[a][1]), [])


def _ranges(bands: list[Band]) -> str:
    """Return the ages that some ordered bands cover, as in "15-44, 65+"."""
    edges = [edge for band in bands for edge in band]
    ends = [edge for edge in edges if edges.count(edge) == 1]
    return ", ".join(map(band_label, zip(ends[::2], ends[1::2], strict=True)))


def _match(labels: np.ndarray, standard: Standard, at: int, name: str, is_age: bool) -> _Groups:
    """Return the groups of one stratum, whose `labels` are those of the counts."""
    present, theirs = list(dict.fromkeys(labels)), list(standard.labels[at])
    outer = _bands(theirs)
    mine, others = (set(map(label_key, column)) for column in (present, theirs))
    alike = mine <= others and len(others) <= _MOST_CODES  # then both may be codes
    if is_age and len(outer) == len(set(theirs)) and not alike:
        return _match_ages(_as_bands(present, name, standard), outer, standard, at)
    same = enclosing_labels(present, list(dict.fromkeys(theirs)))
    if lacking := [label for label in present if label not in same]:
        raise RiskscanError(
            f"{standard.place}: it has no row for {name} {listing(lacking)}, only for "
            f"{listing(dict.fromkeys(theirs), 20)}. Use the labels of the counts."
        )
    groups = list(dict.fromkeys(same.values()))
    bands = None
    if is_age and set(groups) <= outer.keys():
        groups.sort(key=outer.__getitem__)
        bands = [outer[label] for label in groups]
    shares = np.equal.outer(np.array(groups, object), np.array(theirs, object))
    return _Groups({label: groups.index(same[label]) for label in present}, shares * 1.0, bands)


def _bands(labels: Sequence[str]) -> dict[str, Band]:
    """Return the labels' age bands, taking 0, 5, ..., 85 for the first years of bands."""
    bands = age_bands(labels)
    firsts = sorted({low for low, _ in bands.values()})
    in_fives = all(age % 5 == 0 or age == 1 for age in firsts) and max(firsts, default=0) >= 75
    if not (in_fives and all(label_key(label).isdigit() for label in labels)):
        return bands
    ends = dict(pairwise([*firsts, math.inf]))
    return {label: (low, ends[low]) for label, (low, _) in bands.items()}


def _as_bands(labels: list[str], name: str, standard: Standard) -> dict[str, Band]:
    """Return the age band of each label, or raise an error if the ages are not clear."""
    bands = _bands(labels)
    firsts = sorted(low for low, _ in bands.values())
    years = all(x in bands and bands[x][1] < math.inf and label_key(x).isdigit() for x in labels)
    if odd := [label for label in labels if label not in bands]:
        problem = f"{listing(odd)} is no age. Leave such rows out with `counts.where`, or write"
    elif years and (firsts[-1] <= _MOST_CODES or np.diff(firsts).min(initial=99) > 1):
        problem = f"{listing(labels, 4)} may be ages, or codes of age groups. Write"
    else:
        return bands
    raise RiskscanError(
        f"{standard.place}: in the counts' {name}, {problem} each group as in '40-59', '7-7' or "
        f"'85+' under `counts.recode`, as in {{{name}: {{old: new}}}}."
    )


def _match_ages(
    inner: Mapping[str, Band], outer: Mapping[str, Band], standard: Standard, at: int
) -> _Groups:
    """Return the counts' age bands, joined where they lie within one band of the standard.

    A band of the standard that several groups share is divided evenly among its years.
    """
    if odd := _overlap(outer):
        raise RiskscanError(f"{standard.place}: the ages {listing(odd)} overlap. Keep one of them.")
    top = min((low for low, high in outer.values() if high == math.inf), default=math.inf)

    def group_of(band: Band) -> Band:
        around = (x for x in outer.values() if x[0] <= band[0] and band[1] <= x[1])
        return (top, math.inf) if band[1] > top else next(around, band)  # no open band is divided

    keys = sorted({group_of(band) for band in inner.values()})
    of_label = {label: keys.index(group_of(band)) for label, band in inner.items()}
    members = [sorted(inner[x] for x in inner if of_label[x] == n) for n in range(len(keys))]
    bands = [(parts[0][0], math.inf if parts[-1][1] > top else parts[-1][1]) for parts in members]
    rows = np.array([outer[label] for label in standard.labels[at]])
    (low, high), (first, end) = (np.minimum(x, 1000).T for x in (bands, rows))
    years = (np.minimum.outer(high, end) - np.maximum.outer(low, first)).clip(0)
    if (gaps := years.sum(axis=1) < np.minimum(high, _OLDEST) - low).any():
        raise RiskscanError(
            f"{standard.place}: it lacks some of the ages {band_label(bands[gaps.argmax()])}. Add "
            "them, with the oldest as in '85+', or leave them out with `counts.where`."
        )
    shares = years / (end - first)
    shares[:, rows[:, 1] == math.inf] = years[:, rows[:, 1] == math.inf] > 0
    if len(divided := rows[((shares > 0) & (shares < 1)).any(axis=0)]):
        text = listing(dict.fromkeys(band_label(tuple(band)) for band in divided))
        inform(f"{standard.place}: to fit the counts, the ages {text} are divided evenly by year.")
    return _Groups(of_label, shares, bands)
