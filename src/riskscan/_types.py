"""The frozen types that carry a study between the stages. A cell is one area in one period."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from riskscan._ages import Ages
from riskscan._errors import Note, RiskscanError, listing
from riskscan._feed import Feed
from riskscan._outlook import Outlook

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]
Direction = Literal["high", "low", "mixed"]  # "mixed" is for categories that have no order
PopulationKind = Literal["people", "person-years", "cases and controls"]
SIGNS: dict[Direction, float] = {"high": 1.0, "low": -1.0}
EARTH_RADIUS = 6367.0  # in kilometres, as in SaTScan


@dataclass(frozen=True, eq=False)
class Network:
    """The links along which distances are measured. Paths may pass through places of no area."""

    links: sparse.csr_array  # symmetric, with each link's length
    nodes: Ints  # each area's row in `links`


@dataclass(frozen=True, eq=False)
class Centres:
    """The points around which circles are drawn, in place of the areas' own."""

    names: tuple[str, ...]
    points: Floats  # as in `Geography`


@dataclass(frozen=True, eq=False)
class Geography:
    """The areas of a map, sorted by id so that no result depends on a file's row order."""

    ids: tuple[str, ...]
    points: Floats  # areas x 3: planar with z = 0, or on the unit sphere
    graph: sparse.csr_array  # symmetric, ones for neighbours, empty diagonal
    regions: tuple[str, ...] | None = None  # each area's region, from `map.region`
    kilometres: float = 1.0  # per unit of `points`; 1 if the map has no coordinate system
    # At most one of these three is given.
    network: Network | None = None
    nearest: Ints | None = None  # each row has areas in their order of entry, and then -1
    centres: Centres | None = None

    @property
    def on_sphere(self) -> bool:
        return self.kilometres == EARTH_RADIUS

    def around(self, inside: Flags, steps: int) -> Flags:
        """Return a mask of the areas `inside` and of all within `steps` neighbours of one."""
        for _ in range(steps):
            inside = inside | (self.graph @ inside > 0)
        return inside

    def subset(self, areas: Ints) -> "Geography":
        """Return a part of the map, for a model. It has no `nearest`, which only scans use."""
        return replace(
            self,
            network=self.network and replace(self.network, nodes=self.network.nodes[areas]),
            nearest=None,
            ids=tuple(self.ids[area] for area in areas),
            points=self.points[areas],
            graph=self.graph[areas][:, areas],
            regions=self.regions and tuple(self.regions[area] for area in areas),
        )


@dataclass(frozen=True)
class Suppressed:
    """Counts that are known only to lie in a range, each of a whole cell or of one stratum."""

    cell: Ints
    least: Ints
    most: Ints
    share: Floats  # the count's share of its cell's expected cases
    estimate: Floats  # the value that stands for the count in `Counts.cases`

    @property
    def usual_range(self) -> tuple[int, int]:
        """Return the lower and the upper limit of the most common range."""
        ranges, frequency = np.unique([self.least, self.most], axis=1, return_counts=True)
        least, most = ranges[:, frequency.argmax()].tolist()
        return least, most

    def moved(self, numbers: Ints) -> "Suppressed | None":
        """Return the ranges with cell i renumbered `numbers[i]`, or dropped if that is -1."""
        if not (kept := numbers[self.cell] >= 0).any():
            return None
        columns: Any = self.least, self.most, self.share, self.estimate
        return Suppressed(numbers[self.cell][kept], *(column[kept] for column in columns))


