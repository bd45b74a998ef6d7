"""Matching the areas of a table to those of the map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.words import is_unknown_area
from riskscan._types import Ints


def with_map_ids(records: Records, atlas: Atlas | None, exclude: Sequence[str]) -> Records:
    """Return the records with the map's ids, noting which labels are not areas of the study."""
    present = records.present("area")
    matched = {} if atlas is None else atlas.matcher.match_all(present)
    map_ids = {label: atlas.ids[at] for label, at in matched.items() if atlas and at >= 0}
    if respelt := [label for label, area in map_ids.items() if area != label]:
        inform(
            f"{records.table.file}: matched {plural(len(respelt), 'id')} written in another way, "
            f"such as {respelt[0]!r} for {map_ids[respelt[0]]!r}."
        )
    listed = IdMatcher(exclude)
    excluded = {
        map_ids.get(label, label)
        for label in present
        if (exclude and (listed.candidates(label) or map_ids.get(label) in exclude))
        or (label not in map_ids and is_unknown_area(label))
    }
    return replace(records.relabelled("area", {x: map_ids[x] for x in respelt}), excluded=excluded)


def drop_excluded(records: Records, atlas: Atlas | None) -> Records:
    dropped, section = records.isin("area", records.excluded), records.layout.key.split(".")[0]
    if dropped.all():
        raise RiskscanError(f"{records.table.file}: no area is left. Shorten `{section}.exclude`.")
    if not dropped.any():
        return records
    on_map = records.isin("area", [x for x in records.excluded if atlas and x in atlas])
    kept = records.without(on_map, "by `exclude`")
    kept = kept.drop_lost(dropped[~on_map], "in no area of the study")
    amount = plural(dropped.sum(), "patient" if section == "patients" else "row")
    if "cases" in records.frame:
        amount = plural(records.cases - kept.cases, "case")
    labels = listing(records.rows(dropped).present("area"))
    inform(f"{records.table.file}: left out {labels} ({amount}) as no area of the study.")
    return kept


def area_positions(records: Records, atlas: Atlas) -> Ints:
    """Return each record's position on the map, or raise an error for ids that the map lacks."""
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
        f"under `{section}.recode`, or list ids to leave out under `{section}.exclude`."
    )


def study_areas(
    atlas: Atlas, records: Records, people: Records | None, options: CountsFile, drop: bool
) -> Atlas:
    """Return the map without totals and excluded areas, and with `drop` those without rows."""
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
        dropped = totals  # no area needs a row, so all other areas stay, with nobody at risk
    else:
        dropped = totals | excluded
        others = [area for area in atlas.ids if area not in with_rows and area not in dropped]
        text = f"{plural(len(others), 'area')} of the map: {listing(others)}"
        if others and not drop:
            raise RiskscanError(
                f"{people.table.file if people and sparse else file}: there are no rows for "
                f"{text}. Add them, or set `map.without_counts: drop` to leave such areas out."
            )
        if others:
            inform(f"{file} has no rows for {text}. They are left out.")
        dropped |= set(others)
    ids = [area for area in atlas.ids if area not in dropped]
    return atlas if len(ids) == len(atlas.ids) else Atlas(ids)
