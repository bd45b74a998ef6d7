"""Coordinates that name no system, and could be longitudes and latitudes."""

import numpy as np

from riskscan._errors import RiskscanError
from riskscan._types import Floats


def fit_degrees(west: float, south: float, east: float, north: float) -> bool:
    return west >= -180.001 and east <= 360 and south >= -90.001 and north <= 90.001


def refuse_unnamed(points: Floats, file: str, order: str = "longitude and latitude") -> None:
    """Stop at points (x, y) that look like degrees. Either reading would be a guess.

    `order` is that of the columns in the file.
    """
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points) or _are_schematic(points):
        return
    low, high = points.min(axis=0), points.max(axis=0)
    if fit_degrees(*low, *high):
        swap = ""
    elif fit_degrees(*low[::-1], *high[::-1]) and np.abs(points[:, 1]).min() > 15:
        # No country that reaches 90° east or west comes as near to 0 as a plane's origin does.
        swap = " Then swap the two coordinates, since the latitudes exceed 90."
    else:
        return
    raise RiskscanError(
        f"{file}: it names no coordinate system, and its coordinates look like degrees. Set "
        f"`map.crs: planar` if they lie on a plane, or `map.crs: EPSG:4326` if they are {order}."
        + swap
    )


def _are_schematic(points: Floats) -> bool:
    """Whether they are those of a drawing, such as a grid or the unit square, and of no place.

    >>> _are_schematic(np.array([[0, 0], [9, 1.5]])), _are_schematic(np.array([[11, 48], [12, 49]]))
    (True, False)
    """
    if np.abs(points).max() <= 4.5:  # as degrees, the open sea off West Africa
        return True
    if (2 * points % 1).any() or points.min() < -10 or points.max() > 360:
        return False
    step = max(np.gcd.reduce((2 * points).astype(int).ravel()) / 2, 1)
    return bool((points.min(axis=0) <= step).all() and (points.max(axis=0) >= -step).all())
