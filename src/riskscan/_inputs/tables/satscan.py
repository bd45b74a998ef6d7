"""What the columns of SaTScan's case, control and population files mean."""

import re
from dataclasses import replace

import numpy as np

from riskscan._config.inputs import CountsFile, PopulationFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.formats.satscan import read_columns
from riskscan._inputs.table import Table
from riskscan._inputs.tables.layout import Layout
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.dates import YEAR, Calendar, undated


def with_defaults(counts: CountsFile) -> CountsFile:
    """What SaTScan takes for granted."""
    population = counts.population
    if isinstance(population, str):
        population = PopulationFile(path=population)
    if isinstance(population, PopulationFile):
        population = population.model_copy(update={"decimal": population.decimal or "."})
    elif population is not None or counts.expected is not None:
        raise RiskscanError("With a SaTScan case file, set `counts.population` to the .pop file.")
    changes = {"absent": "zero", "decimal": counts.decimal or ".", "population": population}
    return counts.model_copy(update=changes)


def read_satscan(
    counts: CountsFile,
) -> tuple[tuple[Table, Layout], tuple[Table, Layout] | None, Table | None]:
    """The case file and, if there are such, the population file and the control file."""
    cases = read_columns(counts, "counts", ["area", "cases"])
    people = second = controls = None
    if isinstance(counts.population, PopulationFile):
        names = ["area", "period", "population"]
        people = read_columns(counts.population, "counts.population", names)
    dated, strata, measured = _further_columns(cases, people, counts)
    names = ["area", "cases", *dated, *strata, *measured]
    cases = replace(cases, frame=cases.frame.set_axis(names, axis=1))
    if counts.control_file:
        controls = read_columns(counts.control_file, "counts.controls", ["area", "cases"])
        if controls.frame.shape[1] != len(names):
            raise RiskscanError(
                f"{controls.file}: it has {controls.frame.shape[1]} columns, and the case file "
                f"{len(names)}. Give both a date, or neither."
            )
        controls = replace(controls, frame=controls.frame.set_axis(names, axis=1))
    if people is not None:
        frame = people.frame.set_axis(["area", "period", "population", *strata], axis=1)
        people, values = replace(people, frame=frame), {"population": "population"}
        second = people, Layout("counts.population", "area", ["period"], strata, values)
    unformatted = [cases, controls] if dated and not counts.date_format else []
    _standard_dates([table for table in (*unformatted, people) if table], counts)
    return (cases, Layout("counts", "area", dated, strata, {"cases": "cases"})), second, controls


def _further_columns(
    cases: Table, people: Table | None, counts: CountsFile
) -> tuple[list[str], list[str], list[str]]:
    """The names of those after the cases: of the date if there is one, the strata, the values."""
    extra, measured = cases.frame.shape[1] - 2, [*filter(None, [counts.value, counts.weight])]
    if len(set(names := ["area", "cases", "period", *counts.strata, *measured])) < len(names):
        raise RiskscanError(
            f"{cases.file}: two of its columns would have one name. Choose another."
        )
    if measured or counts.category or counts.controls:
        named = [*counts.strata, *measured]
        if extra - len(named) not in (0, 1):
            raise RiskscanError(
                f"{cases.file}: {plural(extra, 'column')} follow the cases, where at most a date"
                f"{f' and then {listing(named)}' * bool(named)} can. Add or drop columns."
            )
        return ["period"] * (extra - len(named)), counts.strata, measured
    covariates = len(counts.strata) or max(extra - 1, 0)
    covariates = covariates if people is None else people.frame.shape[1] - 3
    if people is not None and extra not in (covariates, covariates + 1):
        raise RiskscanError(
            f"{cases.file}: {plural(extra, 'column')} follow the cases, but the population has "
            f"{plural(covariates, 'covariate')}. Give both files the same covariates."
        )
    strata = counts.strata or [f"covariate{number + 1}" for number in range(covariates)]
    if len(strata) != covariates or extra - covariates not in (0, 1):
        count = covariates if people is not None else max(extra - 1, 0)
        raise RiskscanError(
            f"{cases.file}: it has {plural(count, 'covariate')}. Give each a name under "
            "`counts.strata`, or drop that key."
        )
    return ["period"] * (extra - covariates), strata, []


def with_period_unit(counts: CountsFile, records: Records) -> CountsFile:
    """Dates are grouped into years, unless the config says otherwise."""
    labels, calendar = records.present("period"), Calendar(counts.date_format)
    if counts.period_unit or not records.layout.period:
        return counts
    dated = counts.date_format or len(undated(labels, calendar)) < len(labels)
    return counts.model_copy(update={"period_unit": "year"}) if dated else counts


def _standard_dates(tables: list[Table], counts: CountsFile) -> None:
    """Year first, with four digits. SaTScan also takes month/day/year and two-digit years."""
    parts = [_year_first(table) for table in tables]
    dates = [own for found in parts for own in found.values()]
    years = {own[0] for own in dates}
    # Bare numbers may count days or weeks, and are years only if something calls for that.
    stated = re.findall(YEAR, f"{counts.start} {counts.end}")
    called = counts.period_unit or stated or any(len(own) > 1 and len(own[0]) <= 2 for own in dates)
    if all(len(year) in (2, 4) for year in years):
        called = called or {"99", "00"} <= years
        if len(parts) == 2 and counts.population:  # one to interpolate, or one for dated cases
            called = called or len(parts[1]) > 1 or any(len(x[0]) == 4 for x in parts[0].values())
    whole = [int(year) for year in (*years, *stated) if re.fullmatch(YEAR, year)]
    first = round(np.mean(whole)) - 50 if whole else 1950  # of the century that they lie in
    full = {x: str(first + (int(x) - first) % 100) for x in years if called and len(x) <= 2}
    for table, found in zip(tables, parts, strict=True):
        new = {
            date: "-".join([full.get(year, year), *(part.zfill(2) for part in rest)])
            for date, (year, *rest) in found.items()
        }
        table.frame["period"] = table.frame["period"].map(new).fillna(table.frame["period"])


def _year_first(table: Table) -> dict[str, list[str]]:
    """The parts of each date that is all numbers."""
    dates = table.frame["period"].unique()
    parts = {x: re.split(r"[-/.]", x) for x in dates if re.fullmatch(r"\d+([-/.]\d+)*", x)}
    short = [own for own in parts.values() if len(own) > 1 and max(map(len, own)) <= 2]
    orders = [
        turned
        for turned in (False, True)
        if all(1 <= int(own[not turned]) <= 12 for own in short)
        and all(1 <= int(own[2 - turned]) <= 31 for own in short if len(own) == 3)
    ]
    if len(orders) == 2 and short and "cases" in table.frame:
        date = next(x for x, own in parts.items() if own is short[0])
        line = table.frame.index[(table.frame["period"] == date).argmax()]
        forms = ["%y/%m/%d", "%m/%d/%y"] if len(short[0]) == 3 else ["%y/%m", "%m/%y"]
        separator = re.sub(r"\d", "", date)[0]
        raise RiskscanError(
            f"{table.place(line)}: in {date!r} the year could come first or last. Set "
            f"`counts.date_format` to one of {listing(f.replace('/', separator) for f in forms)}."
        )
    last = orders == [True]
    return {
        date: [own[-1], *own[:-1]] if len(own[-1]) == 4 or (last and len(own[0]) < 4) else own
        for date, own in parts.items()
    }
