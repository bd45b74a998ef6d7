"""Matching strata that two files spell in different ways, or cut at different ages."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from riskscan._errors import RiskscanError, listing
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.bands import age_bands, sexes
from riskscan._inputs.values.text import fold, label_key
from riskscan._inputs.values.words import is_short_for_total, total_certainty


def meanings(labels: Sequence[str]) -> dict[str, Hashable]:
    """Return a key for each label that is equal for spellings of one stratum, as 'F', 'Women'."""
    return {**{x: label_key(x) for x in labels}, **age_bands(labels), **sexes(labels)}


def unify_spellings(records: Records) -> Records:
    for key in records.strata:
        first: dict[Hashable, str] = {}
        keys = meanings(records.present(key))
        records = records.relabelled(key, {x: first.setdefault(m, x) for x, m in keys.items()})
    return records


def is_undivided(labels: Sequence[str]) -> bool:
    """Return whether a stratum's column has one label only, which names a total."""
    return len(labels) == 1 and bool(total_certainty(labels[0]) or is_short_for_total(labels[0]))


def enclosing_labels(labels: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """Map each label to the one of `others` that means the same or is an age band around it."""
    if is_undivided(others):
        return dict.fromkeys(labels, others[0])
    same: dict[Hashable, str] = {meaning: other for other, meaning in meanings(others).items()}
    same |= {label_key(other): other for other in others}
    inner, outer, enclosing = age_bands(labels), age_bands(others), {}
    for label, meaning in meanings(labels).items():
        # 'M' is a man beside 'F' and a woman beside 'H', so a meaning goes before a spelling.
        if (other := same.get(meaning, same.get(label_key(label)))) is not None:
            enclosing[label] = other
        elif label in inner:
            low, high = inner[label]
            if len(wider := [x for x, (a, b) in outer.items() if a <= low and high <= b]) == 1:
                enclosing[label] = wider[0]
    return enclosing


def _covers(band: str, parts: Sequence[str], labels: Sequence[str], others: Sequence[str]) -> bool:
    """Return whether `parts` (among `others`) cover every age of `band` (among `labels`)."""
    outer, inner = age_bands(labels), age_bands(others)
    if band not in outer or not all(part in inner for part in parts):
        return True
    edges = sorted(inner[part] for part in parts)
    top = min(outer[band][1], max(high for _, high in inner.values()))
    ends = [outer[band][0], *(high for _, high in edges)]
    return ends[:-1] == [low for low, _ in edges] and ends[-1] >= top


def align(
    cases: Records, people: Records, sparse: bool, unknown: Sequence[str]
) -> tuple[Records, Records]:
    """Return cases and population on the same strata. `sparse` cases may omit empty strata."""
    for key, name in zip(cases.strata, cases.layout.strata, strict=False):
        census = people.present(key)
        if bands := _bands_from_first_years(cases, key, census):
            text = f"{name} gives only the first age of each band, and is read as the bands"
            inform(f"{cases.table.file}: {text} {listing(bands.values())}.")
            cases = cases.relabelled(key, bands)
        labels = cases.present(key)
        to_census = enclosing_labels(labels, census)
        to_cases = enclosing_labels([x for x in census if x not in to_census.values()], labels)
        to_cases = {label: band for label, band in to_cases.items() if band not in to_census}
        if marked := [x for x in labels if x not in to_census and fold(x) in map(fold, unknown)]:
            dropped = cases.isin(key, marked)
            text = f"left out the rows with {listing(marked)}, which have no population"
            warn(f"{cases.place_of(key, marked[0])}: {text}.")
            cases = cases.drop_lost(dropped, "in no stratum")
            labels = [x for x in labels if x not in marked]
        lacking = []
        for band in (label for label in labels if label not in to_census):
            parts = [x for x in to_cases if to_cases[x] == band]
            if not (parts and _covers(band, parts, labels, census)):
                lacking.append(band)
        for band in () if sparse else dict.fromkeys(to_census.values()):
            parts = [x for x in to_census if to_census[x] == band]
            if label_key(parts[0]) != label_key(band) and not _covers(band, parts, census, labels):
                lacking.append(parts[0])
        if lacking or not labels:
            label = lacking[0] if lacking else marked[0]
            raise RiskscanError(
                f"{cases.place_of(key, label)}: the population has no stratum {label!r} or clear "
                f"match for it, only {listing(census, 20)}. Give labels that belong together one "
                f"name under `counts.recode`, as in {{{name}: {{old: new}}}}, or list {label!r} "
                "under `counts.unknown` to leave its cases out."
            )
        for records, new in ((cases, to_census), (people, to_cases)):
            changed = [f"{x} as {to}" for x, to in new.items() if label_key(x) != label_key(to)]
            if changed:
                text = f"to match the other file, {name} is regrouped: {listing(changed, 4)}"
                inform(f"{records.table.file}: {text}.")
        cases, people = cases.relabelled(key, to_census), people.relabelled(key, to_cases)
        _report_unused(cases, people, key, name)
    return cases, people


def _bands_from_first_years(cases: Records, key: str, census: Sequence[str]) -> dict[str, str]:
    """Return age bands for labels such as 0, 5, 10, if chance cannot explain the gaps between."""
    ages = {x: low for x, (low, high) in age_bands(cases.present(key)).items() if high == low + 1}
    starts, finer = sorted(ages.values()), [low for low, _ in age_bands(census).values()]
    step = math.gcd(*(int(age) for age in starts if age != 1))
    between = [age for age in finer if len(starts) > 1 and starts[0] <= age < starts[-1]]
    share = np.mean([age % step == 0 for age in between]) if between and step % 5 == 0 else 1
    if share ** cases.rows(cases.isin(key, ages)).cases > 1e-4 or not starts:
        return {}
    closed = any(low > starts[-1] for low, _ in age_bands(cases.present(key)).values())
    if not closed and starts[-1] < 80 and max(finer) >= starts[-1] + step:
        raise RiskscanError(
            f"{cases.place_of(key, max(ages, key=ages.__getitem__))}: the ages are the first years "
            f"of bands, and the last may or may not end after {step} years. Write it as "
            f"'{starts[-1]}+' or '{starts[-1]}-{starts[-1] + step - 1}' under `counts.recode`."
        )
    last = {age: 0 if age == 0 and 1 in starts else (age // step + 1) * step - 1 for age in starts}
    top = None if closed else starts[-1]
    return {x: f"{age}+" if age == top else f"{age}-{last[age]}" for x, age in ages.items()}


def _report_unused(cases: Records, people: Records, key: str, name: str) -> None:
    used, bands = set(map(label_key, cases.present(key))), age_bands(people.present(key))
    unused = [label for label in people.present(key) if label_key(label) not in used]
    ages = [band for label, band in bands.items() if label_key(label) in used]
    between = [x for x in unused if x in bands and ages and min(ages) < bands[x] < max(ages)]
    if unused:
        inform(
            f"{people.table.file}: no case has {name} {listing(unused, 5)}, so the study's rate is "
            "0 for those people. If the files group them in other ways, use `counts.recode`.",
            warning=len(between) >= len(used) / 2 and cases.cases > 5 * len(bands),
        )
