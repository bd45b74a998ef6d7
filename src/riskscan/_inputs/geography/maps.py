"""The `map` section: one valid shape or point per area, in a known coordinate system."""

import re
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from riskscan._config.inputs import MapFile
from riskscan._errors import Note, RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats import satscan
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.formats.offline import offline
from riskscan._inputs.geography import antimeridian
from riskscan._inputs.geography.degrees import fit_degrees, refuse_unnamed
from riskscan._inputs.limits import check_limit
from riskscan._inputs.sources import locate
from riskscan._inputs.table import Table
from riskscan._inputs.values.ids import renamed
from riskscan._inputs.values.numbers import Numbers
from riskscan._inputs.values.text import one_form
from riskscan._types import EARTH_RADIUS, Floats

PLANAR = "planar"


def read_map(
    options: MapFile,
    area: str | None,
    notes: list[Note],
    table: Table | None = None,
    new_ids: Mapping[str, str] | None = None,
) -> tuple[gpd.GeoDataFrame, Atlas]:
    """The areas sorted by id: area, geometry, maybe name and region, and their first `row`."""
    area = options.area or area or "area"
    if table is None:
        path = locate(options, "map")
        if (options.format or path.suffix.lower() == ".geo") and options.x is None:
            table, options = _satscan_points(path, options, notes)
            area = "area"
        else:
            wanted = list(filter(None, [area, options.x, options.y, options.region]))
            table = read_table(options, "map", wanted, notes, want_map=options.x is None)
    column = table.column(area, "map.area")
    order = pd.Series(pd.factorize(table.labels(column))[0], table.frame.index)
    table = table.where(options.where, "map", notes)
    ids = table.labels(column).astype(str)
    if (ids == "").any():
        raise RiskscanError(
            f"{table.place((ids == '').idxmax(), column)}: the id is empty. Fill it in, or filter "
            "the row out with `map.where`."
        )
    check_limit("areas", ids.nunique(), table.file)
    written = ids
    if new := renamed(list(ids.unique()), new_ids) if new_ids else {}:
        pairs = [f"{old} as {area}" for old, area in new.items()]
        notes.append(Note(f"{table.file}: `recode` reads {listing(pairs)}."))
        ids = ids.map(lambda area: new.get(area, area))
    frame = pd.DataFrame({"area": ids, "row": ids.index})
    named = [found for found in table.matches("name") if found != column]
    for role, name in (
        ("name", options.name or (named[0] if len(named) == 1 else None)),
        ("region", options.region),
    ):
        if name is not None:
            frame[role] = table.labels(table.column(name, f"map.{role}")).astype(str)
    if "region" in frame:
        frame["region"] = frame["region"].map(one_form(frame["region"].unique()))
        wrong = (frame["region"] == "") | (
            frame["region"] != frame.groupby("area")["region"].transform("first")
        )
        if wrong.any():
            raise RiskscanError(
                f"{table.place(wrong.idxmax(), options.region)}: area {ids[wrong.idxmax()]!r} has "
                "no region, or a second one. Give each area exactly one."
            )
    shapes = _geometry(table, options, notes)
    crs = _crs(shapes, options, table.file, notes)
    shapes = _repaired(shapes, crs is not None and crs.is_geographic, table, notes)
    areas = gpd.GeoDataFrame(frame, geometry=gpd.GeoSeries(np.asarray(shapes), frame.index, crs))
    areas = _one_row_each(areas, written, table, notes)
    rows = pd.DataFrame({"area": ids, "rank": order[ids.index]})
    return areas, Atlas(areas["area"].tolist(), None, table, column, rows)


