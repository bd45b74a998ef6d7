"""Opening a file that is either a table with a header, or SaTScan's lines of unequal length."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from riskscan._errors import RiskscanError, plural
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.formats.satscan import selected_rows
from riskscan._inputs.formats.text import format_ending
from riskscan._inputs.sources import locate
from riskscan._inputs.table import Table


def is_satscan(options: Any, ending: str) -> bool:
    """Return whether a file is in SaTScan's format: by its key `format`, or else its `ending`."""
    usual = "satscan" if format_ending(Path(options.path or "")) == ending else "table"
    return (options.format or usual) == "satscan"


def open_table(
    options: Any, key: str, columns: Sequence[str], tables: Mapping[str, Table]
) -> Table:
    """Return the rows of a table with a header that pass its `where`. It may be in `tables`."""
    table = tables.get(key) or read_table(options, key, columns)
    return table.where(options.where, key).without_total(table.frame.columns[0])


def read_lines(options: Any, key: str, names: Sequence[str], widths: Sequence[int] = ()) -> Table:
    """Return a SaTScan file's lines as a table, in which a short line ends in empty cells.

    A line must have one of `widths`, if any are given. Columns beyond `names` are numbered.
    """
    path, rows = str(locate(options, key)), selected_rows(options, key, ragged=True)
    for line, cells in rows.items():
        cells[:] = map(str.strip, cells)
        while cells and not cells[-1]:
            cells.pop()
        if widths and len(cells) not in widths:
            raise RiskscanError(
                f"{path}, line {line}: it has {plural(len(cells), 'value')}, but needs "
                f"{' or '.join(map(str, widths))}: {', '.join(names)}. Correct the line, or quote "
                "a name with spaces."
            )
    header = [*names, *map(str, range(len(names) + 1, max(map(len, rows.values())) + 1))]
    padded = [cells + [""] * (len(header) - len(cells)) for cells in rows.values()]
    frame = pd.DataFrame(padded, list(rows), header, dtype="string[pyarrow]")
    return Table(path, frame, "line", " ").where(options.where, key)


def optional_column(table: Table, name: str | None, usual: str, key: str) -> str | None:
    """Return the column that the config `key` names, or else that of the `usual` name, if any."""
    return table.column(name or usual, key) if name or table.matches(usual) else None
