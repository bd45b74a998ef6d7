"""Finding, checking and dropping the totals and subtotals among a table's records.

Labels, age bands, codes and the map suggest which records could be sums. The numbers decide.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import Records, Totals, TotalScope
from riskscan._inputs.tables.totals.checking import check_totals
from riskscan._inputs.tables.totals.regions import among_areas
from riskscan._inputs.tables.totals.strata_and_periods import among_periods, among_strata
from riskscan._inputs.tables.totals.sums import LabelMatrix
from riskscan._inputs.values.text import label_key
from riskscan._inputs.values.words import total_certainty
from riskscan._types import Flags


def drop_totals(
    records: Records, options: CountsFile, atlas: Atlas | None, known: Totals
) -> Records:
    """Return the records without totals. `known` has the totals of the population's file."""
    totals = {key: _labelled(records, key, options, atlas, known) for key in records.keys}

    def total_rows() -> Flags:
        return np.any([records.isin(key, scope) for key, scope in totals.items()], axis=0)

    for key in ["period", *records.strata, "area"] if records.layout.values else []:
        if (rest := records.rows(~total_rows())).frame.empty:
            break
        found = _by_numbers(rest, key, options, atlas)
        if found and (written := records.frame.get(f"written {key}")) is not None:
            # `recode` must not join a total with any other label.
            joined, apart = records.frame[key].astype(object), written.isin(found)
            names = {label: label for label in found}
            names |= {label: f"{label} (total)" for label in found.keys() & set(joined[~apart])}
            labels = joined.mask(apart, written.astype(object).map(names))
            records = records.assign(**{key: labels.astype("category")})
            found = {names[label]: of_all for label, of_all in found.items()}
        totals[key] |= found
    records, dropped = replace(records, totals=totals), total_rows()
    if dropped.all():
        raise RiskscanError(
            f"{records.table.file}: each row is a total in some column. Analyse by one of "
            f"`counts.strata`, and pick the total of the others with `{records.layout.key}.where`."
        )
    outside = [label for label in records.present("area") if atlas and label not in atlas]
    check_totals(records, {*records.excluded, *outside} - totals["area"].keys(), options)
    if records.layout.key != "counts" and atlas is not None:  # cases may be given at that level
        unmapped = {label: of_all for label, of_all in totals["area"].items() if label not in atlas}
        totals = totals | {"area": unmapped}
        dropped = total_rows()
    if dropped.any():
        named = listing(dict.fromkeys(label for scope in totals.values() for label in scope))
        amount = plural(dropped.sum(), "total row" if records.frame.index.is_unique else "total")
        first = f"{records.table.unit} {records.frame.index[dropped.argmax()]}"
        text = f"left out {amount} ({named}), the first at {first}"
        inform(f"{records.table.file}: {text}.")
    return records.without(dropped, "in totals")


def _by_numbers(records: Records, key: str, options: CountsFile, atlas: Atlas | None) -> TotalScope:
    """Return the labels, as they were before `recode`, whose numbers show them to be totals."""
    new: dict[str, str] = {}
    if (written := records.frame.get(f"written {key}")) is not None:
        new = dict(zip(written, records.frame[key], strict=True))
        records = records.assign(**{key: written})
    matrix = LabelMatrix(records, key, options.hides_rows)
    if len(matrix.labels) < 2 or not matrix.roles:
        return {}
    if key == "area":
        found = among_areas(matrix, records, atlas and atlas.with_old_ids(new))
        sizes = Counter(new.values())  # `drop_double_counts` has judged the joined ids
        found = {x: of_all for x, of_all in found.items() if sizes[new.get(x, x)] < 2}
    elif key == "period":
        found = among_periods(matrix, records, options)
    else:
        found = among_strata(matrix, records, key, options)
    subtotals = [label for label, of_all in found.items() if of_all is False]
    if off := {x: matrix.off[x] for x in subtotals if matrix.off.get(x, 0) > 1e-3}:
        warn(
            f"{records.place_of(key, next(iter(off)))}: the subtotals {listing(off)} differ from "
            f"their parts by {plural(sum(off.values()), 'case')}. The parts are analysed."
        )
    return found


def _labelled(
    records: Records, key: str, options: CountsFile, atlas: Atlas | None, known: Totals
) -> TotalScope:
    """Return the labels that are totals by their wording, unless a column has no other labels."""
    present = records.present(key)
    if key == "area" and atlas is not None:
        present = [label for label in present if label not in atlas]
    words = {label: total_certainty(label, options.totals) for label in present}
    if key in records.strata:  # a word such as 'ALL' may name a real stratum
        same = {label_key(label) for label, of_all in known.get(key, {}).items() if of_all}
        words = {x: "sure" for x, word in words.items() if word == "sure" or label_key(x) in same}
    found: TotalScope = {label: word == "sure" or None for label, word in words.items() if word}
    return found if set(records.present(key)) - {"", *found} else {}
