"""R's files: data frames, maps from the packages sf and sp, and BayesX boundaries."""

import functools
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from riskscan._errors import RiskscanError
from riskscan._inputs.formats.choice import choose
from riskscan._inputs.formats.headers import Wanted

R_ENDINGS = (".rdata", ".rda", ".rds")


@functools.lru_cache(maxsize=1)
def _tables(path: Path, _version: tuple[int, int]) -> dict[str, pd.DataFrame]:
    """Parsing is slow, and one file often holds both the counts and the map."""
    import rdata  # which brings xarray with it

    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "sfc": _shapes,
        "Date": lambda days, _: pd.to_datetime(np.asarray(days, float), unit="D"),
        "POSIXct": _times,
        "integer64": _integers,
        "POINT": lambda xy, _: shapely.Point(np.asarray(xy)[:2]),
        "POLYGON": lambda rings, _: _polygon(rings),
        "MULTIPOLYGON": lambda parts, _: shapely.MultiPolygon([_polygon(p) for p in parts]),
        "GEOMETRYCOLLECTION": lambda parts, _: shapely.GeometryCollection(
            [part for part in parts if isinstance(part, shapely.Geometry)]
        ),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one for each R class that needs no special care
        content = rdata.conversion.convert(rdata.parser.parse_file(path), constructors)
    return dict(_frames("", content) if isinstance(content, dict) else _frames(path.stem, content))


def _frames(name: str, value: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    """The tables in an object, named as R would reach them."""
    if isinstance(value, dict):
        for part, inner in value.items():
            yield from _frames(f"{name}${part}" if name else str(part), inner)
    elif isinstance(value, list):
        for number, inner in enumerate(value, 1):
            yield from _frames(f"{name}[[{number}]]", inner)
    elif (frame := _frame(value)) is not None:
        yield name, frame


def read_r(
    path: Path, name: str | None, key: str, want_map: bool, wanted: Wanted | None = None
) -> pd.DataFrame:
    """The named object, or the only one of the kind and with the columns that are wanted."""
    tables = _tables(path.resolve(), (path.stat().st_mtime_ns, path.stat().st_size))
    if not tables:
        raise RiskscanError(f"{path}: it holds no data frame. Save one from R with saveRDS().")
    names = list(tables)
    if name is None:
        merit = {
            own: (
                isinstance(table, gpd.GeoDataFrame) == want_map,
                "$" not in own and "[" not in own,
                wanted.count(table.columns) if wanted else 0,
            )
            for own, table in tables.items()
        }
        names = [own for own in names if merit[own] == max(merit.values())]
    elif name not in tables:  # the list's own name is not stored in an rds file
        name = next((own for own in names if name.partition("$")[2] == own), name)
    return tables[choose(str(path), name, names, "table", f"{key}.object")]


def _integers(bits: Any, _attributes: Mapping[str, Any]) -> Any:
    """The package bit64 stores each in the bytes of a double, and NA as the least of them."""
    values = np.ascontiguousarray(np.ma.getdata(bits), "=f8").view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)


class _Shape:
    """Carries a geometry and its system through rdata's data frame constructor."""

    def __init__(self, geometry: Any, crs: str | None) -> None:
        self.geometry = geometry if isinstance(geometry, shapely.Geometry) else None
        self.crs = crs


def _shapes(column: Any, attributes: Mapping[str, Any]) -> list[_Shape]:
    crs = _crs(attributes.get("crs", {}))
    return [_Shape(shape, crs) for shape in column]


def _first_text(value: Any) -> str | None:
    values = [] if value is None else np.ma.ravel(value).tolist()
    return str(values[0]) if values and values[0] else None


def _crs(attributes: Mapping[str, Any]) -> str | None:
    texts = (_first_text(attributes.get(key)) for key in ("wkt", "proj4string", "input"))
    return next((text for text in texts if text), None)


def _times(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    times = pd.to_datetime(np.asarray(seconds, float), unit="s", utc=True)
    return times.tz_convert(_first_text(attributes.get("tzone")) or "UTC").tz_localize(None)


def _polygon(rings: Any) -> shapely.Polygon:
    rings = [np.asarray(ring)[:, :2] for ring in rings]
    return shapely.Polygon(rings[0], rings[1:]) if rings else shapely.Polygon()


def _frame(value: Any) -> pd.DataFrame | None:
    if isinstance(value, SimpleNamespace) and hasattr(value, "polygons"):
        shapes = [_sp_shape(area.Polygons) for area in value.polygons]
        crs = _first_text(value.proj4string.projargs)
        table = getattr(value, "data", None)
        if table is None:
            table = pd.DataFrame({"id": [_first_text(area.ID) for area in value.polygons]})
        return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=shapes, crs=crs)
    if not isinstance(value, pd.DataFrame):
        return None
    value = value.reset_index(drop=True)
    for column in value.columns:
        if len(value) and isinstance(first := value[column].iloc[0], _Shape):
            shapes = [shape.geometry for shape in value[column]]
            return gpd.GeoDataFrame(value.drop(columns=column), geometry=shapes, crs=first.crs)
    return value


def _sp_shape(rings: Any) -> shapely.Geometry:
    return rings_to_shape([np.asarray(ring.coords) for ring in rings])


def rings_to_shape(rings: list[np.ndarray]) -> shapely.Geometry:
    """An area from unordered rings: a ring inside another is a hole."""
    shape = shapely.Polygon()
    for ring in rings:
        part = shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
        shape = shape.symmetric_difference(part)
    return shape


def read_boundaries(file: str, text: str) -> gpd.GeoDataFrame:
    """A BayesX boundary file: for each ring a line `"id",points`, then its points."""
    rings: dict[str, list[np.ndarray]] = {}
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("is.in")]
    at = 0
    while at < len(lines):
        name, count = lines[at].rsplit(",", 1)
        points = [line.split(",") for line in lines[at + 1 : at + 1 + int(count)]]
        if len(points) < int(count):
            raise RiskscanError(f"{file}: the file ends inside area {name}. Copy it again.")
        rings.setdefault(name.strip('" '), []).append(np.array(points, float))
        at += 1 + int(count)
    return gpd.GeoDataFrame({"area": list(rings)}, geometry=[*map(rings_to_shape, rings.values())])
