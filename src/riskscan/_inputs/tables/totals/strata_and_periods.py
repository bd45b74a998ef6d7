"""Finding the totals among strata and among periods."""

import re
from collections.abc import Sequence

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.notes import warn
from riskscan._inputs.tables.records import Records, TotalScope
from riskscan._inputs.tables.time import calendar_of
from riskscan._inputs.tables.totals.sums import CONCLUSIVE, LabelMatrix, Verdict
from riskscan._inputs.values.bands import Band, age_bands, sexes
from riskscan._inputs.values.dates import read_spans, undated
from riskscan._inputs.values.text import fold, label_key
from riskscan._inputs.values.timeline import clean_label
from riskscan._inputs.values.words import is_short_for_total, is_unknown_area, total_certainty

_MOST_STRATA = 300  # for trying subsets


def among_periods(matrix: LabelMatrix, records: Records, options: CountsFile) -> TotalScope:
    """Return the periods that sum others: a year beside its months, or a code such as 9999."""
    totals: TotalScope = {}
    if options.periods is not None and set(matrix.labels) <= set(options.periods):
        return totals
    calendar = calendar_of(records, options)
    labels = {clean_label(label): label for label in matrix.labels}
    odd = undated(list(labels), calendar)
    for label in (labels[text] for text in odd) if len(odd) < len(labels) else ():
        rest = [labels[text] for text in labels.keys() - odd]
        same_year = [other for other in rest if other[:4] == label[:4]]
        for parts in (rest, same_year):
            verdict = matrix.compare_if_near(label, parts)
            coded = verdict.exact and re.search(r"(99|13)$|^\D*$", label)  # 9999, or month 13
            if len(parts) > 1 and verdict.fits and (coded or verdict.p_value < 1e-2):
                totals[label] = len(parts) == len(rest)
                break
    if len(odd) == len(labels):
        largest = max(matrix.labels, key=matrix.sizes.__getitem__)
        rest = [label for label in matrix.labels if label != largest]
        verdict = matrix.compare_if_near(largest, rest)
        proven = verdict.p_value < CONCLUSIVE or is_short_for_total(largest)
        if len(rest) > 1 and verdict.fits and proven:
            totals[largest] = True
        return totals

    dated = [text for text in labels if text not in odd]
    try:
        spans = read_spans(dated, lambda _: "", calendar) or []
    except RiskscanError:  # raised again, with its place, when the periods are put in order
        return totals
    if len(spans) < 3:
        return totals
    first, end = np.array(spans).T
    middle, length, leaf = (first + end) / 2, end - first, np.ones(len(spans), bool)
    for at in sorted(np.flatnonzero(length > 1.5 * length.min()), key=length.__getitem__):
        inside = leaf & (first[at] <= middle) & (middle < end[at]) & (length < length[at])
        label, parts = labels[dated[at]], [labels[dated[n]] for n in np.flatnonzero(inside)]
        if matrix.compare(label, parts).fits and not matrix.occurs_without([label], parts):
            totals[label], leaf[at] = False, False
    return totals


def among_strata(
    matrix: LabelMatrix, records: Records, key: str, options: CountsFile
) -> TotalScope:
    bands = age_bands(matrix.labels)
    ranges = {label for label, (low, high) in bands.items() if high - low > 1}
    doubts: dict[str, str] = {}
    totals = _nested_bands(matrix, records, key, bands, doubts) if ranges else {}
    pool = [label for label in matrix.labels if label not in totals]
    for label in sorted(pool, key=lambda x: (total_certainty(x) != "", matrix.sizes[x])):
        word, rest = total_certainty(label), [other for other in pool if other != label]
        if label in ranges and len(ranges) > 1:
            continue
        hinted = bool(word) or (len(rest) > 1 and _hints_at_total(label, rest, ranges))
        with_all = matrix.compare(label, rest) if hinted else matrix.compare_if_near(label, rest)
        likely = with_all.fits or (with_all.covers and with_all.people_add_up)
        grand = (hinted and likely) or (len(rest) > 1 and with_all.shows_grand_total)
        subsets = [] if grand else _fitting_subsets(matrix, label, rest)
        if grand:
            totals[label] = True
        elif any(_proves_subtotal(subset, bool(word)) for subset in subsets):
            totals[label] = word == "doubtful"
        elif word and label_key(label) not in _where_labels(options):
            doubts[label] = "is not the sum of the other strata"
            totals |= _named_like_a_total(label, with_all, len(rest), records.place_of(key, label))
        elif len(rest) > 1 and likely and (with_all.people_add_up or with_all.p_value < 0.05):
            doubts[label] = "is near the sum of the others"
        elif any(x.p_value < 1e-3 and (x.exact or x.people_add_up) for x in subsets):
            doubts[label] = "is near the sum of some others"
        if label in totals:
            pool.remove(label)
    for label in (label for label in doubts if label in pool):
        text = f"{label!r} {doubts[label]}, and is analysed as a stratum of its own. If it is a"
        warn(f"{records.place_of(key, label)}: {text} total, list it under `counts.totals`.")
    return totals


