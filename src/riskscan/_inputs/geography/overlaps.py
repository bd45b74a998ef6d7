"""Finding areas that cover others, as a country does its regions."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from riskscan._errors import listing
from riskscan._inputs.notes import warn


def covered_areas(shapes: np.ndarray) -> dict[int, list[int]]:
    """Return, for each polygon that covers others, the indices of those mostly inside it."""
    bounds = shapely.bounds(shapes)
    # Outlines of different levels are simplified separately, so a part may stick out a little.
    margin = 0.1 * (bounds[:, 2:] - bounds[:, :2])
    cores = shapely.box(*(bounds + np.hstack([margin, -margin])).T)
    outer, inner = shapely.STRtree(cores).query(shapely.box(*bounds.T), "covers")
    surface = shapely.area(shapes)
    keep = (outer != inner) & (surface[inner] < 1.1 * surface[outer])
    outer, inner = outer[keep], inner[keep]
    keep = shapely.intersects(shapes[outer], shapely.point_on_surface(shapes[inner]))
    outer, inner = outer[keep], inner[keep]
    keep = shapely.area(shapely.intersection(shapes[outer], shapes[inner])) > 0.7 * surface[inner]
    covered = defaultdict(list)
    for one, other in sorted(zip(outer[keep].tolist(), inner[keep].tolist(), strict=True)):
        covered[one].append(other)
    return dict(covered)


def composites(
    ids: Sequence[str], shapes: np.ndarray, covered: dict[int, list[int]]
) -> dict[str, list[str]]:
    """Return the areas inside each polygon that they nearly fill, as a city does not its county."""
    return {
        ids[outer]: [ids[at] for at in inner]
        for outer, inner in covered.items()
        if shapely.area(shapes[inner]).sum() > 0.8 * shapes[outer].area
    }


def warn_of_covering(covered: dict[str, list[str]], ids: Sequence[str]) -> None:
    """Warn if one of the study's areas `ids` covers others, since cases may then count twice."""
    used = set(ids)
    inside = {x: hits for x, inner in covered.items() if x in used and (hits := used & set(inner))}
    if inside:
        area = max(inside, key=lambda area: len(inside[area]))
        more = f", and {len(inside) - 1:,} more areas cover others" * (len(inside) > 1)
        warn(
            f"On the map, {area!r} covers {listing(sorted(inside[area]), 4)}{more}. If its "
            "cases include theirs, they count twice: list it under `counts.exclude`."
        )
