"""Excel and OpenDocument workbooks."""

from collections.abc import Sequence
from pathlib import Path

from python_calamine import CalamineWorkbook

from riskscan._inputs.formats import delimited
from riskscan._inputs.formats.choice import choose
from riskscan._inputs.table import Table
from riskscan._types import Note


def read_sheet(
    path: Path, sheet: str | None, key: str, wanted: Sequence[str], notes: list[Note]
) -> Table:
    book = CalamineWorkbook.from_path(path)
    names = book.sheet_names
    if sheet is None and len(names) > 1:
        tops = {name: book.get_sheet_by_name(name).to_python(nrows=200) for name in names}
        found = {
            name: max((delimited.count_headers(row, wanted) for row in top), default=-1)
            for name, top in tops.items()
        }
        names = [name for name in names if found[name] == max(found.values())]
    sheet = choose(path, sheet, names, "sheet", f"{key}.sheet")
    rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    return delimited.table_from_rows(f"{path}, sheet {sheet!r}", enumerate(rows, 1), wanted, notes)
