"""The tables of a forecast: risks and counts with predictive intervals, from projected draws."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from riskscan._config.models import Model
from riskscan._errors import Note, plural
from riskscan._models.future import outlook_of
from riskscan._models.posterior import Posterior
from riskscan._models.predictive import Predictive
from riskscan._models.projection import Projection, family_of, project
from riskscan._models.relative import RelativeRisks
from riskscan._models.summaries import Fitted, intervals
from riskscan._outlook import Outlook
from riskscan._random import stream
from riskscan._results import Clustering
from riskscan._types import Floats, StudyData

TAIL = 0.025  # the most probability that lies beyond each limit of an interval
RISKS, CASES = ["risk", "lower", "upper"], ["cases", "cases_lower", "cases_upper"]
_BLOCK = 200_000  # draws x cells
_POISSON = 1e-6  # a variance within this share of the mean is the Poisson's
_MOST_CASES = 1e12
_NOTABLE_GROWTH = 0.05
_SEASONAL_DAYS = 300  # shorter periods may have seasons
_Fitted = TypeVar("_Fitted", bound=Fitted)


class Moments(NamedTuple):
    """Draws x cells: the mean and the variance of a count, given each draw."""

    mean: Floats
    variance: Floats

    def cdf(self, cases: Floats) -> Floats:
        """Return each cell's probability of at most these cases, averaged over the draws.

        Two moments fix a binomial, Poisson or negative binomial distribution (Katz's family).
        """
        mean = self.mean.clip(1e-12)
        excess, cases = self.variance / mean - 1, np.broadcast_to(cases, mean.shape)
        wide, narrow = excess > _POISSON, (excess < -_POISSON) & (self.mean > 1e-12)
        plain, probability = ~(wide | narrow), np.empty(mean.shape)
        probability[plain] = special.pdtr(cases[plain], mean[plain])
        size = mean[wide] / excess[wide]
        probability[wide] = special.betainc(size, cases[wide] + 1, 1 / (1 + excess[wide]))
        others = mean[narrow] / -excess[narrow] - cases[narrow]
        below_all = special.betainc(others.clip(1e-6), cases[narrow] + 1, 1 + excess[narrow])
        probability[narrow] = np.where(others > 1e-6, below_all, 1)
        return probability.mean(axis=0)

    def quantile(self, level: float) -> Floats:
        """Return each cell's least count whose `cdf` reaches the level, found by bisection."""
        mean = self.mean.mean(axis=0)
        sd = np.sqrt(self.variance.mean(axis=0) + self.mean.var(axis=0))
        odds = np.sqrt(level / (1 - level))  # Cantelli's inequality brackets the quantile
        least = np.ceil(mean - sd / odds).clip(0, _MOST_CASES)
        most = np.floor(mean + sd * odds + 1e-9).clip(least, _MOST_CASES)
        while len(cells := np.flatnonzero(least < most)):
            middle = (least[cells] + most[cells]) // 2
            reached = Moments(self.mean[:, cells], self.variance[:, cells]).cdf(middle) >= level
            most[cells[reached]], least[cells[~reached]] = middle[reached], middle[~reached] + 1
        return least


def _moments(
    projection: Projection, posterior: Posterior, study: StudyData, period: int
) -> Iterator[tuple[slice, Floats, Moments]]:
    """Yield blocks of areas, with the draws of their mean cases and the moments of their counts."""
    future = projection.counts
    family = family_of(posterior.family, future.subset(slice(period, period + 1)))
    fitted = Predictive.of(posterior, study)
    log_risk = projection.log_risk[:, period] + projection.level[:, [period]]
    predictive = Predictive(family, log_risk[:, None], fitted.values, fitted.region)
    generator, areas = stream(0, "future noise", period), np.arange(log_risk.shape[1])
    for first in range(0, len(areas), size := max(_BLOCK // len(log_risk), 1)):
        block = predictive.block(areas[first : first + size])
        part = block.likelihood.family
        mean = part.expected * np.exp(part.log_risk(block.predictor))
        moments = Moments(*part.moments(generator, block.predictor, *block.values))
        yield slice(first, first + size), mean, moments


def forecast_cases(
    projection: Projection, posterior: Posterior, study: StudyData, summed: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the `CASES` as periods x areas x 3, and as periods x 3 for the whole map.

    The map's total is taken within each draw, over the cells that `summed` marks or over all.
    """
    shape = projection.counts.cases.shape
    summed = np.ones(shape) if summed is None else summed
    by_area, totals = np.empty((*shape, 3)), np.empty((shape[0], 3))
    for period in range(shape[0]):
        sums = np.zeros((3, len(projection.log_risk), 1))
        for areas, mean, moments in _moments(projection, posterior, study, period):
            by_area[period, areas] = _summary(mean, moments)
            sums += np.array([mean, *moments]) @ summed[period, areas, None]
        totals[period] = _summary(sums[0], Moments(*sums[1:]))
    return by_area, totals


def _summary(mean: Floats, moments: Moments) -> Floats:
    limits = moments.quantile(TAIL), moments.quantile(1 - TAIL)
    return np.column_stack([np.median(mean, axis=0), *limits])


def with_forecast(
    fit: _Fitted, study: StudyData, model: Model, detection: Clustering | None
) -> _Fitted:
    """Return the fit with the tables and notes of its forecast, if the model asks for one."""
    if model.forecast is None:
        return fit
    projection = project(fit._posterior, study, model, detection, model.forecast)
    future, periods = projection.counts, range(model.forecast)
    by_area, totals = forecast_cases(projection, fit._posterior, study)
    risks = RelativeRisks(projection.log_risk, future)

    def limits(log_risks: Iterator[Floats]) -> Floats:
        return np.exp(np.vstack([intervals(draws.T.copy()) for draws in log_risks])).astype(float)

    table, relative = (replace(study, counts=future).cell_table() for _ in range(2))
    table[RISKS] = limits(projection.log_risk[:, period] for period in periods)
    table[CASES] = by_area.reshape(-1, 3)
    relative[RISKS] = limits(map(risks.of_period, periods))
    total = pd.DataFrame({"period": future.periods})
    total[RISKS], total[CASES] = limits(iter([risks.whole_map])), totals
    whole_numbers = dict.fromkeys(CASES[1:], int)
    return replace(
        fit,
        forecast=table.astype(whole_numbers),
        forecast_relative=relative,
        forecast_total=total.astype(whole_numbers),
        notes=(*fit.notes, *forecast_notes(study, model, projection)),
    )


def forecast_notes(study: StudyData, model: Model, projection: Projection) -> Iterator[Note]:
    """Yield notes on what the forecast rests on."""
    counts, outlook, labels = study.counts, outlook_of(study), projection.counts.periods
    given, last = min(outlook.given_periods, len(labels)), counts.periods[counts.known_periods - 1]
    last = f"period {last}" if len(last) < 4 else last
    expected = outlook.given_expected or outlook.population is None
    what = "expected cases" if expected else "populations"
    if given == 0:
        text = f"The forecast keeps the {what} of {last}, since none are given for later periods"
    else:
        text = f"The forecast uses the {what} given up to {labels[given - 1]}"
        text += ", and keeps the last of those from then on" * (given < len(labels))
    yield Note(f"{text}. Its intervals take them as known.")
    if projection.level.any():
        yield Note(
            "The forecast's risks, like the others, are relative to each period's own rate. Its "
            "cases also allow for the course of that rate."
        )
    else:
        yield from _on_kept_denominators(outlook, len(labels) - given, what)
    if model.has_clusters:
        yield Note(
            "The forecast lets a cluster that is going on either last or end, and the longer it "
            "has lasted, the likelier it goes on. It foresees no new cluster."
        )
    if model.covariates:
        ahead = len(counts.periods) > counts.known_periods
        values = "the future values that are given, and else their last" * ahead
        yield Note(f"The forecast gives the covariates {values or f'their values of {last}'}.")
    if counts.period_days and counts.period_days < _SEASONAL_DAYS:
        yield Note(
            "The forecast knows no seasons, and cannot foresee an outbreak. If cases follow the "
            "seasons, its counts may be far off when the season turns.",
            warning=True,
        )


def _on_kept_denominators(outlook: Outlook, periods: int, what: str) -> Iterator[Note]:
    """Yield a warning if expected cases are kept for some periods, though they had been moving."""
    totals = outlook.expected.sum(axis=1) / outlook.lengths[: len(outlook.expected)]
    periods = min(periods, len(totals) - 1)
    if abs(change := totals[-1] / (totals[-1 - periods] or totals[-1]) - 1) > _NOTABLE_GROWTH:
        rose, off = ("rose", "low") if change > 0 else ("fell", "high")
        yield Note(
            f"The forecast keeps the last {what}, but the map's expected cases {rose} by "
            f"{abs(change):.0%} over the last {plural(periods, 'period')}. If that goes on, its "
            f"cases are about that much too {off}. Give the future's {what}.",
            warning=True,
        )
