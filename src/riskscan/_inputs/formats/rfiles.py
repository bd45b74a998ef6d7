"""Reading R's files: data frames, maps of sf and sp, neighbour lists and BayesX boundaries."""

import functools
import gc
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from riskscan._errors import RiskscanError
from riskscan._inputs.formats.headers import WantedColumns
from riskscan._inputs.table import choose

R_ENDINGS = (".rdata", ".rda", ".rds")


@functools.lru_cache(maxsize=1)
def _tables(path: Path, _version: tuple[int, int]) -> dict[str, pd.DataFrame]:
    """Return an R file's tables by name. The cache spares parsing twice for counts and map."""
    import rdata  # only here, since it imports xarray, which is slow

    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "sfc": _shapes,
        "Date": lambda days, _: pd.to_datetime(np.asarray(days, float), unit="D"),
        "POSIXct": _times,
        "nb": lambda lists, attributes: _adjacency(lists, attributes.get("region.id")),
        "listw": lambda parts, _: parts["neighbours"],
        "integer64": _integers,
        "POINT": lambda xy, _: shapely.Point(np.asarray(xy)[:2]),
        "POLYGON": lambda rings, _: _polygon(rings),
        "MULTIPOLYGON": lambda parts, _: shapely.MultiPolygon([_polygon(p) for p in parts]),
        "GEOMETRYCOLLECTION": lambda parts, _: shapely.GeometryCollection(
            [part for part in parts if isinstance(part, shapely.Geometry)]
        ),
    }
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):  # of unknown R classes
        stack.callback(gc.enable if gc.isenabled() else gc.disable)
        gc.disable()  # it would search the parser's millions of objects again and again
        content = rdata.conversion.convert(rdata.parser.parse_file(path), constructors)
    return dict(_frames("", content) if isinstance(content, dict) else _frames(path.stem, content))


def _frames(name: str, value: Any) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each table inside an R object, named by the R expression that reaches it."""
    if isinstance(value, dict) and {"adj", "num"} <= value.keys():  # neighbours in BUGS's format
        ends = np.cumsum(value["num"], dtype=int)
        yield name, _adjacency(np.split(value["adj"], ends[:-1]), None)
    elif isinstance(value, dict):
        for part, inner in value.items():
            yield from _frames(f"{name}${part}" if name else str(part), inner)
    elif isinstance(value, list):
        for number, inner in enumerate(value, 1):
            yield from _frames(f"{name}[[{number}]]", inner)
    elif (frame := _as_table(value)) is not None:
        yield name, frame


def read_r(
    path: Path, name: str | None, key: str, kind: str, wanted: WantedColumns
) -> pd.DataFrame:
    """Return the table called `name`, or else the one that best fits `kind` and `wanted`."""
    tables = _tables(path.resolve(), (path.stat().st_mtime_ns, path.stat().st_size))
    if not tables:
        raise RiskscanError(f"{path}: it holds no data frame. Save one from R with saveRDS().")
    names = list(tables)
    if name is None:
        score = {
            name: (_kind(table) == kind, "$" not in name and "[" not in name, wanted.count(table))
            for name, table in tables.items()
        }
        names = [name for name in names if score[name] == max(score.values())]
    elif name not in tables:  # the list's own name is not stored in an rds file
        name = next((inner for inner in names if name.partition("$")[2] == inner), name)
    return tables[choose(str(path), name, names, "table", f"{key}.object")]


def _kind(table: pd.DataFrame) -> str:
    if isinstance(table, gpd.GeoDataFrame):
        return "map"
    return "neighbours" if "neighbours" in table else "table"


def _adjacency(rows: Any, names: Any) -> pd.DataFrame:
    """Return a table of neighbours from each area's row numbers. spdep gives an island a 0."""
    rows = list(rows.values()) if isinstance(rows, dict) else rows
    labels = np.arange(len(rows)) + 1 if names is None else np.asarray(names)
    lists = [labels[[int(row) - 1 for row in np.ravel(near) if row]] for near in rows]
    return pd.DataFrame({"row" if names is None else "area": labels, "neighbours": lists})


