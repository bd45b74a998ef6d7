"""Reading maps with GDAL.

GDAL tells a format by its content, and some formats only point to other files or to servers. So
GDAL is run offline, on a copy of just the files that have a checksum, and only self-contained
formats are accepted.
"""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pyogrio

from riskscan._config.files import File
from riskscan._errors import RiskscanError
from riskscan._inputs import sources
from riskscan._inputs.formats import text, virtual
from riskscan._inputs.formats.offline import offline
from riskscan._inputs.table import choose

GIS_ENDINGS = tuple(".shp .dbf .gpkg .geojson .json .topojson .zip .fgb .gdb .kml".split())
_DRIVERS = {"ESRI Shapefile", "MapInfo File"} | set(
    "GPKG SQLite GeoJSON GeoJSONSeq TopoJSON ESRIJSON JSONFG FlatGeobuf OpenFileGDB FileGDB GML "
    "KML LIBKML GPX GeoRSS JML MapML OGR_GMT DXF DGN AVCE00 PMTiles MBTiles CSV XLSX ODS Arrow "
    "Parquet".split()
)
# Text that marks a file as a mere pointer to other data. It is refused before GDAL sees it.
_POINTER = re.compile(
    rb"<OGRVRTDataSource|<OGRWFSDataSource|<(\w+:)?WFS_Capabilities|gdal_streamed_alg"
    rb'|\\IsSeamless|^\s*open\s+table\s+"',  # MapInfo's collections and views
    re.IGNORECASE | re.MULTILINE,
)
# SQLite's virtual tables can show other files, but these modules are indexes of the file itself.
_SELF_CONTAINED = re.compile(
    r"CREATE (TABLE|VIEW|TRIGGER|INDEX|UNIQUE INDEX)\b"
    r"""|CREATE VIRTUAL TABLE\s+("[^"]*"|'[^']*'|\w+)\s+USING\s+"""
    r"(rtree|fts\d|VirtualSpatialIndex|VirtualElementary|VirtualKNN2?)\b",
    re.IGNORECASE,
)


def maps_in(archive: Path) -> dict[str, str]:
    members = text.members(archive, (".shp", ".gpkg", ".geojson"))
    return {Path(name).stem: name for name in members}


def read_layer(path: Path, options: File, key: str) -> pd.DataFrame:
    layer = options.object
    with _scratch_folder() as folder, offline():
        if path.suffix.lower() == ".zip":
            maps = maps_in(path)
            member = maps[choose(str(path), layer, list(maps), "map", f"{key}.object")]
            copy, layer = _checked(_unzipped(path, member, folder), path), None
        elif virtual.is_virtual(path):
            copy = _with_copied_sources(path, folder)
        else:
            copy = _checked(_copied(path, folder), path)
        layers = pyogrio.list_layers(copy)
        names = [name for name, kind in layers if kind or layer] or list(layers[:, 0])
        layer = choose(str(path), layer, names, "layer", f"{key}.object")
        return gpd.read_file(copy, layer=layer, encoding=options.encoding)


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder, and keep its name out of GDAL's errors, where it would confuse."""
    with tempfile.TemporaryDirectory(prefix="riskscan-") as folder:
        try:
            yield Path(folder)
        except pyogrio.errors.DataSourceError as error:
            raise type(error)(str(error).replace(folder + os.sep, "")) from error


def _target(folder: Path, file: Path, part: str) -> Path:
    """Return the path for the copy of a file or side file, free of what pyogrio takes for a URL."""
    return folder / re.sub(r"[!?;:\\\x00-\x1f]", "_", file.stem + Path(part).suffix)


def _copied(path: Path, folder: Path) -> Path:
    if path.suffix.lower() in text.COMPRESSED:
        (copy := _target(folder, Path(path.stem), path.stem)).write_bytes(text.read_bytes(path))
        return copy
    for part in sources.parts(path):
        if part.is_dir():
            shutil.copytree(part, _target(folder, path, part.name), copy_function=shutil.copyfile)
        else:
            shutil.copyfile(part, _target(folder, path, part.name))
    return _target(folder, path, path.name)


def _unzipped(archive: Path, member: str, folder: Path) -> Path:
    file = Path(member)
    members = text.members(archive, ("",))
    beside = {Path(name).name: name for name in members if Path(name).parent == file.parent}
    for name in (member, *(beside[side] for side in sources.side_files(file, beside))):
        _target(folder, file, name).write_bytes(text.read_bytes(archive, name))
    return _target(folder, file, member)


def _with_copied_sources(path: Path, folder: Path) -> Path:
    """Return a copy of a VRT that names checked copies of its sources, and no other files."""
    root = virtual.read_virtual(path)
    for number, (element, source) in enumerate(list(virtual.sources(path, root))):
        (subfolder := folder / str(number)).mkdir()
        element.clear()
        element.text = str(_checked(_copied(source, subfolder), source))
    (copy := folder / "map.vrt").write_text(ElementTree.tostring(root, "unicode"), "utf-8")
    return copy


def _checked(copy: Path, path: Path) -> Path:
    """Return `copy`, or raise an error about `path` if the file may draw on outside data."""
    if copy.is_file() and _points_elsewhere(copy):
        raise RiskscanError(
            f"{path}: it refers to other files or to a server, which riskscan does not follow. "
            + virtual.SAVE_AS
        )
    if (driver := pyogrio.read_info(copy, layer=0)["driver"]) not in _DRIVERS:
        raise RiskscanError(
            f"{path}: its format, {driver}, may draw on data outside the file. {virtual.SAVE_AS}"
        )
    return copy


def _points_elsewhere(file: Path) -> bool:
    with file.open("rb") as stream:
        start = stream.read(1 << 20).partition(b"\0")[0]
    if start != b"SQLite format 3":
        return bool(_POINTER.search(start))
    with closing(sqlite3.connect(file)) as database:
        schema = database.execute("select sql from sqlite_master where sql is not null").fetchall()
    return not all(_SELF_CONTAINED.match(statement) for (statement,) in schema)
