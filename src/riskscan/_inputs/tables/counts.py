"""The `counts` section: cases and their denominators as period x area arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskscan._config.inputs import CountsFile, File, PopulationFile
from riskscan._errors import Note, RiskscanError, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.table import Table
from riskscan._inputs.tables import (
    absent,
    outcomes,
    population,
    satscan,
    suppressed,
)
from riskscan._inputs.tables.areas import area_positions, study_areas, with_map_ids
from riskscan._inputs.tables.denominators import own_denominators
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.tables.layout import Layout, as_list
from riskscan._inputs.tables.plausibility import doubt_denominator, doubt_outliers, doubt_people
from riskscan._inputs.tables.population_file import open_population, refuse_undivided
from riskscan._inputs.tables.reading import read_records
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.standardise import expected_counts, reference_rates
from riskscan._inputs.tables.time import in_time
from riskscan._types import Floats, Individuals, PopulationKind, Suppressed


@dataclass(frozen=True)
class Tabulated:
    """What the tables give. A part that the config does not name yet is None."""

    grid: Grid
    cases: Floats | None
    expected: Floats | None
    population: Floats | None
    individuals: Individuals | None
    population_kind: PopulationKind
    suppressed: Suppressed | None = None  # whose estimates `cases` includes
    suppressible: Suppressed | None = None


def read_counts(
    options: CountsFile,
    atlas: Atlas | None,
    notes: list[Note],
    *,
    drop_unmentioned: bool = False,
    tables: Mapping[str, Table] | None = None,
) -> Tabulated:
    """Read the counts for the areas of a map, or for their own areas if there is no map yet.

    `tables` stand in for files, by their config key.
    """
    tables = tables or {}
    if options.is_satscan:
        options = satscan.with_defaults(options)
    elif options.is_list:
        options = options.model_copy(update={"absent": "zero"})
    if options.category:
        options = options.model_copy(update={"strata": [options.category]})
    records, people = _read_files(options, atlas, tables, notes)
    if options.is_satscan:
        options = satscan.with_period_unit(options, records)
    if atlas is None:
        own = people if people and options.absent != "error" else records
        atlas = Atlas(sorted(own.present("area")))
        records = with_map_ids(records, atlas, (), notes)
        people = people and with_map_ids(people, atlas, (), notes)
    area_positions(records, atlas)
    absent.refuse_hidden(records, atlas, options)
    atlas = study_areas(atlas, records, people, options, drop_unmentioned, notes)
    records, timeline, periods = in_time(records, options, notes)
    records = outcomes.with_outcomes(records, options, notes)
    grid = Grid.build(records, atlas, periods)
    held, lacking = absent.check_rows(grid, timeline, options)
    if options.absent == "suppressed":
        grid = absent.with_suppressed_rows(grid, held, options)
    if people is not None:
        refuse_undivided(records, people, options)
        census = population.census_of(people, atlas, periods, options, notes)
        grid, census, lacking = population.on_same_strata(grid, census, lacking, options, notes)

    cases = suppressed.published_cases(grid) if "cases" in records.frame else None
    if cases is not None and options.absent == "unknown":
        cases[lacking] = np.nan
    elif cases is not None and options.absent == "suppressed":
        cases[~held.any(axis=(1, 2))] = np.nan
    if cases is not None and options.controls:
        return _among_people(grid, cases, notes)
    given = own_denominators(grid, held, cases, options, notes)
    individuals = None if cases is None else outcomes.individuals(grid, cases, options)
    kind: PopulationKind = "people"
    if people is not None:
        given["population"], headcount = population.at_risk(census, periods, options, notes)
        if not np.allclose(given["population"], headcount, rtol=0.01):
            kind = "person-years"
        if cases is not None:
            doubt_people(grid, cases, headcount, notes)
    expected, at_risk = given.get("expected"), given.get("population")
    rates = hidden = others = None
    if cases is not None and at_risk is not None and options.rates is not None:
        rates = reference_rates(options, grid, tables.get("counts.rates"), notes)
    if cases is not None and grid.records.suppressed.any():
        given_means = expected if rates is None or at_risk is None else at_risk * rates
        fit = suppressed.null_fit(given_means, at_risk, options)
        cases, hidden, others = suppressed.estimate(grid, cases, fit, options, notes)
    if cases is not None and expected is None and at_risk is not None:
        expected = expected_counts(grid, cases, at_risk, rates, options, notes)
    if cases is not None and expected is not None:
        _refuse_unexpected(grid, cases, expected)
    if cases is not None:
        estimated = grid.total(grid.records.suppressed * 1.0) > 0 if hidden else False
        written = np.where(estimated, np.nan, cases)
        doubt_outliers(grid, written, expected, options.one_row_per_case, notes)
    cases, expected, at_risk = (
        None if array is None else array.sum(axis=2) for array in (cases, expected, at_risk)
    )
    if cases is not None and expected is not None:
        exact = cases.copy()  # estimates do follow the expected counts
        exact.flat[hidden.cell if hidden else []] = np.nan
        doubt_denominator(records.table.file, exact, expected, at_risk, notes)
    return Tabulated(grid, cases, expected, at_risk, individuals, kind, hidden, hidden and others)


def _among_people(grid: Grid, cases: Floats, notes: list[Note]) -> Tabulated:
    """Cases and controls are the people at risk. A cell that lacks either is unknown."""
    people = (cases + grid.total(grid.records.frame["controls"])).sum(axis=2)
    cases, people = np.where(np.isnan(people), np.nan, cases.sum(axis=2)), np.nan_to_num(people)
    doubt_outliers(grid, cases[:, :, None], people[:, :, None], False, notes)
    expected = people * np.nansum(cases) / (people.sum() or 1)
    return Tabulated(grid, cases, expected, people, None, "cases and controls")


def _read_files(
    options: CountsFile, atlas: Atlas | None, tables: Mapping[str, Table], notes: list[Note]
) -> tuple[Records, Records | None]:
    """The cases, and the population if it has a file."""
    own = options.population if isinstance(options.population, PopulationFile) else None
    columns, controls = [] if options.category else options.categories, None
    if options.is_satscan:
        (table, layout), second, controls = satscan.read_satscan(options, notes)
    else:
        given = {"cases": options.cases, "expected": options.expected}
        if not isinstance(options.population, PopulationFile):
            given["population"] = options.population
        if not (options.category or isinstance(options.controls, File)):
            given["controls"] = options.controls
        values = {role: columns for role, columns in given.items() if columns is not None}
        layout = Layout(
            "counts",
            options.area,
            as_list(options.period),
            options.strata,
            values,
            "category" if options.category else "strata",
        )
        ids = atlas.ids if atlas and options.area else ()
        headers = [*layout.headers, *columns, *filter(None, [options.value, options.weight])]
        table = tables.get("counts") or read_table(options, "counts", headers, notes, ids)
        given_table = tables.get("counts.population")
        second = open_population(options, atlas, given_table, notes) if own else None
    people = read_records(*second, own, options, atlas, notes) if second and own else None
    known = people.totals if people else None

    def read(layout: Layout, table: Table = table) -> Records:
        return read_records(table, layout, options, options, atlas, notes, known)

    records = outcomes.column_by_column(read, layout, columns) if columns else read(layout)
    if controls is not None:
        others = read(layout, controls)
        if atlas is not None:  # so that an error names their own file
            area_positions(others, atlas)
        in_time(others, satscan.with_period_unit(options, others), [])
        records = outcomes.with_controls(records, others)
    return records, people


def _refuse_unexpected(grid: Grid, cases: Floats, expected: Floats) -> None:
    wrong = (cases > 0) & (expected.sum(axis=2, keepdims=True) == 0)
    if wrong.any():
        slot = int(np.argmax(wrong))
        raise RiskscanError(
            f"{grid.place_of(wrong)}: {plural(cases.flat[slot], 'case')} in {grid.describe(slot)}, "
            "where none are expected. Give it an expected count or a population above 0, or "
            "correct the count."
        )
