"""Areas that cover others, as a country does its regions."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from riskscan._errors import listing
from riskscan._inputs.notes import warn


def covered_areas(shapes: np.ndarray) -> dict[int, list[int]]:
    """For each polygon that has any, those that lie mostly inside it."""
    bounds = shapely.bounds(shapes)
    # Outlines of different levels are simplified apart, so a part may stick out a little.
    margin = 0.1 * (bounds[:, 2:] - bounds[:, :2])
    cores = shapely.box(*(bounds + np.hstack([margin, -margin])).T)
    outer, inner = shapely.STRtree(cores).query(shapely.box(*bounds.T), "covers")
    surface = shapely.area(shapes)
    keep = (outer != inner) & (surface[inner] < 1.1 * surface[outer])
    outer, inner = outer[keep], inner[keep]
    keep = shapely.intersects(shapes[outer], shapely.point_on_surface(shapes[inner]))
    outer, inner = outer[keep], inner[keep]
    keep = shapely.area(shapely.intersection(shapes[outer], shapes[inner])) > 0.7 * surface[inner]
    found = defaultdict(list)
    for one, other in sorted(zip(outer[keep].tolist(), inner[keep].tolist(), strict=True)):
        found[one].append(other)
    return dict(found)


def composites(
    ids: Sequence[str], shapes: np.ndarray, covered: dict[int, list[int]]
) -> dict[str, list[str]]:
    """Those of them that have little surface of their own, unlike a county around a city."""
    return {
        ids[outer]: [ids[at] for at in inner]
        for outer, inner in covered.items()
        if shapely.area(shapes[inner]).sum() > 0.8 * shapes[outer].area
    }


def report_covering(covered: dict[str, list[str]], ids: Sequence[str]) -> None:
    """Of the study's areas."""
    used = set(ids)
    found = {x: own for x, inner in covered.items() if x in used and (own := used & set(inner))}
    if found:
        area = max(found, key=lambda area: len(found[area]))
        more = f", and {len(found) - 1:,} more areas cover others" * (len(found) > 1)
        warn(
            f"On the map, {area!r} covers {listing(sorted(found[area]), 4)}{more}. If its "
            "cases include theirs, they count twice: list it under `counts.exclude`."
        )
