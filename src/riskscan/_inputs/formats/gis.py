"""The maps that GDAL reads."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio

from riskscan._config.inputs import File
from riskscan._inputs.formats import archives
from riskscan._inputs.formats.choice import choose

GIS_ENDINGS = tuple(".shp .dbf .gpkg .geojson .json .topojson .zip .fgb .gdb .kml".split())


def maps_in(archive: Path) -> dict[str, str]:
    found = archives.members(archive, (".shp", ".gpkg", ".geojson"))
    return {Path(name).stem: name for name in found}


def read_layer(path: Path, options: File, key: str) -> pd.DataFrame:
    layer = options.object
    with _untouched(path) as file:
        if path.suffix.lower() == ".zip":
            maps = maps_in(path)
            member = maps[choose(str(path), layer, list(maps), "map", f"{key}.object")]
            file, layer = f"/vsizip/{file}/{member}", None
        layers = pyogrio.list_layers(file)
        names = [name for name, kind in layers if kind or layer] or list(layers[:, 0])
        layer = choose(str(path), layer, names, "layer", f"{key}.object")
        return gpd.read_file(file, layer=layer, encoding=options.encoding)


@contextmanager
def _untouched(path: Path) -> Iterator[str]:
    """A copy, if the file is compressed or has a log of edits, which GDAL would fold in."""
    real = path.resolve()
    log = Path(f"{real}-wal")
    if not log.exists() and not archives.is_compressed(path):
        yield str(real)
        return
    with tempfile.TemporaryDirectory(prefix="riskscan-") as folder:
        if log.exists():
            shutil.copyfile(real, copy := Path(folder, real.name))
            shutil.copyfile(log, f"{copy}-wal")
        else:
            (copy := Path(folder, path.stem)).write_bytes(archives.read_bytes(path))
        yield str(copy)