def _hints_at_total(label: str, rest: list[str], ranges: set[str]) -> bool:
    """Return whether a label is short for 'total', or stands beside both sexes or all ages."""
    complete = ranges == set(rest) or (len(rest) == 2 and len(set(sexes(rest).values())) == 2)
    return is_short_for_total(label) or (complete and not is_unknown_area(label))


def _where_labels(options: CountsFile) -> set[str]:
    return {label_key(value) for values in options.where.values() for value in values}


def _fitting_subsets(matrix: LabelMatrix, label: str, rest: list[str]) -> list[Verdict]:
    """Return the comparisons of a label with those likely subsets of `rest` that add up to it."""
    if not 2 < len(rest) < _MOST_STRATA:
        return []
    tries = [*matrix.adjacent_sets(label, rest), matrix.parts_by_regression(label, rest)]
    verdicts = (matrix.compare_if_near(label, parts) for parts in tries if len(parts) > 1)
    return [verdict for verdict in verdicts if verdict.fits]


def _proves_subtotal(verdict: Verdict, named: bool) -> bool:
    if named:
        return verdict.exact or verdict.p_value < 1e-2
    return verdict.p_value < (1e-2 if verdict.exact and verdict.people_add_up else CONCLUSIVE)


def _named_like_a_total(label: str, verdict: Verdict, others: int, place: str) -> TotalScope:
    """Return a label named like a total if it has more people than the rest; raise if unclear."""
    part = total_certainty(label) == "part"
    people, inclusive = verdict.get("population"), part or fold(label) in ("all", "persons")
    if verdict.covers and people and people.share < 1 and inclusive:
        return {label: True}
    if part or (verdict.covers and verdict.share >= 0.5 and others > 1):
        raise RiskscanError(
            f"{place}: {label!r} is named like a total, but is not the sum of other strata. If it "
            "is one, list it under `counts.totals`. If not, list it with the others under "
            "`counts.where`."
        )
    return {}


def _nested_bands(
    matrix: LabelMatrix, records: Records, key: str, bands: dict[str, Band], doubts: dict[str, str]
) -> TotalScope:
    """Return the age bands to drop so that the finest set covers each age once; add `doubts`."""

    def within(label: str, others: Sequence[str]) -> list[str]:
        low, high = bands[label]
        return [x for x in others if x != label and low <= bands[x][0] and bands[x][1] <= high]

    redundant: TotalScope = {}
    for label in bands:  # finer bands that only some areas or periods have
        parts = within(label, list(bands))
        if parts and matrix.occurs_without([label], parts) and matrix.compare(label, parts):
            if not matrix.occurs_without(parts, [label]):
                redundant |= dict.fromkeys(parts, False)
    free = [label for label in bands if label not in redundant]
    top = max(age for band in bands.values() for age in band if age < np.inf) + 1
    best: dict[float, tuple[float, list[str]]] = {0: (0, [])}  # by the age reached
    for label in sorted(free, key=lambda label: bands[label][1]):
        low, high = bands[label]
        years, chain = max((choice for age, choice in best.items() if age <= low), key=_coverage)
        extended = years + min(high, top) - low, [*chain, label]
        best[high] = max(best.get(high, (0, [])), extended, key=_coverage)
    years, kept = max(best.values(), key=_coverage)

    for label in (label for label in free if label not in kept):
        low, high = bands[label]
        crossing = [x for x in kept if bands[x][0] < high and low < bands[x][1]]
        if not (matrix.n_present([label]) * matrix.n_present(crossing)).any():
            continue  # the bands changed, and no cell has both
        place, parts = records.place_of(key, label), within(label, kept)
        wider = [x for x in crossing if within(x, [label])]
        verdict = matrix.compare(label, parts) if parts else Verdict()
        if wider:
            verdict = matrix.compare(wider[0], [label])
        covered = sum(min(bands[x][1], high, top) - max(bands[x][0], low) for x in crossing)
        if verdict and not verdict.covers:
            doubts[label] = f"overlaps {listing(crossing, 3)} but does not add up"
        elif covered < min(high, top) - low or matrix.occurs_without([label], crossing):
            raise RiskscanError(
                f"{place}: the ages {label!r} overlap {listing(crossing, 3)}, so cases would count "
                f"twice. Keep bands that do not overlap with `{records.layout.key}.where`."
            )
        else:
            redundant[label] = False
    return redundant


def _coverage(choice: tuple[float, list[str]]) -> tuple[float, int]:
    return choice[0], len(choice[1])
