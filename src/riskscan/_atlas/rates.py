"""Rates per 100,000: smoothed ones from the draws, and unsmoothed ones with the usual intervals."""

from typing import Any

import numpy as np
from scipy.stats import beta, gamma

from riskscan._atlas.age_patterns import AgeTable
from riskscan._atlas.shrinkage import divided
from riskscan._atlas.units import Units, observed_periods
from riskscan._types import Counts, Floats, StudyData

PER = 100_000


def has_rates(counts: Counts) -> bool:
    return counts.population is not None and counts.population_kind != "cases and controls"


def rate_unit(counts: Counts) -> str:
    """Return what a rate refers to, as in "per 100,000 a year"."""
    dated_time = counts.days is not None and counts.durations is not None
    yearly = counts.period_days is not None and abs(counts.period_days - 365.25) < 2
    if dated_time or yearly or counts.population_kind == "person-years":
        return f"per {PER:,} a year"
    return f"per {PER:,}" + " in a period" * (len(counts.periods) > 1 or counts.days is not None)


def gamma_interval(cases: Floats, weights: Floats) -> Floats:
    """Return each row's weighted sum of Poisson counts with its 95% limits (Fay and Feuer 1997).

    With one column, these are the exact limits of a Poisson count.
    """
    rate, variance = ((cases * weights**power).sum(axis=1) for power in (1, 2))
    largest = weights.max(axis=1)

    def quantile(level: float, mean: Floats, variance: Floats) -> Floats:
        return divided(variance, mean) * gamma.ppf(level, divided(mean**2, variance, 1.0))

    upper = quantile(0.975, rate + largest, variance + largest**2)
    return np.column_stack([rate, quantile(0.025, rate, variance), upper])


def share_limits(least: Any, most: Any, people: Any) -> tuple[Floats, Floats]:
    """Return a proportion's exact 95% limits (Clopper and Pearson 1934), for a range of cases."""
    lower = beta.ppf(0.025, least, np.maximum(people - least, 0) + 1)
    upper = beta.ppf(0.975, most + 1, people - most)
    return np.where(least == 0, 0, lower), np.where(most >= people, 1, upper)


def unsmoothed(study: StudyData, units: Units, ages: AgeTable | None, binomial: bool) -> Floats:
    """Return units x 3: the rate of the known counts and its limits; NaN if any is suppressed."""
    counts = study.counts
    assert counts.time_at_risk is not None and counts.population is not None
    cases, time, people, hidden = (
        units.total(np.where(counts.known, values, 0).sum(axis=0))
        for values in (
            counts.cases,
            counts.time_at_risk,
            counts.population,
            np.ptp(counts.bounds, 0),
        )
    )
    usable = (time > 0) & (hidden == 0)
    if ages and study.ages and study.ages.weights is not None:
        limits = gamma_interval(ages.cases, divided(study.ages.weights, ages.known_time))
        usable &= ~ages.unknown.any(axis=1)
    elif binomial:
        shares = np.column_stack([divided(cases, people), *share_limits(cases, cases, people)])
        limits = shares * divided(people, time)[:, None]
    else:
        limits = gamma_interval(cases[:, None], divided(1.0, time)[:, None])
    return np.where(usable[:, None], PER * limits, np.nan)


def smoothed(
    fitted: Floats,
    study: StudyData,
    units: Units,
    ages: AgeTable | None,
    generator: np.random.Generator,
) -> Floats:
    """Return draws x units of the rate, from those of the `fitted` cases."""
    if ages and study.ages and study.ages.weights is not None:
        return PER * fitted * ages.standardised(study.ages.weights, len(fitted), generator)
    counts = study.counts
    assert counts.time_at_risk is not None
    time = units.total(np.nansum(counts.time_at_risk[observed_periods(counts)], axis=0))
    return fitted * divided(PER, time, np.nan).astype(np.float32)
