"""Totals among strata and among periods."""

import re
from collections.abc import Sequence

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.notes import warn
from riskscan._inputs.tables.records import Found, Records
from riskscan._inputs.tables.time import calendar_of
from riskscan._inputs.tables.totals.sums import PROOF, Margin, Verdict
from riskscan._inputs.values.bands import Band, age_bands, sexes
from riskscan._inputs.values.dates import read_spans, undated
from riskscan._inputs.values.text import fold, label_key
from riskscan._inputs.values.timeline import clean_label
from riskscan._inputs.values.words import is_nowhere, is_short_for_total, total_word

_MOST_STRATA = 300  # for trying subsets


def among_periods(margin: Margin, records: Records, options: CountsFile) -> Found:
    """Years beside their months, ranges beside their years, and codes such as 9999."""
    found: Found = {}
    if options.periods is not None and set(margin.labels) <= set(options.periods):
        return found
    calendar = calendar_of(records, options)
    labels = {clean_label(label): label for label in margin.labels}
    odd = undated(list(labels), calendar)
    for label in (labels[text] for text in odd) if len(odd) < len(labels) else ():
        rest = [labels[text] for text in labels.keys() - odd]
        same_year = [other for other in rest if other[:4] == label[:4]]
        for parts in (rest, same_year):
            verdict = margin.compare_if_near(label, parts)
            coded = verdict.exact and re.search(r"(99|13)$|^\D*$", label)  # 9999, or month 13
            if len(parts) > 1 and verdict.fits and (coded or verdict.chance < 1e-2):
                found[label] = len(parts) == len(rest)
                break
    if len(odd) == len(labels):
        largest = max(margin.labels, key=margin.sizes.__getitem__)
        rest = [label for label in margin.labels if label != largest]
        verdict = margin.compare_if_near(largest, rest)
        proven = verdict.chance < PROOF or is_short_for_total(largest)
        if len(rest) > 1 and verdict.fits and proven:
            found[largest] = True
        return found

    dated = [text for text in labels if text not in odd]
    try:
        spans = read_spans(dated, lambda _: "", calendar) or []
    except RiskscanError:  # it comes again with its place, when the periods are put in order
        return found
    if len(spans) < 3:
        return found
    first, end = np.array(spans).T
    middle, length, leaf = (first + end) / 2, end - first, np.ones(len(spans), bool)
    for at in sorted(np.flatnonzero(length > 1.5 * length.min()), key=length.__getitem__):
        inside = leaf & (first[at] <= middle) & (middle < end[at]) & (length < length[at])
        label, parts = labels[dated[at]], [labels[dated[n]] for n in np.flatnonzero(inside)]
        if margin.compare(label, parts).fits and not margin.stands_alone([label], parts):
            found[label], leaf[at] = False, False
    return found


def among_strata(margin: Margin, records: Records, key: str, options: CountsFile) -> Found:
    bands = age_bands(margin.labels)
    ranges = {label for label, (low, high) in bands.items() if high - low > 1}
    doubts: dict[str, str] = {}
    found = _nested_bands(margin, records, key, bands, doubts) if ranges else {}
    pool = [label for label in margin.labels if label not in found]
    for label in sorted(pool, key=lambda x: (total_word(x) != "", margin.sizes[x])):
        word, rest = total_word(label), [other for other in pool if other != label]
        if label in ranges and len(ranges) > 1:
            continue
        hinted = bool(word) or (len(rest) > 1 and _hints_at_total(label, rest, ranges))
        whole = margin.compare(label, rest) if hinted else margin.compare_if_near(label, rest)
        likely = whole.fits or (whole.covers and whole.people_add_up)
        grand = (hinted and likely) or (len(rest) > 1 and whole.shows_grand_total)
        subsets = [] if grand else _subsets(margin, label, rest)
        if grand:
            found[label] = True
        elif any(_proves_subtotal(own, bool(word)) for own in subsets):
            found[label] = word == "doubtful"
        elif word and label_key(label) not in _asked_for(options):
            doubts[label] = "is not the sum of the other strata"
            found |= _named_like_a_total(label, whole, len(rest), records.place_of(key, label))
        elif len(rest) > 1 and likely and (whole.people_add_up or whole.chance < 0.05):
            doubts[label] = "is near the sum of the others"
        elif any(own.chance < 1e-3 and (own.exact or own.people_add_up) for own in subsets):
            doubts[label] = "is near the sum of some others"
        if label in found:
            pool.remove(label)
    for label in (label for label in doubts if label in pool):
        text = f"{label!r} {doubts[label]}, and is analysed as a stratum of its own. If it is a"
        warn(f"{records.place_of(key, label)}: {text} total, list it under `counts.totals`.")
    return found


