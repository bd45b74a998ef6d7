"""The people at risk and their time at risk. A population counts one of three things.

Residents are at risk throughout a period, so their time at risk grows with its length. Person-years
are that time. Events, such as births or tests, are each at risk once.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError
from riskscan._inputs.notes import inform
from riskscan._inputs.table import header_key
from riskscan._inputs.tables.layout import as_list
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.periods import Periods
from riskscan._types import Floats, PopulationKind

_HEADINGS = {
    "person-years": r"person.?(years|yrs|time)|^py(ears|rs|ar|r)?(\d|$)|(years|time)atrisk",
    "events": r"birth|geburt|nacim|nascid|naissance|test(s|ed)|person.?(months|weeks|days)",
}


class AtRisk(NamedTuple):
    people: Floats  # period x area x stratum
    durations: Floats | None = None  # each period's time at risk per person, as in `Counts`
    kind: PopulationKind = "people"

    @property
    def time(self) -> Floats:
        return self.people * (1 if self.durations is None else self.durations[:, None, None])

    @classmethod
    def of(cls, sums: Floats, dates: np.ndarray, periods: Periods, kind: str | None) -> "AtRisk":
        """Return the people at risk, from a population summed over each period's `dates`."""
        if kind == "residents":
            return cls(sums / np.maximum(dates, 1).reshape(-1, 1, 1), periods.durations)
        sums = sums * (1 if periods.dates else periods.shares[:, None, None])
        if kind == "person-years" and periods.spans:
            return cls(sums / periods.durations[:, None, None], periods.durations, "person-years")
        return cls(sums, None, "person-years" if kind == "person-years" else "people")


def population_type_of(
    records: Records, spans: Mapping[str, tuple[int, int]], options: CountsFile
) -> str | None:
    """Return the stated or inferred `population_type`, or None. `spans` has each label's days."""
    if options.population_type:
        return options.population_type
    heading = header_key(as_list(records.layout.values["population"])[0])
    kind = next((name for name, words in _HEADINGS.items() if re.search(words, heading)), None)
    dates = sorted(set(spans.values()))
    stretch = np.diff(np.log([end - first for first, end in dates]))
    unequal = np.abs(stretch) > 0.005  # a leap day stays below this
    if not kind and spans and (unequal.any() or options.period_unit or options.period_length):
        rank = {span: number for number, span in enumerate(dates)}
        growth = _growth(records, {label: rank[span] for label, span in spans.items()}, len(dates))
        if (steps := ~np.isnan(growth) & (unequal | ~unequal.any())).any():
            kind = _type_from_growth(records, growth[steps], stretch[steps])
    if not kind and records.layout.key != "counts":
        kind = "residents"
    if kind and unequal.any():
        text = f"the periods differ in length, and the population is taken to count {kind}"
        inform(f"{records.table.file}: {text} (see `counts.population_type`).")
    return kind


def _type_from_growth(records: Records, growth: Floats, stretch: Floats) -> str:
    """Return 'residents' if the population stays level as period lengths change, or 'events'."""
    change, misfit, size = np.median(np.abs([growth, growth - stretch, stretch]), axis=1)
    if size > 0.15 and max(change, misfit) < 2 * min(change, misfit):
        raise _refusal(records.table.file, "the periods differ in length")
    if records.layout.key != "counts":  # a separate file nearly always counts residents
        return "events" if 2 * misfit < change else "residents"
    level = change <= misfit + 0.005 and change <= (size if size > 0.005 else 0.05)
    return "residents" if level else "events"


def _growth(records: Records, rank: Mapping[str, int], dates: int) -> Floats:
    """Return the log ratio of each date's population to the previous one's, over shared rows."""
    date, series = records.lookup("period", rank), records.groups(["area", *records.strata])
    order = np.lexsort((date, series))
    date, people = date[order], np.nan_to_num(records.frame["population"].to_numpy())[order]
    at = np.flatnonzero((np.diff(series[order]) == 0) & (np.diff(date) == 1))
    before, after = (np.bincount(date[at], people[rows], dates - 1) for rows in (at, at + 1))
    return np.log(np.divide(after, before, np.full(dates - 1, np.nan), where=before * after > 0))


def best_for_rates(file: str, cases: Floats, rates: Floats, readings: list[AtRisk]) -> AtRisk:
    """Return the reading of the population under which `rates` best predict the total cases."""
    fitted = np.array([(rates * x.time)[~np.isnan(cases)].sum() for x in readings]) + 1e-9
    misfit, gap = np.abs(np.log(fitted / (np.nansum(cases) + 1e-9))), np.ptp(np.log(fitted))
    if gap > 0.01 and misfit.min() > gap / 3:
        raise _refusal(file, "`counts.rates` are per person and year")
    return readings[int(misfit.argmin()) if gap > 0.01 else 0]


def _refusal(file: str, cause: str) -> RiskscanError:
    return RiskscanError(
        f"{file}: {cause}, and the population could count residents, person-years, or events such "
        "as births. Set `counts.population_type` to `residents`, `person-years` or `events`."
    )
