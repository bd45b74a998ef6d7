"""Choose the family for `family: auto`, from the whole map's counts so that all regions agree."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from riskscan._config.models import Model
from riskscan._errors import Note
from riskscan._models.families import Family, family_class
from riskscan._models.families.binomial import why_not_binomial
from riskscan._models.hyperparameters import PC_RATE
from riskscan._random import stream
from riskscan._types import Counts, Floats

COMMON_SHARE = 0.05  # an outcome is common if at least this share of the people are cases
_REPLICATES = 50
_Z_EXTRA = 2.5  # the z score from which the counts are taken to be overdispersed
_Z_STRUCTURED, _Z_NOISE = 2.0, 1.3  # the z scores for an interaction, and for noise as well
_WITH_NOISE = {"poisson": "negative_binomial", "binomial": "beta_binomial"}
_TYPICAL_VAR = 0.1**2  # the variance of the noise against which the tests have most power
_MAX_RESIDUAL = 3.0  # in standard deviations, so that one outbreak is not taken for noise
_MIN_PUBLISHED = 0.75  # a cell is tested only if at least this share of its cases is published
_TOO_MANY_CASES = Note(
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
    return bool(0 < COMMON_SHARE * people <= counts.total <= people)


def among_people(counts: Counts) -> bool:
    """Return whether the counts are of cases and controls, or of a common outcome."""
    controls = counts.population_kind == "cases and controls"
    plausible = controls or _is_common(counts)
    return bool(plausible and counts.known.any() and not why_not_binomial(counts))


def with_family(model: Model, counts: Counts, graph: sparse.csr_array) -> tuple[Model, list[Note]]:
    """Return the model with `family: auto` replaced by a family, and notes on that choice."""
    if model.family != "auto":
        return model, []
    name, reasons = "poisson", []
    if among_people(counts):
        controls = counts.population_kind == "cases and controls"
        name, reasons = "binomial", ["there are controls" if controls else "the outcome is common"]
    notes = [_TOO_MANY_CASES] * (not reasons and _is_common(counts))
    if model.interaction != "I" and shows_noise(counts, graph, name):  # type I is itself noise
        name = _WITH_NOISE[name]
        reasons.append("counts vary more from period to period than by chance")
    text = f"`family: auto` chose the {family_class(name).title}"
    text += f", since {' and '.join(reasons)}." if reasons else "."
    return model.model_copy(update={"family": name}), [Note(text), *notes]


def shows_noise(counts: Counts, graph: sparse.csr_array, name: str) -> bool:
    """Return whether the counts are overdispersed around their area and period effects.

    Variation that persists in time or is shared with neighbours is left to the interaction, unless
    an independent part shows too. In doubt, return True: a family with noise nests the one without.
    """
    usable = counts.known & (counts.published >= _MIN_PUBLISHED * counts.cases)
    usable &= usable.sum(axis=0) > 1
    if usable.any(axis=0).sum() < 2 or not counts.cases[usable].any():
        return False
    exact = counts.with_exact_cases(np.where(usable, counts.cases, np.nan))
    family, generator = family_class(name).of(exact, PC_RATE), stream(0, "family")
    fitted = _main_effects(family, np.full(usable.shape, family.crude_intercept), 8)

    def simulate(source: Family, *values: float) -> Floats:
        cases = (source.draw(generator, fitted.ravel(), *values) for _ in range(_REPLICATES))
        replicates = (replace(family, cases=y) for y in cases)
        return np.array([_statistics(y, _main_effects(y, fitted, 3), graph) for y in replicates])

    observed, null = _statistics(family, fitted, graph), simulate(family)
    if not (significant := bool(_z_scores(observed, null)[0] >= _Z_EXTRA)) or not null[:, 1].any():
        return significant
    sd = np.sqrt(observed[0] - null[:, 0].mean())
    noisy = simulate(family_class(_WITH_NOISE[name]).of(exact, PC_RATE), sd)
    if observed[1] - null[:, 1].mean() > _Z_NOISE * noisy[:, 1].std():
        return True
    structured = np.array([[1, -1, 0], [0, 0, 1]]).T  # persistent, and shared with neighbours
    z = _z_scores(observed @ structured, noisy @ structured).sum() / np.sqrt(2)
    return bool(z < _Z_STRUCTURED)


def _z_scores(observed: Floats, null: Floats) -> Floats:
    return (observed - null.mean(axis=0)) / (null.std(axis=0) + 1e-12)


def _main_effects(family: Family, predictor: Floats, rounds: int) -> Floats:
    """Return the predictor, periods x areas, after Newton steps for area and period effects."""
    for axis in (0, 1) * rounds:
        slope, curvature = (
            values.reshape(predictor.shape).sum(axis, keepdims=True)
            for values in family.derivatives(predictor.ravel())[:2]
        )
        predictor = predictor + np.clip(slope / (curvature + 1e-9), -1.5, 1.5)
    return predictor


def _statistics(family: Family, predictor: Floats, graph: sparse.csr_array) -> Floats:
    """Return the predictor's extra variance, its white-noise part, and a score for correlation.

    The white-noise part is minus the covariance of successive differences in time, which is 0 for a
    random walk or under three periods. The score is for correlation between neighbouring areas.
    """
    score, weight = (v.reshape(predictor.shape) for v in family.derivatives(predictor.ravel())[:2])
    bound = _MAX_RESIDUAL * np.sqrt(weight + 1)
    score, null_var = score.clip(-bound, bound), weight
    for axis in (0, 1):  # fitting area and period effects reduces a residual's variance
        null_var = null_var * (1 - weight / (weight.sum(axis, keepdims=True) + 1e-9))
    w = (1 + _TYPICAL_VAR * weight) ** -2.0
    extra = np.sum(w * (score**2 - null_var)) / (np.sum(w * null_var * weight) + 1e-12)
    variance = 1 / (weight + 1e-9)
    steps = np.diff(score * variance, axis=0)
    total = variance[:-2] + variance[1:-1] + variance[2:] + 3 * _TYPICAL_VAR
    w = (total < 1e8) / total**2
    white = np.sum(w * (-steps[:-1] * steps[1:] - variance[1:-1])) / (w.sum() + 1e-12)
    damped = score / (1 + _TYPICAL_VAR * weight)
    return np.array([extra, white, np.sum(damped * (damped @ graph))])
