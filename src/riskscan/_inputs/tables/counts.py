"""Reading the config's `counts` section into period x area arrays of cases and denominators."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from riskscan._ages import Ages
from riskscan._config.inputs import CountsFile
from riskscan._config.service import ALL_ROWS, Scope
from riskscan._errors import RiskscanError, plural
from riskscan._feed import Feed, NoCases
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import warn
from riskscan._inputs.table import Table
from riskscan._inputs.tables import (
    absent,
    case_rows,
    future,
    outcomes,
    plausibility,
    population,
    satscan,
    suppressed,
)
from riskscan._inputs.tables.age_groups import by_age
from riskscan._inputs.tables.areas import area_positions, study_areas, with_map_ids
from riskscan._inputs.tables.at_risk import AtRisk, best_for_rates, population_type_of
from riskscan._inputs.tables.denominators import table_denominators
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.tables.opening import CaseFile, with_implied_keys
from riskscan._inputs.tables.population_file import refuse_undivided
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.standardise import expected_counts, reference_rates
from riskscan._inputs.tables.time import assign_periods
from riskscan._inputs.tables.unplaced import set_aside
from riskscan._inputs.tables.whole_file import WholeFile
from riskscan._inputs.values.timeline import Timeline
from riskscan._outlook import Outlook
from riskscan._types import Counts, Floats, Individuals


@dataclass(frozen=True)
class Tabulated:
    """The arrays read from the tables. `counts` is None if the config names no cases yet."""

    grid: Grid
    counts: Counts | None = None
    individuals: Individuals | None = None
    census: Grid | None = None  # the population, if it has a separate file
    expected: Floats | None = None  # by stratum
    at_risk: AtRisk | None = None  # set only if `counts` is None
    feed: Feed | None = None  # if the scan is prospective, or rows may be set aside
    ages: Ages | None = None
    by_stratum: future.ByStratum | None = None
    outlook: Outlook | None = None


def read_counts(
    options: CountsFile,
    atlas: Atlas | None,
    *,
    drop_unmentioned: bool = False,
    tables: Mapping[str, Table] | None = None,
    scope: Scope = ALL_ROWS,
) -> Tabulated:
    """Read the counts for the areas of a map, or for the table's areas if there is no map yet.

    `tables` holds tables that are already in memory, by the config key of the file they replace.
    """
    options, tables = with_implied_keys(options, scope), tables or {}
    file = CaseFile.open(options, atlas, tables.get("counts"), scope)
    whole = file.whole(options, atlas) if scope.prospective or options.max_unplaced else None
    feed = whole.feed(scope.stale_after) if whole and scope.prospective else Feed()
    try:
        records, people = file.records(options, atlas, tables.get("counts.population"), scope)
        if whole is None:  # a table with a column for each date has them all in every row
            whole = WholeFile(records, atlas, options)
            feed = whole.feed(scope.stale_after) if scope.prospective else feed
        records, lost = set_aside(records, whole, atlas, options)
        feed = replace(feed, set_aside=lost)
        if records.frame.empty:
            raise NoCases(f"{file.table.file}: no case of the study lies in an area of the map.")
        source = case_rows.as_written(file.table, options) if options.id else file.table
        records = case_rows.without_repeats(records, source, options)
        listed = options.is_list and file.controls is None  # controls have dates of their own
        dates = whole.timeline if scope.prospective and listed else None
        placed = _placed(records, people, atlas, options, drop_unmentioned, dates)
    except NoCases as error:
        error.feed = feed
        raise
    tabulated = _summed(*placed, tables.get("counts.rates"), scope)
    if (counts := tabulated.counts) and (by_stratum := tabulated.by_stratum):
        grids = [tabulated.grid, *filter(None, [tabulated.census])]
        if options.standard or not scope.prospective:  # daily counts by age are large
            ages = by_age(by_stratum, grids, options, tables.get("counts.standard"))
            tabulated = replace(tabulated, ages=ages)
        if atlas:
            sources = future.Sources(records, *placed)
            outlook = future.read_outlook(counts, tabulated.grid, by_stratum, sources)
            tabulated = replace(tabulated, outlook=outlook)
    if scope.prospective:
        feed = case_rows.with_rows(feed, *placed[:2], source)
    return replace(tabulated, feed=feed if scope.prospective or options.max_unplaced else None)


def _placed(
    records: Records,
    people: Records | None,
    atlas: Atlas | None,
    options: CountsFile,
    drop_unmentioned: bool,
    of_feed: Timeline | None,
) -> tuple[Grid, Timeline, Records | None, CountsFile]:
    """Return the cases in the study's areas and periods, with the population and keys to match."""
    if options.is_satscan:
        options = satscan.with_period_unit(options, records)
    if atlas is None:
        with_areas = people if people and options.absent != "error" else records
        atlas = Atlas(sorted(with_areas.present("area")))
        records = with_map_ids(records, atlas, ())
        people = people and with_map_ids(people, atlas, ())
    area_positions(records, atlas)
    absent.refuse_hidden(records, atlas, options)
    atlas = study_areas(atlas, records, people, options, drop_unmentioned)
    records, timeline, periods = assign_periods(records, options, of_feed)
    records = outcomes.with_outcomes(records, options)
    return Grid.build(records, atlas, periods), timeline, people, options


