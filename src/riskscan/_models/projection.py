"""Extend a posterior's draws beyond the last period with a known count, whatever the engine.

The linear predictor is taken apart. Covariates take their future values, or their last. A cluster
that is going on may end. The rest is split into the whole map, each region's difference from it,
and each area's difference from its region, and `trends.py` continues each of the three. Before
that, `growth.py` allows for changing populations, and `volatility.py` calms a partitioned fit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from riskscan._config.models import Model
from riskscan._models import by_region, trends
from riskscan._models.families import Family, family_class
from riskscan._models.future import future_counts, outlook_of, removed_levels
from riskscan._models.growth import growth_effect
from riskscan._models.hyperparameters import PC_RATE
from riskscan._models.posterior import PART_DRAWS, Posterior, thinned
from riskscan._models.predictive import Predictive
from riskscan._models.volatility import Evidence, calmed
from riskscan._results import Clustering
from riskscan._types import Counts, Floats, Ints, StudyData

_PRIOR_PERIODS = 3  # that a cluster is taken to have lasted, beyond those seen


@dataclass(frozen=True)
class Projection:
    """Draws for the periods after the last known count."""

    counts: Counts  # those periods, with their denominators and without cases
    log_risk: Any  # draws x periods x areas, in single precision
    # Draws x periods: the log of the factor by which the expected cases will yet change. It is 0
    # unless each period's expected cases follow from its own cases.
    level: Floats


def family_of(name: str, counts: Counts) -> Family:
    """Return a family for drawing these cells' cases, which may be unknown."""
    people = None if counts.population is None else np.maximum(counts.population, counts.expected)
    blank = replace(counts.with_exact_cases(np.zeros(counts.cases.shape)), population=people)
    return family_class(name).of(blank, PC_RATE)


def project(
    posterior: Posterior, study: StudyData, model: Model, detection: Clustering | None, horizon: int
) -> Projection:
    """Return draws for the next `horizon` periods. A longer horizon leaves the first ones as is."""
    known, future = study.counts.known_periods, future_counts(study, horizon)
    past = study.counts.subset(slice(max(known - trends.MEMORY, 0), known))
    recent, draws = slice(known - len(past.periods), known), len(posterior.log_risk)
    log_risk = posterior.log_risk[:, recent]
    predictor = family_of(posterior.family, past).predictor(log_risk.reshape(draws, -1))
    rest = np.array(predictor, np.float32).reshape(log_risk.shape)
    ahead = np.repeat(rest[:, -1:], horizon, axis=1)

    for coefficient, column in _covariates(posterior, study, model, past, future):
        for period, values in enumerate(column[:-horizon]):
            rest[:, period] -= coefficient * values
        ahead += coefficient[:, None] * (column[-horizon:] - column[-horizon - 1])
    if (effect := _cluster_effect(posterior, study, model, detection, recent)) is not None:
        rest -= effect
        ahead -= effect[:, -1:] * _has_ended(effect, horizon)

    fitted = np.exp(log_risk[thinned(draws), -1]).mean(axis=0) * future.expected[0] + 1e-9
    derivatives = _derivatives(posterior, study, recent)
    expected = np.vstack([outlook_of(study).expected[recent], future.expected])
    ahead += growth_effect(rest, expected, derivatives)
    _add_changes(ahead, rest, fitted, derivatives, study, model)
    log_risk = family_of(posterior.family, future).log_risk(ahead.clip(-30, 30).reshape(draws, -1))
    level = _level(study, draws, horizon)
    return Projection(future, log_risk.astype(np.float32).reshape(ahead.shape), level)


def _add_changes(
    ahead: Any,
    rest: Any,
    weight: Floats,
    derivatives: Sequence[Floats],
    study: StudyData,
    model: Model,
) -> None:
    """Add to `ahead` how the whole map, the regions and the areas move on. `rest` is used up."""
    (draws, horizon, areas), regions = ahead.shape, study.geography.regions

    def working(unit: Ints) -> tuple[Floats, Floats]:
        slope, curvature = (np.array([np.bincount(unit, row) for row in x]) for x in derivatives)
        return slope / curvature, 1 / curvature

    unit = np.zeros(areas, int)
    series, above = _take_means(rest, unit, weight)[..., 0], working(unit)
    mean = series.mean(axis=0)
    whole_map = trends.forecast(mean + above[0][:, 0], above[1][:, 0], draws, horizon, "whole map")
    change = trends.with_last_year(whole_map - series[:, -1:], mean, study.counts.period_days)
    ahead += change[..., None]

    levels: dict[str, Ints] = {"areas": np.arange(areas)} if areas > 1 else {}
    if regions and 1 < len(set(regions)) < areas:
        levels = {"regions": np.unique(np.array(regions), return_inverse=True)[1]} | levels
    for name, smaller in levels.items():
        series = rest if name == "areas" else _take_means(rest, smaller, weight)
        parent = unit[np.unique(smaller, return_index=True)[1]]
        here = working(smaller)
        residual, variance = (x - y[:, parent] for x, y in zip(here, above, strict=True))
        # A unit that is nearly all of its parent has next to no difference, and tells nothing.
        information = (variance > 0.1 * here[1]) / variance.clip(1e-12)
        calm = calmed(series, Evidence(residual, information)) if model.partition else series
        change = calm[:, -1:] - series[:, -1:] + trends.changes(calm, horizon, name)
        ahead += change[..., smaller]
        unit, above = smaller, here


