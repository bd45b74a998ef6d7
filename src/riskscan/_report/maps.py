"""Small maps side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from riskscan._report.area_fills import AreaFills, Borders
from riskscan._report.drawing import CANDIDATE, UNKNOWN, NotebookFigure
from riskscan._report.map_key import Key
from riskscan._report.scale_bar import scale_bar
from riskscan._report.scales import Kind, risk_limit, scale
from riskscan._types import Floats, Ints

MOST_PANELS = MOST_PINS = 30
SIDE = 10_000  # the longer side of the map, in the whole numbers that outlines are given in
_MOST_CORNERS = 2_000_000  # in a PDF of several panels. With more, pixels take less room
_DOT_CORNERS = 20  # a point costs as much as so many corners
_SHIFTS = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4])  # of a number, in its widths
_FLATTEST, _TALLEST = 0.3, 1.6  # of a panel, as its height over its width


class BaseMap:
    """The areas' outlines, projected and simplified once for all figures."""

    def __init__(self, shapes: Any) -> None:
        outlines, (west, south, east, north) = shapes.geometry.to_numpy(), shapes.total_bounds
        centre, narrowing = ((west + east) / 2, (south + north) / 2), 1.0
        places = shapely.bounds(outlines)[:, :2]
        if shapes.crs is not None and shapes.crs.is_geographic:
            narrowing, cut = np.cos(np.radians(centre[1])), -180.0
            if np.ptp(shapely.get_coordinates(outlines)[:, 0] % 360) < east - west - 1:
                cut = 0.0  # the map lies astride the 180th meridian
            outlines = shapely.transform(
                outlines,
                lambda xy: np.column_stack([(xy[:, 0] - cut) % 360.001 * narrowing, xy[:, 1]]),
            )
        bounds = shapely.total_bounds(outlines)
        longer = max(bounds[2:] - bounds[:2]) or 1.0
        self.outlines = shapely.simplify(
            shapely.transform(outlines, lambda xy: (xy - bounds[:2]) * SIDE / longer), 3
        )
        self.size = (bounds[2:] - bounds[:2]) * SIDE / longer
        room = 0.3 * max(self.size[0], self.size[1] / _TALLEST)
        self.scale_bar = scale_bar(shapes.crs, centre, places, narrowing * SIDE / longer, room)
        self.points = shapes.geom_type.iloc[0] == "Point"
        self.centres = shapely.get_coordinates(shapely.point_on_surface(self.outlines))
        self.polygons = [] if self.points else [rings(shape) for shape in self.outlines]
        self._paths = [
            Path.make_compound_path(
                *(Path(ring, closed=True) for polygon in area for ring in polygon)
            )
            for area in self.polygons
        ]
        self._borders = Borders(self.outlines)

    def outline(self, cells: Ints) -> shapely.Geometry:
        """Return the joint outline of the cells' areas, without slivers left by simplifying."""
        together = shapely.geometrycollections(self.outlines[np.unique(cells % len(self.centres))])
        if self.points:
            clear = SIDE * np.clip(0.2 / np.sqrt(len(self.centres)), 0.007, 0.028)  # a margin
            return shapely.buffer(shapely.convex_hull(together), clear, quad_segs=4)
        return shapely.simplify(shapely.buffer(together, 6, quad_segs=1), 3)

    def pins(
        self, clusters: Sequence[Ints], gap: float = SIDE / 16
    ) -> list[tuple[float, float, int]]:
        """Return (x, y, shift) for each cluster's number: a central point clear of earlier pins.

        If no point of a cluster is clear, `shift` is how many pin widths to move its pin aside.
        """
        points, shifts = np.empty((0, 2)), []
        for cells in clusters:
            areas, periods = np.unique(cells % len(self.centres), return_counts=True)
            centres = self.centres[areas]
            away = np.hypot(*(centres - np.average(centres, axis=0, weights=periods)).T)
            near = (np.abs(centres[:, None] - points[:MOST_PINS]).max(axis=2) < gap).sum(axis=1)
            best = np.lexsort((away, 2 * periods < periods.max(), near))[0]
            points = np.vstack([points, centres[best]])
            shifts.append((near[best] + 1) // 2 * (1 if near[best] % 2 else -1))
        shifts[MOST_PINS:] = [0] * len(shifts[MOST_PINS:])
        return [(x, y, int(shift)) for (x, y), shift in zip(points, shifts, strict=True)]

    def _draw_pins(self, axes: Any, clusters: Mapping[int, Ints], gap: float) -> None:
        numbers = list(clusters)[:MOST_PINS]
        pins, heads = self.pins([clusters[number] for number in numbers], gap), np.empty((0, 2))
        for number, (x, y, _) in zip(numbers, pins, strict=True):
            # The nearest place aside that hides no other number, and stays over the map.
            places = np.column_stack([x + gap * _SHIFTS, np.full(len(_SHIFTS), y)])
            hiding = (np.abs(places[:, None] - heads).max(axis=2) < 0.99 * gap).sum(axis=1)
            outside = np.abs(places[:, 0] - self.size[0] / 2) > (self.size[0] + gap) / 2
            best = np.argmin(hiding + outside)
            heads = np.vstack([heads, places[best]])
            axes.annotate(
                str(number),
                (x, y),
                (14.4 * _SHIFTS[best], 11),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=7,
                bbox={"boxstyle": "circle,pad=0.15", "fc": "white", "lw": 0.6},
                arrowprops={"arrowstyle": "-", "lw": 0.6, "shrinkA": 0, "shrinkB": 0},
            )

    def outline_candidate(self, axes: Any, cells: Ints, label: str) -> None:
        """Outline a non-significant cluster in grey dashes, so that it looks like no finding."""
        lines = self.draw_outline(axes, cells, linestyles="dashed", linewidths=1.8)
        axes.figure.legend([lines], [label], loc="upper right", borderaxespad=0)

    def draw_outline(self, axes: Any, cells: Ints, **style: Any) -> LineCollection:
        outline = [ring for polygon in rings(self.outline(cells)) for ring in polygon]
        axes.add_collection(lines := LineCollection(outline, colors=CANDIDATE, **style), False)
        return lines

    def _draw_areas(self, axes: Any, fill: Floats, width: float, panels: int) -> None:
        """Colour the areas in one of so many `panels`, each of which is `width` inches wide."""
        if self.points:
            size = np.clip(600 * width**2 / len(fill), 2, 120)
            areas = axes.scatter(*self.centres.T, size, fill, edgecolors="#666666", linewidths=0.3)
        else:
            edge = float(np.clip(0.8 * width / np.sqrt(len(fill)), 0, 0.4))
            border = "#666666" if edge > 0.05 else "face"
            areas = AreaFills(self._paths, self._borders, fill, border, max(edge, 0.1))
            axes.add_collection(areas, autolim=False)
        areas.set_rasterized(panels > 1 and panels * self._corners(width) > _MOST_CORNERS)
        margin = SIDE * (0.05 if self.points else 0.01)
        right, top = self.size + margin
        axes.set(xlim=(-margin, right), ylim=(-margin, top), aspect="equal")

    def _corners(self, width: float) -> int:
        """Return about how many corners a vector file needs for a map `width` inches wide."""
        if self.points:
            return _DOT_CORNERS * len(self.centres)
        return len(self._borders.at_scale(72 / self._units_per_inch(width)).points)

    def _units_per_inch(self, width: float) -> float:
        return float(max(self.size[0], SIDE / _TALLEST) / width)

    def draw(
        self,
        panels: Mapping[str, Floats],
        kind: Kind,
        limit: float | None = None,
        columns: int | None = None,
        label: str = "",
        marks: Mapping[str, Mapping[int, Ints]] | None = None,
        crosses: Mapping[str, Floats] = {},
        name_of: Callable[[int], str] | None = None,
        remark: str = "",
    ) -> Figure:
        """Draw a map for each panel; of more than `MOST_PANELS`, an evenly spaced selection.

        `marks` has for each panel the cells of its clusters, by their numbers, and `crosses` flags
        the areas whose values are predicted. `name_of` names a number for the key, which ends
        with the `remark`.
        """
        chosen = np.unique(np.linspace(0, len(panels) - 1, MOST_PANELS).round().astype(int))
        labels = [list(panels)[at] for at in chosen]
        limit = limit or (risk_limit(panels.values()) if kind == "risk" else 2)
        drawn = np.ma.masked_invalid([panels[title] for title in labels])
        palette, norm, ticks = scale(kind, limit, (drawn.min(), drawn.max()))
        palette = palette.with_extremes(bad=UNKNOWN)
        aspect = float(np.clip((self.size[1] + 1) / (self.size[0] + 1), _FLATTEST, _TALLEST))
        most_columns = 2 if len(labels) <= 4 else 4 if len(labels) <= 16 else 6
        columns = columns or min(len(labels), most_columns)
        rows, panel_width = -(-len(labels) // columns), min(10 / columns, 5 / aspect, 8)
        width, pins = max(panel_width * columns, 5), [(marks or {}).get(t, {}) for t in labels]
        key = Key(_key_entries(pins, name_of, remark) if name_of else {}, width)
        foot = key.height + 0.8 + 0.3 * bool(self.scale_bar)
        height = rows * (panel_width * aspect + 0.25) + foot
        figure = NotebookFigure(figsize=(width, height))
        grid = figure.add_gridspec(
            rows,
            columns,
            left=0.01,
            right=0.99,
            bottom=foot / height,
            top=1 - 0.25 / height,
            wspace=0.02,
            hspace=0.25 / (panel_width * aspect),
        )
        for number, title in enumerate(labels):
            axes, values = figure.add_subplot(grid[number]), np.asarray(panels[title], float)
            clipped = values.clip(1 / limit, limit) if kind == "risk" else values
            fill = palette(norm(np.ma.masked_invalid(clipped)))
            self._draw_areas(axes, fill, panel_width, len(labels))
            if len(crossed := self.centres[np.flatnonzero(crosses.get(title, ()))]):
                x, y = crossed.T
                axes.scatter(x, y, s=14, c="black", marker="x", linewidths=0.7)
            self._draw_pins(axes, pins[number], 0.2 * self._units_per_inch(panel_width))
            axes.set_title(title, fontsize=9, pad=2)
            axes.set_axis_off()
        if self.scale_bar:
            self.scale_bar.draw(figure.axes[(rows - 1) * columns])
        key.draw(figure)
        bottom = (key.height + 0.32) / height
        bar_axes = figure.add_axes((0.5 - 2 / width, bottom, 4 / width, 0.14 / height))
        mappable, extend = ScalarMappable(norm, palette), "both" if kind == "risk" else "neither"
        bar = figure.colorbar(mappable, bar_axes, orientation="horizontal", extend=extend)
        bar.set_ticks(list(ticks), labels=list(ticks.values()))
        bar.minorticks_off()
        bar_axes.set_title(label, fontsize=9, pad=4)
        return figure


def _key_entries(
    pins: list[Mapping[int, Ints]], name_of: Callable[[int], str], remark: str
) -> dict[int, str]:
    """Return the name of each number that some panel shows, and under 0 the closing remarks."""
    shown = {number for clusters in pins for number in list(clusters)[:MOST_PINS]}
    entries = {number: name_of(number) for number in sorted(shown)}
    if others := len({number for clusters in pins for number in clusters} - shown):
        remark = f"And {others:,} more, without a number. {remark}"
    return entries | ({0: remark} if remark else {})


def rings(shape: shapely.Geometry) -> list[list[Floats]]:
    """Return each polygon's outer ring and holes, oriented so that holes are not filled."""
    parts = shapely.get_parts(shapely.get_parts(shapely.orient_polygons(shape)))
    return [[shapely.get_coordinates(r) for r in shapely.get_rings(p)] for p in parts if p.area > 0]
