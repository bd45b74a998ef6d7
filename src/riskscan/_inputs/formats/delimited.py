"""Finding where the table starts and ends among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import chain, compress, islice
from typing import Any

import numpy as np
import pandas as pd

from riskscan._errors import RiskscanError, plural
from riskscan._inputs.formats.headers import WantedColumns
from riskscan._inputs.formats.text import Row, Rows
from riskscan._inputs.notes import inform
from riskscan._inputs.table import Table
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.text import as_text, label_key
from riskscan._types import Ints

HEADER_LINES = 200  # the header must lie within so many lines of the top
_NUMBER = re.compile(r"[-+]?[\d.,' \u00a0\u202f]*\d(?:[eE][-+]?\d+)?|\d+[-/]\d+[-/]\d+")
_CAPTION = re.compile(r".*:$|(source|notes?|fuente|notas?)\b", re.IGNORECASE)
_NOTE = re.compile(rf"[#*(\[©]|\W+$|.*:\s|{_CAPTION.pattern}", re.IGNORECASE)


def _nonempty(cells: Sequence[Any]) -> list[str]:
    return [text for text in map(as_text, cells) if text]


def find_table(source: Rows, wanted: WantedColumns) -> Table:
    """Return the table less titles, blanks, repeated headers and notes, but with every area row."""
    file, rows, separator = source
    unit, top = "line" if separator else "row", list(islice(rows, HEADER_LINES))
    if not any(sizes := [min(len(_nonempty(cells)), 3) for _, cells in top]):
        raise RiskscanError(f"{file}: the file is empty. Check that it is the right one.")
    usual = Counter(filter(None, sizes)).most_common(1)[0][0]
    at = max(range(len(top)), key=lambda i: (wanted.count(top[i][1]), sizes[i] >= usual, -i))
    header, body = list(map(as_text, top[at][1])), [cells for _, cells in top[at + 1 :] if cells]
    if body and all(len(cells) == len(header) + 1 and as_text(cells[-1]) for cells in body):
        if len({cells[0] for cells in body}) == len(body) and separator in (" ", "\t"):
            header.insert(0, "")  # R's write.table leaves the row names without a header
    needed, matcher = wanted.positions(header), IdMatcher(wanted.ids)
    area = WantedColumns(wanted.names[:1]).positions(header)[:1]
    id_keys = cache(lambda: set(map(label_key, wanted.ids)))

    def names_area(cells: list[str]) -> bool:
        label = cells[area[0]] if area else ""
        if len(_nonempty(cells)) < len(needed):  # the footnote '1 Provisional' is not area 1
            return label_key(label) in id_keys()
        return bool(label and matcher.candidates(label))

    for line, cells in ((line, list(map(as_text, cells))) for line, cells in top[:at]):
        numbering = cells == [str(number + 1) for number in range(len(cells))]
        if len(cells) == len(header) > 1 and all(cells[i] for i in needed) and not numbering:
            if names_area(cells):
                raise RiskscanError(
                    f"{file}, {unit} {line}: a row for area {cells[area[0]]!r} stands above the "
                    f"header, which is in {unit} {top[at][0]}. Move the header to the top."
                )

    if len(body) > 1 and area and _are_units(body[0], body[1], area[0]):
        inform(f"{file}: skipped the {unit} of units below the header.")
        body[0].clear()
    frame, widths = _as_frame(chain(top[at + 1 :], rows), len(header), separator is not None)
    blank = (frame == "").all(axis=1).to_numpy() & (widths <= len(header))
    repeated = np.ones(len(frame), bool)
    for column in needed or range(len(header)):
        cells = frame[column][repeated]
        repeated[repeated] = (cells if separator else cells.map(as_text)) == header[column]
    end = _end_of_data(frame, widths, needed, names_area)
    closing, comments = ~blank & (np.arange(len(frame)) >= end), widths != len(header)
    comments[comments] = frame[0][comments].astype(str).str.match(r"#(\s|$)")
    for count, noun, where in (
        (sum(map(bool, sizes[:at])), unit, " above the header"),
        (repeated.sum(), "repeated header", ""),
        (closing.sum(), unit, f" of notes from {unit} {min(frame.index[closing], default=0)}"),
        (comments[:end].sum(), "comment line", ""),
    ):
        if count:
            inform(f"{file}: skipped {plural(count, noun)}{where}.")

    keep = ~(blank | repeated | closing | comments)
    named = max(i for i, name in enumerate(header) if name) + 1
    # Where most rows are complete, a short one has lost a value and the rest may have shifted.
    least = named if (widths[keep] >= named).sum() > 0.9 * keep.sum() else max(needed or [0]) + 1
    if (broken := keep & ((widths < least) | (widths > len(header)))).any():
        raise RiskscanError(
            f"{file}, {unit} {frame.index[broken][0]}: it has {plural(widths[broken][0], 'value')} "
            f"for {plural(named, 'column')}. Complete the row, or put quotes around a value "
            "that holds the separator."
        )
    footer = "\n".join(" ".join(_nonempty(cells)) for cells in frame[closing].to_numpy().tolist())
    return Table(file, frame[keep].set_axis(header, axis=1), unit, separator, footer)


def _are_units(first: list[Any], second: list[Any], area: int) -> bool:
    """Return whether the `first` row gives units: no area, and words above the next's numbers."""
    numbers = [[_NUMBER.fullmatch(as_text(cell)) for cell in cells] for cells in (first, second)]
    words = _nonempty(list(compress(first, numbers[1])))
    return bool(words and not any(numbers[0]) and not _nonempty(first[area : area + 1]))


