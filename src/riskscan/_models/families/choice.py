"""What `family: auto` takes. It reads the counts of the whole map, so that all regions agree."""

from dataclasses import replace

import numpy as np

from riskscan._config.models import Model
from riskscan._errors import Note
from riskscan._models.families import Family, family_class
from riskscan._models.families.binomial import unsuited
from riskscan._models.hyperparameters import PC_RATE
from riskscan._random import stream
from riskscan._types import Counts, Floats

COMMON = 0.05  # the share of the people from which an outcome is common
_REPLICATES = 50
# How many standard errors show extra variation, and that it does not last from period to period.
# Both are low: a family with noise holds the one without, so to take it needlessly costs little.
_EXTRA, _FLEETING = 2.5, 1.3
_TYPICAL = 0.1**2  # the variance of the noise that the tests are best at
_MOSTLY_PUBLISHED = 0.75  # the share of a cell's cases without which it is left out of the tests


def among_people(counts: Counts) -> bool:
    """Return whether the counts are of cases and controls, or of a common outcome."""
    if counts.population is None or unsuited(counts):
        return False
    sample = counts.population_kind == "cases and controls"
    return sample or counts.total >= COMMON * counts.population[counts.known].sum()


def with_family(model: Model, counts: Counts) -> tuple[Model, list[Note]]:
    """Return the model with its family settled for the fitted periods, and what to say of that."""
    if model.family != "auto":
        return model, []
    name, reasons = "poisson", []
    if counts.known.any() and among_people(counts):
        sample = counts.population_kind == "cases and controls"
        name, reasons = "binomial", ["there are controls" if sample else "the outcome is common"]
    if model.interaction != "I" and shows_noise(counts, name):  # which is noise already
        name = {"poisson": "negative_binomial", "binomial": "beta_binomial"}[name]
        reasons.append("counts vary more from period to period than chance and trends explain")
    text = f"`family: auto` chose the {family_class(name).title}"
    text += f", since {' and '.join(reasons)}." if reasons else "."
    return model.model_copy(update={"family": name}), [Note(text)]


def shows_noise(counts: Counts, name: str) -> bool:
    """Return whether cells vary around their area's and period's levels more than a family allows.

    With three periods or more, a drift of each area's own does not count. The statistics are
    judged against data that are drawn from the family.
    """
    usable = counts.known & (counts.published >= _MOSTLY_PUBLISHED * counts.cases)
    usable &= usable.sum(axis=0) > 1
    if usable.any(axis=0).sum() < 2 or not counts.cases[usable].any():
        return False
    exact = replace(counts, cases=np.where(usable, counts.cases, np.nan), suppressed=None)
    family, generator = family_class(name).of(exact, PC_RATE), stream(0, "family")
    levels = _levels(family, np.full(usable.shape, family.overall), 8)
    drawn = (
        replace(family, cases=family.draw(generator, levels.ravel())) for _ in range(_REPLICATES)
    )
    null = np.array([_statistics(each, _levels(each, levels, 3)) for each in drawn])
    extra, fleeting = (_statistics(family, levels) - null.mean(axis=0)) / (null.std(axis=0) + 1e-12)
    return bool(extra > _EXTRA and (fleeting > _FLEETING or not null[:, 1].any()))


def _levels(family: Family, predictor: Floats, rounds: int) -> Floats:
    """Return periods x areas: the predictor after Newton's steps for each area and each period."""
    for axis in (0, 1) * rounds:
        slope, curvature = (
            values.reshape(predictor.shape).sum(axis, keepdims=True)
            for values in family.derivatives(predictor.ravel())[:2]
        )
        predictor = predictor + np.clip(slope / (curvature + 1e-9), -1.5, 1.5)
    return predictor


def _statistics(family: Family, predictor: Floats) -> Floats:
    """Return the scores for extra variance, and for a cell that departs from both beside it.

    A random walk's steps are independent, so it adds nothing to the second.
    """
    slope, weight = (v.reshape(predictor.shape) for v in family.derivatives(predictor.ravel())[:2])
    left = weight
    for axis in (0, 1):  # what fitting the levels takes from a residual's variance
        left = left * (1 - weight / (weight.sum(axis, keepdims=True) + 1e-9))
    extra = ((slope**2 - left) / (1 + _TYPICAL * weight) ** 2).sum()
    variance = 1 / (weight + 1e-9)
    steps = np.diff(slope * variance, axis=0)
    spread = variance[:-2] + variance[1:-1] + variance[2:] + 3 * _TYPICAL
    turns = (-steps[:-1] * steps[1:] - variance[1:-1]) / spread**2
    return np.array([extra, turns[spread < 1e8].sum()])
