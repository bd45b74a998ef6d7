"""Opening a file of any supported format as a `Table`."""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow.parquet
import pyogrio
from python_calamine import CalamineWorkbook

from riskscan._config.inputs import File
from riskscan._errors import RiskscanError, listing, suggestion
from riskscan._inputs.formats import delimited
from riskscan._inputs.formats.rfiles import R_ENDINGS, read_boundaries, read_r
from riskscan._inputs.limits import check_limit
from riskscan._inputs.sources import locate
from riskscan._inputs.table import Table
from riskscan._inputs.values.text import read_text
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
            table = _read_sheet(path, options.sheet, key, wanted, notes)
        elif ending in _GIS or (want_map and ending not in _TEXT):
            table = Table.from_frame(str(path), _read_layer(path, options, key))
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


def _choose(path: Path, name: str | None, names: list[str], kind: str, key: str) -> str:
    if name is None and len(names) == 1:
        return names[0]
    if name is not None and name in names:
        return name
    problem = (
        f"it holds {len(names)} {kind}s that could be meant."
        if name is None
        else f"there is no {kind} {name!r}.{suggestion(name, names)}"
    )
    raise RiskscanError(f"{path}: {problem} Set `{key}` to one of {listing(names)}.")


def _read_sheet(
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
    sheet = _choose(path, sheet, names, "sheet", f"{key}.sheet")
    rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    return delimited.table_from_rows(f"{path}, sheet {sheet!r}", enumerate(rows, 1), wanted, notes)


def _read_layer(path: Path, options: File, key: str) -> pd.DataFrame:
    location, layer = str(path.resolve()), options.object
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = {
                Path(name).stem: name
                for name in archive.namelist()
                if name.lower().endswith((".shp", ".gpkg", ".geojson")) and "__MACOSX" not in name
            }
        if not members:
            raise RiskscanError(f"{path}: the archive holds no map. Unpack it and name the file.")
        member = members[_choose(path, layer, list(members), "map", f"{key}.object")]
        location, layer = f"/vsizip/{location}/{member}", None
    with _untouched(location) as file:
        layers = pyogrio.list_layers(file)
        names = [name for name, kind in layers if kind or layer] or list(layers[:, 0])
        layer = _choose(path, layer, names, "layer", f"{key}.object")
        return gpd.read_file(file, layer=layer, encoding=options.encoding)


@contextmanager
def _untouched(location: str) -> Iterator[str]:
    """A GeoPackage with a log of edits is read from a copy, since GDAL would fold the log in."""
    if not os.path.exists(log := f"{location}-wal"):
        yield location
        return
    with tempfile.TemporaryDirectory(prefix="riskscan-") as folder:
        copy = os.path.join(folder, os.path.basename(location))
        shutil.copyfile(location, copy)
        shutil.copyfile(log, f"{copy}-wal")
        yield copy
