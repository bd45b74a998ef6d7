"""Neighbours in files: a table of pairs, a matrix, GeoDa's GAL, or an INLA graph."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError
from riskscan._inputs.formats.archives import format_ending
from riskscan._inputs.formats.delimited import find_separator
from riskscan._inputs.formats.headers import Wanted
from riskscan._inputs.formats.lines import split_lines
from riskscan._inputs.table import header_key
from riskscan._inputs.values.text import as_text

Pair = tuple[int, str, str]  # line, area, neighbour


@dataclass(frozen=True)
class Listed:
    """The pairs, as the file names their areas."""

    pairs: list[Pair]
    nodes: list[str] = field(default_factory=list)  # if it lists every area
    numbered: bool = False  # by their rows in the map, for certain
    key: str | None = None  # the map's column, if the file says which


def parse_neighbours(path: Path, text: str, is_id: Callable[[str], bool]) -> Listed:
    file = str(path)
    words = [(line, word) for line, cells in split_lines(file, text, " ") for word in cells]
    if not words:
        raise RiskscanError(f"{path}: the file is empty. List the neighbours, or drop the key.")
    first_line = [word for line, word in words[:9] if line == words[0][0]]
    if format_ending(path) == ".gal":
        key = first_line[-1] if len(first_line) >= 4 else None
        return Listed(*_lists(file, words[len(first_line) :]), key=key)
    if len(first_line) == 1 and first_line[0].isdigit():
        return Listed(*_lists(file, words[1:]), numbered=True)
    separator = find_separator(file, text, Wanted(["area", "neighbour"]))
    rows = [(line, [*map(as_text, cells)]) for line, cells in split_lines(file, text, separator)]
    rows = [(line, cells) for line, cells in rows if any(cells)]
    return _matrix(file, rows, is_id) or Listed(_pairs(file, rows, is_id))


def _lists(file: str, words: list[tuple[int, str]]) -> tuple[list[Pair], list[str]]:
    """Each area, the number of its neighbours, then those."""
    pairs, nodes, at = [], [], 0
    while at < len(words):
        line, node = words[at]
        count = words[at + 1][1] if at + 1 < len(words) else ""
        if not count.isdigit() or at + 2 + int(count) > len(words):
            raise RiskscanError(
                f"{file}, line {line}: area {node!r} must be followed by the number of its "
                "neighbours and that many ids. Export the file again."
            )
        pairs += [(line, node, other) for line, other in words[at + 2 : at + 2 + int(count)]]
        nodes.append(node)
        at += 2 + int(count)
    return pairs, nodes


def _weights(cells: list[list[str]]) -> np.ndarray:
    words = {"": "0", "TRUE": "1", "FALSE": "0", "True": "1", "False": "0"}
    texts = pd.Series(np.ravel(cells), dtype=object).replace(words).str.replace(",", ".")
    return pd.to_numeric(texts, errors="coerce").to_numpy(float).reshape(len(cells), -1)


def _matrix(
    file: str, rows: list[tuple[int, list[str]]], is_id: Callable[[str], bool]
) -> Listed | None:
    """A square of weights, with or without names above and beside it."""
    rows = list(dropwhile(lambda row: not any(row[1][1:]), rows))  # titles
    if rows and not any(cells[-1] for _, cells in rows):
        rows = [(line, cells[:-1]) for line, cells in rows]
    width = len(rows[-1][1]) if rows else 0
    if width < 3 or abs(len(rows) - width) > 1 or "neighbour" in map(header_key, rows[0][1]):
        return None
    if any(len(cells) != width for _, cells in rows[1:]):
        return None
    # A header of numeric ids is told from a row of weights by its having no value twice.
    first = [cell for cell in rows[0][1] if cell]
    above = len(rows) > width or (len(rows) == width and len(set(first)) == len(first))
    size = len(rows) - above
    header, body = rows[0][1][-size:] if above else [], rows[above:]
    if any(len(cells) != width for _, cells in body):
        return None
    beside = [cells[0] for _, cells in body] if width > size else []
    weights = _weights([cells[-size:] for _, cells in body])
    if (wrong := ~(weights >= 0)).any():
        row, column = np.argwhere(wrong)[0]
        raise RiskscanError(
            f"{file}, line {body[row][0]}: {body[row][1][column - size]!r} is no weight. Write 1 "
            "for neighbours and 0 for all others."
        )
    apart = weights[~np.eye(size, dtype=bool)]
    if apart.all() and len(set(apart)) > 1:
        raise RiskscanError(
            f"{file}: every pair has a weight, as in a matrix of distances. Write 1 for neighbours "
            "and 0 for all others."
        )
    numbers = [str(number + 1) for number in range(size)]
    bare = [re.sub(r"^[VX](?=\d)", "", name) for name in header]  # R puts a letter before a number
    header = header if all(map(is_id, header)) else bare
    names = [own for own in (beside, header) if own and own != numbers and any(map(is_id, own))]
    down = names[0] if names else beside or header or numbers
    across = header if sorted(header) == sorted(down) or header in names else down
    pairs = [(body[a][0], down[a], across[b]) for a, b in np.argwhere(weights > 0)]
    return Listed(pairs, down, numbered=not (beside or header))


def _pairs(
    file: str, rows: list[tuple[int, list[str]]], is_id: Callable[[str], bool]
) -> list[Pair]:
    """Two columns of ids, with or without a header; or any table with `area` and `neighbour`."""
    pairs: list[Pair] = []
    named: list[int] = []
    for line, cells in rows:
        if not pairs and {"area", "neighbour"} <= set(headers := list(map(header_key, cells))):
            named = [headers.index("area"), headers.index("neighbour")]
        cells = [cells[at] for at in named if at < len(cells)] or cells
        labels = [label for label in cells if label]
        if len(labels) > 2:
            raise RiskscanError(
                f"{file}, line {line}: {len(labels)} values, where an area and one neighbour are "
                "due. Head those columns `area` and `neighbour`, end a GAL file's name in .gal, or "
                "give a matrix as many rows as columns."
            )
        if len(labels) == 2:
            pairs.append((line, labels[0], labels[1]))
        elif labels and pairs and not is_id(labels[0]):
            pairs.append((line, labels[0], labels[0]))  # no island, so the caller reports it
    if pairs and not any(map(is_id, pairs[0][1:])):
        del pairs[0]
    if not pairs:
        raise RiskscanError(f"{file}: it lists no pair of areas. Give it two columns of ids.")
    return pairs
