"""Expected counts by indirect standardisation, and populations between censuses."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from riskscan._config.inputs import RatesFile
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.tables.grid import stratum_keys
from riskscan._inputs.values.numbers import read_numbers
from riskscan._inputs.values.periods import Span
from riskscan._types import Floats, Note

DAYS_PER_YEAR = 365.25


def internal_rates(cases: Floats, population: Floats, per_period: bool) -> Floats:
    """Each stratum's rate where its count is known, from period x area x stratum arrays."""
    axes = (1,) if per_period else (0, 1)
    people = np.where(np.isnan(cases), 0.0, population).sum(axes, keepdims=True)
    total = np.nansum(cases, axes, keepdims=True)
    return np.divide(total, people, out=np.zeros_like(total), where=people > 0)


def reference_rates(
    options: RatesFile, names: Sequence[str], strata: list[tuple[str, ...]], notes: list[Note]
) -> Floats:
    """The user's rate per person for each stratum."""
    key, names = "counts.rates", options.strata or names
    source = read_table(options, key, [*names, options.rate], notes)
    table = source.where(options.where, key, notes)
    column = table.column(options.rate, f"{key}.rate")
    rates = read_numbers(table, column, key, notes, source=source, decimal=options.decimal)
    labels = table.frame[[]].assign(
        **{name: table.labels(table.column(name, f"{key}.strata")) for name in names}
    )
    codes, own = stratum_keys(labels)
    found: dict[tuple[str, ...], float] = {}
    for line, code, rate in zip(table.frame.index, codes, rates, strict=True):
        if own[code] in found:
            raise RiskscanError(
                f"{table.place(line)}: a second rate for the stratum {', '.join(own[code])!r}. "
                f"Keep one, with `{key}.where` if need be."
            )
        found[own[code]] = rate
    if lacking := [stratum for stratum in strata if np.isnan(found.get(stratum, np.nan))]:
        raise RiskscanError(
            f"{table.file}: there is no rate for {listing(map(', '.join, lacking))}. Add a row "
            "for each stratum, with the labels of the counts."
        )
    return np.array([found[stratum] for stratum in strata]) / options.per


def census_day(span: Span) -> float:
    """A census of a year is dated 1 July and one of a month the 15th, as in SaTScan."""
    first, days = dt.date.fromordinal(span[0]), span[1] - span[0]
    if days in (365, 366) and (first.month, first.day) == (1, 1):
        return first.replace(month=7).toordinal()
    if 28 <= days <= 31 and first.day == 1:
        return first.replace(day=15).toordinal()
    return (span[0] + span[1] - 1) / 2


def person_years(population: Floats, censuses: Sequence[float], spans: Sequence[Span]) -> Floats:
    """Time at risk in each period, from one population per census along the first axis.

    The population changes linearly from one census day to the next, and is constant before the
    first and after the last.
    """
    weights = np.empty((len(spans), len(censuses)))
    for period, (first, end) in enumerate(spans):
        middays = np.arange(first, end) + 0.5
        for census, share in enumerate(np.eye(len(censuses))):
            weights[period, census] = np.interp(middays, censuses, share).sum()
    return np.tensordot(weights / DAYS_PER_YEAR, population, axes=1)
