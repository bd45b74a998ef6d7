"""Filling the areas of a map, in a way that keeps a vector file small and quick to write.

Drawn one by one and in full detail, the areas of Spain in 8 periods take seconds and megabytes. So
in a vector file all areas of one colour are one path, with no detail that print could not show.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.artist import allow_rasterization
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from riskscan._graphs import split_by
from riskscan._types import Floats, Ints

_FINEST = 0.15  # the smallest detail, in typographic points: about one dot at 500 per inch


class Vertices(NamedTuple):
    """The corners of all areas' rings, one ring after another."""

    points: Floats
    codes: Any  # as in a Matplotlib path
    area: Ints


class Borders:
    """The areas' outlines, in as much detail as each size of map can show."""

    def __init__(self, outlines: Any) -> None:
        self._outlines, self._simplified = outlines, dict[int, Vertices]()

    def at_scale(self, points_per_unit: float) -> Vertices:
        tolerance = int(_FINEST / points_per_unit)
        if tolerance not in self._simplified:
            self._simplified[tolerance] = _vertices(shapely.simplify(self._outlines, tolerance))
        return self._simplified[tolerance]


def _vertices(outlines: Any) -> Vertices:
    polygons, area = shapely.get_parts(shapely.orient_polygons(outlines), return_index=True)
    polygons, part = shapely.get_parts(polygons, return_index=True)  # those within collections
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.full(len(ring), Path.LINETO)
    codes[np.diff(ring, prepend=-1) != 0] = Path.MOVETO
    codes[np.diff(ring, append=-1) != 0] = Path.CLOSEPOLY
    return Vertices(points, codes, area[part][polygon][ring])


class AreaFills(PathCollection):
    """A path for each area, with its colour. `edge` is a colour, or "face" for that of the area."""

    def __init__(
        self, paths: list[Path], borders: Borders, fill: Floats, edge: str, width: float
    ) -> None:
        super().__init__(paths, facecolors=fill, edgecolors=edge, linewidths=width)
        self._borders, self._edge = borders, edge

    @allow_rasterization
    def draw(self, renderer: Any) -> None:
        if isinstance(renderer, RendererAgg) or self.get_rasterized() or not self.get_visible():
            return super().draw(renderer)
        to_page = self.get_transform()
        points, codes, area = self._borders.at_scale(abs(to_page.get_matrix()[0, 0]))
        points = to_page.transform(points).round(1)  # more digits only lengthen the file
        fill = np.broadcast_to(self.get_facecolor(), (len(self.get_paths()), 4))
        colours, colour = np.unique(fill, axis=0, return_inverse=True)
        groups = split_by(colour[area])
        merged = PathCollection(
            [Path(points[group], codes[group]) for group in groups],
            facecolors=colours[colour[area[[group[0] for group in groups]]]],
            edgecolors=self._edge,
            linewidths=self.get_linewidth(),
            transform=IdentityTransform(),
            clip_box=self.get_clip_box(),
            figure=self.figure,
        )
        return merged.draw(renderer)
