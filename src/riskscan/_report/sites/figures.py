"""The figures that are shown of each site, taken from its tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from riskscan._atlas.sites.baseline import Baseline, Comparison
from riskscan._atlas.sites.tables import RISK_COLUMNS, SiteTables
from riskscan._atlas.sites.testing import LEVEL
from riskscan._inputs.sites.placing import unit_of
from riskscan._types import Direction, Ints, StudyData

_MOST_ROWS = 25  # of the table by period


@dataclass(frozen=True, eq=False)
class Row:
    """A sum of cells near a site. A figure that is withheld is NaN."""

    cells: Ints  # periods x areas; with no area if the areas are single persons
    sums: Comparison
    risk: tuple[float, ...] = ()  # the model's estimate and its limits
    inexact: bool = False  # whether the disclosure rule has shifted or withheld a figure

    @property
    def is_above(self) -> bool:
        """Return whether chance alone would hardly give so many cases."""
        return bool(self.sums.limits[0] > 1)


@dataclass(frozen=True, eq=False)
class SiteFigures:
    name: str
    point: tuple[float, float] | None  # in the map's coordinates; None for a set of areas
    area: int | None  # in which the point lies
    edges: tuple[float, ...]
    unit: str
    bands: tuple[Row, ...]
    total: Row  # of all bands
    course: tuple[tuple[slice, Row], ...]  # the nearest band, by stretches of periods
    unknown: int  # the number of cells in its bands without a known count
    p_value: float
    p_alone: float
    detectable: float
    of_odds: bool  # whether that is an odds ratio, and no estimate of a relative risk
    p_is_bound: bool = False  # whether the p-values are only the levels that they reach
    # The report's findings that have an area in its bands: the direction, and where and when.
    findings: tuple[tuple[Direction, str], ...] = ()

    @property
    def is_raised(self) -> bool:
        return self.p_value <= LEVEL


def site_figures(study: StudyData, tables: SiteTables, min_count: int) -> list[SiteFigures]:
    """Return each site's exact figures, with periods joined until few would be withheld."""
    baseline = Baseline(study.counts)
    position = {area: number for number, area in enumerate(study.geography.ids)}

    def row(areas: Any, entry: dict[Any, Any]) -> Row:
        cells = baseline.cells_of(np.array([position[area] for area in areas]))
        risk = tuple(entry[key] for key in RISK_COLUMNS if not np.isnan(entry[key]))
        return Row(cells, baseline.of_cells(cells), risk)

    figures = []
    for site in tables.sites.to_dict("records"):
        members, bands = (t[t["site"] == site["site"]] for t in (tables.members, tables.bands))
        areas = members.groupby("band")["area"].unique()
        rows = tuple(row(areas[band["band"]], band) for band in bands.to_dict("records"))
        nearest, total = rows[0].cells, row(members["area"], site)
        course = tuple(
            (stretch, Row(nearest[stretch], baseline.of_cells(nearest[stretch])))
            for stretch in _stretches(len(nearest), rows[0].sums.expected, min_count)
            if study.counts.known.flat[nearest[stretch]].any()
        )
        figures.append(
            SiteFigures(
                site["site"],
                None if np.isnan(site["x"]) else (site["x"], site["y"]),
                position.get(site["area"]),
                tuple(bands["radius"]),
                unit_of(study),
                rows,
                total,
                course,
                int(np.isnan(study.counts.cases.flat[total.cells]).sum()),
                site["p_value"],
                site["p_alone"],
                site["detectable"],
                baseline.is_binomial and study.counts.population_kind != "cases and controls",
            )
        )
    return figures


def _stretches(periods: int, expected: float, min_count: int) -> list[slice]:
    """Return runs of periods that expect twice `min_count` cases each, or none if there is one.

    >>> _stretches(5, 24.0, 5), _stretches(5, 12.0, 5)
    ([slice(0, 3, None), slice(3, 5, None)], [])
    """
    count = int(min(periods, _MOST_ROWS, expected / (2 * min_count) if min_count else periods))
    runs = np.array_split(np.arange(periods), count) if count > 1 else []
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs]