def _summed(
    grid: Grid,
    timeline: Timeline,
    people: Records | None,
    options: CountsFile,
    rates_table: Table | None,
    scope: Scope,
) -> Tabulated:
    """Return the cases and denominators of each cell."""
    records, atlas, periods = grid.records, grid.atlas, grid.periods
    n_dates, lacking = absent.check_rows(grid, timeline, options)
    if options.absent == "suppressed":
        grid = absent.with_suppressed_rows(grid, n_dates, options)
    census = None
    if people is not None:
        refuse_undivided(records, people, options)
        census = population.census_grid(people, atlas, periods, options)
        grid, census, lacking = population.on_same_strata(grid, census, lacking, options)

    has_cases = "cases" in records.frame
    cases = suppressed.published_cases(grid) if has_cases else np.full(grid.shape, np.nan)
    if options.absent == "unknown":
        cases[lacking] = np.nan
    elif options.absent == "suppressed":
        cases[~n_dates.any(axis=(1, 2))] = np.nan
    if options.controls and has_cases:
        return _case_control_counts(grid, cases)
    denominators = table_denominators(grid, n_dates, cases, options)
    at_risk = rates = None
    if options.rates and (census or "population" in denominators):
        rates = reference_rates(options, grid, rates_table, scope.group)
    if census is not None:
        at_risk = population.at_risk(census, periods, options)
    elif "population" in denominators:
        at_risk = _table_at_risk(grid, timeline, denominators["population"], cases, rates, options)
    if not has_cases:
        return Tabulated(grid, at_risk=at_risk)
    tabulated = _tabulated(grid, cases, denominators.get("expected"), at_risk, rates, options)
    return replace(tabulated, census=census)


def _table_at_risk(
    grid: Grid,
    timeline: Timeline,
    sums: Floats,
    cases: Floats,
    rates: Floats | None,
    options: CountsFile,
) -> AtRisk:
    """Return the people and time at risk from a population column in the table of cases."""
    spans = timeline.spans if timeline.dated else {key: key for key in timeline.keys.values()}
    days = {label: spans[timeline.keys[label]] for label in grid.periods.position}
    kind = population_type_of(grid.records, days, options)
    readings = [AtRisk.of(sums, grid.dates, grid.periods, x) for x in (kind, "residents")]
    if kind is None and rates is not None:
        return best_for_rates(grid.records.table.file, cases, rates, readings)
    return readings[int(kind is None and grid.periods.shares.min() < 1)]


