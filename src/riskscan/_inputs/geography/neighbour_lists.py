"""Matching the areas in a file of neighbours with the map's: by id, another column, or row."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

from riskscan._config.files import File
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats.files import open_file
from riskscan._inputs.formats.headers import WantedColumns
from riskscan._inputs.formats.neighbour_files import PairList, parse_neighbours
from riskscan._inputs.formats.text import format_ending
from riskscan._inputs.geography.neighbours import graph_from_pairs
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.values.ids import IdMatcher
from riskscan._types import Floats, Ints


def read_neighbours(file: File, atlas: Atlas, points: Floats, filtered: bool) -> sparse.csr_array:
    """Return a file's neighbour graph. Areas not on the map are errors, unless it is `filtered`."""
    assert atlas.table is not None and atlas.rows is not None
    table, ranks, ending = atlas.table, atlas.rows["rank"], format_ending(Path(file.path or ""))
    areas = atlas.rows["area"].map(atlas.position).tolist()
    ids = dict(zip(table.labels(atlas.column), areas, strict=True)) | atlas.position
    matcher = IdMatcher(list(ids))
    if ending in (".gal", ".gwt", ".graph"):
        file = file.model_copy(update={"separator": " "})
    source = open_file(file, "map.neighbours", WantedColumns(["area", "neighbour"]), "neighbours")
    listed = parse_neighbours(source, ending, cache(lambda x: bool(matcher.candidates(x))))
    path = source.file

    nodes = set(listed.nodes) or {label for _, *ends in listed.pairs for label in ends}
    start, count = int("0" not in nodes), len(nodes) if filtered else ranks.nunique()
    in_rows = nodes == {str(start + rank) for rank in range(count)} and count > ranks.max()
    if key := next(iter(table.matches(listed.key)), None) if listed.key else None:
        by_key = ids if key == atlas.column else dict(zip(table.labels(key), areas, strict=True))
        pairs, matcher = _positions(listed, by_key), IdMatcher(list(by_key))
        if key != atlas.column:
            inform(f"{path}: its areas are found by the map's column {key!r}.")
    elif listed.numbered and not in_rows:
        raise RiskscanError(
            f"{path}: it lists {plural(len(nodes), 'area')}, which are not the map's "
            f"{len(atlas.ids):,} rows numbered in order. Use the graph made from this map."
        )
    else:
        pairs = _positions(listed, ids)
        if in_rows:
            by_row = _positions(listed, dict(zip((ranks + start).astype(str), areas, strict=True)))
            if _means_rows(path, listed, pairs, by_row, points):
                pairs, text = by_row, f"its numbers are read as the rows of the map, from {start}"
                inform(f"{path}: {text}.")

    known = (pairs >= 0).all(axis=1)
    if not known.all() and not (filtered and known.any()):
        line, *labels = listed.pairs[int(np.argmin(known))]
        label = labels[int(pairs[np.argmin(known)].argmin())]
        raise RiskscanError(
            f"{path}, line {line}: {matcher.describe(label)} is not on the map. Use the map's "
            f"ids, such as {listing(matcher.ids[:3])}."
        )
    graph = graph_from_pairs(*pairs[known].T, size=len(points))
    if len(points) > 3 and graph.nnz == len(points) * (len(points) - 1):
        raise RiskscanError(
            f"{path}: it makes neighbours of all pairs, as a table of distances would. List only "
            "the neighbours, or give all other pairs a `weight` of 0."
        )
    random = np.random.default_rng(0).integers(len(points), size=(2000, 2))
    if len(points) >= 20 and _mean_distance(pairs, points) > 0.8 * _mean_distance(random, points):
        text = "its neighbours lie as far apart as any two areas. Check that it was made from this"
        warn(f"{path}: {text} map, with the rows in this order.")
    return graph


def _positions(listed: PairList, areas: dict[str, int]) -> Ints:
    """Return the two area indices of each pair, with -1 for a name that is not in `areas`."""
    labels = list({label for _, *pair in listed.pairs for label in pair})
    matched, position = IdMatcher(list(areas)).match_all(labels), [*areas.values(), -1]
    pairs = [[position[matched[label]] for label in pair] for _, *pair in listed.pairs]
    return np.array(pairs, np.int64).reshape(-1, 2)


def _mean_distance(pairs: Ints, points: Floats) -> float:
    """Return the mean distance between the two areas of a pair, over the valid pairs."""
    one, other = pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])].T
    return float(np.linalg.norm(points[one] - points[other], axis=1).mean()) if len(one) else 0


def _means_rows(file: str, listed: PairList, by_id: Ints, by_row: Ints, points: Floats) -> bool:
    """Return whether a file's numbers mean map rows, not ids. In doubt, closer neighbours win."""
    if listed.numbered or (by_id < 0).sum() > (by_row < 0).sum():
        return True
    if not listed.nodes or {*map(frozenset, by_id.tolist())} == {*map(frozenset, by_row.tolist())}:
        return False
    as_ids, as_rows = _mean_distance(by_id, points), _mean_distance(by_row, points)
    if min(as_ids, as_rows) > 0.8 * max(as_ids, as_rows):
        warn(
            f"{file}: its numbers could be the map's ids or its rows, and are read as ids. To be "
            "sure, list the pairs by id, or name the column in a GAL file's first line."
        )
        return False
    return as_rows < as_ids
