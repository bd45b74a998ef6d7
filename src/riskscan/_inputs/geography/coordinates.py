"""Checking a map's coordinate system, and finding the points between which distances are taken."""

import re

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from riskscan._config.maps import MapFile
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.formats.offline import offline
from riskscan._inputs.notes import inform, warn
from riskscan._types import EARTH_RADIUS, Floats

PLANAR = "planar"
_TOLERANCE = 0.03  # the relative error allowed in distances. National systems stay well within it
_OUTLIER_RATIO = 8  # an outlier is so many times as far from the map's middle as the next point


def parse_crs(text: str, key: str) -> pyproj.CRS | None:
    try:
        return None if text.lower() == PLANAR else pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise RiskscanError(
            f"`{key}`: {text!r} is not a known coordinate system. Use a code such as EPSG:4326."
        ) from None


def _fit_degrees(points: Floats) -> bool:
    return bool(((points >= [-180.001, -90.001]) & (points <= [360, 90.001])).all())


def refuse_bare_degrees(points: Floats, file: str, order: str = "longitude and latitude") -> None:
    """Raise an error if points (x, y) with no coordinate system look like degrees."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points) or _are_schematic(points):
        return
    # No country that reaches 90° east or west comes as near to 0 as a plane's origin does.
    swapped = _fit_degrees(points[:, ::-1]) and np.abs(points[:, 1]).min() > 15
    if (fits := _fit_degrees(points)) or swapped:
        swap = " Then swap the two coordinates, since the latitudes exceed 90." * (not fits)
        raise RiskscanError(
            f"{file}: it names no coordinate system, and its coordinates look like degrees. Set "
            "`map.crs: planar` if they lie on a plane, or `map.crs: EPSG:4326` if they are "
            f"{order}.{swap}"
        )


def _are_schematic(points: Floats) -> bool:
    """Return whether the points look artificial, such as a grid or the unit square.

    >>> _are_schematic(np.array([[0, 0], [9, 1.5]])), _are_schematic(np.array([[11, 48], [12, 49]]))
    (True, False)
    """
    if np.abs(points).max() <= 4.5:  # as degrees, the open sea off West Africa
        return True
    if (2 * points % 1).any() or points.min() < -10 or points.max() > 360:
        return False
    step = max(np.gcd.reduce((2 * points).astype(int).ravel()) / 2, 1)
    return bool((points.min(axis=0) <= step).all() and (points.max(axis=0) >= -step).all())


def checked_crs(shapes: gpd.GeoSeries, options: MapFile, file: str) -> pyproj.CRS | None:
    """Return the config's coordinate system, else the file's, if the coordinates agree with it."""
    # A GeoPackage without a coordinate system calls it 'Undefined'.
    named = shapes.crs if shapes.crs and not re.match("(?i)undefined", shapes.crs.name) else None
    crs = named if options.crs is None else parse_crs(options.crs, "map.crs")
    if not len(points := shapely.get_coordinates(shapes.to_numpy())):
        return None
    if crs is None and options.crs is None:
        refuse_bare_degrees(points, file)
        inform(f"{file} names no coordinate system, so distances are planar.")
    degrees = _fit_degrees(points)
    real = not (degrees and _are_schematic(points))
    swapped = re.match("(?i)lat", options.x or "") and re.match("(?i)lo?ng?", options.y or "")
    if crs and crs.is_geographic and (swapped or not degrees):
        raise RiskscanError(
            f"{file}: its x and y reach {points.max(axis=0).round(2).tolist()}, and cannot be "
            "longitude and latitude. Swap them, or set `map.crs` to their system or to `planar`."
        )
    fitting = named and (named.is_geographic if degrees else named.is_projected)
    if crs and named and named != crs and real and fitting:
        if not np.allclose(unit_metres(points, crs), unit_metres(points, named), _TOLERANCE):
            raise RiskscanError(
                f"{file}: it names the system {named.name}, which fits its coordinates, but "
                f"`map.crs` says {crs.name}. That key converts nothing: drop it, and set "
                "`map.distance_crs` to measure in another system."
            )
    if degrees and real and (crs or named) and not (crs and crs.is_geographic):
        text = "its coordinates look like degrees, but are read as on a plane, which distorts"
        warn(f"{file}: {text} distances. If so, set `map.crs: EPSG:4326`.")
    return crs


def _in_degrees(points: Floats, crs: pyproj.CRS) -> Floats:
    with offline():
        x, y = points.T
        return np.array(pyproj.Proj(crs)(x, y, inverse=True) if crs.is_projected else (x, y))


def unit_metres(points: Floats, crs: pyproj.CRS) -> Floats:
    """Return the metres on the ground per unit of x and of y, at a sample of the points."""
    points, step = points[:: len(points) // 200 + 1], 1e-3 if crs.is_geographic else 10
    start, *ends = (_in_degrees(points + move, crs) for move in step * np.eye(3, 2, -1))
    return np.array([pyproj.Geod(ellps="WGS84").inv(*start, *end)[2] for end in ends]) / step


def positions(shapes: gpd.GeoSeries, distance_crs: str | None) -> tuple[Floats, float]:
    """Return the areas' centroids as `Geography.points`, and the kilometres per unit of them."""
    if distance_crs is not None:
        if (crs := parse_crs(distance_crs, "map.distance_crs")) is None or shapes.crs is None:
            raise RiskscanError("`map.distance_crs` needs the map's own system. Set `map.crs`.")
        with offline():  # the map's system may name a grid to fetch
            shapes = shapes.to_crs(crs)
        if not np.isfinite(shapes.bounds.to_numpy()).all():
            raise RiskscanError(f"`map.distance_crs`: {distance_crs} does not cover the map.")
    if (crs := shapes.crs) and crs.is_geographic:
        # Part by part, so that an area astride the 180th meridian keeps its place.
        parts, owner = shapely.get_parts(shapes.to_numpy(), return_index=True)
        parts, owner = parts[~shapely.is_empty(parts)], owner[~shapely.is_empty(parts)]
        degrees = shapely.get_coordinates(shapely.centroid(parts)).T
        surface = shapely.area(parts) * np.cos(np.radians(degrees[1]))
        return _on_sphere(degrees, np.where(surface, surface, 1), owner), EARTH_RADIUS
    flat = shapely.get_coordinates(shapely.centroid(shapes.to_numpy()))
    unit = crs.axis_info[0].unit_conversion_factor if crs else 1000
    stretch = np.abs(unit / unit_metres(flat, crs) - 1).max() if crs and crs.is_projected else 0
    if crs and _TOLERANCE < stretch < np.inf:
        text = f"The system {crs.name} is off by up to {stretch:.0%} in this map's distances"
        if distance_crs:
            warn(f"{text}. Drop `map.distance_crs`, or name a local system.")
        elif np.isfinite(degrees := _in_degrees(flat, crs)).all():
            inform(f"{text}, so they are measured along great circles.")
            return _on_sphere(degrees, np.ones(len(flat)), np.arange(len(flat))), EARTH_RADIUS
    return np.column_stack([flat, np.zeros(len(flat))]), unit / 1000


