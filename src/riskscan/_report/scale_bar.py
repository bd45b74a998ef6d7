"""A map's scale bar, which shows a true distance on the ground."""

from typing import Any, NamedTuple

import numpy as np
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from riskscan._inputs.geography.coordinates import unit_metres

_EVEN = 0.05  # if the scale varies by more than this over the map, the bar says where it holds


class ScaleBar(NamedTuple):
    length: float  # in the units that the map is drawn in
    label: str

    def draw(self, axes: Any) -> None:
        """Put the bar beneath the lower left corner of a map, where it hides no area."""
        place = {"bbox_to_anchor": (0, 0), "bbox_transform": axes.transAxes, "frameon": False}
        bar = AnchoredSizeBar(axes.transData, self.length, self.label, "upper left", sep=3, **place)
        axes.add_artist(bar)


def scale_bar(crs: Any, centre: Any, places: Any, stretch: float, room: float) -> ScaleBar | None:
    """Return the longest round bar that fits in `room`, or None if the map's unit is unknown.

    The bar runs east and west, and is true at `centre`. That and the areas' `places` are in the
    coordinates of `crs`, one unit of whose x is drawn `stretch` long.
    """
    if crs is None or not room:
        return None
    if crs.is_geographic or crs.is_projected:
        metres = unit_metres(np.array([centre]), crs)[0, 0]
        uneven = bool((np.abs(unit_metres(places, crs)[0] / metres - 1) > _EVEN).any())
    elif crs.axis_info and "unknown" not in crs.axis_info[0].unit_name.lower():  # a local grid
        metres, uneven = crs.axis_info[0].unit_conversion_factor, False
    else:
        return None
    if not 0 < metres < np.inf:
        return None
    distance = round_down(room / stretch * metres)
    label = f"{distance / 1000:,g} km" if distance >= 1000 else f"{distance:g} m"
    return ScaleBar(distance / metres * stretch, label + " at the centre" * uneven)


def round_down(value: float) -> float:
    """Return the largest of 1, 2, 5, 10, 20 and so on, or of 0.5, 0.2 and so on, up to `value`.

    >>> round_down(199), round_down(200), round_down(7.3)
    (100.0, 200.0, 5.0)
    """
    power = 10.0 ** np.floor(np.log10(value))
    return float(max(step * power for step in (0.5, 1, 2, 5) if step * power <= value))
