"""The map of a site and its bands, with a scale."""

from typing import Any

import numpy as np
import pyproj
import shapely

from riskscan._inputs.formats.offline import offline
from riskscan._inputs.geography.maps import is_points
from riskscan._report.contents import Contents
from riskscan._report.maps import rings
from riskscan._report.sites.answer import is_word
from riskscan._report.sites.figures import SiteFigures
from riskscan._report.vector import svg_path

HALF = 1000  # of the side of the frame, whose middle is 0, 0
_MARGIN = 1.12
_LETTER, _LINE = 30, 70  # the room that a name takes, by letter and in height
_MOST_NAMES = 25


def locator(contents: Contents, site: SiteFigures) -> dict[str, Any] | None:
    """Return what the template draws, or None if the site cannot be shown on a map."""
    shapes, map_file = contents.data.shapes, contents.config.map
    members = site.total.cells[0]
    if shapes is None or not (map_file and map_file.has_coordinates):
        return None
    if site.point is None and not len(members):
        return None
    outlines = _around(shapes, site.point or shapes.geometry.iloc[members[0]].centroid.coords[0])
    radii = np.array(site.edges if site.point else ())
    reach = [-radii[-1]] * 2 + [radii[-1]] * 2 if site.point else [np.nan] * 4
    corners = np.vstack([shapely.bounds(outlines[members]), reach]).reshape(-1, 2)
    low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    middle, half = (low + high) / 2, _MARGIN * (high - low).max() / 2
    if site.point is None:  # its surroundings show where it is
        others = shapely.distance(shapely.Point(middle), outlines)
        half = max(half * 1.3, np.sort(others)[:9].max()) or 1.0
    scale = HALF / half
    outlines = shapely.transform(outlines, lambda xy: (xy - middle) * scale)
    outlines = shapely.clip_by_rect(outlines, *np.array([-1, -1, 1, 1]) * (HALF + 10))
    band = np.full(len(outlines), -1)
    for number, row in enumerate(site.bands):
        band[row.cells[0]] = number
    shown = np.flatnonzero(~shapely.is_empty(outlines)) if len(members) else members
    are_points = is_points(shapes) and len(members) > 0
    length = _round_down(0.6 * half)
    x, y = (-middle * scale).round().tolist()
    return {
        "half": HALF,
        "points": are_points,
        "areas": [
            (band[at], _drawn(outlines[at], are_points)) for at in shown[band[shown].argsort()]
        ],
        "names": _names(contents, outlines, members, (x, y) if site.point else None),
        "site": site.point and (x, -y),
        "circles": (radii * scale).round().tolist(),
        "scale": (round(length * scale), f"{length:g} {'km' if shapes.crs else 'map units'}"),
    }


def _around(shapes: Any, point: tuple[float, ...]) -> np.ndarray:
    """Return the shapes around a point at 0, 0: in true kilometres, if they have a system."""
    if shapes.crs is None:
        return shapely.transform(shapes.geometry.to_numpy(), lambda xy: xy - point)
    if shapes.crs.geodetic_crs is None:  # a local grid
        unit = shapes.crs.axis_info[0].unit_conversion_factor / 1000
        return shapely.transform(shapes.geometry.to_numpy(), lambda xy: (xy - point) * unit)
    with offline():
        to_degrees = pyproj.Transformer.from_crs(shapes.crs, 4326, always_xy=True)
        east, north = to_degrees.transform(point[0], point[1])
        local = f"+proj=aeqd +lon_0={east} +lat_0={north} +datum=WGS84 +units=km"
        return shapes.geometry.to_crs(local).to_numpy()


def _drawn(outline: shapely.Geometry, is_point: bool) -> str:
    if is_point:
        return f"M{outline.x:.0f} {-outline.y:.0f}h0"
    return svg_path(rings(shapely.simplify(outline, 1.5)))


def _round_down(length: float) -> float:
    """Return the largest of 1, 2, 5, 10 and so on, or of 0.5, 0.2 and so on, within a length."""
    steps = 10 ** np.floor(np.log10(length)) * np.array([1, 2, 5])
    return float(steps[steps <= length * (1 + 1e-9)][-1])


def _names(
    contents: Contents, outlines: np.ndarray, members: np.ndarray, site: tuple[float, float] | None
) -> list[tuple[int, int, str]]:
    """Return (x, y, name) for as many of the nearest areas as have room, each name once."""
    taken = [shapely.Point(site).buffer(_LINE / 2)] if site else []
    names = dict[str, tuple[int, int, str]]()
    for area in members[:_MOST_NAMES]:
        name, shape = contents.names[area], outlines[area]
        if name in names or shape.is_empty or not is_word(name):
            continue
        middle, width = shape.representative_point(), _LETTER * len(name) / 2
        for y in (middle.y, middle.y - _LINE)[shape.geom_type == "Point" :]:
            box = shapely.box(middle.x - width, y - _LINE / 2, middle.x + width, y + _LINE / 2)
            if np.abs(box.bounds).max() < HALF and not shapely.intersects(box, taken).any():
                names[name] = round(middle.x), -round(y), name
                taken.append(box)
                break
    return list(names.values())
