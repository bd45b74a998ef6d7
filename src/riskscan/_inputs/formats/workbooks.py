"""Reading a sheet of an Excel or OpenDocument workbook."""

import io
import re
from functools import partial
from typing import Any
from zipfile import ZipFile, is_zipfile

from python_calamine import CalamineWorkbook, CellError

from riskscan._inputs.formats.headers import WantedColumns
from riskscan._inputs.formats.text import Rows
from riskscan._inputs.table import Merged, choose
from riskscan._inputs.values.text import as_text

WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def read_sheet(file: str, data: bytes, sheet: str | None, key: str, wanted: WantedColumns) -> Rows:
    """Return the rows of the named sheet, or of the one that has most of the wanted columns."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names, load = book.sheet_names, partial(book.get_sheet_by_name, load_merged_cells=True)
    if sheet is None and len(names) > 1:
        tops = {name: load(name).to_python(nrows=200) for name in names}
        score = {  # a sheet of notes has one column
            name: max(((wanted.count(row), len(row) > 1) for row in top), default=(-1, False))
            for name, top in tops.items()
        }
        names = [name for name in names if score[name] == max(score.values())]
    content = load(sheet := choose(file, sheet, names, "sheet", f"{key}.sheet"))
    rows: list[list[Any]] = [
        [str(cell).strip() if isinstance(cell, str | CellError) else cell for cell in row]
        for row in content.to_python(skip_empty_area=False, preserve_errors=True)
    ]
    _mark_uncalculated(rows, data, sheet)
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
    return Rows(f"{file}, sheet {sheet!r}", enumerate(rows, 1))


def _mark_uncalculated(rows: list[list[Any]], data: bytes, sheet: str) -> None:
    """Put an error code in each formula cell with no stored result, which calamine shows empty."""
    book = ZipFile(stream) if is_zipfile(stream := io.BytesIO(data)) else None
    parts = [book.read(n) for n in book.namelist() if "xl/worksheets/" in n] if book else []
    if any(re.search(rb"</f>(<v ?/>|<v></v>|</c>)", part) for part in parts):
        from openpyxl import load_workbook  # too slow for the workbooks that have none

        both = (load_workbook(stream, True, data_only=only)[sheet].rows for only in (False, True))
        for row, formulas, results in zip(rows, *both, strict=False):
            for at, (cell, result) in enumerate(zip(formulas[: len(row)], results, strict=False)):
                if cell.data_type == "f" and result.value is None and result.data_type == "n":
                    row[at] = "#UNCALCULATED!"


def _join_headings(rows: list[list[Any]], top: int, spans: list[tuple[int, int]]) -> None:
    """Join two header rows in place: 'Deaths' merged above '2020' becomes 'Deaths 2020'."""
    if top + 1 == len(rows) or len(spans) < 2:
        return
    upper, lower = rows[top], rows[top + 1]
    below = {tuple(map(as_text, lower[left : right + 1])) for left, right in spans}
    if len(below) == 1 and all(names := below.pop()) and len(set(names)) == len(names):
        lower[:] = [cell if cell != "" else above for cell, above in zip(lower, upper, strict=True)]
        for left, right in spans:
            lower[left : right + 1] = [f"{as_text(upper[left])} {name}" for name in names]
        upper[:] = [""] * len(upper)
