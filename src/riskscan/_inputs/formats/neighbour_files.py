"""Parsing files of neighbours: pairs, lists, a matrix, GeoDa's GAL and GWT, or an INLA graph."""

import re
from collections.abc import Callable
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError
from riskscan._inputs.formats.text import Rows
from riskscan._inputs.table import Table
from riskscan._inputs.values.text import PLAIN_DIGITS, as_text

IsId = Callable[[str], bool]
_WORDS = {"": "0", "TRUE": "1", "FALSE": "0", "True": "1", "False": "0", "yes": "1", "no": "0"}
_DIGITS = PLAIN_DIGITS | {ord(","): "."}
_WEIGHT = re.compile(r"(?i)weights?$|w(_?ij|gt|t)?$|value$|is_|adjacen(t|cy)$|touches$")
_NUMERIC = re.compile(r"[VX]?\d|(?i:true|false)$")
_AREA_HEADER = re.compile(r"(?i)(area|focal|from|to|neighbou?rs?)$")


class PairList(NamedTuple):
    """The pairs of neighbours in a file, with the areas named as the file names them."""

    pairs: list[tuple[int, str, str]]  # line, area, neighbour
    nodes: list[str]  # all areas, if the file lists every one
    numbered: bool = False  # whether the names are certain to be row numbers of the map
    key: str | None = None  # the map's column of those names, if the file states it


def parse_neighbours(source: Table | Rows, ending: str, is_id: IsId) -> PairList:
    if isinstance(source, Table):
        frame = source.frame
        rows = [(0, list(frame)), *zip(frame.index, frame.to_numpy().tolist(), strict=True)]
    else:
        rows = [(line, cells) for line, cells in source.rows if any(map(as_text, cells))]
    if not rows:
        raise RiskscanError(f"{source.file}: it is empty. Fill it in, or drop `map.neighbours`.")
    opening = " ".join(map(as_text, rows[0][1])).split()
    if ending in (".gal", ".gwt") or (len(opening) == 1 and opening[0].isdigit()):
        key = opening[-1] if len(opening) >= 4 else None
        if ending == ".gwt":
            return PairList([(line, cells[0], cells[1]) for line, cells in rows[1:]], [], key=key)
        words = [(line, word) for line, cells in rows[1:] for word in _split_ids(cells, is_id)]
        return _counted_lists(source.file, words)._replace(numbered=ending != ".gal", key=key)
    columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
    frame = pd.DataFrame(dict(enumerate(columns)), [line for line, _ in rows], dtype=object)
    frame = frame.map(lambda x: ";".join(map(str, x)) if isinstance(x, np.ndarray) else as_text(x))
    frame = frame.loc[:, (frame != "").any()]
    header, frame = _without_notes(source.file, frame, is_id)
    matrix = not (header and _header_score(header)[0] > 1) and _matrix(source.file, frame, is_id)
    return matrix or _pairs(source.file, frame, header, is_id)


def _without_notes(
    file: str, frame: pd.DataFrame, is_id: IsId
) -> tuple[list[str] | None, pd.DataFrame]:
    """Return the header of words, if any, and the rows from the first id or number on."""
    rows = frame.to_numpy().tolist()
    kept = [at for at, cells in enumerate(rows) if not _is_note(cells, is_id)]
    for at in kept:
        if any(is_id(item) or _NUMERIC.match(item) for item in _split_ids(rows[at], is_id)):
            return max(rows[:at], key=_header_score, default=None), frame.iloc[at : kept[-1] + 1]
    raise RiskscanError(f"{file}: it names no area of the map. Use the map's ids.")


def _is_note(cells: list[str], is_id: IsId) -> bool:
    island = is_id(cells[0]) or cells[0].isdigit()
    return cells[0].lower() == "total" or not (any(cells[1:]) or island)


def _header_score(cells: list[str]) -> tuple[int, int]:
    return sum(bool(_AREA_HEADER.match(cell)) for cell in cells), len(set(cells) - {""})


def _split_ids(cells: list[str], is_id: IsId) -> list[str]:
    """Return the ids in cells that may each hold a list, such as 'B; C' or '[2, 3]'."""
    for separator in (r"\s*[;|]\s*", r"\s*,\s*", r"\s+"):
        texts, cells = [as_text(cell).strip("[]{}'\"") for cell in cells], []
        for text in texts:
            parts = [part for part in re.split(separator, text) if part]
            several = sum(is_id(x) or any(map(str.isdigit, x)) for x in parts) > 1
            cells += [text] if len(parts) > 1 and is_id(text) and not several else parts
    return cells


def _counted_lists(file: str, words: list[tuple[int, str]]) -> PairList:
    """Parse words that give each area, its number of neighbours, and then those neighbours."""
    listed, at = PairList([], []), 0
    while at < len(words):
        line, node = words[at]
        count = words[at + 1][1] if at + 1 < len(words) else ""
        if not count.isdigit() or at + 2 + int(count) > len(words):
            raise RiskscanError(
                f"{file}, line {line}: area {node!r} must be followed by the number of its "
                "neighbours and that many ids. Export the file again."
            )
        listed.pairs.extend((line, node, x) for line, x in words[at + 2 : at + 2 + int(count)])
        listed.nodes.append(node)
        at += 2 + int(count)
    return listed