def _integers(bits: Any, _attributes: Mapping[str, Any]) -> Any:
    """Decode bit64's integers, which are stored in the bytes of doubles with the least as NA."""
    values = np.ascontiguousarray(np.ma.getdata(bits), "=f8").view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)


class _Shape(SimpleNamespace):
    """A holder that carries a `geometry` and its `crs` through rdata's data frame constructor."""


def _shapes(column: Any, attributes: Mapping[str, Any]) -> list[_Shape]:
    texts = map(_first_text, map(attributes.get("crs", {}).get, ("wkt", "proj4string", "input")))
    crs = next(filter(None, texts), None)
    shapes = (value if isinstance(value, shapely.Geometry) else None for value in column)
    return [_Shape(geometry=shape, crs=crs) for shape in shapes]


def _first_text(value: Any) -> str | None:
    values = [] if value is None else np.ma.ravel(value).tolist()
    return str(values[0]) if values and values[0] else None


def _times(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    times = pd.to_datetime(np.asarray(seconds, float), unit="s", utc=True)
    return times.tz_convert(_first_text(attributes.get("tzone")) or "UTC").tz_localize(None)


def _polygon(rings: Any) -> shapely.Polygon:
    rings = [np.asarray(ring)[:, :2] for ring in rings]
    return shapely.Polygon(rings[0], rings[1:]) if rings else shapely.Polygon()


def _as_table(value: Any) -> pd.DataFrame | None:
    if isinstance(value, SimpleNamespace) and hasattr(value, "polygons"):
        shapes = [rings_to_shape([r.coords for r in area.Polygons]) for area in value.polygons]
        crs = _first_text(value.proj4string.projargs)
        table = getattr(value, "data", None)
        if table is None:
            table = pd.DataFrame({"id": [_first_text(area.ID) for area in value.polygons]})
        return gpd.GeoDataFrame(table.reset_index(drop=True), geometry=shapes, crs=crs)
    if isinstance(value, SimpleNamespace) and {"coords", "data"} <= vars(value).keys():
        points = shapely.points(np.asarray(value.coords)[:, :2])
        crs = _first_text(value.proj4string.projargs)
        return gpd.GeoDataFrame(value.data.reset_index(drop=True), geometry=points, crs=crs)
    if isinstance(value, SimpleNamespace) and hasattr(value, "p"):  # a sparse Matrix
        rows = np.ravel(value.i if hasattr(value, "i") else value.j) + 1
        rows = rows * (np.ravel(getattr(value, "x", 1)) != 0)
        return _adjacency(np.split(rows, value.p[1:-1]), value.Dimnames[0])
    if not isinstance(value, pd.DataFrame):
        if getattr(value, "ndim", 0) != 2 or value.shape[0] != value.shape[1]:
            return None
        names = next(iter(getattr(value, "coords", {}).values()), None)
        return _adjacency([np.flatnonzero(row) + 1 for row in np.asarray(value)], names)
    value = value.reset_index(drop=True)
    for column in value.columns:
        if len(value) and isinstance(first := value[column].iloc[0], _Shape):
            shapes = [shape.geometry for shape in value[column]]
            return gpd.GeoDataFrame(value.drop(columns=column), geometry=shapes, crs=first.crs)
    return value


def rings_to_shape(rings: list[np.ndarray]) -> shapely.Geometry:
    """Return the polygon of a set of unordered rings, where a ring inside another is a hole."""
    shape = shapely.Polygon()
    for ring in rings:
        part = shapely.Polygon(np.asarray(ring))
        shape ^= shapely.make_valid(part, method="structure", keep_collapsed=False)
    return shape


def read_boundaries(file: str, text: str) -> gpd.GeoDataFrame:
    """Parse a BayesX boundary file, where each ring is a line `"id",count` and then its points."""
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
