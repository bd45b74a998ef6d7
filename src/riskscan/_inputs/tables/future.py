"""Reading the denominators of the periods after the last known count, for forecasts.

They come from rows with empty counts, from rows after `counts.end`, or from later dates in the
population's file. A fault in the last two must not stop a study that forecasts nothing, so it is
kept as the outlook's `problem`.
"""

from bisect import bisect_right
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._config.models import MAX_FORECAST
from riskscan._errors import RiskscanError
from riskscan._inputs.notes import collected
from riskscan._inputs.tables import population, strata
from riskscan._inputs.tables.at_risk import AtRisk
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.following import following
from riskscan._inputs.values.periods import Periods
from riskscan._inputs.values.text import label_key
from riskscan._inputs.values.timeline import Timeline, clean_label
from riskscan._outlook import InternalRates, Outlook
from riskscan._types import Counts, Flags, Floats

_WHOLE_PERIOD = 0.9  # rows must cover this share of a period's days: a month may have four weeks


class ByStratum(NamedTuple):
    """A study's arrays of periods x areas x strata, before any with unknown counts are left out."""

    cases: Floats
    expected: Floats
    at_risk: AtRisk | None


class Sources(NamedTuple):
    """The tables as they were read, with the rows outside the study's time."""

    rows: Records
    grid: Grid  # the study's rows, before their strata are matched with the population's
    timeline: Timeline
    people: Records | None
    options: CountsFile


def read_outlook(counts: Counts, grid: Grid, study: ByStratum, sources: Sources) -> Outlook | None:
    """Return what forecasts need, or None if under two periods have a known count."""
    if (known := counts.known_periods) < 2:
        return None
    options, periods, at_risk = sources.options, grid.periods, study.at_risk
    later = following(periods, MAX_FORECAST, len(periods.labels) - known)
    lengths = _lengths(periods, later, study, known)
    problem, later_at_risk, later_expected = "", None, np.zeros((0, grid.shape[1]))
    try:
        _refuse_blanks(sources.grid, known)
        with collected():  # the files have been described
            if options.expected:
                later_expected = _later_sums("expected", later, grid, sources)[0].sum(axis=2)
            later_at_risk = at_risk and _later_at_risk(later, at_risk, grid, sources)
    except RiskscanError as error:
        problem = str(error)

    given = np.vstack([study.expected.sum(axis=2), later_expected])
    given[known:] *= bool(options.expected)
    labels = (*periods.labels[known:], *later.labels)
    outlook = Outlook(labels, lengths, given, None, None, bool(given[known:].any()), problem)
    if at_risk is None:
        return replace(outlook, expected=_without_gaps(given, known, lengths))
    parts = [at_risk, later_at_risk] if later_at_risk else [at_risk]
    people = _without_gaps(np.vstack([part.people for part in parts]).sum(axis=2), known)
    time = _without_gaps(np.vstack([part.time for part in parts]), known, lengths)
    expected = _at_last_rates(time, study.expected[known - 1], known)
    if outlook.given_expected:
        given = _without_gaps(given, known, lengths)
        rows = np.minimum(np.arange(max(len(given), len(time))), len(time) - 1)
        people, expected = people[rows], expected[rows]
        # After the last expected cases that are given, they grow with the population.
        expected[len(given) :] *= _ratio(given[-1], expected[len(given) - 1])
        expected[: len(given)] = given
    expected[:known] = given[:known]
    internal = not (options.expected or options.rates)
    rates = _internal_rates(study, time, known, options) if internal else None
    return replace(outlook, expected=expected, population=people, rates=rates)


def _refuse_blanks(grid: Grid, known: int) -> None:
    """Raise an error if a future period lacks only some denominators, which would count as 0."""
    frame = grid.records.frame
    for role in (role for role in ("population", "expected") if role in frame):
        if not frame[role].isna().any():
            continue
        blank, sums = grid.total(frame[role].isna() * 1.0) > 0, grid.total(frame[role].fillna(0))
        blank &= (sums[known - 1] > 0) & sums.any(axis=(1, 2), keepdims=True)
        blank[:known] = False
        if blank.any():
            raise RiskscanError(
                f"{grid.place_of(blank)}: there is no `{role}` for "
                f"{grid.describe(int(blank.argmax()))}. Add it, or delete that period's rows."
            )


def _ratio(one: Floats, other: Floats) -> Floats:
    return np.divide(one, other, out=np.zeros_like(one), where=other > 0)


def _lengths(periods: Periods, later: Periods, study: ByStratum, known: int) -> Floats:
    """Return all periods' durations if expected cases grow with those, or else their shares."""
    durations = np.append(periods.durations, later.durations)
    if study.at_risk and study.at_risk.durations is not None:
        return durations
    shares, totals = np.append(periods.shares, later.shares), study.expected[:known].sum((1, 2))

    def roughness(lengths: Floats) -> float:
        return float(np.abs(np.diff(np.log(totals / lengths[:known] + 1e-9))).sum())

    return min(shares, durations, key=roughness)


