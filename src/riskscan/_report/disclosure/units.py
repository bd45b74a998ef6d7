"""Disclosure control of the tables of areas and regions.

Their cases and unsmoothed rates are worked out anew from the counts that may be released, so they
add nothing to those. Their estimates are rounded as in `estimates.py`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskscan._atlas import rates
from riskscan._atlas.age_patterns import AgeTable
from riskscan._atlas.shrinkage import divided
from riskscan._atlas.tables import is_reliable, unit_counts, with_limits
from riskscan._atlas.units import Units, centred_times
from riskscan._report.contents import StoredFit
from riskscan._report.disclosure.estimates import COUNTS_PER_STEP, Z, log_estimates, periods_of
from riskscan._types import Flags, Floats, StudyData

_MOST_AVERAGED = 0.1  # the largest share of a shown total that may stand for withheld counts


def shared_units(
    fit: StoredFit, shown: StoredFit, study: StudyData, withheld: Flags, min_count: int
) -> StoredFit:
    """Return the fit that is `shown`, with the tables of areas and regions that may be released.

    `study` has the counts with the `withheld` cells averaged. Each table gains the columns
    `rounded`, for its estimates, and `inexact`, for its unsmoothed rates.
    """
    periods, geography = periods_of(fit, study.counts), study.geography
    study, withheld = replace(study, counts=study.counts.subset(periods)), withheld[periods]
    cells = fit.residuals.assign(dispersion=fit.residuals["sd"] ** 2 / fit.residuals["fitted"])
    dispersion = (
        min(cells["dispersion"][withheld.ravel()].quantile(0.1), 1) if withheld.any() else 1
    )
    whole_map = fit.regions.iloc[-1]
    rule = _Rule(study, withheld, min_count, dispersion, "share" in fit.risks, whole_map["change"])
    only_period = shown.relative if len(withheld) == 1 else None
    areas = rule.applied(fit.areas, Units.areas(geography), only_period)
    regions = [rule.applied(fit.regions[-1:], Units.whole_map(geography))]
    if geography.regions:
        regions.insert(0, rule.applied(fit.regions[:-1], Units.regions(geography)))
    return replace(shown, areas=areas, regions=pd.concat(regions))


class _Normal(NamedTuple):
    """Estimates on the log scale, with their standard deviations."""

    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, limits: pd.DataFrame) -> "_Normal":
        mean, sd = log_estimates(limits)
        return cls(mean, np.maximum(sd, 1e-9))

    @property
    def limits(self) -> Floats:
        return np.exp(self.mean[:, None] + np.outer(self.sd, [0, -Z, Z]))

    def rounded(self, reach: float) -> "_Normal":
        """Return the estimates rounded, given that a case moves one by `reach` x its variance."""
        variance = 2 ** (np.ceil(3 * np.log2(self.sd**2)) / 3)
        step = COUNTS_PER_STEP * reach * variance
        return _Normal(np.round(self.mean / step) * step, np.sqrt(variance + step**2 / 12))


@dataclass(frozen=True)
class _Rule:
    study: StudyData
    withheld: Flags
    min_count: int
    dispersion: float  # the variance of a count over its mean, if that is below 1
    binomial: bool
    map_change: float

    def applied(
        self, exact: pd.DataFrame, units: Units, cells: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Return one level's table. If the units are single cells, `cells` has their risks."""
        table, touched = exact.drop(columns=with_limits("risk")), self._touched(units)
        if table["change"].notna().all():
            times = centred_times(self.study.counts)
            slope = _Normal.of(table[with_limits("change")] + 1)
            slope = slope.rounded(np.abs(times).max() / self.dispersion)
            table.loc[touched, with_limits("change")] = slope.limits[touched] - 1
            faster = ndtr((slope.mean - np.log1p(self.map_change)) / slope.sd)
            table["p_faster"] = table["p_faster"].mask(touched & table["p_faster"].notna(), faster)
        touched = touched & (len(units.names) > 1)  # the grand total is always released
        before = _Normal.of(table[with_limits("relative")])
        after = before.rounded(1 / self.dispersion)
        after = after if cells is None else _Normal.of(cells[with_limits("risk")])
        table.loc[touched, with_limits("relative")] = after.limits[touched]
        if "rate" in table:  # the same rounding, since a second one would narrow the first
            rate = _Normal.of(table[with_limits("rate")])
            wider = np.round(rate.sd / before.sd, 1).clip(1)
            rate = _Normal(after.mean + np.round(rate.mean - before.mean, 2), after.sd * wider)
            table.loc[touched, with_limits("rate")] = rate.limits[touched]
        if touched.any():
            table = _ranked_anew(table, touched)
            table["reliable"] = table["reliable"].mask(touched, is_reliable(table))
        return self._with_released_counts(table.assign(rounded=touched), units)

    def _touched(self, units: Units) -> Flags:
        return units.total(self.withheld.any(axis=0)) > 0

    def _with_released_counts(self, table: pd.DataFrame, units: Units) -> pd.DataFrame:
        """Return the table with its cases and unsmoothed rates from the averaged counts."""
        counts, inexact = self.study.counts, table["rounded"].to_numpy()
        sums = unit_counts(counts, units).set_axis(table.index).drop(columns="expected")
        averaged = units.total(np.where(self.withheld, counts.published, 0).sum(axis=0))
        total = sums["cases"].to_numpy()
        hidden = inexact & ~((averaged <= _MOST_AVERAGED * total) & (total > self.min_count))
        table = table.drop(columns="expected").assign(**sums.mask(pd.Series(hidden, sums.index)))
        if "rate" not in table:
            return table.assign(withheld=hidden)
        ages, few = None, hidden
        if self.study.ages and self.study.ages.weights is not None:
            ages = AgeTable.of(self.study.ages, counts, units)
            ages, pooled = _pooled(ages, np.nan_to_num(total), self.min_count)
            inexact, few = inexact | pooled, hidden | (total < 2 * self.min_count)
        unsmoothed = rates.unsmoothed(self.study, units, ages, self.binomial)
        table[with_limits("unsmoothed")] = np.where(few[:, None], np.nan, unsmoothed)
        return table.assign(withheld=few, inexact=inexact)


