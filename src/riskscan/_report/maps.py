"""Small maps side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from riskscan._report.drawing import CANDIDATE, UNKNOWN, NotebookFigure
from riskscan._report.scales import Kind, risk_limit, scale
from riskscan._types import Floats, Ints

MOST_PANELS = MOST_PINS = 30
SIDE = 10_000  # the longer side of the map, in the whole numbers that outlines are given in


class BaseMap:
    """The areas' outlines, projected and simplified once for all figures."""

    def __init__(self, shapes: Any) -> None:
        outlines, (west, south, east, north) = shapes.geometry.to_numpy(), shapes.total_bounds
        if shapes.crs is not None and shapes.crs.is_geographic:
            narrowing, cut = np.cos(np.radians((south + north) / 2)), -180.0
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
        self.points = shapes.geom_type.iloc[0] == "Point"
        self.centres = shapely.get_coordinates(shapely.point_on_surface(self.outlines))
        self.polygons = [] if self.points else [rings(shape) for shape in self.outlines]
        self._paths = [
            Path.make_compound_path(
                *(Path(ring, closed=True) for polygon in area for ring in polygon)
            )
            for area in self.polygons
        ]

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
        pins = self.pins([clusters[number] for number in numbers], gap)
        for number, (x, y, shift) in zip(numbers, pins, strict=True):
            axes.annotate(
                str(number),
                (x, y),
                (14 * shift, 11),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=7,
                bbox={"boxstyle": "circle,pad=0.15", "fc": "white", "lw": 0.6},
                arrowprops={"arrowstyle": "-", "lw": 0.6, "shrinkA": 0, "shrinkB": 0},
            )

    def outline_candidate(self, axes: Any, cells: Ints, label: str) -> None:
        """Outline a non-significant cluster in grey dashes, so that it looks like no finding."""
        outline = [ring for polygon in rings(self.outline(cells)) for ring in polygon]
        lines = LineCollection(outline, colors=CANDIDATE, linestyles="dashed", linewidths=1.8)
        axes.add_collection(lines, autolim=False)
        axes.figure.legend([lines], [label], loc="upper right", borderaxespad=0)

    def draw(
        self,
        panels: Mapping[str, Floats],
        kind: Kind,
        limit: float | None = None,
        columns: int | None = None,
        label: str = "",
        marks: Mapping[str, Mapping[int, Ints]] | None = None,
        crosses: Mapping[str, Floats] = {},
    ) -> Figure:
        """Draw a map for each panel; of more than `MOST_PANELS`, an evenly spaced selection.

        `marks` has for each panel the cells of its clusters, by their numbers, and `crosses` flags
        the areas whose values are predicted.
        """
        chosen = np.unique(np.linspace(0, len(panels) - 1, MOST_PANELS).round().astype(int))
        labels = [list(panels)[at] for at in chosen]
        limit = limit or (risk_limit(panels.values()) if kind == "risk" else 2)
        drawn = np.ma.masked_invalid([panels[title] for title in labels])
        palette, norm, ticks = scale(kind, limit, (drawn.min(), drawn.max()))
        palette = palette.with_extremes(bad=UNKNOWN)
        aspect = float(np.clip((self.size[1] + 1) / (self.size[0] + 1), 0.3, 1.6))
        most_columns = 2 if len(labels) <= 4 else 4 if len(labels) <= 16 else 6
        columns = columns or min(len(labels), most_columns)
        rows, panel_width = -(-len(labels) // columns), min(10 / columns, 5 / aspect, 8)
        width, height = max(panel_width * columns, 5), rows * (panel_width * aspect + 0.25) + 0.8
        figure = NotebookFigure(figsize=(width, height))
        grid = figure.add_gridspec(
            rows,
            columns,
            left=0.01,
            right=0.99,
            bottom=0.8 / height,
            top=1 - 0.25 / height,
            wspace=0.02,
            hspace=0.25 / (panel_width * aspect),
        )
        edge = float(np.clip(2 * panel_width / np.sqrt(len(self.centres)) * 0.4, 0, 0.4))
        for number, title in enumerate(labels):
            axes, values = figure.add_subplot(grid[number]), np.asarray(panels[title], float)
            clipped = values.clip(1 / limit, limit) if kind == "risk" else values
            fill = palette(norm(np.ma.masked_invalid(clipped)))
            if self.points:
                x, y = self.centres.T
                size = np.clip(600 * panel_width**2 / len(values), 2, 120)
                axes.scatter(x, y, s=size, c=fill, edgecolors="#666666", linewidths=0.3)
            else:
                border = "#666666" if edge > 0.05 else "face"
                areas = PathCollection(
                    self._paths, facecolors=fill, edgecolors=border, linewidths=max(edge, 0.1)
                )
                axes.add_collection(areas, autolim=False)
            margin = SIDE * (0.05 if self.points else 0.01)
            right, top = self.size + margin
            axes.set(xlim=(-margin, right), ylim=(-margin, top), aspect="equal")
            if len(crossed := self.centres[np.flatnonzero(crosses.get(title, ()))]):
                x, y = crossed.T
                axes.scatter(x, y, s=14, c="black", marker="x", linewidths=0.7)
            self._draw_pins(axes, (marks or {}).get(title, {}), 0.2 * self.size[0] / panel_width)
            axes.set_title(title, fontsize=9, pad=2)
            axes.set_axis_off()
        bar_axes = figure.add_axes((0.5 - 2 / width, 0.32 / height, 4 / width, 0.14 / height))
        mappable, extend = ScalarMappable(norm, palette), "both" if kind == "risk" else "neither"
        bar = figure.colorbar(mappable, bar_axes, orientation="horizontal", extend=extend)
        bar.set_ticks(list(ticks), labels=list(ticks.values()))
        bar.minorticks_off()
        bar_axes.set_title(label, fontsize=9, pad=4)
        return figure


def rings(shape: shapely.Geometry) -> list[list[Floats]]:
    """Return each polygon's outer ring and holes, oriented so that holes are not filled."""
    parts = shapely.get_parts(shapely.get_parts(shapely.orient_polygons(shape)))
    return [[shapely.get_coordinates(r) for r in shapely.get_rings(p)] for p in parts if p.area > 0]
