"""Reading `map.centres`, the points around which circles are drawn."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from scipy.spatial import KDTree

from riskscan._config.maps import MapFile
from riskscan._errors import RiskscanError, plural
from riskscan._inputs.formats import ragged
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.formats.offline import offline
from riskscan._inputs.geography.coordinates import positions
from riskscan._inputs.notes import collected, inform
from riskscan._inputs.table import Table
from riskscan._inputs.values.numbers import Numbers
from riskscan._types import Centres, Floats

KEY = "map.centres"


def read_centres(shapes: gpd.GeoSeries, options: MapFile, tables: Mapping[str, Table]) -> Centres:
    """Return the points in the form of `Geography.points` for a map of these `shapes`."""
    table, points = _read_points(shapes, options, tables)
    assert options.centres is not None
    with collected():  # the map has been described
        areas, unit = positions(shapes, options.distance_crs)
    placed, their_unit = positions_beside(shapes, points, options.distance_crs)
    width, gaps = np.linalg.norm(np.ptp(areas, axis=0)), KDTree(areas).query(placed)[0]
    if their_unit != unit or 0 < width < gaps.max():
        raise RiskscanError(
            f"{table.place(table.frame.index[gaps.argmax()])}: the point lies far outside the map. "
            "Give its coordinates in the map's system, and check their order."
        )
    column = ragged.optional_column(table, options.centres.name, "name", f"{KEY}.name")
    labels = table.labels(column) if column else [""] * len(placed)
    inform(f"{table.file}: circles are drawn only around its {plural(len(placed), 'point')}.")
    return Centres(tuple(name or str(number) for number, name in enumerate(labels, 1)), placed)


def positions_beside(
    shapes: gpd.GeoSeries, points: np.ndarray, distance_crs: str | None
) -> tuple[Floats, float]:
    """Return the `positions` of points, in the system that is chosen for the map with them."""
    with collected():  # the map has been described
        placed, unit = positions(gpd.GeoSeries([*shapes, *points], crs=shapes.crs), distance_crs)
    return placed[len(shapes) :], unit


def _read_points(
    shapes: gpd.GeoSeries, options: MapFile, tables: Mapping[str, Table]
) -> tuple[Table, np.ndarray]:
    """Return the file's table, and its points in the coordinate system of `shapes`."""
    file = options.centres
    assert file is not None
    names, decimal = [file.x or options.x or "x", file.y or options.y or "y"], file.decimal
    if ragged.is_satscan(file, ".grd"):
        degrees = shapes.crs and shapes.crs.is_geographic
        names, decimal = ["longitude", "latitude"] if degrees else ["x", "y"], decimal or "."
        table = ragged.read_lines(file, KEY, names[::-1] if degrees else names, [2])
    else:
        wanted = [*names, file.name or "name"]
        table = (tables.get(KEY) or read_table(file, KEY, wanted)).where(file.where, KEY)
    if isinstance(table.frame, gpd.GeoDataFrame) and not file.x:
        return table, points_of_layer(table, shapes.crs)
    columns = [table.column(name, f"{KEY}.{k}") for name, k in zip(names, "xy", strict=True)]
    table = table.without_total(table.frame.columns[0])
    return table, points_in_columns(table, columns, Numbers(KEY, decimal, signed=True))


def points_of_layer(table: Table, crs: pyproj.CRS | None) -> np.ndarray:
    """Return the points of a table with shapes, in the coordinate system `crs` if it has one."""
    given = table.frame.geometry.force_2d()
    with offline():
        given = given.to_crs(crs) if given.crs and crs else given
    return _points(table, shapely.get_x(given.to_numpy()), shapely.get_y(given.to_numpy()))


def points_in_columns(table: Table, columns: list[str], numbers: Numbers) -> np.ndarray:
    return _points(table, *numbers.columns(table, columns))


def _points(table: Table, x: Floats, y: Floats) -> np.ndarray:
    if (missing := ~np.isfinite(x + y)).any():
        place = table.place(table.frame.index[missing.argmax()])
        raise RiskscanError(f"{place}: it is not a point with two coordinates. Correct the row.")
    return shapely.points(x, y)
