"""Opening a file of any supported format as a `Table`."""

import io
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow.parquet

from riskscan._config.files import File
from riskscan._errors import RiskscanError
from riskscan._inputs.formats import gis, rfiles, text
from riskscan._inputs.formats.delimited import HEADER_LINES, find_table
from riskscan._inputs.formats.headers import WantedColumns, packed_names
from riskscan._inputs.formats.text import Rows
from riskscan._inputs.formats.workbooks import WORKBOOK_ENDINGS, read_sheet
from riskscan._inputs.limits import check_limit
from riskscan._inputs.sources import locate
from riskscan._inputs.table import Table, choose, header_key
from riskscan._inputs.values.text import as_text, label_key

_PARQUET = (".parquet", ".pq", ".geoparquet")
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".psv", ".gal", ".dta", *_PARQUET, *WORKBOOK_ENDINGS)


def read_table(
    options: File, key: str, columns: Sequence[str], ids: Sequence[str] = (), want_map: bool = False
) -> Table:
    """Return the table in the file of the config section `key`.

    The expected `columns` help to find the header, and the map's `ids`, which the first of those
    columns should hold, to tell data from notes.
    """
    wanted = WantedColumns([*columns, *options.where], ids)
    content = open_file(options, key, wanted, "map" if want_map else "table")
    table = find_table(content, wanted) if isinstance(content, Rows) else content
    check_limit("rows", len(table.frame), table.file)
    return _split_keys(replace(table, file=Path(table.file).name) if options.source else table)


def open_file(options: File, key: str, wanted: WantedColumns, kind: str) -> Table | Rows:
    """Return a `Table` if the file's format has named columns, and else the raw `Rows`.

    `kind` is what the file should hold: a 'table', a 'map' or 'neighbours'.
    """
    path, member = locate(options, key), None
    if options.fields or options.skip:
        raise RiskscanError(
            f"{path}: `{key}.fields` and `skip` are for SaTScan's format. Drop them, or set "
            "`format: satscan`."
        )
    file, ending = str(path), text.format_ending(path)
    with text.readable(path):
        if ending in rfiles.R_ENDINGS:
            return Table.from_frame(file, rfiles.read_r(path, options.object, key, kind, wanted))
        if ending == ".zip" and not gis.maps_in(path):
            if not (names := text.members(path, _TABLES)):
                raise RiskscanError(f"{path}: it holds no table or map. Unpack it and name one.")
            member = choose(file, options.object, names, "table", f"{key}.object")
            file, ending = f"{file}, {member}", Path(member).suffix.lower()
        elif ending in gis.GIS_ENDINGS or (kind == "map" and ending not in (*_TABLES, ".bnd")):
            return Table.from_frame(file, gis.read_layer(path, options, key))
        data = text.read_bytes(path, member)
        if ending in WORKBOOK_ENDINGS:
            return read_sheet(file, data, options.sheet, key, wanted)
        if ending in _PARQUET:
            metadata = pyarrow.parquet.read_metadata(io.BytesIO(data))
            check_limit("rows", metadata.num_rows, file)
            reader = gpd.read_parquet if b"geo" in (metadata.metadata or {}) else pd.read_parquet
            return Table.from_frame(file, reader(io.BytesIO(data)))
        if ending == ".dta":
            values = {**dict.fromkeys(wanted.names[:1], wanted.ids), **options.where}
            return Table.from_frame(file, _read_stata(data, values))
        content = text.decode(file, data, options.encoding)
        if ending == ".bnd":
            return Table.from_frame(file, rfiles.read_boundaries(file, content))
    separator = options.separator or text.find_separator(_header_line(content, wanted))
    return Rows(file, text.split_lines(file, content, separator), separator)


def _header_line(content: str, wanted: WantedColumns) -> str:
    """Return the line that names most of the wanted columns, or else one from the middle."""
    lines = [line.strip() for line in content[:500_000].splitlines()[:HEADER_LINES] if line.strip()]

    def score(at: int) -> tuple[int, int, int]:
        line = lines[at].replace('"', "")
        cells = re.split(f"[{text.SEPARATORS.strip(' ')}]", line)
        return wanted.count(cells), wanted.count(line.split()), -abs(at - len(lines) // 2)

    best = lines[max(range(len(lines)), key=score)] if lines else ""
    return "" if header_key(best) in map(header_key, wanted.names) else best


def _read_stata(data: bytes, expected: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Return a Stata file's table, with value labels unless the codes fit `expected` better."""
    with warnings.catch_warnings(action="ignore"):  # of codes without a label, and of Latin-1 text
        codes = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
        try:
            frame = pd.read_stata(io.BytesIO(data))
        except ValueError:  # two codes share a label
            return codes
    for name, labels in expected.items():
        for column in (c for c in frame.columns if header_key(c) == header_key(name)):
            fits = [
                len({label_key(as_text(x)) for x in cells.unique()} & set(map(label_key, labels)))
                for cells in (frame[column], codes[column])
            ]
            frame[column] = codes[column] if fits[1] > fits[0] else frame[column]
    return frame


def _split_keys(table: Table) -> Table:
    """Return the table with a column for each key that Eurostat packs into the first column."""
    names = packed_names(header := table.frame.columns[0]) if table.frame.shape[1] else []
    if not names or any(map(table.matches, names)):
        return table
    parts = table.labels(header).astype(str).str.split(",")
    if (wrong := parts.str.len() != len(names)).any():
        raise RiskscanError(
            f"{table.place(wrong.idxmax(), header)}: {','.join(parts[wrong.idxmax()])!r} does not "
            f"have {len(names)} comma-separated parts, as the header does. Correct it."
        )
    keys = pd.DataFrame(parts.tolist(), table.frame.index, names, dtype=object)
    return replace(table, frame=pd.concat([table.frame, keys], axis=1))