def _satscan_points(path: Path, options: MapFile, notes: list[Note]) -> tuple[Table, MapFile]:
    """SaTScan's default is latitude then longitude; Cartesian files have x then y."""
    table = satscan.read_columns(options, "map", ["area", "first", "second"], notes)
    if table.frame.shape[1] > 3:
        raise RiskscanError(f"{path}: it has more than two coordinates. Keep the first two.")
    if options.crs is None:
        first, second = (
            Numbers("map", ".", signed=True).column(table, name, notes)
            for name in ("first", "second")
        )
        refuse_unnamed(np.column_stack([second, first]), str(path), "latitude and longitude")
        notes.append(Note(f"{path}: the coordinates are read as x and y."))
        options = options.model_copy(update={"crs": PLANAR})
    crs = parse_crs(options.crs or PLANAR, "map.crs")
    x, y = ("second", "first") if crs and crs.is_geographic else ("first", "second")
    return table, options.model_copy(update={"x": x, "y": y, "decimal": "."})


def _geometry(table: Table, options: MapFile, notes: list[Note]) -> gpd.GeoSeries:
    if options.x is not None and options.y is not None:
        x, y = (
            Numbers("map", options.decimal, signed=True).column(
                table, table.column(name, key), notes
            )
            for name, key in ((options.x, "map.x"), (options.y, "map.y"))
        )
        points = np.where(np.isnan(x + y), np.array(None), shapely.points(x, y))
        return gpd.GeoSeries(points, index=table.frame.index)
    if not isinstance(table.frame, gpd.GeoDataFrame):
        raise RiskscanError(
            f"{table.file}: it holds no shapes. For a table of points, name the coordinates with "
            f"`map.x` and `map.y`; its columns are {listing(table.frame.columns, 20)}."
        )
    return table.frame.geometry.force_2d()


def _mostly_points(shapes: gpd.GeoSeries) -> bool:
    return bool(shapes.geom_type.isin(["Point", "MultiPoint"]).sum() > len(shapes) / 2)


def _repaired(
    shapes: gpd.GeoSeries, degrees: bool, table: Table, notes: list[Note]
) -> gpd.GeoSeries:
    points = _mostly_points(shapes)
    if points and (several := (shapes.geom_type == "MultiPoint") & ~shapes.is_empty).any():
        shapes = shapes.copy()
        shapes[several] = antimeridian.middles(shapes[several].to_numpy(), degrees)
        notes.append(Note(f"{table.file}: an area with several points lies at their middle."))
    elif degrees and not points:
        shapes = gpd.GeoSeries(antimeridian.cut(shapes.to_numpy()), shapes.index)
    invalid = ~shapes.is_valid & ~shapes.isna()
    if invalid.any():
        shapes = shapes.copy()
        shapes[invalid] = shapely.make_valid(
            shapes[invalid].to_numpy(), method="structure", keep_collapsed=False
        )
        notes.append(Note(f"{table.file}: repaired {plural(invalid.sum(), 'invalid polygon')}."))
    wrong = shapes.isna() | shapes.is_empty
    wrong |= shapes.geom_type != "Point" if points else shapely.area(shapes.to_numpy()) == 0
    if wrong.any():
        raise RiskscanError(
            f"{table.place(wrong.idxmax())}: the area has no {'point' if points else 'polygon'}. "
            "Give it one, or filter the row out with `map.where`."
        )
    return shapes


def is_points(areas: gpd.GeoDataFrame) -> bool:
    return bool(areas.geometry.iloc[0].geom_type == "Point")


def _one_row_each(
    areas: gpd.GeoDataFrame, written: pd.Series, table: Table, notes: list[Note]
) -> gpd.GeoDataFrame:
    """`written` has the ids before `recode`."""
    again = areas["area"].duplicated()
    if again.any() and is_points(areas):
        places = pd.DataFrame({"area": written, "at": areas.geometry.to_wkb()})
        moved = written.duplicated() & ~places.duplicated()
        if moved.any():
            raise RiskscanError(
                f"{table.place(moved.idxmax())}: area {areas['area'][moved.idxmax()]!r} has a "
                "second, different point. Keep one."
            )
        degrees = areas.crs is not None and areas.crs.is_geographic
        points = antimeridian.middles(unite(areas.geometry, areas["area"]), degrees)
        areas = areas[~again].set_geometry(list(points), crs=areas.crs)
    elif again.any():
        areas = areas[~again].set_geometry(
            list(unite(areas.geometry, areas["area"])), crs=areas.crs
        )
        split = plural(again.sum(), "further row")
        notes.append(Note(f"{table.file}: joined {split} to the first row of the same area."))
    return areas.sort_values("area").reset_index(drop=True)