def _ranked_anew(table: pd.DataFrame, touched: Flags) -> pd.DataFrame:
    """Return the table with ranks that follow from its rounded risks."""
    risks = _Normal.of(table[with_limits("relative")])
    ends = np.log(table[["relative_upper", "relative_lower"]].to_numpy(float).clip(1e-300))
    grid = np.quantile(ends, np.linspace(0, 1, 200))
    above = np.interp(ends, grid, ndtr((risks.mean - grid[:, None]) / risks.sd).sum(axis=1))
    lower, upper = (
        (above + np.array([0.975, 0.025])).round().clip(1, len(table)).T
    )  # less its own share
    rank = table["relative"].rank(ascending=False) // 1  # equal risks share their middle rank
    return table.assign(
        rank=rank,
        rank_lower=np.minimum(table["rank_lower"].mask(touched, lower), rank),
        rank_upper=np.maximum(table["rank_upper"].mask(touched, upper), rank),
    )


def _pooled(ages: AgeTable, totals: Floats, min_count: int) -> tuple[AgeTable, Flags]:
    """Return the cases by age without small counts, and which units had any.

    A standardised rate and its limits are three equations in a unit's counts by age. So the small
    ones are pooled, with the next smallest if need be, and spread as the expected cases are.
    """
    cases = ages.cases
    changed = ((cases > 0) & (cases < min_count)).sum(axis=1) > 0
    pool = (cases < min_count) & changed[:, None]
    short = (cases * pool).sum(axis=1) < min_count
    alone = (pool & (ages.known_expected > 0)).sum(axis=1) < 2
    rows = np.flatnonzero(changed & (short | alone))
    pool[rows, np.where(pool, np.inf, cases)[rows].argmin(axis=1)] = True
    expected = ages.known_expected * (ages.pattern + 1e-9) * pool
    shares = divided(expected, expected.sum(axis=1, keepdims=True))
    cases = np.where(pool, shares * (cases * pool).sum(axis=1, keepdims=True), cases)
    cases = cases * divided(totals, cases.sum(axis=1))[:, None]
    return replace(ages, cases=cases), changed
