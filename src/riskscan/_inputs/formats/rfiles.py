"""R's files: data frames, maps from the packages sf and sp, and BayesX boundaries."""

import functools
import warnings
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rdata
import shapely

from riskscan._errors import RiskscanError, listing, suggestion

R_ENDINGS = (".rdata", ".rda", ".rds")


@functools.lru_cache(maxsize=1)
def _tables(path: Path, _version: tuple[int, int]) -> dict[str, pd.DataFrame]:
    """Parsing is slow, and one file often holds both the counts and the map."""
    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "sfc": _shapes,
        "Date": lambda days, _: pd.to_datetime(np.asarray(days, float), unit="D"),
        "POSIXct": _times,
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
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(label): _frame(value) for label, value in objects.items()}
    return {label: frame for label, frame in frames.items() if frame is not None}


def read_r(path: Path, name: str | None, key: str, want_map: bool) -> pd.DataFrame:
    """The named object, or the only one of the kind that is wanted."""
    tables = _tables(path.resolve(), (path.stat().st_mtime_ns, path.stat().st_size))
    if name is None:
        fitting = [k for k, v in tables.items() if isinstance(v, gpd.GeoDataFrame) == want_map]
        if len(fitting or tables) == 1:
            return tables[next(iter(fitting or tables))]
    elif name in tables:
        return tables[name]
    if not tables:
        raise RiskscanError(f"{path}: it holds no data frame. Save one from R with saveRDS().")
    problem = (
        "it holds several tables."
        if name is None
        else f"there is no table {name!r}.{suggestion(name, tables)}"
    )
    raise RiskscanError(f"{path}: {problem} Set `{key}.object` to one of {listing(tables)}.")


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
    if isinstance(value, SimpleNamespace) and hasattr(value, "polygons") and hasattr(value, "data"):
        shapes = [_sp_shape(area.Polygons) for area in value.polygons]
        crs = _first_text(value.proj4string.projargs)
        return gpd.GeoDataFrame(value.data.reset_index(drop=True), geometry=shapes, crs=crs)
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


def read_boundaries(path: Path, text: str) -> gpd.GeoDataFrame:
    """A BayesX boundary file: for each ring a line `"id",points`, then its points."""
    rings: dict[str, list[np.ndarray]] = {}
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("is.in")]
    at = 0
    while at < len(lines):
        name, count = lines[at].rsplit(",", 1)
        points = [line.split(",") for line in lines[at + 1 : at + 1 + int(count)]]
        if len(points) < int(count):
            raise RiskscanError(f"{path}: the file ends inside area {name}. Copy it again.")
        rings.setdefault(name.strip('" '), []).append(np.array(points, float))
        at += 1 + int(count)
    return gpd.GeoDataFrame({"area": list(rings)}, geometry=[*map(rings_to_shape, rings.values())])
