"""Placing each site among the areas: how far each one is, and in which band it lies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from riskscan._config.analysis import Analysis
from riskscan._config.facts import refuse
from riskscan._distances import from_areas, from_point
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.geography.centres import positions_beside
from riskscan._inputs.geography.maps import is_points
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.sites.bands import band_of, default_edges, occupied_edges
from riskscan._inputs.sites.points import Entry, entries_of, on_map
from riskscan._inputs.table import Table
from riskscan._inputs.values.ids import IdMatcher, recoded_ids
from riskscan._types import Floats, Ints, StudyData

_FAR = 0.2  # of the map's width; a point outside it and farther from every area is a mistake


@dataclass(frozen=True, eq=False)
class Site:
    """A place of concern, with its distance from every area of the study."""

    name: str
    distance: Floats  # 0 for the areas of a set; infinite for an area without data
    edges: list[float]  # the outer edge of each band; the first is 0 for a set of areas
    shortest: float  # no distance counts as less, since people do not live at an area's centre
    point: tuple[float, float] = (np.nan, np.nan)  # in the map's coordinates
    area: str | None = None  # the area in which the point lies

    @cached_property
    def band(self) -> Ints:
        """Return each area's band, counted from 0, or the number of bands if it is in none."""
        return band_of(self.edges, self.distance)

    @cached_property
    def near(self) -> Ints:
        """Return the areas in any band, the nearest first."""
        order = np.argsort(self.distance, kind="stable")
        return order[self.band[order] < len(self.edges)]


def place_sites(study: StudyData, config: Analysis, table: Table | None = None) -> list[Site]:
    """Return the config's sites, or raise an error if the data cannot answer for one of them."""
    facts = study.facts()
    refuse(facts, "sets", "`sites`", "Drop one of the two, or analyse each data set with `by`")
    if not facts["denominator"] or not facts["cases"]:
        raise RiskscanError(
            "`sites`: cases near a site can only be judged if there are cases and a denominator. "
            "Set `counts.expected`, `counts.population` or `counts.controls`, or drop `sites`."
        )
    placer = _Placer(study, config)
    entries = entries_of(config.sites, placer.map_file, placer.shapes.crs, table)
    return [placer.areas(e) if e.place.areas else placer.point(e) for e in entries]


def unit_of(study: StudyData) -> str:
    """Return the unit of a site's distances, as words to follow a number."""
    if study.geography.network:
        return "along the network"
    return "km" if study.shapes is not None and study.shapes.crs else "map units"


