"""What the columns of SaTScan's case and population files mean."""

import re

import pandas as pd

from riskscan._config.inputs import CountsFile, PopulationFile
from riskscan._errors import RiskscanError, plural
from riskscan._inputs.formats.satscan import read_columns
from riskscan._inputs.table import Table
from riskscan._inputs.tables.records import Layout
from riskscan._types import Note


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
    counts: CountsFile, notes: list[Note]
) -> tuple[tuple[Table, Layout], tuple[Table, Layout] | None]:
    """The case file and, if there is one, the population file."""
    cases = read_columns(counts, "counts", ["area", "cases"], notes)
    extra = cases.frame.shape[1] - 2
    people = None
    if isinstance(counts.population, PopulationFile):
        names = ["area", "period", "population"]
        people = read_columns(counts.population, "counts.population", names, notes)
    covariates = max(extra - 1, 0) if people is None else people.frame.shape[1] - 3
    if extra not in (covariates, covariates + 1):
        raise RiskscanError(
            f"{cases.file}: {plural(extra, 'column')} follow the cases, but the population has "
            f"{plural(covariates, 'covariate')}. Give both files the same covariates."
        )
    strata = counts.strata or [f"covariate{number + 1}" for number in range(covariates)]
    if len(strata) != covariates:
        raise RiskscanError(
            f"{cases.file}: it has {plural(covariates, 'covariate')}. Give each a name under "
            "`counts.strata`, or drop that key."
        )
    dated = ["period"] * (extra - covariates)
    frame = cases.frame.set_axis(["area", "cases", *dated, *strata], axis=1)
    latest = None
    if dated:
        frame["period"] = _standard_dates(frame["period"], None)
        latest = pd.to_numeric(frame["period"].str[:4], errors="coerce").max()
    layout = Layout("counts", "area", "period" if dated else None, strata, {"cases": "cases"})
    first = Table(cases.file, frame, "line", " "), layout
    if people is None:
        return first, None
    frame = people.frame.set_axis(["area", "period", "population", *strata], axis=1)
    frame["period"] = _standard_dates(frame["period"], latest)
    layout = Layout("counts.population", "area", "period", strata, {"population": "population"})
    return first, (Table(people.file, frame, "line", " "), layout)


def _standard_dates(dates: pd.Series, near: float | None) -> pd.Series:
    """Year first, with four digits. SaTScan also takes month/day/year and two-digit years."""

    def standard(date: str) -> str:
        parts = re.split(r"[-/.]", date)
        if not all(part.isdigit() for part in parts):
            return date
        if len(parts[-1]) == 4:
            parts = [parts[-1], *parts[:-1]]
        if len(parts[0]) <= 2 and near is not None and near >= 1600:
            parts[0] = str(int(parts[0]) + 100 * round((near - int(parts[0])) / 100))
        return "-".join([parts[0], *(part.zfill(2) for part in parts[1:])])

    return dates.map({date: standard(date) for date in dates.unique()})
