"""The maps that GDAL reads."""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio

from riskscan._config.inputs import File
from riskscan._errors import RiskscanError
from riskscan._inputs.formats.choice import choose


def read_layer(path: Path, options: File, key: str) -> pd.DataFrame:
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
        member = members[choose(path, layer, list(members), "map", f"{key}.object")]
        location, layer = f"/vsizip/{location}/{member}", None
    with _untouched(location) as file:
        layers = pyogrio.list_layers(file)
        names = [name for name, kind in layers if kind or layer] or list(layers[:, 0])
        layer = choose(path, layer, names, "layer", f"{key}.object")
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
