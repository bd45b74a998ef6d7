"""Reading the config's `map` section into one valid shape or point per area."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from riskscan._config.maps import MapFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats import satscan
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.geography import antimeridian, coordinates
from riskscan._inputs.geography.coordinates import PLANAR, checked_crs, parse_crs
from riskscan._inputs.joining import joined_areas
from riskscan._inputs.limits import check_limit
from riskscan._inputs.notes import inform
from riskscan._inputs.sources import locate
from riskscan._inputs.table import Table
from riskscan._inputs.values.ids import recoded_ids
from riskscan._inputs.values.numbers import Numbers
from riskscan._inputs.values.text import common_spelling


def read_map(
    options: MapFile,
    area: str | None,
    table: Table | None = None,
    new_ids: Mapping[str, str] | None = None,
) -> tuple[gpd.GeoDataFrame, Atlas]:
    """Return the areas (id, geometry, perhaps name and region) sorted by id, and their `Atlas`."""
    area = options.area or area or "area"
    if table is None:
        path = locate(options, "map")
        if (options.format or path.suffix.lower() == ".geo") and options.x is None:
            table, options = _satscan_points(path, options)
            area = "area"
        else:
            wanted = list(filter(None, [area, options.x, options.y, options.region]))
            table = read_table(options, "map", wanted, want_map=options.x is None)
    column = table.column(area, "map.area")
    order = pd.Series(pd.factorize(table.labels(column))[0], table.frame.index)
    table = table.where(options.where, "map")
    table = table.without_total(column) if options.x else table
    ids = table.labels(column).astype(str)
    if (ids == "").any():
        raise RiskscanError(
            f"{table.place((ids == '').idxmax(), column)}: the id is empty. Fill it in, or filter "
            "the row out with `map.where`."
        )
    check_limit("areas", ids.nunique(), table.file)
    written = ids
    if new := recoded_ids(list(ids.unique()), new_ids) if new_ids else {}:
        pairs = [f"{old} as {area}" for old, area in new.items()]
        inform(f"{table.file}: `recode` reads {listing(pairs)}.")
        ids = ids.map(lambda area: new.get(area, area))
    frame = pd.DataFrame({"area": ids, "written": written})
    named = [header for header in table.matches("name") if header != column]
    names = options.name or (named[0] if len(named) == 1 else None)
    for role, name in (("name", names), ("region", options.region)):
        if name is not None:
            frame[role] = table.labels(table.column(name, f"map.{role}")).astype(str)
    if "region" in frame:
        frame["region"] = frame["region"].map(common_spelling(frame["region"].unique()))
        second = frame["region"] != frame.groupby("area")["region"].transform("first")
        if (wrong := second | (frame["region"] == "")).any():
            raise RiskscanError(
                f"{table.place(wrong.idxmax(), options.region)}: area {ids[wrong.idxmax()]!r} has "
                "no region, or a second one. Give each area exactly one."
            )
    shapes = _geometry(table, options)
    crs = checked_crs(shapes, options, table.file)
    shapes = _repaired(shapes, crs is not None and crs.is_geographic, table)
    areas = gpd.GeoDataFrame(frame, geometry=gpd.GeoSeries(np.asarray(shapes), frame.index, crs))
    areas = _one_row_per_area(areas, table)
    rows = pd.DataFrame({"area": ids, "rank": order[ids.index]})
    return areas, Atlas(areas["area"].tolist(), None, table, column, rows)


def _satscan_points(path: Path, options: MapFile) -> tuple[Table, MapFile]:
    """Return a SaTScan coordinates file (latitude first, or x first) and options to read it by."""
    table = satscan.read_columns(options, "map", ["area", "first", "second"])
    if table.frame.shape[1] > 3:
        raise RiskscanError(f"{path}: it has more than two coordinates. Keep the first two.")
    if options.crs is None:
        points = Numbers("map", ".", signed=True).columns(table, ["second", "first"])
        coordinates.refuse_bare_degrees(points.T, str(path), "latitude and longitude")
        inform(f"{path}: the coordinates are read as x and y.")
        options = options.model_copy(update={"crs": PLANAR})
    crs = parse_crs(options.crs or PLANAR, "map.crs")
    x, y = ("second", "first") if crs and crs.is_geographic else ("first", "second")
    return table, options.model_copy(update={"x": x, "y": y, "decimal": "."})


def _geometry(table: Table, options: MapFile) -> gpd.GeoSeries:
    if options.x is not None and options.y is not None:
        columns = [table.column(options.x, "map.x"), table.column(options.y, "map.y")]
        x, y = Numbers("map", options.decimal, signed=True).columns(table, columns)
        points = np.where(np.isnan(x + y), np.array(None), shapely.points(x, y))
        return gpd.GeoSeries(points, index=table.frame.index)
    if not isinstance(table.frame, gpd.GeoDataFrame):
        raise RiskscanError(
            f"{table.file}: it holds no shapes. For a table of points, name the coordinates with "
            f"`map.x` and `map.y`; its columns are {listing(table.frame.columns, 20)}."
        )
    return table.frame.geometry.force_2d()


def _repaired(shapes: gpd.GeoSeries, degrees: bool, table: Table) -> gpd.GeoSeries:
    points, shapes = shapes.geom_type.isin(["Point", "MultiPoint"]).mean() > 0.5, shapes.copy()
    if points and (several := (shapes.geom_type == "MultiPoint") & ~shapes.is_empty).any():
        shapes[several] = antimeridian.centroids(shapes[several].to_numpy(), degrees)
        inform(f"{table.file}: an area with several points lies at their middle.")
    elif degrees and not points:
        shapes = gpd.GeoSeries(antimeridian.split_crossing(shapes.to_numpy()), shapes.index)
    if (invalid := ~shapes.is_valid & ~shapes.isna()).any():
        broken = shapes[invalid].to_numpy()
        shapes[invalid] = shapely.make_valid(broken, method="structure", keep_collapsed=False)
        inform(f"{table.file}: repaired {plural(invalid.sum(), 'invalid polygon')}.")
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


def _one_row_per_area(areas: gpd.GeoDataFrame, table: Table) -> gpd.GeoDataFrame:
    """Join each area's rows, keeping the name of the row with its id, or of its first old id."""
    if (repeated := areas["written"].duplicated()).any() and is_points(areas):
        moved = repeated & ~areas[["written"]].assign(at=areas.geometry.to_wkb()).duplicated()
        if moved.any():
            raise RiskscanError(
                f"{table.place(moved.idxmax())}: area {areas['area'][moved.idxmax()]!r} has a "
                "second, different point. Keep one."
            )
    elif repeated.any():
        split = plural(repeated.sum(), "further row")
        inform(f"{table.file}: joined {split} to the first row of the same area.")
    areas["written"] = areas["written"].mask(areas["written"] == areas["area"], "")
    areas = areas.sort_values([key for key in ("area", "written", "name") if key in areas])
    return joined_areas(areas.drop(columns="written"), pd.factorize(areas["area"])[0])
