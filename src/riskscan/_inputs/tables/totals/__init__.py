"""Totals and subtotals among a table's records: finding them, checking them, leaving them out.

Labels, age bands, codes and the map suggest what could be a sum of what. The numbers decide.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import Found, Records, Totals
from riskscan._inputs.tables.totals.checking import check_totals
from riskscan._inputs.tables.totals.regions import among_areas
from riskscan._inputs.tables.totals.strata_and_periods import among_periods, among_strata
from riskscan._inputs.tables.totals.sums import Margin
from riskscan._inputs.values.text import label_key
from riskscan._inputs.values.words import total_word
from riskscan._types import Flags


def drop_totals(
    records: Records, options: CountsFile, atlas: Atlas | None, known: Totals
) -> Records:
    """They are found before `recode` joins anything. The `known` ones are the population's."""
    totals = {key: _labelled(records, key, options, atlas, known) for key in records.keys}

    def among_totals() -> Flags:
        return np.any([records.holding(key, own) for key, own in totals.items()], axis=0)

    for key in ["period", *records.strata, "area"] if records.layout.values else []:
        if (rest := records.rows(~among_totals())).frame.empty:
            break
        found = _by_numbers(rest, key, options, atlas)
        if found and (written := records.frame.get(f"written {key}")) is not None:
            # A total is joined to nothing, and nothing to it.
            joined, apart = records.frame[key].astype(object), written.isin(found)
            names = {label: label for label in found}
            names |= {label: f"{label} (total)" for label in found.keys() & set(joined[~apart])}
            labels = joined.mask(apart, written.astype(object).map(names))
            records = records.assign(**{key: labels.astype("category")})
            found = {names[label]: whole for label, whole in found.items()}
        totals[key] |= found
    records, gone = replace(records, totals=totals), among_totals()
    if gone.all():
        raise RiskscanError(
            f"{records.table.file}: each row is a total in some column. Analyse by one of "
            f"`counts.strata`, and pick the total of the others with `{records.layout.key}.where`."
        )
    outside = [label for label in records.present("area") if atlas and label not in atlas]
    check_totals(records, {*records.excluded, *outside} - totals["area"].keys(), options)
    if records.layout.key != "counts" and atlas is not None:  # the cases may be for that level
        own = {label: whole for label, whole in totals["area"].items() if label not in atlas}
        totals = totals | {"area": own}
        gone = among_totals()
    if gone.any():
        named = listing(dict.fromkeys(label for own in totals.values() for label in own))
        amount = plural(gone.sum(), "total row" if records.frame.index.is_unique else "total")
        first = f"{records.table.unit} {records.frame.index[gone.argmax()]}"
        text = f"left out {amount} ({named}), the first at {first}"
        inform(f"{records.table.file}: {text}.")
    return records.without(gone, "in totals")


def _by_numbers(records: Records, key: str, options: CountsFile, atlas: Atlas | None) -> Found:
    """Return the totals that the numbers show, among the labels as they were before `recode`."""
    new: dict[str, str] = {}
    if (written := records.frame.get(f"written {key}")) is not None:
        new = dict(zip(written, records.frame[key], strict=True))
        records = records.assign(**{key: written})
    margin = Margin(records, key, options.hides_rows)
    if len(margin.labels) < 2 or not margin.roles:
        return {}
    if key == "area":
        found = among_areas(margin, records, atlas and atlas.with_old_ids(new))
        sizes = Counter(new.values())  # among ids that are joined, `counted_once` has decided
        found = {x: whole for x, whole in found.items() if sizes[new.get(x, x)] < 2}
    elif key == "period":
        found = among_periods(margin, records, options)
    else:
        found = among_strata(margin, records, key, options)
    some = [label for label, whole in found.items() if whole is False]
    if off := {x: margin.off[x] for x in some if margin.off.get(x, 0) > 1e-3}:
        warn(
            f"{records.place_of(key, next(iter(off)))}: the subtotals {listing(off)} differ from "
            f"their parts by {plural(sum(off.values()), 'case')}. The parts are analysed."
        )
    return found


def _labelled(
    records: Records, key: str, options: CountsFile, atlas: Atlas | None, known: Totals
) -> Found:
    """The labels that need no arithmetic, unless they are all that a column has."""
    present = records.present(key)
    if key == "area" and atlas is not None:
        present = [label for label in present if label not in atlas]
    words = {label: total_word(label, options.totals) for label in present}
    if key in records.strata:  # where a doubtful word may name a stratum
        same = {label_key(label) for label, whole in known.get(key, {}).items() if whole}
        words = {x: "sure" for x, word in words.items() if word == "sure" or label_key(x) in same}
    found: Found = {label: word == "sure" or None for label, word in words.items() if word}
    return found if set(records.present(key)) - {"", *found} else {}