@dataclass(frozen=True)
class Counts:
    """Cases and denominators as periods x areas arrays, in which an unknown count is NaN.

    A cell's number is its index in the flattened array. Where a count is `suppressed`, `cases`
    holds the published cases plus an estimate of the suppressed ones.
    """

    periods: tuple[str, ...]
    cases: Floats
    expected: Floats
    population: Floats | None = None  # the people, on average over the period
    covariates: dict[str, np.ndarray] = field(default_factory=dict)  # float, or text if categorical
    days: tuple[tuple[int, int], ...] | None = None  # by period: first and last + 1, as ordinals
    period_days: float | None = None  # the usual length of a period
    # If false, `expected` is each area's cases times each period's share of all cases.
    has_denominator: bool = True
    population_kind: PopulationKind = "people"
    suppressed: Suppressed | None = None
    # The published counts that the suppression rule also covers. Null data suppress them alike.
    suppressible: Suppressed | None = None
    # How long each person is at risk in each period: years or, if undated, original periods.
    # None if each is at risk once, as a birth is, or if the periods have one unknown length.
    durations: Floats | None = None

    @property
    def time_at_risk(self) -> Floats | None:
        if self.population is None or self.durations is None:
            return self.population
        return self.population * self.durations[:, None]

    @property
    def known(self) -> Flags:
        """Return a mask of the cells with a known count and with expected cases above 0."""
        return ~np.isnan(self.cases) & (self.expected > 0)

    @property
    def known_periods(self) -> int:
        """Return the number of periods up to the last with a known count."""
        return int(np.flatnonzero(self.known.any(axis=1)).max(initial=-1)) + 1

    @property
    def published(self) -> Floats:
        """Return each cell's cases without the estimates of suppressed counts."""
        if (ranges := self.suppressed) is None:
            return self.cases
        estimates = np.bincount(ranges.cell, ranges.estimate, self.cases.size)
        return (self.cases - estimates.reshape(self.cases.shape)).round(9) + 0.0

    @property
    def only_ranges(self) -> Flags:
        """Return a mask of the cells with a suppressed count and no published case."""
        return (self.published == 0) & (self.bounds[1] > 0)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper limit of each cell's cases, given any suppression."""
        if (ranges := self.suppressed) is None:
            return self.cases, self.cases
        least, most = (
            self.published
            + np.bincount(ranges.cell, end, self.cases.size).reshape(self.cases.shape)
            for end in (ranges.least, ranges.most)
        )
        return least, most

    def range_of(self, cells: Ints) -> tuple[float, float]:
        """Return the lower and upper limit of the cells' total cases, ignoring unknown cells."""
        least, most = (float(end.flat[cells][self.known.flat[cells]].sum()) for end in self.bounds)
        return least, most

    def range_columns(self, groups: Iterable[Ints]) -> dict[str, Floats]:
        """Return `least_cases` and `most_cases` of groups of cells, if any count is suppressed."""
        if self.suppressed is None:
            return {}
        ends = np.where(self.known, self.bounds, 0).reshape(2, -1)
        least, most = np.reshape([ends[:, cells].sum(axis=1) for cells in groups], (-1, 2)).T
        return {"least_cases": least, "most_cases": most}

    @property
    def total(self) -> float:
        return float(self.cases[self.known].sum())

    @property
    def standardised(self) -> bool:
        """Return whether areas differ in their expected cases per person, as with strata."""
        if self.population is None:
            return False
        at_risk = self.known & (self.population > 0)
        rates = self.expected / np.where(at_risk, self.population, 1)
        lowest = rates.min(axis=1, where=at_risk, initial=np.inf)
        return bool((rates.max(axis=1, where=at_risk, initial=0) > lowest * (1 + 1e-6)).any())

    def by_period(self) -> "Counts":
        """Return the counts with each period's expected cases rescaled to its observed total."""
        cases = np.where(self.known, self.cases, 0).sum(axis=1)
        expected = np.where(self.known, self.expected, 0).sum(axis=1)
        # A period without cases keeps a tiny factor, so that its cells still count as known.
        factor = np.divide(cases, expected, out=np.ones(len(cases)), where=expected > 0).clip(1e-12)
        return replace(self, expected=self.expected * factor[:, None])

    def period_number(self, label: str) -> int:
        if label not in self.periods:
            known = listing(self.periods, 30)
            raise RiskscanError(f"there is no period {label!r}. Set `period` to one of {known}.")
        return self.periods.index(label)

    def renumbered(self, numbers: Ints) -> "Counts":
        """Return the counts with cell i's ranges moved to cell `numbers[i]`; -1 drops them."""
        ranges = self.suppressed and self.suppressed.moved(numbers)
        others = self.suppressible and self.suppressible.moved(numbers)
        return replace(self, suppressed=ranges, suppressible=ranges and others)

    def with_exact_cases(self, cases: Floats) -> "Counts":
        """Return the counts with `cases` as their cases, and with no count suppressed."""
        return replace(self, cases=cases, suppressed=None, suppressible=None)

    def subset(self, periods: slice = slice(None), areas: Ints | slice = slice(None)) -> "Counts":
        counts = self
        if self.suppressed is not None:
            kept = np.arange(self.cases.size).reshape(self.cases.shape)[periods, areas].ravel()
            numbers = np.full(self.cases.size, -1)
            numbers[kept] = np.arange(len(kept))
            counts = self.renumbered(numbers)
        return replace(
            counts,
            periods=self.periods[periods],
            days=self.days and self.days[periods],
            durations=None if self.durations is None else self.durations[periods],
            cases=self.cases[periods, areas],
            expected=self.expected[periods, areas],
            population=None if self.population is None else self.population[periods, areas],
            covariates={name: value[periods, areas] for name, value in self.covariates.items()},
        )


