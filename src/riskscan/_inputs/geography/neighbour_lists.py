"""Which areas of the map a file of neighbours means: by id, by another column, or by row."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from riskscan._config.inputs import File
from riskscan._errors import Note, RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats.decoding import read_text
from riskscan._inputs.formats.neighbour_files import Listed, parse_neighbours
from riskscan._inputs.geography.neighbours import graph_from_pairs
from riskscan._inputs.sources import locate
from riskscan._inputs.values.ids import IdMatcher
from riskscan._types import Floats, Ints


def read_neighbours(
    name: str, atlas: Atlas, points: Floats, filtered: bool, notes: list[Note]
) -> sparse.csr_array:
    """If the map was `filtered`, pairs with other areas are dropped; otherwise they are errors."""
    assert atlas.table is not None and atlas.rows is not None
    path, table, ranks = locate(File(path=name), "map.neighbours"), atlas.table, atlas.rows["rank"]
    areas = atlas.rows["area"].map(atlas.position).tolist()
    ids = dict(zip(table.labels(atlas.column), areas, strict=True)) | atlas.position
    matcher = IdMatcher(list(ids))
    text = read_text(path, notes, hints=atlas.ids)
    listed = parse_neighbours(path, text, lambda label: bool(matcher.candidates(label)))

    start = 0 if "0" in listed.nodes else 1
    count = len(listed.nodes) if filtered else ranks.nunique()
    in_rows = sorted(listed.nodes) == sorted(str(start + rank) for rank in range(count))
    in_rows &= len(listed.nodes) > ranks.max()
    if key := next(iter(table.matches(listed.key)), None) if listed.key else None:
        own = ids if key == atlas.column else dict(zip(table.labels(key), areas, strict=True))
        pairs, matcher = _positions(listed, own), IdMatcher(list(own))
        if key != atlas.column:
            notes.append(Note(f"{path}: its areas are found by the map's column {key!r}."))
    elif listed.numbered and not in_rows:
        raise RiskscanError(
            f"{path}: it lists {plural(len(listed.nodes), 'area')}, which are not the map's "
            f"{len(atlas.ids):,} rows numbered in order. Use the graph made from this map."
        )
    else:
        pairs = _positions(listed, ids)
        if in_rows:
            by_row = _positions(listed, dict(zip((ranks + start).astype(str), areas, strict=True)))
            if _means_rows(str(path), listed, pairs, by_row, points, notes):
                pairs, text = by_row, f"its numbers are read as the rows of the map, from {start}"
                notes.append(Note(f"{path}: {text}."))

    known = (pairs >= 0).all(axis=1)
    if not known.all() and not (filtered and known.any()):
        line, *labels = listed.pairs[int(np.argmin(known))]
        label = labels[int(pairs[np.argmin(known)].argmin())]
        raise RiskscanError(
            f"{path}, line {line}: {matcher.describe(label)} is not on the map. Use the map's "
            f"ids, such as {listing(matcher.ids[:3])}."
        )
    anywhere = np.random.default_rng(0).integers(len(points), size=(2000, 2))
    if len(points) >= 20 and _reach(pairs, points) > 0.8 * _reach(anywhere, points):
        text = "its neighbours lie as far apart as any two areas. Check that it was made from this"
        notes.append(Note(f"{path}: {text} map, with the rows in this order.", warning=True))
    return graph_from_pairs(*pairs[known].T, size=len(atlas.ids))


def _positions(listed: Listed, areas: dict[str, int]) -> Ints:
    """Pairs x 2, with -1 for a name that is none of `areas`."""
    labels: Sequence[str] = list({label for _, *own in listed.pairs for label in own})
    found, position = IdMatcher(list(areas)).match_all(labels), [*areas.values(), -1]
    pairs = [[position[found[label]] for label in own] for _, *own in listed.pairs]
    return np.array(pairs, np.int64).reshape(-1, 2)


def _reach(pairs: Ints, points: Floats) -> float:
    """The mean distance between neighbours."""
    one, other = pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])].T
    return float(np.linalg.norm(points[one] - points[other], axis=1).mean()) if len(one) else 0


def _means_rows(
    file: str, listed: Listed, by_id: Ints, by_row: Ints, points: Floats, notes: list[Note]
) -> bool:
    """Its areas are numbered from 0 or 1. The map's ids may be too, in another order."""
    if listed.numbered or (by_id < 0).sum() > (by_row < 0).sum():
        return True
    if {*map(frozenset, by_id.tolist())} == {*map(frozenset, by_row.tolist())}:
        return False
    as_ids, as_rows = _reach(by_id, points), _reach(by_row, points)
    if min(as_ids, as_rows) > 0.8 * max(as_ids, as_rows):
        notes.append(
            Note(
                f"{file}: its numbers could be the map's ids or its rows, and are read as ids. To "
                "be sure, list the pairs by id, or name the column in a GAL file's first line.",
                warning=True,
            )
        )
        return False
    return as_rows < as_ids
