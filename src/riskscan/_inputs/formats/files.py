"""Opening a file of any supported format as a `Table`."""

import gc
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow.parquet

from riskscan._config.inputs import File
from riskscan._errors import Note, RiskscanError
from riskscan._inputs.formats import archives, delimited, gis
from riskscan._inputs.formats.choice import choose
from riskscan._inputs.formats.decoding import decode
from riskscan._inputs.formats.headers import Wanted, packed_names
from riskscan._inputs.formats.rfiles import R_ENDINGS, read_boundaries, read_r
from riskscan._inputs.formats.stata import read_stata
from riskscan._inputs.formats.workbooks import WORKBOOK_ENDINGS, read_sheet
from riskscan._inputs.limits import check_limit
from riskscan._inputs.sources import locate
from riskscan._inputs.table import Table

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".psv")
_PARQUET = (".parquet", ".pq", ".geoparquet")
_TABLES = (*_TEXT, *_PARQUET, *WORKBOOK_ENDINGS, ".dta")


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    """Each format's library has errors of its own for a damaged file."""
    try:
        yield
    except (RiskscanError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().split("\n")[0] or type(error).__name__
        raise RiskscanError(
            f"{path}: the file cannot be read ({cause}). Check that it is whole and that its "
            "ending names its format, or export it again."
        ) from error


@contextmanager
def _uncollected() -> Iterator[None]:
    """Parsing makes millions of small lists, which the collector would search again and again."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def read_table(
    options: File,
    key: str,
    columns: Sequence[str],
    notes: list[Note],
    ids: Sequence[str] = (),
    want_map: bool = False,
) -> Table:
    """Read the file of the config section `key`.

    Its header should hold `columns`, and the first of those some of the map's `ids`.
    """
    path = locate(options, key)
    if options.fields or options.skip:
        raise RiskscanError(
            f"{path}: `{key}.fields` and `skip` are for SaTScan's format. Drop them, or set that."
        )
    file, ending = str(path), archives.format_ending(path)
    wanted = Wanted([*columns, *options.where])
    with _readable(path), _uncollected():
        if ending in R_ENDINGS:
            table = Table.from_frame(file, read_r(path, options.object, key, want_map, wanted))
        elif ending == ".zip" and not gis.maps_in(path):
            if not (names := archives.members(path, _TABLES)):
                raise RiskscanError(f"{path}: it holds no table or map. Unpack it and name one.")
            name = choose(file, options.object, names, "table", f"{key}.object")
            data, ending = archives.read_member(path, name), Path(name).suffix.lower()
            table = _parse(f"{file}, {name}", data, ending, options, key, wanted, ids, notes)
        elif ending in gis.GIS_ENDINGS or (want_map and ending not in (*_TABLES, ".bnd")):
            table = Table.from_frame(file, gis.read_layer(path, options, key))
        else:
            data = archives.read_bytes(path)
            table = _parse(file, data, ending, options, key, wanted, ids, notes)
    check_limit("rows", len(table.frame), file)
    return _unpacked(replace(table, file=path.name) if options.source else table)


def _parse(
    file: str,
    data: bytes,
    ending: str,
    options: File,
    key: str,
    wanted: Wanted,
    ids: Sequence[str],
    notes: list[Note],
) -> Table:
    if ending in WORKBOOK_ENDINGS:
        return read_sheet(file, data, options.sheet, key, wanted, ids, notes)
    if ending in _PARQUET:
        return Table.from_frame(file, _read_parquet(file, data))
    if ending == ".dta":
        words = {**dict.fromkeys(wanted.names[:1], ids), **options.where}
        return Table.from_frame(file, read_stata(data, words))
    values = [value for values in options.where.values() for value in values]
    text = decode(file, data, notes, options.encoding, [*wanted.names, *values, *ids])
    if ending == ".bnd":
        return Table.from_frame(file, read_boundaries(file, text))
    separator = options.separator or delimited.find_separator(file, text, wanted)
    rows = delimited.split_lines(file, text, separator)
    return delimited.table_from_rows(file, rows, wanted, ids, notes, separator)


def _read_parquet(file: str, data: bytes) -> pd.DataFrame:
    metadata = pyarrow.parquet.read_metadata(io.BytesIO(data))
    check_limit("rows", metadata.num_rows, file)
    reader = gpd.read_parquet if b"geo" in (metadata.metadata or {}) else pd.read_parquet
    return reader(io.BytesIO(data))


def _unpacked(table: Table) -> Table:
    """With a column for each of the keys that the first one packs."""
    names = packed_names(header := table.frame.columns[0]) if table.frame.shape[1] else []
    if not names or any(map(table.matches, names)):
        return table
    parts = table.labels(header).astype(str).str.split(",")
    if (wrong := parts.str.len() != len(names)).any():
        raise RiskscanError(
            f"{table.place(wrong.idxmax(), header)}: {','.join(parts[wrong.idxmax()])!r} does not "
            f"have the {len(names)} parts of the header. Correct it."
        )
    keys = pd.DataFrame(parts.tolist(), table.frame.index, names, dtype=object)
    return replace(table, frame=pd.concat([table.frame, keys], axis=1))
