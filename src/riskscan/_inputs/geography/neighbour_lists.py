"""Neighbour lists in files: a table of pairs, GeoDa's GAL, or an INLA graph."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from riskscan._config.inputs import File
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.formats.decoding import read_text
from riskscan._inputs.formats.delimited import find_separator, split_lines
from riskscan._inputs.formats.headers import Wanted
from riskscan._inputs.geography.neighbours import graph_from_pairs
from riskscan._inputs.sources import locate
from riskscan._inputs.table import header_key
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.text import as_text
from riskscan._types import Ints, Note

Pair = tuple[int, str, str]  # line, area, neighbour


def read_neighbours(
    name: str, ids: Sequence[str], order: Ints, filtered: bool, notes: list[Note]
) -> sparse.csr_array:
    """`order` is each area's rank in the map's file, which is how an INLA graph names it.

    If the map was `filtered`, pairs with other areas are dropped; otherwise they are errors.
    """
    path = locate(File(path=name), "map.neighbours")
    text = read_text(path, notes, hints=ids)
    words = [(line, word) for line, cells in split_lines(name, text, " ") for word in cells]
    first_line = [word for line, word in words[:9] if line == words[0][0]]
    if not words:
        raise RiskscanError(f"{path}: the file is empty. List the neighbours, or drop the key.")
    matcher = IdMatcher(ids)
    if path.suffix.lower() == ".gal":
        pairs, nodes = _lists(path, words[len(first_line) :])
        # Without a named id column, GAL files may number the areas as INLA's do.
        by_rank = len(first_line) == 1 and any(matcher.match(node) < 0 for node in nodes)
        by_rank &= all(node.isdigit() for node in nodes)
    elif len(first_line) == 1 and first_line[0].isdigit():
        (pairs, nodes), by_rank = _lists(path, words[1:]), True
    else:
        pairs, nodes, by_rank = _table(name, text, matcher), [], False
    if by_rank:
        start = 0 if "0" in nodes else 1
        ranks = [str(start + rank) for rank in range(len(nodes) if filtered else len(ids))]
        if sorted(nodes) != sorted(ranks) or len(nodes) <= order.max():
            raise RiskscanError(
                f"{path}: it lists {plural(len(nodes), 'area')}, which are not the map's "
                f"{len(ids):,} rows numbered in order. Use the graph made from this map."
            )
        matcher = IdMatcher([str(start + rank) for rank in order])
        notes.append(Note(f"{path}: its numbers are read as the rows of the map, from {start}."))

    one, other = (
        np.array([[matcher.match(a), matcher.match(b)] for _, a, b in pairs], np.int64)
        .reshape(-1, 2)
        .T
    )
    known = (one >= 0) & (other >= 0)
    if not known.all() and not (filtered and known.any()):
        line, *labels = pairs[int(np.argmin(known))]
        label = next(label for label in labels if matcher.match(label) < 0)
        raise RiskscanError(
            f"{path}, line {line}: {matcher.describe(label)} is not on the map. Use the map's "
            f"ids, such as {listing(ids[:3])}."
        )
    return graph_from_pairs(one[known], other[known], size=len(ids))


def _lists(path: Path, words: list[tuple[int, str]]) -> tuple[list[Pair], list[str]]:
    """Each area, the number of its neighbours, then those."""
    pairs, nodes, at = [], [], 0
    while at < len(words):
        line, node = words[at]
        count = words[at + 1][1] if at + 1 < len(words) else ""
        if not count.isdigit() or at + 2 + int(count) > len(words):
            raise RiskscanError(
                f"{path}, line {line}: area {node!r} must be followed by the number of its "
                "neighbours and that many ids. Export the file again."
            )
        pairs += [(line, node, other) for line, other in words[at + 2 : at + 2 + int(count)]]
        nodes.append(node)
        at += 2 + int(count)
    return pairs, nodes


def _table(file: str, text: str, matcher: IdMatcher) -> list[Pair]:
    """Two columns of ids, with or without a header; or any table with `area` and `neighbour`."""
    separator = find_separator(file, text, Wanted(["area", "neighbour"]))
    pairs: list[Pair] = []
    named: list[int] = []
    for line, cells in split_lines(file, text, separator):
        if not pairs and {"area", "neighbour"} <= set(headers := list(map(header_key, cells))):
            named = [headers.index("area"), headers.index("neighbour")]
        cells = [cells[at] for at in named if at < len(cells)] or cells
        labels = [label for label in map(as_text, cells) if label]
        if len(labels) > 2:
            raise RiskscanError(
                f"{file}, line {line}: {len(labels)} values, where an area and one neighbour are "
                "due. Head those columns `area` and `neighbour`, or end a GAL file's name in .gal."
            )
        if len(labels) == 2:
            pairs.append((line, labels[0], labels[1]))
        elif labels and pairs and matcher.match(labels[0]) < 0:
            pairs.append((line, labels[0], labels[0]))  # no island, so the caller reports it
    if pairs and not any(map(matcher.candidates, pairs[0][1:])):
        del pairs[0]
    if not pairs:
        raise RiskscanError(f"{file}: it lists no pair of areas. Give it two columns of ids.")
    return pairs