def _on_sphere(degrees: Floats, weight: Floats, owner: np.ndarray) -> Floats:
    east, north = np.radians(degrees)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    points = np.column_stack([np.bincount(owner, axis * weight) for axis in axes])
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def check_outliers(areas: gpd.GeoDataFrame, options: MapFile) -> None:
    """Warn of points far from all others, and raise an error if 0, 0 stands for 'not located'."""
    if len(areas) < 3 or areas.geometry.iloc[0].geom_type != "Point" or not options.has_coordinates:
        return
    flat, file = shapely.get_coordinates(areas.geometry.to_numpy()), options.path or options.source
    points, origin = positions(areas.geometry, None)[0], ~flat.any(axis=1)
    distance = np.linalg.norm(points - np.median(points[~origin | origin.all()], axis=0), axis=1)
    outer = np.sort(distance)[min(len(distance) * 2 // 3, (~origin).sum() - 1) :]
    gaps = outer[1:][(outer[1:] > _OUTLIER_RATIO * outer[:-1]) & (outer[:-1] > 0)]
    outlying = distance >= gaps.min(initial=np.inf)
    cure = "Correct the coordinates, or leave such areas out with `counts.exclude`"
    unlocated = areas.crs and (origin & (outlying | areas.crs.is_geographic)).any()
    if unlocated and not _are_schematic(flat):
        named = listing(areas["area"][origin])
        raise RiskscanError(f"{file}: 0, 0 stands for a missing point, in {named}. {cure}.")
    if outlying.any():
        text = f"far from all other points lie {listing(areas['area'][outlying])}. {cure}"
        warn(f"{file}: {text}, unless that is right.")