def _weights(cells: pd.DataFrame) -> np.ndarray:
    texts = pd.Series(np.ravel(cells), dtype=object).replace(_WORDS).str.translate(_DIGITS)
    return pd.to_numeric(texts, errors="coerce").to_numpy(float).reshape(cells.shape)


def _are_neighbours(file: str, cells: pd.DataFrame) -> np.ndarray:
    if (wrong := ~((weights := _weights(cells)) >= 0)).any():
        row, column = np.argwhere(wrong)[0]
        raise RiskscanError(
            f"{file}, line {cells.index[row]}: {cells.iat[row, column]!r} is not a weight. Write "
            "1 for neighbours and 0 for all others."
        )
    return weights > 0


def _matrix(file: str, frame: pd.DataFrame, is_id: IsId) -> PairList | None:
    """Parse a square matrix of weights, with or without area names. Return None if it is none."""
    for side in frame.columns[[0, -1]]:  # names on both sides show what else to leave out
        shared = set(frame[side].iloc[1:]) & set(frame.iloc[0]) - {""}
        if len(shared) > 2 and not is_id(frame[side].iloc[0]):
            rows, columns = (x.isin(shared) | x.map(is_id) for x in (frame[side], frame.iloc[0]))
            frame = frame.loc[[True, *rows.iloc[1:]], [side, *frame.columns[columns]]]
            break
    (height, width), first = frame.shape, [cell for cell in frame.iloc[0] if cell]
    if width < 3 or abs(height - width) > 1:
        return None
    # A header of numeric ids has no value twice, and unlike a row of weights no 0 in its corner.
    distinct = len(set(first)) == len(first) and (frame.iat[0, 0] != "0" or len(first) < width)
    above = height > width or (height == width and distinct)
    size = height - above
    header, cells = first[-size:] if above else [], frame.iloc[int(above) :, -size:]
    if np.isnan(_weights(cells)).mean() > 0.2:
        return None
    beside = list(frame.iloc[int(above) :, 0]) if width > size else []
    numbers = [str(number + 1) for number in range(size)]
    bare = [re.sub(r"^[VX](?=\d)", "", name) for name in header]  # R puts a letter before a number
    header = header if all(map(is_id, header)) else bare
    names = [side for side in (beside, header) if side != numbers and any(map(is_id, side))]
    down = names[0] if names else beside or header or numbers
    across = header if sorted(header) == sorted(down) or header in names else down
    linked = np.argwhere(_are_neighbours(file, cells))
    pairs = [(cells.index[a], down[a], across[b]) for a, b in linked]
    return PairList(pairs, down, numbered=not (beside or header))


def _pairs(file: str, frame: pd.DataFrame, header: list[str] | None, is_id: IsId) -> PairList:
    """Parse rows that each hold an area, one or more neighbours and perhaps a weight."""
    if header is None and not any(is_id(x) or x.isdigit() for x in frame.iloc[0]):  # as 'V1, V2'
        header, frame = list(frame.iloc[0]), frame.iloc[1:]
    names = pd.Series(header or "?", frame.columns)
    if frame.shape[1] > 2 and names.iloc[0] == "":  # the row numbers of R or pandas
        frame = frame.iloc[:, 1:]
    of_ids = [c for c in frame if any(map(is_id, _split_ids(list(frame[c].unique()), is_id)))]
    ends = [c for c in frame if _AREA_HEADER.match(names[c])]
    ends = ends if len(ends) == 2 else of_ids if len(of_ids) > 1 else list(frame)
    for column in (others := [c for c in frame if c not in ends[:2]]):
        values, name = _weights(frame[[column]]), names[column]
        flags = np.isin(values, (0, 1)).all() and (frame[column] != "").all()
        alone = len(others) == 1 and not np.isnan(values).any() and "dist" not in name.lower()
        if _WEIGHT.match(name) or flags or (alone and (column not in of_ids or (values % 1).any())):
            frame = frame[_are_neighbours(file, frame[[column]])[:, 0]]
            ends = [c for c in ends if c != column]
    pairs = [
        (line, area, other)
        for line, (area, *others) in zip(frame.index, frame[ends].to_numpy(), strict=True)
        for other in _split_ids(others, is_id) or [area]
    ]
    if all(area == other for _, area, other in pairs) or (len(frame) == 1 < len(pairs)):
        raise RiskscanError(f"{file}: it lists no pair of areas. Give it two columns of ids.")
    areas = frame[ends[0]]
    lists = areas.is_unique and len(pairs) > len(areas)
    return PairList(pairs, list(areas) if lists else [], numbered=names[ends[0]] == "row")
