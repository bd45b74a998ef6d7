"""Reading SaTScan's case, population and coordinate files, which have no header.

Spaces separate the columns. As in SaTScan's import wizard, `separator`, `skip` and `fields` take
the columns from a text file of another layout, or from a dBase file.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from riskscan._config.files import File
from riskscan._errors import RiskscanError, plural
from riskscan._inputs.formats.text import Row, decode, read_bytes, readable, split_lines
from riskscan._inputs.sources import locate

if TYPE_CHECKING:
    from riskscan._inputs.table import Table


def read_columns(options: File, key: str, names: list[str]) -> "Table":
    """Return a table whose first columns are `names`, and any others covariate1, covariate2..."""
    import pandas as pd  # only here, since `riskscan init` needs no more than the rows

    from riskscan._inputs.table import Table

    rows = read_rows(options, key, names)
    further = len(next(iter(rows.values()))) - len(names)
    header = names + [f"covariate{number + 1}" for number in range(further)]
    frame = pd.DataFrame(list(rows.values()), list(rows), header, dtype="string[pyarrow]")
    return Table(str(locate(options, key)), frame, "line", " ")


def read_as_written(options: File, key: str) -> "Table":
    """Return all columns of a file, named by the last line that is skipped, or else by number."""
    import pandas as pd

    from riskscan._inputs.table import Table

    path = locate(options, key)
    lines = dict(_lines(path, options, key))
    rows = {line: cells for line, cells in lines.items() if line > options.skip and any(cells)}
    frame, header = pd.DataFrame(list(rows.values()), list(rows)), lines.get(options.skip, [])
    names = header if len(header) == frame.shape[1] else range(1, frame.shape[1] + 1)
    return Table(str(path), frame.set_axis([*map(str, names)], axis=1), "line")


def selected_rows(options: File, key: str, ragged: bool = False) -> dict[int, list[str]]:
    """Return the `fields` of each row by line number. A `ragged` file's rows may lack some."""
    path, rows = locate(options, key), dict[int, list[str]]()
    last = max((field for field in options.fields if isinstance(field, int)), default=0)
    for line, cells in _lines(path, options, key):
        if line <= options.skip or not any(cells):
            continue
        if len(cells) < last and not ragged:
            raise RiskscanError(
                f"{path}, line {line}: it has {plural(len(cells), 'value')}, but `{key}.fields` "
                f"asks for number {last}. Complete the row, or correct `{key}.separator`."
            )
        rows[line] = [_field(cells, field, len(rows) + 1) for field in options.fields] or cells
    if not rows:
        raise RiskscanError(f"{path}: the file is empty. Check that it is the right one.")
    return rows


def read_rows(options: File, key: str, names: list[str]) -> dict[int, list[str]]:
    """Return each row's cells by line number. Raise an error unless all rows are equally long."""
    path, rows = locate(options, key), selected_rows(options, key)
    width = max(len(next(iter(rows.values()))), len(names))
    for line, cells in rows.items():
        if len(cells) != width:
            raise RiskscanError(
                f"{path}, line {line}: it has {plural(len(cells), 'value')} but needs {width}, "
                f"starting with {', '.join(names)}. Complete the row, or quote a name with spaces."
            )
    return rows


def _lines(path: Path, options: File, key: str) -> Iterable[Row]:
    if path.suffix.lower() != ".dbf":
        text = decode(str(path), read_bytes(path), options.encoding)
        return split_lines(str(path), text, options.separator or " ")
    from riskscan._inputs.formats.gis import read_layer
    from riskscan._inputs.values.text import as_text

    with readable(path):
        records = read_layer(path, options, key).drop(columns="geometry", errors="ignore")
    return enumerate(([*map(as_text, cells)] for cells in records.itertuples(index=False)), 1)


def _field(cells: list[str], field: int | str, row: int) -> str:
    """Return the cell with this number, if any, or the constant after an equals sign."""
    if isinstance(field, int):
        return cells[field - 1].strip() if field <= len(cells) else ""
    return field[1:].replace("{row}", str(row))