def _take_means(values: Any, unit: Ints, weight: Floats) -> Any:
    """Return draws x periods x units, each unit's weighted mean, and subtract it from `values`."""
    share = (weight / np.bincount(unit, weight)[unit]).astype(np.float32)
    to_units = sparse.csr_array((share, (np.arange(len(unit)), unit)))
    means = np.stack([values[:, period] @ to_units for period in range(values.shape[1])], axis=1)
    for period in range(values.shape[1]):
        values[:, period] -= means[:, period, unit]
    return means


def _derivatives(posterior: Posterior, study: StudyData, periods: slice) -> tuple[Floats, Floats]:
    """Return periods x areas: the log likelihood's slope and curvature at the posterior mean."""
    cells = np.arange(study.counts.cases.size).reshape(study.counts.cases.shape)[periods]
    block = Predictive.of(posterior, study).block(cells.ravel(), PART_DRAWS)
    means = (draws.mean(axis=0) for draws in (block.predictor, *block.values))
    slope, curvature, _ = block.likelihood.derivatives(*means)
    return slope.reshape(cells.shape), curvature.clip(1e-9).reshape(cells.shape)


def _level(study: StudyData, draws: int, horizon: int) -> Floats:
    if (levels := removed_levels(study)) is None:
        return np.zeros((draws, horizon))
    variance = 1 / np.nansum(study.counts.cases[: len(levels)], axis=1).clip(0.5)
    changes = trends.forecast(levels, variance, draws, horizon, "level") - levels[-1]
    changes = trends.with_last_year(changes, levels, study.counts.period_days)
    foreseen = study.outlook is not None and study.outlook.given_expected
    return changes.clip(-30, 30) - np.median(changes, axis=0) * foreseen


def _coefficient(posterior: Posterior, study: StudyData, model: Model, term: str) -> Any:
    """Return a term's draws x areas, or x 1 if all areas share them; 0 where it was left out."""
    absent = np.zeros(len(posterior.log_risk))
    if model.partition is None:
        return posterior.parameters.get(term, absent)[:, None].astype(np.float32)
    labels = by_region.labels(study.geography)
    draws = [posterior.parameters.get(f"{term}[{label}]", absent) for label in labels]
    region = np.searchsorted(labels, np.array(study.geography.regions))
    return np.array(draws, np.float32).T[:, region]


def _covariates(
    posterior: Posterior, study: StudyData, model: Model, past: Counts, future: Counts
) -> Iterator[tuple[Any, Floats]]:
    """Yield the coefficient of each term that changes in time, and its past and future values."""
    for name in model.covariates:
        values = np.vstack([past.covariates[name], future.covariates[name]])
        if values.dtype.kind == "f":
            columns = {name: values - values[0]}
        else:
            columns = {f"{name}={level}": values == level for level in np.unique(values)}
        for term, column in columns.items():
            if (column != column[0]).any():
                yield _coefficient(posterior, study, model, term), column.astype(np.float32)


def _cluster_effect(
    posterior: Posterior, study: StudyData, model: Model, detection: Clustering | None, at: slice
) -> Any:
    """Return draws x periods x areas: what clusters add to the predictor; None if there are none.

    The parts of a partition cover the whole map, and so count as its geography.
    """
    if posterior.cluster_effect is not None:
        return posterior.cluster_effect[:, at]
    if detection is None or detection.partition or not detection.kept():
        return None
    shape, random = study.counts.cases.shape, model.cluster_effects == "random"
    effect = np.zeros(posterior.log_risk[:, at].shape, np.float32)
    outside, first = _coefficient(posterior, study, model, "no_cluster"), detection.numbers(shape)
    for number, cluster in detection.kept().items():
        inside = np.isin(np.arange(first.size), cluster.cells).reshape(shape)
        period, area = ((first == number) if random else inside)[at].nonzero()
        draws = _coefficient(posterior, study, model, f"cluster_{number}") - outside
        effect[:, period, area] += np.broadcast_to(draws, (len(effect), shape[1]))[:, area]
    return effect


def _has_ended(effect: Any, horizon: int) -> Any:
    """Return draws x horizon x areas: whether the cluster of an area's last period is over.

    Its chance to go on for a period has a beta prior. By the rule of succession, a cluster that has
    lasted k periods then lasts h more with the probability (k + 3) / (k + 3 + h). One that was
    always there has shown no abrupt change, and stays.
    """
    same = effect * effect[:, -1:] > 0
    lasted = np.where(same.all(axis=1), np.inf, same[:, ::-1].argmin(axis=1))
    chance = trends.uniform(len(effect), "cluster ends")[:, None]
    left = (lasted + _PRIOR_PERIODS) * (1 / chance - 1)
    return left[:, None] < np.arange(1, horizon + 1)[:, None]


def with_future(
    posterior: Posterior, study: StudyData, model: Model, detection: Clustering | None
) -> tuple[Posterior, StudyData]:
    """Return the posterior with a study's last, empty periods, and it with their expected cases."""
    counts, known = study.counts, posterior.log_risk.shape[1]
    projection = project(posterior, study, model, detection, len(counts.periods) - known)
    later = projection.log_risk.mean(axis=2) - posterior.log_risk[:, -1:].mean(axis=2)
    effect = posterior.cluster_effect  # clusters are listed only where there are counts
    posterior = replace(
        posterior,
        log_risk=np.concatenate([posterior.log_risk, projection.log_risk], axis=1),
        temporal=np.hstack([posterior.temporal, posterior.temporal[:, -1:] + later]),
        cluster_effect=effect if effect is None else np.hstack([effect, 0 * projection.log_risk]),
    )
    expected = np.vstack([counts.expected[:known], projection.counts.expected])
    return posterior, replace(study, counts=replace(counts, expected=expected))
