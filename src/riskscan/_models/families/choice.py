"""What `family: auto` takes. It reads the counts of the whole map, so that all regions agree."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from riskscan._config.models import Model
from riskscan._errors import Note
from riskscan._models.families import Family, family_class
from riskscan._models.families.binomial import unsuited
from riskscan._models.hyperparameters import PC_RATE
from riskscan._random import stream
from riskscan._types import Counts, Floats

COMMON = 0.05  # the share of the people from which an outcome is common
_REPLICATES = 50
_PLAIN = 2.5  # standard errors, from which extra variation shows
_STRUCTURED, _HINTED = 2.0, 1.3  # those that speak for an interaction, and for noise beside it
_NOISY = {"poisson": "negative_binomial", "binomial": "beta_binomial"}
_TYPICAL = 0.1**2  # the variance of the noise that the tests are best at
_FURTHEST = 3.0  # standard deviations that a residual counts for, so that one outbreak is no noise
_MOSTLY_PUBLISHED = 0.75  # the share of a cell's cases without which it is left out of the tests
_BEYOND = Note(
    "The outcome is common, but some area has more cases than people, so the model is not "
    "binomial. If nobody can be a case twice, it smooths too much: correct that area's population.",
    warning=True,
)


def _is_common(counts: Counts) -> bool:
    if counts.population is None or counts.population_kind == "person-years":
        return False
    if counts.durations is not None and counts.durations.max() > 1.01:
        return False  # over several years, people come and go
    people = counts.population[counts.known].sum()
    return bool(0 < COMMON * people <= counts.total <= people)


def among_people(counts: Counts) -> bool:
    """Return whether the counts are of cases and controls, or of a common outcome."""
    sample = counts.population_kind == "cases and controls"
    return bool((sample or _is_common(counts)) and counts.known.any() and not unsuited(counts))


def with_family(model: Model, counts: Counts, graph: sparse.csr_array) -> tuple[Model, list[Note]]:
    """Return the model with its family settled for the fitted periods, and what to say of that."""
    if model.family != "auto":
        return model, []
    name, reasons = "poisson", []
    if among_people(counts):
        sample = counts.population_kind == "cases and controls"
        name, reasons = "binomial", ["there are controls" if sample else "the outcome is common"]
    notes = [_BEYOND] * (not reasons and _is_common(counts))
    if model.interaction != "I" and shows_noise(counts, graph, name):  # which is noise already
        name = _NOISY[name]
        reasons.append("counts vary more from period to period than by chance")
    text = f"`family: auto` chose the {family_class(name).title}"
    text += f", since {' and '.join(reasons)}." if reasons else "."
    return model.model_copy(update={"family": name}), [Note(text), *notes]


def shows_noise(counts: Counts, graph: sparse.csr_array, name: str) -> bool:
    """Return whether cells vary around their area's and period's levels more than a family allows.

    That does not count if it plainly lasts or is shared with neighbours, as an interaction is, and
    nothing hints at more. Doubt goes to noise, since a family with noise holds the one without.
    """
    usable = counts.known & (counts.published >= _MOSTLY_PUBLISHED * counts.cases)
    usable &= usable.sum(axis=0) > 1
    if usable.any(axis=0).sum() < 2 or not counts.cases[usable].any():
        return False
    exact = counts.exactly(np.where(usable, counts.cases, np.nan))
    family, generator = family_class(name).of(exact, PC_RATE), stream(0, "family")
    levels = _levels(family, np.full(usable.shape, family.overall), 8)

    def by_chance(source: Family, *values: float) -> Floats:
        cases = (source.draw(generator, levels.ravel(), *values) for _ in range(_REPLICATES))
        drawn = (replace(family, cases=each) for each in cases)
        return np.array([_variances(each, _levels(each, levels, 3), graph) for each in drawn])

    found, null = _variances(family, levels, graph), by_chance(family)
    if not (plain := bool(_in_errors(found, null)[0] >= _PLAIN)) or not null[:, 1].any():
        return plain
    sd = np.sqrt(found[0] - null[:, 0].mean())
    noisy = by_chance(family_class(_NOISY[name]).of(exact, PC_RATE), sd)
    if found[1] - null[:, 1].mean() > _HINTED * noisy[:, 1].std():
        return True
    structured = np.array([[1, -1, 0], [0, 0, 1]]).T  # what lasts, and what is shared
    return bool(_in_errors(found @ structured, noisy @ structured).sum() / np.sqrt(2) < _STRUCTURED)


def _in_errors(found: Floats, by_chance: Floats) -> Floats:
    return (found - by_chance.mean(axis=0)) / (by_chance.std(axis=0) + 1e-12)


def _levels(family: Family, predictor: Floats, rounds: int) -> Floats:
    """Return periods x areas: the predictor after Newton's steps for each area and each period."""
    for axis in (0, 1) * rounds:
        slope, curvature = (
            values.reshape(predictor.shape).sum(axis, keepdims=True)
            for values in family.derivatives(predictor.ravel())[:2]
        )
        predictor = predictor + np.clip(slope / (curvature + 1e-9), -1.5, 1.5)
    return predictor


def _variances(family: Family, predictor: Floats, graph: sparse.csr_array) -> Floats:
    """Return the predictor's extra variance, its fleeting part, and a score for its shared part.

    The second sets a cell apart from both beside it in time. A random walk's steps are
    independent, so it has none. With fewer than three periods, it is 0.
    """
    slope, weight = (v.reshape(predictor.shape) for v in family.derivatives(predictor.ravel())[:2])
    reach = _FURTHEST * np.sqrt(weight + 1)
    slope, left = slope.clip(-reach, reach), weight
    for axis in (0, 1):  # what fitting the levels takes from a residual's variance
        left = left * (1 - weight / (weight.sum(axis, keepdims=True) + 1e-9))
    trust = (1 + _TYPICAL * weight) ** -2.0
    extra = np.sum(trust * (slope**2 - left)) / (np.sum(trust * left * weight) + 1e-12)
    variance = 1 / (weight + 1e-9)
    steps = np.diff(slope * variance, axis=0)
    spread = variance[:-2] + variance[1:-1] + variance[2:] + 3 * _TYPICAL
    trust = (spread < 1e8) / spread**2
    fleeting = np.sum(trust * (-steps[:-1] * steps[1:] - variance[1:-1])) / (trust.sum() + 1e-12)
    damped = slope / (1 + _TYPICAL * weight)
    return np.array([extra, fleeting, np.sum(damped * (damped @ graph))])
