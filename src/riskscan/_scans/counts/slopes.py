"""Fits a log-linear trend in time, and adjusts expected counts for that trend or the weekday."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from riskscan._jit import kernel
from riskscan._types import Floats, StudyData


@kernel
def fit_slope(plus: Floats, minus: Floats, share: float, mean: float) -> tuple[float, float]:
    """Return the log-linear slope that gives the mean period `mean`, and the gain per case.

    The gain is in log likelihood. The periods' expected counts are `plus` less `share` times
    `minus`. If all cases lie at one end, the slope is merely large, and the gain is at its limit.
    """
    slope = step = 0.0
    start, best = np.nan, np.inf
    for _ in range(200):  # Newton's method on the log of the sum, which is convex
        total = first = second = 0.0
        for period in range(len(plus)):
            weight = plus[period] - share * minus[period]
            if weight > 1e-12 * plus[period]:
                weight *= math.exp((slope + step) * (period - mean))
                total, first = total + weight, first + weight * (period - mean)
                second += weight * (period - mean) ** 2
        start = total if math.isnan(start) else start
        if not total <= best * (1 + 1e-14):
            step /= 2
            continue
        slope, best, variance = slope + step, total, second / total - (first / total) ** 2
        if not (variance > 0.0 and (first / total) ** 2 > 1e-22 * variance):
            break
        step = max(min(-first / total / variance, 3.0), -3.0)
    return slope, math.log(start / best)


def overall_slope(cases: Floats, expected: Floats) -> float:
    """Return the log-linear slope per period, from each period's cases and expected count."""
    if not cases.any():
        return 0.0
    return fit_slope(expected, expected, 0.0, cases @ np.arange(len(cases)) / cases.sum())[0]


def trend_factors(slope: float, periods: int) -> Floats:
    """Return each period's factor under a log-linear trend, scaled so that the largest is 1."""
    steps = slope * np.arange(periods)
    return np.exp(steps - steps.max())


def with_time_pattern(study: StudyData, adjust: Collection[str]) -> tuple[StudyData, float]:
    """Return the study adjusted for the map's trend or weekdays, and the trend's slope."""
    counts, slope = study.counts, 0.0
    cases = np.where(counts.known, counts.cases, 0).sum(axis=1)
    baseline = np.where(counts.known, counts.expected, 0).sum(axis=1)
    factors: Floats = np.ones(len(cases))
    if "trend" in adjust:
        factors = trend_factors(slope := overall_slope(cases, baseline), len(cases))
    if "weekday" in adjust:
        weekday = np.array([first % 7 for first, _ in counts.days or ()])
        observed, fitted = (np.bincount(weekday, v)[weekday] for v in (cases, baseline * factors))
        factors *= observed / np.where(fitted > 0, fitted, 1)
    adjusted = replace(counts, expected=counts.expected * factors[:, None])
    return replace(study, counts=adjusted), slope