def _without_gaps(values: Floats, known: int, lengths: Floats | None = None) -> Floats:
    """Return the periods up to the last with any value. An empty future one takes that before."""
    empty = np.array([not period.any() for period in values])
    values = values[: np.flatnonzero(~empty).max(initial=known - 1) + 1].copy()
    for period in known + np.flatnonzero(empty[known : len(values)]):
        growth = 1 if lengths is None else lengths[period] / lengths[period - 1]
        values[period] = values[period - 1] * growth
    return values


def _at_last_rates(time: Floats, last_expected: Floats, known: int) -> Floats:
    """Return periods x areas: the cases expected at the last known period's rates by stratum."""
    last_time = time[known - 1]
    usual = _ratio(last_expected.sum(axis=0), last_time.sum(axis=0))
    return (time * np.where(last_time > 0, _ratio(last_expected, last_time), usual)).sum(axis=2)


def _internal_rates(
    study: ByStratum, time: Floats, known: int, options: CountsFile
) -> InternalRates:
    cases = study.cases[:known]
    known_time = np.where(np.isnan(cases), 0, time[:known]).sum(axis=1)
    return InternalRates(time, np.nansum(cases, 1), known_time, options.standardise == "period")


def _later_at_risk(later: Periods, study: AtRisk, grid: Grid, sources: Sources) -> AtRisk | None:
    """Return the people at risk in the first of the `later` periods, read as the study's were."""
    kind = "events" if study.durations is None else "residents"
    kind = "person-years" if study.kind == "person-years" else kind
    if sources.people is None:
        sums, dates = _later_sums("population", later, grid, sources)
        return AtRisk.of(sums, dates, later.first(len(sums)), kind) if len(sums) else None
    options = sources.options.model_copy(update={"population_type": kind})
    later = later.first(population.periods_reached(sources.people, later, options))
    if not later.labels:
        return None
    census = population.census_grid(sources.people, grid.atlas, later, options)
    cases, people = strata.align(sources.grid.records, census.records, True, options.unknown)
    census = Grid.build(people, census.atlas, census.periods, keys=cases.strata)
    if census.strata != grid.strata:
        raise RiskscanError(
            f"{people.table.file}: its strata from {later.labels[0]} on differ from those before. "
            "Give all dates the same strata."
        )
    return population.at_risk(census, later, options)


def _later_sums(role: str, later: Periods, grid: Grid, sources: Sources) -> tuple[Floats, Floats]:
    """Return a column's sums in the rows after `counts.end`, and each period's number of dates.

    Only the periods before the first that lacks some of its dates or rows are returned.
    """
    rows, timeline = sources.rows, sources.timeline
    nothing = np.zeros((0, *grid.shape[1:])), np.zeros(0)
    if timeline.end is None or role not in rows.frame:
        return nothing
    position, dates, covered = _positions(timeline, later)
    count = int(np.append(covered, False).argmin())
    periods = replace(later, position=position).first(count)
    inside = rows.isin("period", periods.position) & rows.isin("area", grid.atlas.ids)
    if (rows := rows.rows(inside)).frame.empty:
        return nothing
    placed = Grid.build(rows, grid.atlas, periods, sources.grid.strata)
    placed.refuse_duplicates(grouped_dates=True)
    values = rows.frame[role]
    needed = sources.grid.total(sources.grid.records.frame[role].fillna(0))[-1] > 0
    lacking = (placed.total(values.notna().astype(float)) < dates[:count, None, None]) & needed
    sums = placed.total(values.fillna(0))
    faults = lacking & sums.any(axis=(1, 2), keepdims=True)
    if faults.any() and sources.options.absent == "error":
        raise RiskscanError(
            f"{rows.table.file}: there is no `{role}` for {placed.describe(int(faults.argmax()))}. "
            "Add it, or delete that period's rows."
        )
    count = int(np.append(lacking.any(axis=(1, 2)), True).argmax())
    return sums[:count], dates[:count]


def _positions(timeline: Timeline, later: Periods) -> tuple[dict[str, int], Floats, Flags]:
    """Return each later label's period; and each period's dates, and whether they cover it."""
    if later.spans is None:
        number = {label_key(label): at for at, label in enumerate(later.labels)}
        keys = {label: label_key(clean_label(label)) for label in timeline.keys}
        position = {label: number[key] for label, key in keys.items() if key in number}
        found = np.isin(np.arange(len(later.labels)), list(position.values()))
        return position, found.astype(float), found
    starts, position = [first for first, _ in later.spans], {}
    dates, days = np.zeros((2, len(starts)))
    for label, key in timeline.keys.items():
        middle = sum(timeline.spans[key]) // 2
        if (at := bisect_right(starts, middle) - 1) >= 0 and middle < later.spans[at][1]:
            position[label] = at
    distinct = {timeline.spans[timeline.keys[label]]: at for label, at in position.items()}
    for (first, end), at in distinct.items():
        dates[at], days[at] = dates[at] + 1, days[at] + end - first
    return position, dates, days >= _WHOLE_PERIOD * np.diff(later.spans).ravel()