@dataclass(frozen=True)
class Individuals:
    """Cases with a stratum, a category or a value each. Identical cases share a row."""

    cell: Ints
    number: Floats  # of cases in the row
    group: Ints  # the category, or else the stratum
    value: Floats | None = None
    weight: Floats | None = None
    categories: tuple[str, ...] = ()
    ordered: bool = False  # whether the categories run from low to high

    def rows(self, kept: Flags | Ints) -> "Individuals":
        arrays: Any = {k: v[kept] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)

    def one_row_each(self) -> "Individuals":
        """Return the same cases with one row for each case."""
        cases = self.rows(np.repeat(np.arange(len(self.cell)), self.number.round().astype(int)))
        return replace(cases, number=np.ones(len(cases.cell)))


@dataclass(frozen=True)
class Patients:
    """Survival data, one entry per patient."""

    area: Ints
    time: Floats
    event: Flags
    covariates: Floats  # patients x names, categories as indicators
    names: tuple[str, ...] = ()
    in_days: bool = False  # whether the times came as durations, and so have a known unit
    references: dict[str, str] = field(default_factory=dict)  # each indicator's reference level

    def counts(self, areas: int) -> Counts:
        """Return each area's events, patients and events expected at the overall crude rate."""
        events, time, patients = (
            np.bincount(self.area, values, areas)[None].astype(float)
            for values in (self.event, self.time, None)
        )
        return Counts(("1",), events, time * (events.sum() / time.sum()), patients)


@dataclass(frozen=True)
class DataSet:
    """One of several data sets that share their areas and periods."""

    name: str
    counts: Counts
    individuals: Individuals | None = None