def _tabulated(
    grid: Grid,
    cases: Floats,
    expected: Floats | None,
    at_risk: AtRisk | None,
    rates: Floats | None,
    options: CountsFile,
) -> Tabulated:
    """Return the counts and expected counts, summed over each cell's strata with known counts."""
    published, time, hidden, suppressible = cases, at_risk and at_risk.time, None, None
    if at_risk is not None:
        plausibility.warn_of_excess_cases(grid, cases, at_risk.people)
    if grid.records.suppressed.any():
        means = expected if rates is None or time is None else time * rates
        fit = suppressed.null_fit(means, time, options)
        cases, hidden, suppressible = suppressed.estimate(grid, cases, fit, options)
    if expected is None and time is not None:
        expected = expected_counts(grid, cases, time, rates, options)
    if expected is not None:
        _refuse_unexpected(grid, cases, expected)
    written = np.where(cases == published, cases, np.nan)
    plausibility.warn_of_outliers(grid, written, expected, options.one_row_per_case)

    by_stratum = None if expected is None else future.ByStratum(cases, expected, at_risk)
    unknown = np.isnan(cases)
    any_known = False if expected is None else (expected * ~unknown).any(axis=2, keepdims=True)
    if (left_out := unknown & any_known).any():
        text = f"the count of a stratum is unknown in {plural(left_out.any(axis=2).sum(), 'cell')}"
        text += ". Their other strata are analysed, against their own expected counts"
        warn(f"{grid.place_of(left_out)}: {text}.")
    cases, published = np.where(left_out, 0, [cases, published])
    people = at_risk and (at_risk.people * ~left_out).sum(axis=2)
    expected = None if expected is None else expected * ~left_out
    counts = replace(
        _counts(grid, cases.sum(axis=2), None if expected is None else expected.sum(2), people),
        population_kind=at_risk.kind if at_risk else "people",
        durations=at_risk and at_risk.durations,
        suppressed=hidden,
        suppressible=suppressible,
    )
    cells = np.where(np.isnan(counts.cases.ravel()), -1, np.arange(counts.cases.size))
    individuals = outcomes.individuals(grid, published, options)
    counts = counts.renumbered(cells)
    return Tabulated(grid, counts, individuals, None, expected, by_stratum=by_stratum)


def _refuse_unexpected(grid: Grid, cases: Floats, expected: Floats) -> None:
    if (wrong := (cases > 0) & (expected.sum(axis=2, keepdims=True) == 0)).any():
        raise RiskscanError(
            f"{grid.place_of(wrong)}: {plural(cases[wrong][0], 'case')} in "
            f"{grid.describe(int(wrong.argmax()))}, where none are expected. Give it an expected "
            "count or a population above 0, or correct the count."
        )


def _counts(grid: Grid, cases: Floats, expected: Floats | None, people: Floats | None) -> Counts:
    """Return `Counts`, expecting area total x period total / grand total if `expected` is None."""
    supplied, periods = expected is not None, grid.periods
    if expected is None:
        expected = np.outer(np.nansum(cases, 1), np.nansum(cases, 0)) / (np.nansum(cases) or 1)
    days = periods.covered, periods.usual_days
    return Counts(periods.labels, cases, expected, people, {}, *days, has_denominator=supplied)


def _case_control_counts(grid: Grid, cases: Floats) -> Tabulated:
    """Return counts whose population is cases plus controls, unknown where either one is."""
    people = (cases + grid.total(grid.records.frame["controls"])).sum(axis=2)
    cases, people = np.where(np.isnan(people), np.nan, cases.sum(axis=2)), np.nan_to_num(people)
    plausibility.warn_of_outliers(grid, cases[:, :, None], people[:, :, None], False)
    counts = _counts(grid, cases, people * np.nansum(cases) / (people.sum() or 1), people)
    counts = replace(counts, population_kind="cases and controls")
    return Tabulated(grid, counts, expected=counts.expected[:, :, None])
