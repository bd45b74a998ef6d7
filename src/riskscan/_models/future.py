"""A study's future: its denominators and covariates, and the study as it was at an earlier time."""

from dataclasses import replace

import numpy as np

from riskscan._config.models import MAX_FORECAST
from riskscan._inputs.values.following import following
from riskscan._inputs.values.periods import Periods
from riskscan._outlook import Outlook
from riskscan._results import Clustering
from riskscan._types import Counts, Floats, StudyData

_TIED = 1e-3  # expected cases follow from the cases if no period's totals differ by more than this


def outlook_of(study: StudyData) -> Outlook:
    """Return the study's outlook, or if it has none, the one that its counts imply."""
    if study.outlook is not None:
        return study.outlook
    counts, known = study.counts, study.counts.known_periods
    periods = Periods(counts.periods, {}, counts.days)
    later = following(periods, MAX_FORECAST, len(counts.periods) - known).labels
    rows = known + int(np.append(counts.expected[known:].any(axis=1), False).argmin())
    people = None if counts.population is None else counts.population[:rows]
    lengths, given = np.ones(len(counts.periods) + len(later)), rows > known
    future = (*counts.periods[known:], *later)
    return Outlook(future, lengths, counts.expected[:rows], people, given_expected=given)


def future_counts(study: StudyData, horizon: int) -> Counts:
    """Return the `horizon` periods after the last known count, with unknown cases."""
    counts, outlook = study.counts, outlook_of(study)
    expected, people = outlook.denominators(horizon)
    covariates = {name: _future_values(counts, name, horizon) for name in counts.covariates}
    cases = np.full(expected.shape, np.nan)
    future = Counts(outlook.future[:horizon], cases, expected, people, covariates)
    return replace(future, population_kind=counts.population_kind)


def _future_values(counts: Counts, name: str, horizon: int) -> np.ndarray:
    """Return a covariate's future values, or else its last. A new category has no effect yet."""
    values, known = counts.covariates[name], counts.known_periods
    rows = values[np.minimum(known - 1 + np.arange(horizon + 1), len(values) - 1)]
    if values.dtype.kind != "f":
        for at in range(1, horizon + 1):
            rows[at] = np.where(np.isin(rows[at], values[counts.known]), rows[at], rows[at - 1])
    return rows[1:]


def _totals(counts: Counts, values: Floats) -> Floats:
    return np.where(counts.known, values, 0)[: counts.known_periods].sum(axis=1)


def removed_levels(study: StudyData) -> Floats | None:
    """Return each known period's log rate, if its expected cases were scaled to its own cases.

    The risks then hold no trend of the whole map, which a forecast of counts has to put back.
    """
    counts, rates = study.counts, outlook_of(study).rates
    if rates is not None and not rates.per_period:
        return None
    cases = _totals(counts, counts.cases)
    size: Floats  # what each period's cases are relative to
    if rates is not None:
        cases, size = rates.cases.sum(axis=1), rates.known_time @ rates.pooled(slice(None))
    elif not np.allclose(cases, _totals(counts, counts.expected), _TIED):
        return None
    elif (time := counts.time_at_risk) is not None:
        size = _totals(counts, time)
    else:
        size = outlook_of(study).lengths[: len(cases)] * (cases > 0)
    periods, seen = np.arange(len(cases)), size > 0
    return np.interp(periods, periods[seen], np.log((cases[seen] + 0.5) / size[seen]))


def first_periods(study: StudyData, count: int) -> StudyData:
    """Return the study without the cells after its first periods. The others keep their numbers."""
    if count == len(study.counts.periods):
        return study
    cells, people = count * len(study.geography.ids), study.individuals
    counts, people = study.counts.subset(slice(count)), people and people.rows(people.cell < cells)
    return replace(study, counts=counts, individuals=people, outlook=None)


def within(detection: Clustering, study: StudyData) -> Clustering:
    """Return the clusters without their cells after this study's last period."""
    size = study.counts.cases.size
    clusters = (replace(c, cells=c.cells[c.cells < size]) for c in detection.clusters)
    return replace(detection, clusters=tuple(clusters))


def as_it_was(study: StudyData, known: int) -> StudyData:
    """Return the study as it could have been read when only its first periods had counts.

    Its own rates are those of these periods. It knows the populations and covariates of as many
    future periods as the whole study does.
    """
    counts, outlook = study.counts, outlook_of(study)
    now, rows = outlook.known_periods, known + outlook.given_periods
    expected, rates, given_expected = outlook.expected.copy(), outlook.rates, outlook.given_expected
    if rates is not None:
        expected *= _rates_factor(outlook, known)
        cases, known_time = rates.cases[:known], rates.known_time[:known]
        rates = replace(rates, time=rates.time[:rows], cases=cases, known_time=known_time)
    elif (levels := removed_levels(study)) is not None:
        # The later expected cases add up to the later cases, so only their shares are kept.
        expected[known:now] *= np.exp(levels[known - 1] - levels[known:])[:, None]
        given_expected = False
    was = Outlook(
        (*counts.periods[known:now], *outlook.future),
        outlook.lengths,
        expected[:rows],
        None if outlook.population is None else outlook.population[:rows],
        rates,
        given_expected,
    )
    factor = np.ones(counts.expected.shape)
    np.divide(
        expected[:now], outlook.expected[:now], factor[:now], where=outlook.expected[:now] > 0
    )
    study = replace(study, counts=replace(counts, expected=counts.expected * factor))
    study = first_periods(study, known + len(counts.periods) - now)
    later = np.arange(known * len(study.geography.ids), study.counts.cases.size)
    return replace(study.without(later), outlook=was)


def _rates_factor(outlook: Outlook, known: int) -> Floats:
    """Return the factor that gives each cell the expected cases at the first periods' rates."""
    rates = outlook.rates
    assert rates is not None
    if rates.per_period:
        periods = np.minimum(np.arange(len(rates.time)), len(rates.cases) - 1)
        old = np.array([rates.pooled(slice(period, period + 1)) for period in periods])
        new = old[np.minimum(periods, known - 1)]
    else:
        old, new = (rates.pooled(slice(end))[None] for end in (None, known))
    before, after = ((rates.time * by_stratum[:, None]).sum(axis=2) for by_stratum in (old, new))
    return np.divide(after, before, out=np.ones_like(before), where=before > 0)
