"""Finding the table in a text file or a sheet: its separator, its header and where it ends."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from riskscan._errors import Note, RiskscanError, plural
from riskscan._inputs.formats.headers import Wanted
from riskscan._inputs.formats.lines import Row, split_lines
from riskscan._inputs.table import Table
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.text import as_text, label_key

_SEPARATORS = ",;\t| :^~"
_SEARCHED = 200  # lines in which the header must lie
_CHUNK = 100_000
_NUMBER = re.compile(r"[-+]?[\d.,' \u00a0\u202f]*\d(?:[eE][-+]?\d+)?")
_DATE = re.compile(r"\d+[-/]\d+[-/]\d+")
_CAPTION = re.compile(r".*:$|(source|notes?|fuente|notas?)\b", re.IGNORECASE)
_NOTE = re.compile(r"[#*(\[©]|\W+$|.*:(\s|$)|(source|notes?|fuente|notas?)\b", re.IGNORECASE)


def find_separator(file: str, text: str, wanted: Wanted) -> str:
    """The separator that shows most wanted headers, or failing that the most regular table."""

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = list(islice(split_lines(file, text[:500_000], separator), _SEARCHED))
        except RiskscanError:
            return -1, 0
        widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
        headers = max((wanted.count(cells) for _, cells in rows), default=0)
        regular = max(widths.values(), default=0)
        return headers, regular if separator in ",;\t|" else regular // 2

    return max(_SEPARATORS, key=merit)


def _filled(cells: Sequence[Any]) -> list[str]:
    return [text for text in map(as_text, cells) if text]


def table_from_rows(
    file: str,
    rows: Iterator[Row],
    wanted: Wanted,
    ids: Sequence[str],
    notes: list[Note],
    separator: str | None = None,
) -> Table:
    """Cut away titles, blank rows, repeated headers and closing notes.

    A row with one of the `ids` in the first wanted column is never taken for a title or a note.
    """
    unit = "line" if separator else "row"
    top = [row for row in islice(rows, _SEARCHED)]
    if not any(_filled(cells) for _, cells in top):
        raise RiskscanError(f"{file}: the file is empty. Check that it is the right one.")
    sizes = [min(len(_filled(cells)), 3) for _, cells in top]
    full = Counter(filter(None, sizes)).most_common(1)[0][0]
    at = max(range(len(top)), key=lambda i: (wanted.count(top[i][1]), sizes[i] >= full, -i))
    header = [as_text(cell) for cell in top[at][1]]
    if titles := sum(bool(_filled(cells)) for _, cells in top[:at]):
        notes.append(Note(f"{file}: skipped {plural(titles, unit)} above the header."))
    body = [cells for _, cells in top[at + 1 :] if cells]
    if body and all(len(cells) == len(header) + 1 and as_text(cells[-1]) for cells in body):
        if len({cells[0] for cells in body}) == len(body) and separator in (" ", "\t"):
            header.insert(0, "")  # R's write.table leaves the row names without a header

    needed, matcher = wanted.positions(header), IdMatcher(ids)
    area = Wanted(wanted.names[:1]).positions(header)[:1] if ids else []

    id_keys = functools.cache(lambda: set(map(label_key, ids)))

    def names_area(cells: list[str]) -> bool:
        label = cells[area[0]] if area else ""
        if len(_filled(cells)) < len(needed):  # the footnote '1 Provisional' is not area 1
            return label_key(label) in id_keys()
        return bool(label and matcher.candidates(label))

    for line, cells in top[:at]:
        texts = [as_text(cell) for cell in cells]
        numbering = texts == [str(number + 1) for number in range(len(texts))]
        if len(texts) == len(header) > 1 and all(texts[i] for i in needed) and not numbering:
            if names_area(texts):
                raise RiskscanError(
                    f"{file}, {unit} {line}: a row for area {texts[area[0]]!r} stands above the "
                    f"header, which is in {unit} {top[at][0]}. Move the header to the top."
                )

    frame, widths, spill = _collect(top[at + 1 :], rows, len(header), separator is not None)
    blank = (frame == "").all(axis=1).to_numpy() & ~frame.index.isin(spill)
    repeated = np.ones(len(frame), bool)
    for column in needed or range(len(header)):
        cells = frame[column][repeated]
        repeated[repeated] = (cells if separator else cells.map(as_text)) == header[column]
    if repeated.any():
        notes.append(Note(f"{file}: skipped {plural(repeated.sum(), 'repeated header')}."))
    end = _end_of_data(frame, widths, blank, needed, names_area)
    if closing := int((~blank[end:]).sum()):
        line = frame.index[end:][~blank[end:]][0]
        notes.append(Note(f"{file}: skipped {plural(closing, unit)} of notes from {unit} {line}."))
    keep = ~blank & ~repeated & (np.arange(len(frame)) < end)
    if separator:
        comments = keep & frame[0].str.match(r"#(\s|$)").to_numpy(bool) & (widths != len(header))
        if comments.any():
            notes.append(Note(f"{file}: skipped {plural(comments.sum(), 'comment line')}."))
        keep &= ~comments

    named = max(i for i, name in enumerate(header) if name) + 1
    short = widths < (max(needed) + 1 if needed else named)
    # Where most rows are whole, a short one has lost a value and the rest may have shifted.
    short |= (widths < named) & (np.mean(widths[keep] >= named) > 0.9 if keep.any() else False)
    broken = np.flatnonzero(keep & (short | frame.index.isin(spill)))
    if len(broken):
        raise RiskscanError(
            f"{file}, {unit} {frame.index[broken[0]]}: {plural(widths[broken[0]], 'value')} stand "
            f"under {plural(named, 'header')}. Complete the row, or put quotes around a value "
            "that holds the separator."
        )
    footer = "\n".join(" ".join(_filled(cells)) for cells in frame.iloc[end:].to_numpy().tolist())
    return Table(file, frame[keep].set_axis(header, axis=1), unit, separator, footer)


def _collect(
    first: list[Row], rest: Iterator[Row], width: int, is_text: bool
) -> tuple[pd.DataFrame, np.ndarray, list[int]]:
    """Rows as a frame, their true widths, and the lines with values beyond the header."""
    frames, widths, spill = [], [], []
    chunk = first
    while True:
        for line, cells in chunk:
            widths.append(len(cells))
            if len(cells) != width:
                if _filled(cells[width:]):
                    spill.append(line)
                cells[:] = (cells + [""] * width)[:width]
        frame = pd.DataFrame(
            [cells for _, cells in chunk],
            index=np.array([line for line, _ in chunk], dtype=int),
            columns=range(width),
            dtype="string[pyarrow]" if is_text else object,
        )
        frames.append(frame.apply(lambda c: c.str.strip()) if is_text and chunk else frame)
        if not (chunk := list(islice(rest, _CHUNK))):
            return pd.concat(frames), np.array(widths), spill


def _end_of_data(
    frame: pd.DataFrame,
    widths: np.ndarray,
    blank: np.ndarray,
    needed: list[int],
    names_area: Callable[[list[str]], bool],
) -> int:
    """The position after the last row of data. A row in doubt is data, and may fail later."""
    end = len(frame)
    for position in range(len(frame) - 1, -1, -1):
        if blank[position]:
            end = position
            continue
        cells = [as_text(cell) for cell in frame.iloc[position]]
        filled = [cell for cell in cells if cell]
        used = [cells[column] for column in needed]
        whole = widths[position] >= frame.shape[1]
        if whole and used and all(used) and len(filled) > 1:
            if not _NOTE.match(filled[0]) or any(map(_NUMBER.fullmatch, used)):
                break
        # In a list of cases, a row may hold nothing but an id.
        bare = whole and len(used) == 1 and used[0] and " " not in used[0]
        if names_area(cells) or (bare and not _NOTE.match(used[0])):
            break
        numbers = sum(bool(_NUMBER.fullmatch(cell) or _DATE.fullmatch(cell)) for cell in used)
        # A whole row with a number may hold cases, unless it reads like 'Updated:, 2021'.
        most = 0 if whole and filled and not _CAPTION.match(filled[0]) else 1
        if not filled or (_NOTE.match(filled[0]) and numbers <= most):
            end = position
        elif numbers or (whole and filled[0].isdigit() and len(filled) == 1):
            break
        elif (not whole and " " in filled[0]) or (len(filled) == 1 and not any(used)):
            end = position
    return end
