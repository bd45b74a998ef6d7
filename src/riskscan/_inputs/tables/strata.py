"""Strata that two files write in different ways, or cut at different ages."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from riskscan._errors import RiskscanError, listing
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.bands import age_bands, sexes
from riskscan._inputs.values.text import fold, label_key
from riskscan._inputs.values.words import is_short_for_total, total_word


def meanings(labels: Sequence[str]) -> dict[str, Hashable]:
    """Equal for two ways to write one stratum."""
    return {**{x: label_key(x) for x in labels}, **age_bands(labels), **sexes(labels)}


def one_spelling(records: Records) -> Records:
    for key in records.strata:
        first: dict[Hashable, str] = {}
        own = meanings(records.present(key))
        records = records.relabelled(key, {x: first.setdefault(m, x) for x, m in own.items()})
    return records


def is_undivided(labels: Sequence[str]) -> bool:
    """Whether the only label is that of a total."""
    return len(labels) == 1 and bool(total_word(labels[0]) or is_short_for_total(labels[0]))


def holders(labels: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """For each label, the other one that means the same or is an age band around it."""
    if is_undivided(others):
        return dict.fromkeys(labels, others[0])
    same: dict[Hashable, str] = {meaning: other for other, meaning in meanings(others).items()}
    same |= {label_key(other): other for other in others}
    inner, outer, found = age_bands(labels), age_bands(others), {}
    for label, meaning in meanings(labels).items():
        # 'M' is a man beside 'F' and a woman beside 'H', so a meaning goes before a spelling.
        if (other := same.get(meaning, same.get(label_key(label)))) is not None:
            found[label] = other
        elif label in inner:
            low, high = inner[label]
            if len(wider := [x for x, (a, b) in outer.items() if a <= low and high <= b]) == 1:
                found[label] = wider[0]
    return found


def _fill(band: str, parts: Sequence[str], own: Sequence[str], others: Sequence[str]) -> bool:
    """Whether the parts, which are some of `others`, leave no age of the band out."""
    outer, inner = age_bands(own), age_bands(others)
    if band not in outer or not all(part in inner for part in parts):
        return True
    edges = sorted(inner[part] for part in parts)
    top = min(outer[band][1], max(high for _, high in inner.values()))
    ends = [outer[band][0], *(high for _, high in edges)]
    return ends[:-1] == [low for low, _ in edges] and ends[-1] >= top


def align(
    cases: Records, people: Records, sparse: bool, unknown: Sequence[str]
) -> tuple[Records, Records]:
    """Give both files the same strata. In `sparse` cases, a stratum without any has no row."""
    for key, name in zip(cases.strata, cases.layout.strata, strict=False):
        theirs = people.present(key)
        if bands := _from_lower_ends(cases, key, theirs):
            text = f"{name} has only first years, and is read as the bands"
            inform(f"{cases.table.file}: {text} {listing(bands.values())}.")
            cases = cases.relabelled(key, bands)
        own = cases.present(key)
        up = holders(own, theirs)
        down = holders([label for label in theirs if label not in up.values()], own)
        down = {label: band for label, band in down.items() if band not in up}
        if marked := [x for x in own if x not in up and fold(x) in map(fold, unknown)]:
            gone = cases.holding(key, marked)
            text = f"left out the rows with {listing(marked)}, which have no population"
            warn(f"{cases.place_of(key, marked[0])}: {text}.")
            cases, own = cases.losing(gone, "in no stratum"), [x for x in own if x not in marked]
        within = {band: [x for x in down if down[x] == band] for band in own if band not in up}
        lacking = [x for x, parts in within.items() if not (parts and _fill(x, parts, own, theirs))]
        if not sparse:
            for band in dict.fromkeys(up.values()):
                parts = [x for x in up if up[x] == band]
                if label_key(parts[0]) != label_key(band) and not _fill(band, parts, theirs, own):
                    lacking.append(parts[0])
        if lacking or not own:
            label = lacking[0] if lacking else marked[0]
            raise RiskscanError(
                f"{cases.place_of(key, label)}: the population has no stratum {label!r} for "
                f"certain, only {listing(theirs, 20)}. Give labels that belong together one name "
                f"under `counts.recode`, as in {{{name}: {{old: new}}}}, or list {label!r} "
                "under `counts.unknown` to leave its cases out."
            )
        for records, new in ((cases, up), (people, down)):
            changed = [f"{x} as {to}" for x, to in new.items() if label_key(x) != label_key(to)]
            if changed:
                text = f"to match the other file, {name} counts {listing(changed, 4)}"
                inform(f"{records.table.file}: {text}.")
        cases, people = cases.relabelled(key, up), people.relabelled(key, down)
        _doubt_unused(cases, people, key, name)
    return cases, people


def _from_lower_ends(cases: Records, key: str, theirs: Sequence[str]) -> dict[str, str]:
    """Return the bands for ages such as 0, 5, 10, if it is no chance that none lie between."""
    ages = {x: low for x, (low, high) in age_bands(cases.present(key)).items() if high == low + 1}
    starts, finer = sorted(ages.values()), [low for low, _ in age_bands(theirs).values()]
    step = math.gcd(*(int(age) for age in starts if age != 1))
    between = [age for age in finer if len(starts) > 1 and starts[0] <= age < starts[-1]]
    share = np.mean([age % step == 0 for age in between]) if between and step % 5 == 0 else 1
    if share ** cases.rows(cases.holding(key, ages)).cases > 1e-4 or not starts:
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


def _doubt_unused(cases: Records, people: Records, key: str, name: str) -> None:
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