class _Placer:
    def __init__(self, study: StudyData, config: Analysis) -> None:
        assert config.map and config.counts and study.shapes is not None
        self.study, self.geography, self.shapes = study, study.geography, study.shapes.geometry
        self.map_file, self.new_ids, self.unit = config.map, config.counts.new_ids, unit_of(study)
        counts = study.counts
        self.expected = np.where(counts.known, counts.by_period().expected, 0).sum(axis=0)
        self.labels = list(self.geography.ids)
        if "name" in study.shapes:
            self.labels = [n or i for n, i in zip(study.shapes["name"], self.labels, strict=True)]

    def point(self, entry: Entry) -> Site:
        place, in_degrees = entry.place, entry.place.longitude is not None
        x, y = (place.longitude, place.latitude) if in_degrees else (place.x, place.y)
        assert x is not None and y is not None
        if self.geography.network or not self.map_file.has_coordinates:
            raise RiskscanError(
                f"{entry.origin}: this map's distances are not measured from points. Name the "
                "area that the site lies in, under `areas`."
            )
        if in_degrees and self.shapes.crs is None:
            raise RiskscanError(
                f"{entry.origin}: the map has no coordinate system, so degrees cannot be placed on "
                "it. Set `map.crs`, or give `x` and `y` in the map's coordinates."
            )
        if (located := self._located(x, y, in_degrees)) is None:
            cure = self._cure(x, y, in_degrees)
            raise RiskscanError(f"{entry.origin}: the point lies far outside the map. {cure}")
        point, distance, holders = located
        if len(holders):
            inform(f"Site {entry.name!r} lies in {self.labels[holders[0]]}.")
        elif not is_points(self.study.shapes):
            warn(
                f"Site {entry.name!r} lies in no area of the map. The nearest is "
                f"{self.labels[distance.argmin()]}. Check its coordinates, unless that is right."
            )
        distance[self.expected == 0] = np.inf
        # Those who live beside the site are never left out because their area's centre is far.
        distance[holders[self.expected[holders] > 0]] = distance.min()
        spacing = from_areas(self.geography, np.array([distance.argmin()]))
        shortest = spacing[spacing > 0].min(initial=np.inf) / 4
        reach = distance.clip(2 * shortest)  # no default band is narrower than its nearest area
        edges = place.bands or default_edges(reach, self.expected, self.unit == "km")
        area = self.geography.ids[holders[0]] if len(holders) else None
        edges = self._checked(entry, edges, distance)
        return Site(entry.name, distance, edges, shortest, (point.x, point.y), area)

    def _located(
        self, x: float, y: float, in_degrees: bool
    ) -> tuple[shapely.Point, Floats, Ints] | None:
        """Return the point, each area's distance and the areas that hold it; None if it is far."""
        if (point := on_map(x, y, in_degrees, self.shapes)) is None:
            return None
        try:
            placed, unit = positions_beside(
                self.shapes, np.array([point]), self.map_file.distance_crs
            )
        except RiskscanError:  # `map.distance_crs` does not reach so far
            return None
        distance = from_point(self.geography, placed[0])
        holders = np.flatnonzero(shapely.intersects(self.shapes.to_numpy(), point))
        width = np.linalg.norm(np.ptp(self.geography.points, axis=0)) * unit
        near = len(holders) or distance.min() <= _FAR * width
        return (point, distance, holders) if near and unit == self.geography.kilometres else None

    def _cure(self, x: float, y: float, in_degrees: bool) -> str:
        """Return what to do about a far point, having tried the usual mistakes."""
        if self._located(y, x, in_degrees):
            return "Swap its two coordinates, which then lie on the map."
        if any(self._located(*other, in_degrees) for other in ((-x, y), (x, -y), (-x, -y))):
            return "Check its signs: west and south are negative."
        if not in_degrees and self.shapes.crs and self._located(x, y, True):
            return "Its coordinates are degrees, so call them `longitude` and `latitude`."
        return "Check its coordinates, their order and their signs."

    def areas(self, entry: Entry) -> Site:
        inside, bands = self._matched(entry), entry.place.bands
        distance = np.full(len(self.expected), np.inf)
        if bands and not (self.map_file.has_coordinates or self.geography.network):
            raise RiskscanError(f"{entry.origin}: this map has no distances. Drop `bands`.")
        if not self.expected[inside].any():
            raise RiskscanError(f"{entry.origin}: its areas have no known count. Name others.")
        if bands:
            distance = from_areas(self.geography, inside).clip(1e-9)
        distance[inside] = 0
        distance[self.expected == 0] = np.inf
        outside = distance[(distance > 0) & (distance < np.inf)]
        shortest = outside.min() / 2 if len(outside) else 1.0
        return Site(entry.name, distance, self._checked(entry, [0.0, *bands], distance), shortest)

    def _matched(self, entry: Entry) -> Ints:
        """Return the study's areas that the site names: by id, by an id before `recode` or name."""
        merged, labels = self.study.merged, entry.place.areas
        assert merged is not None
        originals, units = merged["original"].tolist(), merged["area"].to_numpy()
        matcher, by_name = IdMatcher(originals), IdMatcher(self.labels)
        new = recoded_ids(labels, self.new_ids)
        rows = matcher.match_all([new.get(label, label) for label in labels])
        named = set()
        for label in labels:
            if (row := rows[new.get(label, label)]) >= 0:
                named.add(originals[row])
            elif (area := by_name.match(label)) >= 0:
                named.add(self.geography.ids[area])
            else:
                unknown = (by_name if by_name.candidates(label) else matcher).describe(label)
                raise RiskscanError(
                    f"{entry.origin}: the data have no one area {unknown}. Give the map's id of "
                    "an area with counts."
                )
        chosen = set(units[merged["original"].isin(named)])
        if added := sorted(set(merged["original"][merged["area"].isin(chosen)]) - named):
            warn(f"Site {entry.name!r} also covers {listing(added)}, which `merge` joined to it.")
        return np.flatnonzero(np.isin(self.geography.ids, list(chosen)))

    def _checked(self, entry: Entry, edges: list[float], distance: Floats) -> list[float]:
        """Return the edges of the bands that hold an area, and tell the user of them."""
        if not (kept := occupied_edges(edges, distance)):
            raise RiskscanError(
                f"{entry.origin}: no area's centre lies within {edges[-1]:g} {self.unit} of the "
                f"site, since the nearest is {distance.min():.3g} away. Widen `bands` or drop it, "
                "or use data on smaller areas."
            )
        sizes = np.bincount(band_of(kept, distance))[: len(kept)]
        if sizes[0] == np.count_nonzero(self.expected):
            raise RiskscanError(
                f"{entry.origin}: its nearest band holds every area, so none is left to compare "
                "with. Make it smaller, or use data on a larger region."
            )
        parts = (
            plural(size, "area") + f" within {edge:g} {self.unit}" * (edge > 0)
            for size, edge in zip(sizes.cumsum(), kept, strict=True)
        )
        inform(f"Site {entry.name!r} has {', '.join(parts)}.")
        if empty := [f"{edge:g}" for edge in edges if edge not in kept]:
            warn(f"Site {entry.name!r}: the bands that end at {listing(empty)} hold no area.")
        return kept
