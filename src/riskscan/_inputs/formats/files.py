"""Opening a file of any supported format as a `Table`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow.parquet

from riskscan._config.inputs import File
from riskscan._errors import RiskscanError
from riskscan._inputs.formats import delimited
from riskscan._inputs.formats.decoding import read_text
from riskscan._inputs.formats.gis import read_layer
from riskscan._inputs.formats.rfiles import R_ENDINGS, read_boundaries, read_r
from riskscan._inputs.formats.workbooks import read_sheet
from riskscan._inputs.limits import check_limit
from riskscan._inputs.sources import locate
from riskscan._inputs.table import Table
from riskscan._types import Note

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_GIS = (".shp", ".dbf", ".gpkg", ".geojson", ".json", ".topojson", ".zip", ".fgb", ".gdb", ".kml")
_TEXT = (".csv", ".tsv", ".txt", ".dat", ".psv")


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


def read_table(
    options: File,
    key: str,
    wanted: Sequence[str],
    notes: list[Note],
    hints: Iterable[str] = (),
    want_map: bool = False,
) -> Table:
    """Read the file of the config section `key`, whose header should hold `wanted`."""
    path = locate(options, key)
    ending = path.suffix.lower()
    wanted = [*wanted, *options.where]
    with _readable(path):
        if ending in R_ENDINGS:
            table = Table.from_frame(str(path), read_r(path, options.object, key, want_map))
        elif ending in (".parquet", ".pq", ".geoparquet"):
            table = Table.from_frame(str(path), _read_parquet(path))
        elif ending == ".bnd":
            table = Table.from_frame(str(path), read_boundaries(path, read_text(path, notes)))
        elif ending in _WORKBOOKS:
            table = read_sheet(path, options.sheet, key, wanted, notes)
        elif ending in _GIS or (want_map and ending not in _TEXT):
            table = Table.from_frame(str(path), read_layer(path, options, key))
        else:
            values = [value for values in options.where.values() for value in values]
            text = read_text(path, notes, options.encoding, [*wanted, *values, *hints])
            separator = options.separator or delimited.find_separator(str(path), text, wanted)
            rows = delimited.split_lines(str(path), text, separator)
            table = delimited.table_from_rows(str(path), rows, wanted, notes, separator)
    check_limit("rows", len(table.frame), str(path))
    return replace(table, file=path.name) if options.source else table


def _read_parquet(path: Path) -> pd.DataFrame:
    metadata = pyarrow.parquet.read_metadata(path)
    check_limit("rows", metadata.num_rows, str(path))
    return gpd.read_parquet(path) if b"geo" in (metadata.metadata or {}) else pd.read_parquet(path)
