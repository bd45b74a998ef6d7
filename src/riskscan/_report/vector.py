"""The first screen's map as SVG, which shows without scripts and prints sharply."""

from typing import Any

import numpy as np

from riskscan._report.lines import Line
from riskscan._report.maps import SIDE, BaseMap, rings
from riskscan._report.sentences import Description

_FLATTEST, _TALLEST = 0.45, 0.72  # of the frame, as its height over its width


def svg_path(polygons: list[list[Any]]) -> str:
    """Return the polygons as an SVG path, with y negated so that north is up."""
    parts = []
    for ring in (ring for polygon in polygons for ring in polygon):
        points = np.round(ring[:-1] * [1, -1]).astype(int)
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
        parts.append(f"M{points[0, 0]} {points[0, 1]}l{steps}z")
    return "".join(parts).replace(" -", "-")


def vector_map(
    base_map: BaseMap, lines: list[Line], pinned: int, candidate: Description | None
) -> dict[str, Any]:
    """Return the frame, the areas' paths, each cluster's outline and pin, and the candidate's.

    Only the first `pinned` pins are shown until the reader chooses another finding.
    """
    margin = SIDE * (0.06 if base_map.points else 0.03)
    width, height = base_map.size + 2 * margin
    height += (top := 0.06 * max(width, height / _TALLEST))  # room for pins
    width, height = max(width, height / _TALLEST), max(height, width * _FLATTEST)
    left, upper = (base_map.size[0] - width) / 2, -(base_map.size[1] + height + top) / 2
    cells = [line.description.cluster.cells for line in lines]
    clusters = []
    for number, (x, y, shift) in enumerate(base_map.pins(cells)):
        outline = base_map.outline(cells[number])
        west, south, east, north = np.round(outline.bounds).tolist()
        clusters.append(
            {
                "outline": svg_path(rings(outline)),
                "box": [west, -north, east - west, north - south],
                "pin": [round(x), -round(y)],
                "place": [100 * (x - left) / width, 100 * (-y - upper) / height],
                "shift": shift,
                "pinned": number < pinned,
            }
        )
    dots = (f"M{x:.0f} {-y:.0f}h0" for x, y in base_map.centres)
    crowd = np.sqrt(len(base_map.centres))
    return {
        "frame": [round(value) for value in (left, upper, width, height)],
        "points": base_map.points,
        "stroke": np.clip(130 / crowd, 3, 16) if base_map.points else np.clip(7 / crowd, 0.12, 0.7),
        "areas": list(dots if base_map.points else map(svg_path, base_map.polygons)),
        "clusters": clusters,
        "candidate": candidate and svg_path(rings(base_map.outline(candidate.cluster.cells))),
    }
