"""Handling shapes in degrees that reach or cross the 180th meridian."""

import numpy as np
import shapely
from shapely import affinity


def _eastwards(shapes: np.ndarray) -> np.ndarray:
    return shapely.transform(shapes, lambda xy: xy + np.outer(xy[:, 0] < 0, [360, 0]))


def split_crossing(shapes: np.ndarray) -> np.ndarray:
    """Return the shapes, split at 180 degrees where an outline steps from, say, 179 to -179."""
    shapes, bounds = shapes.copy(), shapely.bounds(shapes)
    for at in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 270):
        parts, pieces = shapely.get_parts(shapes[at]), []
        for part in parts:
            steps = np.abs(np.diff(shapely.get_coordinates(part)[:, 0]))
            if not ((steps > 270) & (steps < 359.9)).any():
                pieces.append(part)
                continue
            whole = shapely.make_valid(_eastwards(part), method="structure", keep_collapsed=False)
            west, east = (whole & shapely.box(x, -90, x + 180, 90) for x in (0, 180))
            pieces += [*shapely.get_parts([west, affinity.translate(east, -360)])]
        if len(pieces) != len(parts):
            shapes[at] = shapely.MultiPolygon([piece for piece in pieces if piece.area > 0])
    return shapes


def centroids(shapes: np.ndarray, degrees: bool) -> np.ndarray:
    """Return the centroid of each set of points, allowing for sets astride the 180th meridian."""
    bounds = shapely.bounds(shapes)
    astride = degrees & (bounds[:, 2] - bounds[:, 0] > 180)
    points = shapely.centroid(np.where(astride, _eastwards(shapes), shapes))
    back = shapely.transform(points, lambda xy: xy - np.outer(xy[:, 0] > 180, [360, 0]))
    return np.where(astride, back, points)


def wrapped_parts(parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the polygons at the map's western edge moved 360 degrees east, and their indices."""
    west, _, east, _ = shapely.bounds(parts).T
    edge = np.flatnonzero(west + 360 < east.max() + 1)
    return shapely.transform(parts[edge], lambda xy: xy + np.array([360, 0])), edge
