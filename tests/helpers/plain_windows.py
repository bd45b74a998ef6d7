"""Lists every window of a scan one by one, to check the fast code against."""

import numpy as np

from helpers.special_inputs import plain_paths


def plain_nest(geography, size, options, centre, stretch=1, angle=0):
    """Yield the nested sets of areas around a centre, smallest first."""
    points = geography.points
    origins = geography.centres.points if geography.centres else points
    x, y = (points - origins[centre % len(origins)])[:, :2].T
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    distance = np.hypot((x * cos + y * sin) / stretch, y * cos - x * sin)
    if geography.network:
        distance, points = plain_paths(geography.network)[centre], np.arange(len(size))[:, None]
    if geography.nearest is not None:
        listed = geography.nearest[centre].tolist()
        distance = [listed.index(area) if area in listed else np.inf for area in range(len(size))]
    keys = [(round(d, 9),) for d in distance]
    if options.ties == "apart":
        keys = [(*key, *point) for key, point in zip(keys, points.tolist(), strict=True)]
    for last in sorted(set(keys)):
        inside = np.array([key <= last for key in keys])
        small = size[inside].sum() <= options.max_share * size.sum() * (1 + 1e-12)
        if small and last[0] <= (options.max_radius or 1e300):
            yield inside


def plain_spans(periods, options):
    if options.purely == "spatial":
        return [(0, periods)]
    least, most = (
        int((text or "0 ").split()[0]) for text in (options.min_duration, options.max_duration)
    )
    most = most or max(options.max_time_share * periods, 1)
    return [
        (first, end)
        for end in ([periods] if options.prospective else range(1, periods + 1))
        for first in range(end)
        if least <= end - first <= most
    ]


def plain_windows(study, size, options):
    """Yield each window's centre, its cells as periods x areas, and its shape's weight."""
    periods, areas = study.counts.cases.shape
    shapes = zip(options.shapes.shapes, options.shapes.angles, strict=True)
    shapes = [(1, 0), *((s, 180 * k / count) for s, count in shapes for k in range(count))]
    geography = study.geography
    centres = len(geography.centres.names) if geography.centres else areas
    nests = [
        (centre, inside, (4 * stretch / (stretch + 1) ** 2) ** options.shapes.penalty)
        for centre in range(centres if geography.nearest is None else len(geography.nearest))
        for stretch, angle in shapes
        for inside in plain_nest(geography, size, options, centre, stretch, angle)
    ]
    for centre, inside, weight in (
        [(0, np.ones(areas, bool), 1)] if options.purely == "temporal" else nests
    ):
        for first, end in plain_spans(periods, options):
            yield centre, np.outer(np.isin(np.arange(periods), range(first, end)), inside), weight