def _hints_at_total(label: str, rest: list[str], ranges: set[str]) -> bool:
    """Beside the two sexes, or all age bands, little else can be as large as they are together."""
    complete = ranges == set(rest) or (len(rest) == 2 and len(set(sexes(rest).values())) == 2)
    return is_short_for_total(label) or (complete and not is_nowhere(label))


def _asked_for(options: CountsFile) -> set[str]:
    return {label_key(value) for values in options.where.values() for value in values}


def _subsets(margin: Margin, label: str, rest: list[str]) -> list[Verdict]:
    """Those of some likely sets of parts that fit."""
    if not 2 < len(rest) < _MOST_STRATA:
        return []
    tries = [*margin.runs(label, rest), margin.regressed(label, rest)]
    verdicts = (margin.compare_if_near(label, parts) for parts in tries if len(parts) > 1)
    return [verdict for verdict in verdicts if verdict.fits]


def _proves_subtotal(verdict: Verdict, named: bool) -> bool:
    if named:
        return verdict.exact or verdict.chance < 1e-2
    return verdict.chance < (1e-2 if verdict.exact and verdict.people_add_up else PROOF)


def _named_like_a_total(label: str, whole: Verdict, others: int, place: str) -> Found:
    """The file may lack some of its parts, or the word may mean something else."""
    part = total_word(label) == "part"
    people = whole.get("population")
    if whole.covers and people and people.share < 1 and (part or fold(label) in ("all", "persons")):
        return {label: True}
    if part or (whole.covers and whole.share >= 0.5 and others > 1):
        raise RiskscanError(
            f"{place}: {label!r} is named like a total, but is not the sum of other strata. If it "
            "is one, list it under `counts.totals`. If not, list it with the others under "
            "`counts.where`."
        )
    return {}


def _nested_bands(
    margin: Margin, records: Records, key: str, bands: dict[str, Band], doubts: dict[str, str]
) -> Found:
    """Keep the most bands that cover all ages once, and add to the `doubts` about others."""

    def within(label: str, others: Sequence[str]) -> list[str]:
        low, high = bands[label]
        return [x for x in others if x != label and low <= bands[x][0] and bands[x][1] <= high]

    found: Found = {}
    for label in bands:  # finer bands that only some areas or periods have
        parts = within(label, list(bands))
        if parts and margin.stands_alone([label], parts) and margin.compare(label, parts):
            if not margin.stands_alone(parts, [label]):
                found |= dict.fromkeys(parts, False)
    free = [label for label in bands if label not in found]
    top = max(age for band in bands.values() for age in band if age < np.inf) + 1
    best: dict[float, tuple[float, list[str]]] = {0: (0, [])}  # by the age reached
    for label in sorted(free, key=lambda label: bands[label][1]):
        low, high = bands[label]
        years, chain = max((own for age, own in best.items() if age <= low), key=_merit)
        extended = years + min(high, top) - low, [*chain, label]
        best[high] = max(best.get(high, (0, [])), extended, key=_merit)
    years, kept = max(best.values(), key=_merit)

    for label in (label for label in free if label not in kept):
        low, high = bands[label]
        crossing = [x for x in kept if bands[x][0] < high and low < bands[x][1]]
        if not (margin.held([label]) * margin.held(crossing)).any():
            continue  # the bands changed, and no cell has both
        place, parts = records.place_of(key, label), within(label, kept)
        wider = [x for x in crossing if within(x, [label])]
        verdict = margin.compare(label, parts) if parts else Verdict()
        if wider:
            verdict = margin.compare(wider[0], [label])
        covered = sum(min(bands[x][1], high, top) - max(bands[x][0], low) for x in crossing)
        if verdict and not verdict.covers:
            doubts[label] = f"overlaps {listing(crossing, 3)} but does not add up"
        elif covered < min(high, top) - low or margin.stands_alone([label], crossing):
            raise RiskscanError(
                f"{place}: the ages {label!r} overlap {listing(crossing, 3)}, so cases would count "
                f"twice. Keep bands that do not overlap with `{records.layout.key}.where`."
            )
        else:
            found[label] = False
    return found


def _merit(choice: tuple[float, list[str]]) -> tuple[float, int]:
    return choice[0], len(choice[1])
