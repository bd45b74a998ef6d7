"""The report's section on rates and trends, with the tables of areas and regions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from riskscan._atlas.rates import rate_unit
from riskscan._atlas.tables import with_limits
from riskscan._atlas.units import observed_periods, step_days
from riskscan._models.fitting import fitted_periods
from riskscan._report.contents import Contents, StoredFit
from riskscan._report.digits import capital, count, percent, ratios
from riskscan._report.places import first_few, span
from riskscan._types import Counts

_STEPS = {"a day": 1, "a week": 7, "a month": 30.4, "a quarter": 91.3}  # in days
_SURE = 0.975


def rates_text(*values: float) -> list[str]:
    """Format a rate and its limits with equal decimals, enough to tell them apart.

    >>> rates_text(71.403, 70.016, 72.81), rates_text(1512.2, 1400.4, 1633), rates_text(0, 0, 0.52)
    (['71.4', '70.0', '72.8'], ['1,512', '1,400', '1,633'], ['0.00', '0.00', '0.52'])
    """
    size = min(np.ptp(values) * 30, values[0] or max(values) * 10) or 1
    digits = max(2 - int(np.floor(np.log10(size))), 0)
    return [f"{value:,.{digits}f}" for value in values]


def changes_text(*values: float) -> list[str]:
    """Format a change and its limits as percentages with signs.

    >>> changes_text(0.0312, -0.0001, 0.05), changes_text(0.0312, 0.0304, 0.032)
    (['+3.1%', '+0.0%', '+5.0%'], ['+3.12%', '+3.04%', '+3.20%'])
    """
    return [f"{value:+z,.{1 + int(np.ptp(values) < 0.003)}%}" for value in values]


def _with_interval(write: Callable[..., list[str]], limits: pd.DataFrame) -> list[str]:
    rows = limits.to_numpy(float)
    return ["" if np.isnan(row).any() else "{} ({} to {})".format(*write(*row)) for row in rows]


@dataclass(frozen=True)
class AtlasView:
    """One model's tables of areas and regions, in the report's units and words."""

    contents: Contents
    name: str

    @classmethod
    def leading(cls, contents: Contents) -> Self | None:
        """Return the atlas of the model behind the findings, or else of the first converged one."""
        names = [name for name, fit in contents.fits.items() if fit.converged]
        return cls(contents, contents.findings.model or names[0]) if names else None

    @property
    def fit(self) -> StoredFit:
        return self.contents.fits[self.name]

    @cached_property
    def counts(self) -> Counts:
        periods = fitted_periods(self.contents.data, self.contents.config.models[self.name])
        return self.contents.original_counts.subset(periods)

    @property
    def has_rates(self) -> bool:
        return "rate" in self.fit.areas

    @property
    def has_trends(self) -> bool:
        return bool(self.fit.areas["change"].notna().all())

    @property
    def when(self) -> str:
        """Return the periods that the tables cover, after a comma; nothing if there is no time."""
        first, last = (self.counts.periods[at] for at in observed_periods(self.counts)[[0, -1]])
        return f", {span(first, last)}" * (len(self.contents.data.counts.periods) > 1)

    @property
    def standard(self) -> str:
        return self.contents.data.ages.standard if self.contents.data.ages else ""

    @property
    def rate_name(self) -> str:
        return f"{'standardised ' * bool(self.standard)}rate {rate_unit(self.counts)}"

    @property
    def step(self) -> str:
        """Return the time that a change refers to, as in "a year"."""
        days = step_days(self.counts) or np.nan
        named = (words for words, length in _STEPS.items() if abs(days / length - 1) < 0.05)
        return "a year" if days > 360 else next(named, "from period to period")

    @cached_property
    def has_own_trend(self) -> bool:
        """Return whether the whole map can show a trend, unlike under `standardise: period`."""
        counts = self.counts
        cases, expected = (
            np.where(counts.known, x, 0).sum(1) for x in (counts.cases, counts.expected)
        )
        options = self.contents.config.counts
        by_period = options is not None and options.standardise == "period"
        return not (by_period or (np.ptp(cases) > 0 and np.allclose(cases, expected, rtol=1e-4)))

    @property
    def change_name(self) -> str:
        return f"change {self.step}" + ", beside the whole map's" * (not self.has_own_trend)

    def _yearly(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the table with the changes over periods of several years as yearly ones."""
        years = max((step_days(self.counts) or 0) / 365.25, 1)
        changes = (1 + table[with_limits("change")]) ** (1 / years if years > 1.01 else 1) - 1
        return table.assign(**changes)

    @cached_property
    def areas(self) -> pd.DataFrame:
        return self._yearly(self.fit.areas)

    @cached_property
    def regions(self) -> pd.DataFrame:
        return self._yearly(self.fit.regions)

    @property
    def summary(self) -> str:
        """Return sentences on the whole map's rate and trend, and on the areas that differ."""
        return " ".join(self._summary())

    def _summary(self) -> Iterator[str]:
        whole = self.regions[-1:]
        if self.has_rates:
            (rate,) = _with_interval(rates_text, whole[with_limits("rate")])
            how = f", standardised to {self.standard}" if self.standard else ""
            when = f"{self.when}," * bool(self.when)
            yield f"The whole map's rate{when} is {rate} {rate_unit(self.counts)}{how}."
            if not self.standard:
                yield "Rates are crude: they make no allowance for age."
        for who in ("older", "younger"):
            if len(areas := np.flatnonzero(self.areas.get("age_pattern", pd.Series()).eq(who))):
                places = first_few([self.contents.names[area] for area in areas], "areas")
                yield f"In {places}, the risk is higher for {who} people than for the others."
        if not self.has_trends:
            return
        (change,) = _with_interval(changes_text, whole[with_limits("change")])
        if self.has_own_trend:
            yield f"On average, the whole map's risk changes by {change} {self.step}."
        else:
            yield "The expected cases follow each period's total, so the whole map has no trend."
        faster, names = self.areas["p_faster"], np.array(self.contents.names, object)
        sides = {"above": faster, "below": 1 - faster}
        surest = {
            side: p[p >= _SURE].sort_values(ascending=False).index for side, p in sides.items()
        }
        parts = [
            f"{side} it in {first_few(list(names[areas]), 'areas')}"
            for side, areas in surest.items()
            if len(areas)
        ]
        if parts:
            yield f"With a probability of {_SURE:.1%} or more, the trend is {', and '.join(parts)}."
        else:
            yield "No area's trend clearly differs from it."

    def written(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the figures of some areas or regions as text, under the report's headings."""

        def flag(name: str) -> pd.Series:
            return rows.get(name, pd.Series(False, rows.index)).astype(bool)

        def or_withheld(texts: list[str], about: pd.Series) -> pd.Series:
            shown = pd.Series(texts, rows.index)
            shown = shown.mask(about & shown.ne(""), "about " + shown)
            return shown.mask(flag("withheld") & shown.eq(""), "withheld")

        least, most = (
            rows.get(f"{end}_cases", rows["cases"]).round(6) for end in ("least", "most")
        )
        least, most = (end.mask(flag("rounded"), end.round()) for end in (least, most))
        cases = [
            "" if np.isnan(a) else count(a) + f" to {count(b)}" * (b > a)
            for a, b in zip(least, most, strict=True)
        ]
        columns: dict[str, Any] = {"risk": _with_interval(ratios, rows[with_limits("relative")])}
        if self.has_rates:
            unsmoothed = _with_interval(rates_text, rows[with_limits("unsmoothed")])
            columns[self.rate_name] = _with_interval(rates_text, rows[with_limits("rate")])
            columns["unsmoothed rate"] = or_withheld(unsmoothed, flag("inexact"))
        columns["cases"] = or_withheld(cases, flag("rounded"))
        if self.has_trends:
            columns[self.change_name] = _with_interval(changes_text, rows[with_limits("change")])
            columns["faster than the map"] = rows["p_faster"].map(percent, na_action="ignore")
        columns["rank"] = _with_interval(lambda *x: [*map(count, x)], rows[with_limits("rank")])
        patterns = rows.get("age_pattern", pd.Series(None, rows.index, object))
        remarks = zip(rows["reliable"], flag("rounded"), patterns.fillna(""), strict=True)
        columns["note"] = [_remark(*row) for row in remarks]
        table = pd.DataFrame(columns, rows.index).rename(columns=capital)
        return table.astype(object).mask(table.eq(""))


def _remark(reliable: bool, rounded: bool, age_pattern: str) -> str:
    remarks = ["too unsure to publish"] * (not reliable) + ["rounded"] * rounded
    return "; ".join(remarks + [f"higher for {age_pattern} people"] * bool(age_pattern))