def _as_frame(rows: Iterator[Row], width: int, is_text: bool) -> tuple[pd.DataFrame, Ints]:
    """Return the rows cut or padded to `width`, and their true widths less any blank excess."""
    frames, widths = list[pd.DataFrame](), list[int]()
    dtype = "string[pyarrow]" if is_text else object
    while not frames or len(frames[-1]):
        lines, values = [], []
        for line, cells in islice(rows, 100_000):
            lines.append(line)
            padded = len(cells) > width and not _nonempty(cells[width:])
            widths.append(width if padded else len(cells))
            values += cells if len(cells) == width else (cells + [""] * width)[:width]
        index = pd.Index(np.array(lines, int))
        columns = (pd.Series(values[at::width], index, dtype) for at in range(width))
        frames.append(pd.concat([c.str.strip() if is_text else c for c in columns], axis=1))
    return pd.concat(frames[:-1] or frames), np.array(widths, int)


def _end_of_data(
    frame: pd.DataFrame, widths: Ints, needed: list[int], names_area: Callable[[list[str]], bool]
) -> int:
    """Return the position after the last row of data. A doubtful row counts as data."""
    end = len(frame)
    for position in reversed(range(len(frame))):
        cells, full = list(map(as_text, frame.iloc[position])), widths[position] >= frame.shape[1]
        filled = _nonempty(cells) or ["#"]  # a blank row ends the data, as a comment does
        used = [cells[column] for column in needed]
        numbers, note = sum(bool(_NUMBER.fullmatch(cell)) for cell in used), _NOTE.match(filled[0])
        # In a list of cases, a row may hold nothing but an id.
        several = len(filled) > 1 or (len(used) == 1 and " " not in used[0])
        complete = full and used and all(used) and several
        if names_area(cells) or (complete and (numbers or not note)):
            break
        # A full row with a number may hold cases, unless it reads like 'Updated:, 2021'.
        if note and numbers <= (not full or bool(_CAPTION.match(filled[0]))):
            end = position
        elif numbers or (full and filled[0].isdigit() and len(filled) == 1):
            break
        elif (not full and " " in filled[0]) or (len(filled) == 1 and not any(used)):
            end = position
    return end
