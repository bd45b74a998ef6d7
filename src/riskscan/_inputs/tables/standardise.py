"""Computing expected counts by indirect standardisation, and populations between censuses."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.groups import shared_by_groups
from riskscan._inputs.notes import inform
from riskscan._inputs.table import Table
from riskscan._inputs.tables.grid import Grid, stratum_keys
from riskscan._inputs.tables.strata import enclosing_labels
from riskscan._inputs.values.dates import Span
from riskscan._inputs.values.numbers import Numbers
from riskscan._inputs.values.text import label_key
from riskscan._types import Flags, Floats


def internal_rates(cases: Floats, population: Floats, per_period: bool) -> Floats:
    """Return each stratum's rate over its known counts, from period x area x stratum arrays."""
    axes = (1,) if per_period else (0, 1)
    people = np.where(np.isnan(cases), 0.0, population).sum(axes, keepdims=True)
    total = np.nansum(cases, axes, keepdims=True)
    return np.divide(total, people, out=np.zeros_like(total), where=people > 0)


def expected_counts(
    grid: Grid, cases: Floats, population: Floats, rates: Floats | None, options: CountsFile
) -> Floats:
    """Return the population times the reference `rates`, or else times the study's own rates."""
    names, origin = grid.records.layout.strata, "the reference rates"
    if rates is None:
        per_period = options.standardise == "period"
        rates = internal_rates(cases, population, per_period)
        origin = "the rates of each period" if per_period else "the rates of the whole study"
    by = f", by {' and '.join(names)} ({len(grid.strata)} strata)" if names else ""
    inform(f"Expected counts come from the population and {origin}{by}.")
    lost = (np.nansum(cases, axis=(0, 1)) > 0) & (population.sum(axis=(0, 1)) == 0)
    if lost.any():
        raise RiskscanError(
            f"{grid.place_of(lost & (cases > 0))}: there are cases in a stratum that has no "
            "population anywhere. Give it one, or keep only the others with `counts.where`."
        )
    return population * rates


def reference_rates(
    counts: CountsFile, grid: Grid, source: Table | None, group: tuple[str, str] | None
) -> Floats:
    """Return each stratum's reference rate per person, which may be that of a wider age band."""
    options, stratum_names = counts.rates, grid.records.layout.strata
    assert options is not None
    key, names = "counts.rates", options.strata or stratum_names
    if len(names) != len(stratum_names):
        raise RiskscanError(f"`{key}.strata` must name one column for each of `counts.strata`.")
    source = source or read_table(options, key, [*names, options.rate])
    table = source.where(shared_by_groups(options, source, group).where, key)
    kept = source.frame.index.isin(table.frame.index)
    column = table.column(options.rate, f"{key}.rate")
    rates = Numbers(key, options.decimal).column(source, column, ~kept)[kept]
    labels, strata = table.frame[[]].copy(), [list(stratum) for stratum in grid.strata]
    for at, name in enumerate(names):
        labels[at] = table.labels(table.column(name, f"{key}.strata")).astype(object)
        if isinstance(new := counts.recode.get(stratum_names[at]), dict):
            labels[at] = labels[at].replace(new)
        written = {label_key(x): x for x in grid.records.present(f"stratum{at}")}
        spelling = {stratum[at]: written.get(stratum[at], stratum[at]) for stratum in strata}
        wider = enclosing_labels(list(spelling.values()), list(labels[at].unique()))
        for stratum in strata:
            stratum[at] = label_key(wider.get(spelling[stratum[at]], stratum[at]))
    codes, listed = stratum_keys(labels)
    rate_of: dict[tuple[str, ...], float] = {}
    for line, code, rate in zip(table.frame.index, codes, rates, strict=True):
        if listed[code] in rate_of:
            raise RiskscanError(
                f"{table.place(line)}: a second rate for the stratum {', '.join(listed[code])!r}. "
                f"Keep one, with `{key}.where` if need be."
            )
        rate_of[listed[code]] = rate
    if lacking := [stratum for stratum in strata if np.isnan(rate_of.get(tuple(stratum), np.nan))]:
        raise RiskscanError(
            f"{table.file}: there is no rate for {listing(map(', '.join, lacking))}. Add a row "
            "for each stratum, with the labels of the counts."
        )
    return np.array([rate_of[tuple(stratum)] for stratum in strata]) / options.per


def census_day(span: Span) -> float:
    """Return the day of a census: as in SaTScan 1 July or a month's 15th, else mid-period."""
    first, days = dt.date.fromordinal(span[0]), span[1] - span[0]
    if days in (365, 366) and (first.month, first.day) == (1, 1):
        return first.replace(month=7).toordinal()
    if 28 <= days <= 31 and first.day == 1:
        return first.replace(day=15).toordinal()
    return (span[0] + span[1] - 1) / 2


def census_weights(censuses: Floats, whole_day: Flags, spans: Sequence[Span]) -> Floats:
    """Return the periods x censuses matrix of weights that give each period's mean population.

    The population is linear between census days, and constant before the first and after the last.
    A census that is dated to the day holds for that `whole_day`, as in SaTScan.
    """
    which = np.repeat(np.arange(len(censuses)), 1 + whole_day)
    knots = censuses[which] + np.append(0, np.diff(which) == 0)
    shares, days = np.eye(len(censuses))[:, which], (np.arange(*span) + 0.5 for span in spans)
    return np.array([[np.interp(day, knots, x).mean() for x in shares] for day in days])