@dataclass(frozen=True)
class StudyData:
    """A map with its counts: the arrays behind a public `Study`."""

    geography: Geography
    counts: Counts
    notes: tuple[Note, ...] = ()
    shapes: "GeoDataFrame | None" = None  # area, geometry; in the order of the ids
    merged: pd.DataFrame | None = None  # columns: an original area, the area it joined
    patients: Patients | None = None  # if given, `counts` holds each area's events
    individuals: Individuals | None = None
    sets: tuple[DataSet, ...] = ()  # if given, `counts` holds their sum
    known_risks: bool = False  # whether the expected counts were multiplied by any
    feed: Feed | None = None  # as it was read; a stored study has none
    ages: Ages | None = None
    outlook: Outlook | None = None  # for forecasts

    def of_set(self, data: DataSet) -> "StudyData":
        return replace(self, counts=data.counts, individuals=data.individuals, sets=())

    def facts(self) -> dict[str, Any]:
        """Return the properties of the data that decide whether a detector can run."""
        facts, geography = self._facts_of_counts(), self.geography
        if each := [self.of_set(data)._facts_of_counts() for data in self.sets]:
            facts |= {key: all(one[key] for one in each) for key in ("values", "whole")}
            facts |= {key: any(one[key] for one in each) for key in ("strata", "standardised")}
        optional = {
            "sets": len(self.sets),
            "known_risks": self.known_risks,
            "network": geography.network is not None,
            "nearest": 0 if geography.nearest is None else len(geography.nearest),
            "centres": len(geography.centres.names) if geography.centres else 0,
            "future_periods": len(self.counts.periods) - self.counts.known_periods,
            "future_problem": self.outlook and self.outlook.problem,
        }
        return facts | {key: value for key, value in optional.items() if value}

    def _facts_of_counts(self) -> dict[str, Any]:
        counts, people = self.counts, self.individuals
        return {
            "areas": len(self.geography.ids),
            "periods": list(counts.periods),
            "period_days": counts.period_days,
            "cases": counts.total,
            "patients": 0 if self.patients is None else len(self.patients.time),
            "denominator": counts.has_denominator,
            "population": counts.population is not None,
            "strata": bool(people and people.group.any() and not people.categories),
            "standardised": counts.standardised,
            "categories": len(people.categories) if people else 0,
            "order": bool(people and people.ordered),
            "values": bool(people and people.value is not None),
            "whole": not (np.nan_to_num(people.number if people else counts.cases) % 1).any(),
            "complete": not np.isnan(counts.cases).any(),
            "plane": not self.geography.on_sphere,
        } | ({"suppressed": len(counts.suppressed.cell)} if counts.suppressed else {})

    def has_cells_of(self, other: "StudyData") -> bool:
        same_areas = self.geography.ids == other.geography.ids
        return same_areas and self.counts.periods == other.counts.periods

    def without(self, cells: Ints) -> "StudyData":
        """Return the study with the counts of `cells` unknown and their individuals dropped."""
        cases = self.counts.cases.copy()
        cases.flat[cells] = np.nan
        left = self.individuals and self.individuals.rows(~np.isin(self.individuals.cell, cells))
        numbers = np.where(np.isnan(cases.ravel()), -1, np.arange(cases.size))
        counts = replace(self.counts.renumbered(numbers), cases=cases)
        rests = ((data.name, self.of_set(data).without(cells)) for data in self.sets)
        sets = tuple(DataSet(name, rest.counts, rest.individuals) for name, rest in rests)
        return replace(self, counts=counts, individuals=left, sets=sets)

    def cell_table(self, cells: Ints | None = None) -> pd.DataFrame:
        """Return a table of the area id and period label of `cells`, or of all cells."""
        if cells is None:
            cells = np.arange(self.counts.cases.size)
        period, area = np.divmod(cells, len(self.geography.ids))
        ids, labels = np.array(self.geography.ids, object), np.array(self.counts.periods, object)
        return pd.DataFrame({"area": ids[area], "period": labels[period]})

    def counts_table(self, with_zeros: bool = True) -> pd.DataFrame:
        """Return a table of each cell's published cases, expected cases and denominators.

        If any count is suppressed, two more columns give the range of the suppressed cases.
        """
        table, published = self.cell_table(), self.counts.published
        table["cases"] = published.ravel()
        table["expected"] = self.counts.expected.ravel()
        if self.counts.population is not None:
            table["population"] = self.counts.population.ravel()
        if self.counts.days and (time := self.counts.time_at_risk) is not None:
            if not np.allclose(time.ravel(), table["population"], 0.01):
                table["person_years"] = time.ravel()
        if self.counts.suppressed is not None:
            ends = ((end - published).round().ravel() for end in self.counts.bounds)
            table["suppressed_least"], table["suppressed_most"] = ends
        return table if with_zeros else table[self.counts.bounds[1].ravel() != 0]

    def neighbours_table(self) -> pd.DataFrame:
        """Return a table with one row for each pair of neighbouring areas."""
        ids = np.array(self.geography.ids, dtype=object)
        one, other = sparse.triu(self.geography.graph, format="csr").sorted_indices().nonzero()
        return pd.DataFrame({"area": ids[one], "neighbour": ids[other]})
