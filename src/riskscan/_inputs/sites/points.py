"""The points of sites, from a config or a file, in the map's coordinate system."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from riskscan._config.maps import MapFile
from riskscan._config.sites import Place, SitesFile, name_fault
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.formats.offline import offline
from riskscan._inputs.geography.centres import points_in_columns, points_of_layer
from riskscan._inputs.table import Table
from riskscan._inputs.values.numbers import Numbers

_DEGREES = [("longitude", "latitude"), ("lon", "lat"), ("long", "lat"), ("lng", "lat")]


@dataclass(frozen=True)
class Entry:
    """One site as the user gave it."""

    name: str
    origin: str  # the key or the line, for messages
    place: Place


def entries_of(
    sites: dict[str, Place] | SitesFile,
    map_file: MapFile,
    crs: pyproj.CRS | None,
    table: Table | None = None,
) -> list[Entry]:
    """Return the sites of a config's section. A `table` in memory replaces its file."""
    if isinstance(sites, dict):
        return [Entry(name, f"`sites.{name}`", place) for name, place in sites.items()]
    pairs = [(map_file.x or "x", map_file.y or "y"), ("x", "y")]
    wanted = [sites.name or "name", sites.longitude or sites.x, sites.latitude or sites.y]
    usual = [] if wanted[1] else ["site", *_DEGREES[0], *_DEGREES[1], *pairs[0]]
    table = table or read_table(sites, "sites", [*filter(None, wanted), *usual])
    table = table.where(sites.where, "sites").without_total(table.frame.columns[0])
    keys, points = _points(table, sites, pairs, crs)
    rows, entries = table.frame.index, []
    for name, row, point in zip(_names(table, sites), rows, points, strict=True):
        place = Place.model_construct(
            None, bands=sites.bands, **dict(zip(keys, point, strict=True))
        )
        entries.append(Entry(name, table.place(row), place))
    return entries


def _points(
    table: Table, file: SitesFile, usual: list[tuple[str, str]], crs: pyproj.CRS | None
) -> tuple[tuple[str, str], list[list[float]]]:
    """Return the keys of `Place` that the file's coordinates stand for, and each row's two."""
    keys = ("longitude", "latitude") if file.longitude else ("x", "y")
    names = getattr(file, keys[0]), getattr(file, keys[1])
    if not names[0] and isinstance(table.frame, gpd.GeoDataFrame):
        return keys, shapely.get_coordinates(points_of_layer(table, crs)).tolist()
    if not names[0]:
        # Degrees say what they are, so they come first if the map can place them.
        pairs = [*_DEGREES, *usual] if crs else [*usual, *_DEGREES]
        if not (found := [pair for pair in pairs if all(map(table.matches, pair))]):
            raise RiskscanError(
                f"{table.file}: it has no columns `longitude` and `latitude`, nor `x` and `y`. Set "
                f"one such pair of keys under `sites` to two of {listing(table.frame.columns, 20)}."
            )
        names, keys = found[0], _DEGREES[0] if found[0] in _DEGREES else keys
    columns = [table.column(name, f"sites.{key}") for name, key in zip(names, keys, strict=True)]
    decimal = file.decimal
    if decimal is None and keys == _DEGREES[0]:  # degrees have no thousands to mistake a mark for
        decimal = "," if any("," in str(cell) for cell in table.frame[columns].values.flat) else "."
    points = points_in_columns(table, columns, Numbers("sites", decimal, signed=True))
    return keys, shapely.get_coordinates(points).tolist()


def _names(table: Table, file: SitesFile) -> list[str]:
    name = file.name or ("site" if table.matches("site") and not table.matches("name") else "name")
    table.refuse_errors(column := table.column(name, "sites.name"))
    names = [" ".join(label.split()) for label in table.labels(column)]
    if fault := name_fault(names):
        raise RiskscanError(f"{table.place(table.frame.index[fault[0]], column)}: {fault[1]}.")
    return names


def on_map(x: float, y: float, in_degrees: bool, shapes: gpd.GeoSeries) -> shapely.Point | None:
    """Return a point in the map's coordinates, or None if there is no such point."""
    if in_degrees:
        with offline():
            x, y = pyproj.Transformer.from_crs(4326, shapes.crs, always_xy=True).transform(x, y)
    if not np.isfinite(x + y):
        return None
    if shapes.crs and shapes.crs.is_geographic:
        if abs(y) > 90 or abs(x) > 360:
            return None
        west = 0 if shapes.total_bounds[2] > 180.001 else -180  # some maps run from 0 to 360
        x = x if west <= x <= west + 360 else (x - west) % 360 + west
    return shapely.Point(x, y)
