"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Sequence
from typing import Any

from python_calamine import CalamineWorkbook

from riskscan._errors import Note
from riskscan._inputs.formats.choice import choose
from riskscan._inputs.formats.delimited import table_from_rows
from riskscan._inputs.formats.headers import Wanted
from riskscan._inputs.table import Merged, Table
from riskscan._inputs.values.text import as_text

WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def read_sheet(
    file: str,
    data: bytes,
    sheet: str | None,
    key: str,
    wanted: Wanted,
    ids: Sequence[str],
    notes: list[Note],
) -> Table:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = book.sheet_names
    if sheet is None and len(names) > 1:
        tops = {name: book.get_sheet_by_name(name).to_python(nrows=200) for name in names}
        found = {name: max(map(wanted.count, top), default=-1) for name, top in tops.items()}
        names = [name for name in names if found[name] == max(found.values())]
    sheet = choose(file, sheet, names, "sheet", f"{key}.sheet")
    content = book.get_sheet_by_name(sheet)
    rows: list[list[Any]] = [
        [cell.strip() if isinstance(cell, str) else cell for cell in row]
        for row in content.to_python(skip_empty_area=False)
    ]
    merged = [
        (top, left, bottom, right)
        for (top, left), (bottom, right) in content.merged_cell_ranges or ()
        if top < len(rows) and left < len(rows[top]) and rows[top][left] != ""
    ]
    for top, left, bottom, _ in merged:
        for row in rows[top + 1 : bottom + 1]:
            row[left] = Merged(rows[top][left])
    for top in sorted({top for top, left, _, right in merged if right > left and top < 200}):
        _join_headings(rows, top, [(a, b) for first, a, last, b in merged if first == last == top])
    return table_from_rows(f"{file}, sheet {sheet!r}", enumerate(rows, 1), wanted, ids, notes)


def _join_headings(rows: list[list[Any]], top: int, spans: list[tuple[int, int]]) -> None:
    """'Deaths' and 'Rate' above the same years give the columns 'Deaths 2020' and 'Rate 2020'."""
    if top + 1 == len(rows) or len(spans) < 2:
        return
    upper, lower = rows[top], rows[top + 1]
    below = {tuple(map(as_text, lower[left : right + 1])) for left, right in spans}
    if len(below) == 1 and all(own := below.pop()) and len(set(own)) == len(own):
        lower[:] = [cell if cell != "" else above for cell, above in zip(lower, upper, strict=True)]
        for left, right in spans:
            lower[left : right + 1] = [f"{as_text(upper[left])} {name}" for name in own]
        upper[:] = [""] * len(upper)