def unite(shapes: gpd.GeoSeries, groups: pd.Series | np.ndarray) -> np.ndarray:
    """The union of each group's shapes, groups in order of first appearance."""
    codes = pd.factorize(np.asarray(groups))[0]
    order = np.argsort(codes, kind="stable")
    parts = np.split(shapes.to_numpy()[order], np.cumsum(np.bincount(codes))[:-1])
    return np.array([part[0] if len(part) == 1 else shapely.union_all(part) for part in parts])


def parse_crs(text: str, key: str) -> pyproj.CRS | None:
    try:
        return None if text.lower() == PLANAR else pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise RiskscanError(
            f"`{key}`: {text!r} is no known coordinate system. Use a code such as EPSG:4326."
        ) from None


def _crs(
    shapes: gpd.GeoSeries, options: MapFile, file: str, notes: list[Note]
) -> pyproj.CRS | None:
    if (shapes.isna() | shapes.is_empty).all():
        return None
    crs = shapes.crs
    if crs is not None and re.match("undefined", crs.name, re.IGNORECASE):
        crs = None  # a GeoPackage's way of naming none
    if options.crs is not None:
        crs = parse_crs(options.crs, "map.crs")
    elif crs is None:
        refuse_unnamed(shapely.get_coordinates(shapes.to_numpy()), file)
        notes.append(Note(f"{file} names no coordinate system, so distances are planar."))
    if crs is not None and crs.is_geographic and not fit_degrees(*shapes.total_bounds):
        _, _, east, north = shapes.total_bounds
        raise RiskscanError(
            f"{file}: its coordinates reach ({east:g}, {north:g}), which cannot be longitude and "
            "latitude. Set `map.crs` to their true system or to `planar`, or swap `x` and `y`."
        )
    return crs


def kilometres(areas: gpd.GeoDataFrame, distance_crs: str | None) -> float:
    """In a unit of `centres`."""
    crs = areas.crs if distance_crs is None else parse_crs(distance_crs, "map.distance_crs")
    if crs is None:
        return 1.0
    return EARTH_RADIUS if crs.is_geographic else crs.axis_info[0].unit_conversion_factor / 1000


def centres(areas: gpd.GeoDataFrame, distance_crs: str | None) -> Floats:
    """Centroids in three dimensions, where straight lines rank as great circles do."""
    shapes = areas.geometry
    if distance_crs is not None:
        crs = parse_crs(distance_crs, "map.distance_crs")
        if shapes.crs is None or crs is None:
            raise RiskscanError(
                "`map.distance_crs` needs the map's own coordinate system. Set `map.crs`."
            )
        with offline():  # the map's system may name a grid to fetch
            shapes = shapes.to_crs(crs)
        if not np.isfinite(shapes.bounds.to_numpy()).all():
            raise RiskscanError(f"`map.distance_crs`: {distance_crs} does not cover the map.")
    if shapes.crs is None or not shapes.crs.is_geographic:
        flat = shapely.get_coordinates(shapely.centroid(shapes.to_numpy()))
        return np.column_stack([flat, np.zeros(len(flat))])
    # Part by part, so that an area astride the 180th meridian keeps its place.
    parts, owner = shapely.get_parts(shapes.to_numpy(), return_index=True)
    parts, owner = parts[~shapely.is_empty(parts)], owner[~shapely.is_empty(parts)]
    east, north = np.radians(shapely.get_coordinates(shapely.centroid(parts))).T
    unit = np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
    weight = np.ones(len(parts)) if is_points(areas) else shapely.area(parts) * np.cos(north)
    points = np.zeros((len(shapes), 3))
    np.add.at(points, owner, unit * weight[:, None])
    return points / np.linalg.norm(points, axis=1, keepdims=True)
