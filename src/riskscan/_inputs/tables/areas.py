"""Finding a table's areas on the map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.words import is_nowhere
from riskscan._types import Ints


def with_map_ids(records: Records, atlas: Atlas | None, exclude: Sequence[str]) -> Records:
    """Relabel the records with the map's ids, and note the labels that are no area of the study."""
    present = records.present("area")
    found = {} if atlas is None else atlas.matcher.match_all(present)
    new = {label: atlas.ids[at] for label, at in found.items() if atlas and at >= 0}
    if loose := [label for label, area in new.items() if area != label]:
        inform(
            f"{records.table.file}: matched {plural(len(loose), 'id')} written in another way, "
            f"such as {loose[0]!r} for {new[loose[0]]!r}."
        )
    listed = IdMatcher(exclude)
    excluded = {
        new.get(label, label)
        for label in present
        if (exclude and (listed.candidates(label) or new.get(label) in exclude))
        or (label not in new and is_nowhere(label))
    }
    return replace(records.relabelled("area", {x: new[x] for x in loose}), excluded=excluded)


def drop_excluded(records: Records, atlas: Atlas | None) -> Records:
    gone, section = records.holding("area", records.excluded), records.layout.key.split(".")[0]
    if gone.all():
        raise RiskscanError(f"{records.table.file}: no area is left. Shorten `{section}.exclude`.")
    if not gone.any():
        return records
    on_map = records.holding("area", [x for x in records.excluded if atlas and x in atlas])
    kept = records.without(on_map, "by `exclude`").losing(gone[~on_map], "in no area of the study")
    amount = plural(gone.sum(), "patient" if section == "patients" else "row")
    if "cases" in records.frame:
        amount = plural(records.cases - kept.cases, "case")
    labels = listing(records.rows(gone).present("area"))
    inform(f"{records.table.file}: left out {labels} ({amount}) as no area of the study.")
    return kept


def area_positions(records: Records, atlas: Atlas) -> Ints:
    """Each record's area. An id that the map lacks is an error."""
    areas, section = records.lookup("area", atlas.position), records.layout.key.split(".")[0]
    if (areas >= 0).all():
        return areas
    unmatched = records.rows(areas < 0).present("area")
    place = records.place_of("area", unmatched[0])
    if unmatched[0] == "":
        raise RiskscanError(
            f"{place}: the id is empty. Fill it in, or list '' under `{section}.exclude` to leave "
            "such rows out."
        )
    rest = f" and {len(unmatched) - 10:,} more" if len(unmatched) > 10 else ""
    if "area" in records.columns:
        place = records.place(np.argmax(areas < 0))
    raise RiskscanError(
        f"{place}: {len(unmatched):,} of "
        f"{plural(len(records.present('area')), 'area')} cannot be found on the map: "
        f"{', '.join(map(atlas.matcher.describe, unmatched[:10]))}{rest}. The map's ids look like "
        f"{listing(atlas.ids[:3])}. Correct the ids or `map.area`, give an old code its new one "
        f"under `{section}.recode`, or list what is no area under `{section}.exclude`."
    )


def study_areas(
    atlas: Atlas, records: Records, people: Records | None, options: CountsFile, drop: bool
) -> Atlas:
    """Those of the map, but for totals, excluded ones, and maybe those without rows."""
    file, sparse = records.table.file, options.absent != "error"
    with_rows, totals = set(records.present("area")), set(records.totals["area"])
    listed = {atlas.ids[at] for at in map(atlas.matcher.match, options.exclude) if at >= 0}
    excluded = (listed | set(records.excluded)) - with_rows
    if people is not None and sparse:
        totals |= people.totals["area"].keys() - with_rows
        with_rows |= set(people.present("area"))
    if sums := [area for area in atlas.ids if area in totals]:
        text = f"{plural(len(sums), 'area')} of the map, as the sum of others: {listing(sums)}"
        warn(f"{file}: left out {text}.")
    if sparse and (people is None or options.is_satscan) and not drop:
        gone = totals  # no file needs a row for an area, so all others stay, with nobody at risk
    else:
        gone = totals | excluded
        others = [area for area in atlas.ids if area not in with_rows and area not in gone]
        text = f"{plural(len(others), 'area')} of the map: {listing(others)}"
        if others and not drop:
            raise RiskscanError(
                f"{people.table.file if people and sparse else file}: there are no rows for "
                f"{text}. Add them, or set `map.without_counts: drop` to leave such areas out."
            )
        if others:
            inform(f"{file} has no rows for {text}. They are left out.")
        gone |= set(others)
    ids = [area for area in atlas.ids if area not in gone]
    return atlas if len(ids) == len(atlas.ids) else Atlas(ids)
