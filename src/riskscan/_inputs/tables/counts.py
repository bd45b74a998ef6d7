"""Reading the config's `counts` section into period x area arrays of cases and denominators."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from riskscan._config.inputs import CountsFile, File, PopulationFile
from riskscan._errors import RiskscanError, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.notes import collected, warn
from riskscan._inputs.table import Table
from riskscan._inputs.tables import absent, outcomes, plausibility, population, satscan, suppressed
from riskscan._inputs.tables.areas import area_positions, study_areas, with_map_ids
from riskscan._inputs.tables.at_risk import AtRisk, best_for_rates, population_type_of
from riskscan._inputs.tables.denominators import table_denominators
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.tables.layout import Layout, as_list
from riskscan._inputs.tables.population_file import open_population, refuse_undivided
from riskscan._inputs.tables.reading import read_records
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.standardise import expected_counts, reference_rates
from riskscan._inputs.tables.time import assign_periods
from riskscan._inputs.values.timeline import Timeline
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


def read_counts(
    options: CountsFile,
    atlas: Atlas | None,
    *,
    drop_unmentioned: bool = False,
    tables: Mapping[str, Table] | None = None,
) -> Tabulated:
    """Read the counts for the areas of a map, or for the table's areas if there is no map yet.

    `tables` holds tables that are already in memory, by the config key of the file they replace.
    """
    options, tables = _with_implied_keys(options), tables or {}
    records, people = _read_files(options, atlas, tables)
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
    records, timeline, periods = assign_periods(records, options)
    records = outcomes.with_outcomes(records, options)
    grid = Grid.build(records, atlas, periods)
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
        rates = reference_rates(options, grid, tables.get("counts.rates"))
    if census is not None:
        at_risk = population.at_risk(census, periods, options)
    elif "population" in denominators:
        at_risk = _table_at_risk(grid, timeline, denominators["population"], cases, rates, options)
    if not has_cases:
        return Tabulated(grid, at_risk=at_risk)
    tabulated = _tabulated(grid, cases, denominators.get("expected"), at_risk, rates, options)
    return replace(tabulated, census=census)


def _with_implied_keys(options: CountsFile) -> CountsFile:
    if options.is_satscan:
        options = satscan.with_defaults(options)
    elif options.is_list:
        options = options.model_copy(update={"absent": "zero"})
    if options.category:
        options = options.model_copy(update={"strata": [options.category]})
    return options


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
    return Tabulated(grid, counts.renumbered(cells), individuals, expected=expected)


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


def _read_files(
    options: CountsFile, atlas: Atlas | None, tables: Mapping[str, Table]
) -> tuple[Records, Records | None]:
    """Return the records of the cases, and those of the population if it has a separate file."""
    people_file = options.population if isinstance(options.population, PopulationFile) else None
    columns, controls = [] if options.category else options.categories, None
    if options.is_satscan:
        (table, layout), opened, controls = satscan.read_satscan(options)
    else:
        named = {"cases": options.cases, "expected": options.expected}
        if not isinstance(options.population, PopulationFile):
            named["population"] = options.population
        if not (options.category or isinstance(options.controls, File)):
            named["controls"] = options.controls
        values = {role: columns for role, columns in named.items() if columns is not None}
        period, strata_key = as_list(options.period), "category" if options.category else "strata"
        layout = Layout("counts", options.area, period, options.strata, values, strata_key)
        ids = atlas.ids if atlas and options.area else ()
        headers = [*layout.headers, *columns, *filter(None, [options.value, options.weight])]
        table = tables.get("counts") or read_table(options, "counts", headers, ids)
        in_memory = tables.get("counts.population")
        opened = open_population(options, atlas, in_memory) if people_file else None
    people = read_records(*opened, people_file, options, atlas) if opened and people_file else None

    def read(layout: Layout, table: Table = table) -> Records:
        return read_records(table, layout, options, options, atlas, people)

    records = outcomes.read_category_columns(read, layout, columns) if columns else read(layout)
    if controls is not None:
        others = read(layout, controls)
        if atlas is not None:  # checked apart, so that an error names the control file
            area_positions(others, atlas)
        with collected():
            assign_periods(others, satscan.with_period_unit(options, others))
        records = outcomes.with_controls(records, others)
    return records, people
