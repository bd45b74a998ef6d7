"""Naming the columns of SaTScan's case, control and population files, and reading their dates."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from riskscan._config.files import PopulationFile
from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.formats.satscan import read_columns
from riskscan._inputs.table import Table
from riskscan._inputs.tables.layout import Layout
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.dates import YEAR, Calendar, undated


def with_defaults(counts: CountsFile) -> CountsFile:
    """Return the options with SaTScan's conventions: a decimal point, and absent rows as zeros."""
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
    """Return the cases and the population, each with its layout, and the controls, if any."""
    cases = read_columns(counts, "counts", ["area", "cases"])
    people = census = controls = None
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
        people = _without_unspecified(replace(people, frame=frame), counts)
        period, values = ["period"] * ("period" in people.frame), {"population": "population"}
        census = people, Layout("counts.population", "area", period, strata, values)
        people = people if period else None
    unformatted = [cases, controls] if dated and not counts.date_format else []
    if not _has_generic_time(counts):
        _standard_dates([table for table in (*unformatted, people) if table], counts)
    return ((cases, Layout("counts", "area", dated, strata, {"cases": "cases"})), census, controls)


def _without_unspecified(people: Table, counts: CountsFile) -> Table:
    """Return the population without the date `unspecified`, which is the study's first day.

    If it is the only date, the population is constant, and needs no column of dates.
    """
    unspecified = people.frame["period"].str.lower() == "unspecified"
    if unspecified.all():
        return replace(people, frame=people.frame.drop(columns="period"))
    if not unspecified.any():
        return people
    first = counts.start
    if counts.days and counts.end:
        with suppress(ValueError, OverflowError):
            first = str(dt.date.fromisoformat(counts.end) - dt.timedelta(counts.days - 1))
    if first is None:
        raise RiskscanError(
            f"{people.place(unspecified.idxmax())}: among other dates, 'unspecified' stands for "
            "the study's first day. Set `counts.start`, or write a date."
        )
    dates = people.frame["period"].mask(unspecified, first)
    return replace(people, frame=people.frame.assign(period=dates))


def _further_columns(
    cases: Table, people: Table | None, counts: CountsFile
) -> tuple[list[str], list[str], list[str]]:
    """Return names for a case file's columns after the count: date, strata, measured values."""
    extra, measured = cases.frame.shape[1] - 2, [*filter(None, [counts.value, counts.weight])]
    if len(set(names := ["area", "cases", "period", *counts.strata, *measured])) < len(names):
        raise RiskscanError(
            f"{cases.file}: two of its columns would have one name. Rename one under `counts`."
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
    """Return the options with dates grouped into years, unless `period_unit` is already set."""
    labels, calendar = records.present("period"), Calendar(counts.date_format)
    if counts.period_unit or not records.layout.period or _has_generic_time(counts):
        return counts
    dated = counts.date_format or len(undated(labels, calendar)) < len(labels)
    return counts.model_copy(update={"period_unit": "year"}) if dated else counts


def _has_generic_time(counts: CountsFile) -> bool:
    """Return whether the study runs between two numbers that are not both years, as 1 to 2000."""
    bounds = counts.start or "", counts.end or ""
    if counts.period_unit or counts.date_format or all(re.fullmatch(YEAR, x) for x in bounds):
        return False
    return all(re.fullmatch(r"\d{1,5}", bound) for bound in bounds)


def _standard_dates(tables: list[Table], counts: CountsFile) -> None:
    """Rewrite dates in place as year-month-day, from month/day/year or two-digit years too."""
    parts = [_year_first(table) for table in tables]
    dates = [date for by_date in parts for date in by_date.values()]
    years = {date[0] for date in dates}
    # Bare numbers may count days or weeks, and are years only if something else suggests it.
    stated = re.findall(YEAR, f"{counts.start} {counts.end}")
    yearly = counts.period_unit or stated or any(len(x) > 1 and len(x[0]) <= 2 for x in dates)
    if all(len(year) in (2, 4) for year in years):
        yearly = yearly or {"99", "00"} <= years
        if len(parts) == 2 and counts.population:  # one to interpolate, or one for dated cases
            yearly = yearly or len(parts[1]) > 1 or any(len(x[0]) == 4 for x in parts[0].values())
    full_years = [int(year) for year in (*years, *stated) if re.fullmatch(YEAR, year)]
    first = round(np.mean(full_years)) - 50 if full_years else 1950  # start of their century
    full = {x: str(first + (int(x) - first) % 100) for x in years if yearly and len(x) <= 2}
    for table, by_date in zip(tables, parts, strict=True):
        new = {
            date: "-".join([full.get(year, year), *(part.zfill(2) for part in rest)])
            for date, (year, *rest) in by_date.items()
        }
        if new:
            table.frame["period"] = table.frame["period"].map(new).fillna(table.frame["period"])


def _year_first(table: Table) -> dict[str, list[str]]:
    """Return the parts of each numeric date in a table, with the year first."""
    dates = table.frame["period"].unique()
    parts = {x: re.split(r"[-/.]", x) for x in dates if re.fullmatch(r"\d+([-/.]\d+)*", x)}
    short = [date for date in parts.values() if len(date) > 1 and max(map(len, date)) <= 2]
    orders = [
        year_last
        for year_last in (False, True)
        if all(1 <= int(date[not year_last]) <= 12 for date in short)
        and all(1 <= int(date[2 - year_last]) <= 31 for date in short if len(date) == 3)
    ]
    if len(orders) == 2 and short and "cases" in table.frame:
        text = next(x for x, date in parts.items() if date is short[0])
        line = table.frame.index[(table.frame["period"] == text).argmax()]
        forms = ["%y/%m/%d", "%m/%d/%y"] if len(short[0]) == 3 else ["%y/%m", "%m/%y"]
        separator = re.sub(r"\d", "", text)[0]
        raise RiskscanError(
            f"{table.place(line)}: in {text!r} the year could come first or last. Set "
            f"`counts.date_format` to one of {listing(f.replace('/', separator) for f in forms)}."
        )
    last = orders == [True]
    return {
        text: [date[-1], *date[:-1]] if len(date[-1]) == 4 or (last and len(date[0]) < 4) else date
        for text, date in parts.items()
    }
