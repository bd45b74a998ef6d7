"""Disclosure control of maps of single persons or households, which are shown only as zones."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from riskscan._config.analysis import Analysis
from riskscan._report.contents import Contents
from riskscan._results import Cluster
from riskscan._types import Counts, Floats, Geography, Ints, StudyData

_CUTS = (4, 3, 5, 2, 6, 1, 7)  # in eighths of a side, so that no border marks a person's position


def people_of(study: StudyData) -> Floats:
    """Return each area's number of people at risk or patients, or if unknown, of cases."""
    if study.counts.population is None:
        return np.nansum(study.counts.cases, axis=0)
    return study.counts.population.max(axis=0)


def are_persons(study: StudyData, config: Analysis) -> bool:
    """Return whether the map's areas count as single persons, by the rule in docs/report.md."""
    assert study.shapes is not None
    people, points = people_of(study), (study.shapes.geom_type == "Point").all()
    occupied = people[people > 0]
    if study.counts.population is not None:
        few = np.mean(occupied < config.disclosure.min_count) >= 0.25
        return bool(few and (points or not config.is_sample))
    # A map of addresses has a case or two at nearly every point, and one of places does not.
    one_file = config.counts and config.map and config.counts.path == config.map.path
    addresses = one_file or len(occupied) >= 0.9 * len(people)
    return bool(points and addresses and np.median(occupied) <= 2)


def zones(shapes: gpd.GeoDataFrame, people: Floats, min_people: int) -> tuple[Ints, list[Floats]]:
    """Return each area's zone, and the zones' bounds: rectangles with at least `min_people`."""
    points = shapely.get_coordinates(shapely.point_on_surface(shapes.geometry.to_numpy()))
    unit = 2.0 ** np.ceil(np.log2(np.ptp(points, axis=0).max() / 8 or 1))
    corners = [np.ceil(points.min(axis=0) / unit) - 1, points.max(axis=0) // unit + 1]
    zone, boxes = np.zeros(len(points), int), list[Floats]()
    stack = [(unit * np.array(corners), np.arange(len(points)))]
    while stack:
        box, areas = stack.pop()
        sides = box[1] - box[0]
        cuts = (
            (axis, box[0, axis] + sides[axis] * n / 8) for axis in np.argsort(-sides) for n in _CUTS
        )
        for axis, cut in cuts:
            before = points[areas, axis] < cut
            if min(people[areas[before]].sum(), people[areas[~before]].sum()) >= min_people:
                first, second = box.copy(), box.copy()
                first[1, axis] = second[0, axis] = cut
                stack += [(second, areas[~before]), (first, areas[before])]
                break
        else:
            zone[areas] = len(boxes)
            boxes.append(box.ravel())
    return zone, boxes


def in_zones(contents: Contents, people: Floats, min_count: int) -> Contents:
    """Return the contents on a map of zones, without any result for a single area."""
    study = contents.data
    assert study.shapes is not None
    periods = len(study.counts.periods)
    zone, boxes = zones(study.shapes, people, 2 * min_count)
    ids = tuple(f"zone {number}" for number in range(1, len(boxes) + 1))
    shapes = gpd.GeoDataFrame(
        {"area": ids}, geometry=shapely.box(*np.transpose(boxes)), crs=study.shapes.crs
    )
    cell = (zone + len(ids) * np.arange(periods)[:, None]).ravel()

    def summed(values: Floats) -> np.ndarray:
        return np.bincount(cell, np.nan_to_num(values).ravel()).reshape(periods, -1)

    def on_zones(cluster: Cluster) -> Cluster:
        """Move a cluster to the zones mostly inside it, or else the one with most of its cells."""
        inside = np.bincount(cell[cluster.cells], minlength=periods * len(ids))
        cells = np.flatnonzero(2 * inside > np.bincount(cell))
        cells = cells if len(cells) else np.array([inside.argmax()])
        extra = {k: v for k, v in cluster.extra.items() if k not in ("radius", "centre_id")}
        return replace(cluster, cells=cells, extra=extra, tested_cells=None, probabilities=None)

    old = study.counts
    counts = Counts(
        old.periods,
        summed(old.cases),
        summed(old.expected),
        days=old.days,
        period_days=old.period_days,
        has_denominator=old.has_denominator,
    )
    geography = Geography(ids, np.zeros((len(ids), 3)), sparse.csr_array((len(ids), len(ids))))
    geography = replace(geography, centres=study.geography.centres)
    detections = {
        name: replace(
            clustering,
            clusters=tuple(map(on_zones, clustering.clusters)),
            tables={
                name: table.drop(columns=["area", "expected"]) if name == "cells" else table
                for name, table in clustering.tables.items()
                if name not in ("frailties", "membership")
            },
        )
        for name, clustering in contents.detections.items()
        if not clustering.partition and contents.config.detect[name].method != "bayes_partition"
    }
    against_map = contents.findings.against_map
    against_map = replace(against_map, clusters=tuple(map(on_zones, against_map.clusters)))
    lost = [*contents.fits, *(name for name in contents.detections if name not in detections)]
    failures = [f"“{name}”, whose results are of single persons." for name in lost]
    return replace(
        contents,
        study=replace(study, geography=geography, counts=counts, shapes=shapes, merged=None),
        detections=detections,
        findings=contents.findings.with_clusters(against_map, detections),
        stability={},
        fits={},
        withheld=np.ones(counts.cases.shape, bool),
        failures=(*contents.failures, *failures),
    )
