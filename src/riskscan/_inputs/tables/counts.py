"""The `counts` section: cases and their denominators as period x area arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskscan._config.inputs import CountsFile, PopulationFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.table import Table
from riskscan._inputs.tables import satscan, standardise
from riskscan._inputs.tables.grid import Grid, area_positions
from riskscan._inputs.tables.records import Layout, Records, read_records
from riskscan._inputs.values.ids import IdMatcher
from riskscan._inputs.values.periods import Periods, clean_label, order_periods, read_spans
from riskscan._types import Floats, Note


@dataclass(frozen=True)
class Tabulated:
    """What the tables give. A part that the config does not name yet is None."""

    grid: Grid
    cases: Floats | None
    expected: Floats | None
    population: Floats | None


def read_counts(
    options: CountsFile,
    map_ids: Sequence[str] | None,
    notes: list[Note],
    *,
    drop_unmentioned: bool = False,
    table: Table | None = None,
) -> Tabulated:
    """Read the counts for the areas of a map, or for their own areas if there is no map yet."""
    matcher = None if map_ids is None else IdMatcher(map_ids)
    if options.is_satscan:
        options = satscan.with_defaults(options)
    records, people = _read_files(options, matcher, table, notes)
    if options.is_satscan and records.layout.period and options.period_unit is None:
        if read_spans(records.present("period"), records.table.file, options.date_format):
            options = options.model_copy(update={"period_unit": "year"})
    listed = options.one_row_per_case or options.is_satscan
    zero = listed or options.absent == "zero"

    if matcher is None:
        matcher = IdMatcher(sorted((people if people and zero else records).present("area")))
    areas = area_positions(records, matcher, notes)
    mentioned = np.bincount(areas, minlength=len(matcher.ids)) > 0
    if people is not None and zero:
        found = area_positions(people, matcher, [], spare=True)
        mentioned[found[found >= 0]] = True
    ids = _study_areas(matcher.ids, mentioned, drop_unmentioned, zero, records.table.file, notes)
    if len(ids) < len(matcher.ids):
        areas = (np.cumsum(mentioned) - 1)[areas]

    periods = order_periods(
        records.present("period"),
        records.table.place(column=records.layout.period),
        notes,
        given=options.periods,
        unit=options.period_unit,
        date_format=options.date_format,
        fill=zero,
    )
    population, strata = None, None
    if people is not None:
        population, strata = _own_population(people, ids, periods, options, notes)
    grid = Grid.build(records, areas, ids, periods, strata)
    if not listed:
        grid.refuse_duplicates(grouped_dates=options.period_unit is not None)
    if not zero:
        grid.refuse_absent("Add it, or set `counts.absent: zero` if absent rows mean no cases.")

    values = {role: grid.total(records.frame[role]) for role in records.layout.values}
    cases = grid.total() if options.one_row_per_case else values.get("cases")
    if zero and people is None:
        _report_absent(grid, values, notes)
    for role in values.keys() - {"cases"}:
        values[role] = _settle_unknown(grid, role, values[role], cases, options, notes)
    expected, population = values.get("expected"), values.get("population", population)
    if cases is not None and expected is None and population is not None:
        expected = _standardise(grid, cases, population, options, notes)
    if cases is not None and expected is not None:
        _refuse_unexpected(grid, cases, expected)
    cases, expected, population = (
        None if array is None else array.sum(axis=2) for array in (cases, expected, population)
    )
    return Tabulated(grid, cases, expected, population)


def _read_files(
    options: CountsFile, matcher: IdMatcher | None, table: Table | None, notes: list[Note]
) -> tuple[Records, Records | None]:
    own = options.population if isinstance(options.population, PopulationFile) else None
    hints = matcher.ids if matcher else ()
    second = None
    if options.is_satscan:
        (table, layout), second = satscan.read_satscan(options, notes)
    else:
        given = {"cases": options.cases, "expected": options.expected}
        if not isinstance(options.population, PopulationFile):
            given["population"] = options.population
        values = {role: columns for role, columns in given.items() if columns is not None}
        layout = Layout("counts", options.area or "", options.period, options.strata, values)
        table = table or read_table(options, "counts", layout.headers, notes, hints)
    records = read_records(table, layout, options, options, matcher, notes)
    if own is None:
        return records, None
    if second is None:
        strata = own.strata or options.strata
        if len(strata) != len(options.strata):
            raise RiskscanError("`counts.population.strata` must be as long as `counts.strata`.")
        values = {"population": own.population}
        layout = Layout("counts.population", own.area or layout.area, own.period, strata, values)
        table = read_table(own, layout.key, layout.headers, notes, hints)
        if own.period is None and options.period and table.matches(options.period):
            layout = replace(layout, period=options.period)
        second = table, layout
    return records, read_records(*second, own, options, matcher, notes)


def _study_areas(
    ids: Sequence[str], mentioned: np.ndarray, drop: bool, zero: bool, file: str, notes: list[Note]
) -> list[str]:
    others = [area for area, found in zip(ids, mentioned, strict=True) if not found]
    text = f"{plural(len(others), 'area')} of the map: {listing(others)}"
    if others and drop:
        notes.append(Note(f"{file} has no rows for {text}. They are left out."))
        return [area for area, found in zip(ids, mentioned, strict=True) if found]
    if others and not zero:
        raise RiskscanError(
            f"{file}: there are no rows for {text}. Add them, or set `map.without_counts: drop` "
            "to leave such areas out."
        )
    return list(ids)


def _own_population(
    people: Records, ids: list[str], periods: Periods, options: CountsFile, notes: list[Note]
) -> tuple[Floats, list[tuple[str, ...]]]:
    """The population of each period, area and stratum, and the strata."""
    file = people.table.file
    areas = area_positions(people, IdMatcher(ids), notes, spare=True)
    people, areas = people.rows(areas >= 0), areas[areas >= 0]
    if not len(areas):
        raise RiskscanError(f"{file}: it has none of the areas. Check `counts.population.area`.")
    written = people.present("period")
    direct = not options.is_satscan and people.layout.period is not None
    direct |= not isinstance(people.layout.values["population"], str)
    direct &= set(periods.labels) <= set(map(clean_label, written))
    if direct:
        position = {label: number for number, label in enumerate(periods.labels)}
        used = {w: position[clean_label(w)] for w in written if clean_label(w) in position}
        keep = people.frame["period"].isin(used).to_numpy()
        people, areas, censuses = people.rows(keep), areas[keep], replace(periods, position=used)
    else:
        censuses = order_periods(written, people.table.place(column=people.layout.period), [])
    grid = Grid.build(people, areas, ids, censuses)
    if options.is_satscan:  # SaTScan adds up repeated rows and takes absent ones as zero
        listed = grid.total().sum(axis=2, keepdims=True) > 0
    else:
        grid.refuse_duplicates()
        grid.refuse_absent("Add it, with 0 if nobody lives there.")
        listed = np.ones((*grid.shape[:2], 1), bool)
    population = grid.total(people.frame["population"])
    if np.isnan(population).any():
        raise RiskscanError(
            f"{grid.place_of(np.isnan(population))}: the population is unknown. Fill it in."
        )
    if direct:
        notes.append(Note(f"{file} gives the population of each period."))
        return population, grid.strata
    if periods.spans is None or (censuses.spans is None and len(censuses.labels) > 1):
        if len(censuses.labels) > 1:
            raise RiskscanError(
                f"{file}: it has no population for each of the periods {listing(periods.labels, 4)}"
                ", and only years or dates can be interpolated. Give the counts such periods, or "
                "keep one census with `counts.population.where`."
            )
        notes.append(Note(f"{file} gives one population for all periods."))
        return np.repeat(population, len(periods.labels), axis=0), grid.strata

    spans = read_spans(censuses.labels, file, None) or [(1, 2)]
    days = np.array([standardise.census_day(span) for span in spans])
    years = np.zeros((len(periods.labels), *population.shape[1:]))
    patterns, which = np.unique(listed[:, :, 0], axis=1, return_inverse=True)
    for number, has in enumerate(patterns.T):  # areas may have censuses of their own
        if has.any():
            group = which.ravel() == number
            part = population[has][:, group]
            years[:, group] = standardise.person_years(part, days[has], periods.spans)
    how = f"interpolated by day between {listing(censuses.labels)}" if len(days) > 1 else "constant"
    notes.append(Note(f"{file}: the population is {how}, and counted in person-years."))
    return years, grid.strata


def _report_absent(grid: Grid, values: dict[str, Floats], notes: list[Note]) -> None:
    absent = int((grid.total() == 0).sum())
    if absent and values.keys() - {"cases"}:
        notes.append(
            Note(
                f"{grid.records.table.file}: {plural(absent, 'absent row')} count as no cases and "
                "nobody at risk. If people did live there, the risks come out too high: give "
                "`counts.population` a file of its own.",
                warning=True,
            )
        )


def _settle_unknown(
    grid: Grid,
    role: str,
    values: Floats,
    cases: Floats | None,
    options: CountsFile,
    notes: list[Note],
) -> Floats:
    """A denominator may be unknown only where there are no cases to set against it."""
    if role == "population" and options.period_unit and (grid.total() > 1).any():
        dates = pd.Series(grid.total()[grid.total() > 0])
        if dates.nunique() > 1:
            text = "the populations of all dates in a period are added up, as time at risk"
            notes.append(Note(f"{grid.records.table.file}: {text}."))
    unknown = np.isnan(values)
    if cases is not None and (unknown & (cases > 0)).any():
        raise RiskscanError(
            f"{grid.place_of(unknown & (cases > 0))}: there are cases, but `{role}` is unknown. "
            "Fill it in, or empty the count to leave the cell out."
        )
    if unknown.any():
        text = f"`{role}` is unknown in {plural(unknown.sum(), 'row')} without cases"
        notes.append(Note(f"{grid.place_of(unknown)}: {text}, and counts as 0.", warning=True))
    return np.nan_to_num(values)


def _standardise(
    grid: Grid, cases: Floats, population: Floats, options: CountsFile, notes: list[Note]
) -> Floats:
    names = grid.records.layout.strata
    if options.rates is not None:
        rates = standardise.reference_rates(options.rates, names, grid.strata, notes)
        origin = "the reference rates"
    else:
        per_period = options.standardise == "period"
        rates = standardise.internal_rates(cases, population, per_period)
        origin = "the rates of each period" if per_period else "the rates of the whole study"
    by = f", by {' and '.join(names)} ({len(grid.strata)} strata)" if names else ""
    notes.append(Note(f"Expected counts come from the population and {origin}{by}."))
    lost = (np.nansum(cases, axis=(0, 1)) > 0) & (population.sum(axis=(0, 1)) == 0)
    if lost.any():
        raise RiskscanError(
            f"{grid.place_of(lost & (cases > 0))}: there are cases in a stratum that has no "
            "population anywhere. Give it one, or filter it out with `counts.where`."
        )
    return population * rates


def _refuse_unexpected(grid: Grid, cases: Floats, expected: Floats) -> None:
    wrong = (cases > 0) & (expected.sum(axis=2, keepdims=True) == 0)
    if wrong.any():
        slot = int(np.argmax(wrong))
        raise RiskscanError(
            f"{grid.place_of(wrong)}: {plural(cases.flat[slot], 'case')} in {grid.describe(slot)}, "
            "where none are expected. Give it an expected count or a population above 0, or "
            "correct the count."
        )
