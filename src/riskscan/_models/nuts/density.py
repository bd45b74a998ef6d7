"""The log posterior density and its gradient, as one kernel for every model and data set.

A *point* has the mean log risk and the slopes; then for each effect its log standard deviation,
the logit of any mixing parameter, and its modes. All are in the units of `modes`. From it follow
the *latent* values: the intercept, the slopes and each effect's levels.

`plain` states the same model in PyMC, and is the one to read first.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from riskscan._jit import Index, kernel, step
from riskscan._models.description import Description
from riskscan._models.nuts.modes import variables_of
from riskscan._types import Floats, Ints

# An effect. A mode's variance is sd^2 (1 - mixing + mixing * its `shape`) to the `power` 1 or -1.
_EFFECT = np.dtype(
    [
        *((name, int) for name in ("copies", "levels", "modes", "mixed", "rotated", "power")),
        ("rate", float),  # of the exponential prior on its standard deviation; 0 if that is flat
        # Where it begins: in a point, its modes there, in the latent values, and in `vectors`.
        *((name, int) for name in ("at", "modes_at", "latent_at", "vectors_at")),
    ]
)


class Terms(NamedTuple):
    cases: Floats
    expected: Floats
    share: Floats
    first: Ints  # sparse rows of the matrix from the latent values, less the intercept, to cells
    columns: Ints
    entries: Floats
    mean: float
    spread: Floats  # of the mean and the slopes
    precision: Floats  # of the priors of the intercept and the slopes
    effects: np.ndarray
    shape: Floats  # these two by place in a point
    information: Floats
    vectors: Floats


def terms_of(model: Description) -> Terms:
    variables, fixed = variables_of(model), len(model.terms)
    effects = np.zeros(len(model.effects), _EFFECT)
    shape: list[Floats] = [np.zeros(fixed)]
    vectors: list[Floats] = [np.empty(0)]
    information, blocks = shape.copy(), [model.design[:, 1:]]
    for number, (effect, modes) in enumerate(zip(model.effects, variables.modes, strict=True)):
        structure, (copies, count) = effect.structure, modes.information.shape
        at, leroux = sum(map(len, shape)), structure.kind == "leroux"
        effects[number] = (
            *(copies, structure.size, count, structure.mixed, modes.vectors is not None),
            *(-1 if leroux else 1, effect.rate),
            *(at, at + 1 + structure.mixed, 1 + sum(block.shape[1] for block in blocks)),
            sum(map(len, vectors)),
        )
        gap = np.zeros(1 + structure.mixed)
        shape += [gap, np.tile(modes.values if leroux else modes.inverse, copies)]
        information += [gap, modes.information.ravel()]
        vectors += [] if modes.vectors is None else [modes.vectors.ravel()]
        blocks.append(effect.matrix())
    matrix = sparse.hstack(blocks, format="csr")
    return Terms(
        model.cases.astype(float).ravel(),
        model.expected.astype(float).ravel(),
        variables.share,
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32) + 1,
        matrix.data.astype(float),
        float(variables.mean),
        np.append(variables.mean_spread, variables.slope_spread),
        np.array([term.sd**-2.0 for term in model.terms]),
        effects,
        np.concatenate(shape),
        np.concatenate(information),
        np.concatenate(vectors),
    )


class Work(NamedTuple):
    """What one evaluation fills in."""

    gradient: Floats
    modes: Floats  # by place in a point
    latent: Floats
    pull: Floats  # the gradient by the latent values
    log_risk: Floats


def work_for(terms: Terms) -> Work:
    latent = len(terms.spread) + (terms.effects["copies"] * terms.effects["levels"]).sum()
    sizes = len(terms.shape), len(terms.shape), latent, latent, len(terms.cases)
    return Work(*map(np.zeros, sizes))


@kernel
def log_density(terms: Terms, work: Work, point: Floats) -> tuple[float, Floats]:
    """Up to a constant, and its gradient."""
    for term in range(len(terms.spread)):
        work.latent[term] = terms.spread[term] * point[term]
    for effect in terms.effects:
        _scale_modes(terms, effect, point, work)
        _rotate(terms, effect, work.modes, work.latent, False)
    density = _likelihood(terms, work)
    for term in range(len(terms.spread)):
        work.gradient[term] = terms.spread[term] * work.pull[term]
    for effect in terms.effects:
        _rotate(terms, effect, work.gradient, work.pull, True)
        density += _prior(terms, effect, point, work)
    return density, work.gradient


@step
def _hyperparameters(effect: np.void, point: Floats) -> tuple[float, float, float]:
    """The standard deviation, the mixing parameter and 1 less that."""
    logit = point[effect["at"] + 1] if effect["mixed"] else np.inf
    return math.exp(point[effect["at"]]), 1 / (1 + math.exp(-logit)), 1 / (1 + math.exp(logit))


@step
def _scale_modes(terms: Terms, effect: np.void, point: Floats, work: Work) -> None:
    sd, mixing, rest = _hyperparameters(effect, point)
    for mode in range(effect["copies"] * effect["modes"]):
        at = Index(effect["modes_at"] + mode)
        blend = rest + mixing * terms.shape[at]
        variance = sd * sd * (blend if effect["power"] > 0 else 1 / blend)
        work.modes[at] = point[at] * math.sqrt(variance / (1 + variance * terms.information[at]))


@kernel
def _rotate(terms: Terms, effect: np.void, by_mode: Floats, by_level: Floats, back: bool) -> None:
    """From an effect's modes to its levels, or from the gradient by those back."""
    copies, levels, modes = effect["copies"], effect["levels"], effect["modes"]
    one = by_mode[effect["modes_at"] :][: copies * modes]
    other = by_level[effect["latent_at"] :][: copies * levels]
    if not effect["rotated"]:
        source, target = (other, one) if back else (one, other)
        for at in range(len(source)):
            target[at] = source[at]
        return
    vectors = terms.vectors[effect["vectors_at"] :][: levels * modes].reshape(levels, modes)
    if back:
        np.dot(other.reshape(copies, levels), vectors, one.reshape(copies, modes))
    else:
        np.dot(one.reshape(copies, modes), vectors.T, other.reshape(copies, levels))


@step
def _likelihood(terms: Terms, work: Work) -> float:
    """With the priors of the intercept and slopes. Puts the intercept in the place of the mean."""
    latent, pull, log_risk, cells = work.latent, work.pull, work.log_risk, len(terms.cases)
    latent[0] += terms.mean
    for cell in range(cells):
        own = 0.0
        for entry in range(terms.first[cell], terms.first[cell + 1]):
            own += terms.entries[Index(entry)] * latent[terms.columns[Index(entry)]]
        log_risk[cell] = own
        latent[0] -= terms.share[cell] * own
    pull[:], density = 0.0, 0.0
    for term in range(len(terms.spread)):
        pull[term] = -terms.precision[term] * latent[term]
        density += 0.5 * pull[term] * latent[term]
    for cell in range(cells):
        own = log_risk[cell] + latent[0]
        mean = terms.expected[cell] * math.exp(own)
        density += terms.cases[cell] * own - mean
        log_risk[cell] = residual = terms.cases[cell] - mean
        pull[0] += residual
    for cell in range(cells):
        residual = log_risk[cell] - terms.share[cell] * pull[0]
        for entry in range(terms.first[cell], terms.first[cell + 1]):
            pull[terms.columns[Index(entry)]] += terms.entries[Index(entry)] * residual
    return density


@step
def _prior(terms: Terms, effect: np.void, point: Floats, work: Work) -> float:
    """Of an effect. Turns the likelihood's gradient by its modes into the whole one."""
    sd, mixing, rest = _hyperparameters(effect, point)
    density = point[effect["at"]] - effect["rate"] * sd
    by_sd, by_mixing = 1 - effect["rate"] * sd, 0.0
    for mode in range(effect["copies"] * effect["modes"]):
        at = Index(effect["modes_at"] + mode)
        raw, pull, blend = point[at], work.gradient[at], rest + mixing * terms.shape[at]
        variance = sd * sd * (blend if effect["power"] > 0 else 1 / blend)
        narrowing = 1 / (1 + variance * terms.information[at])  # the precision of `raw`
        density -= 0.5 * (raw * raw * narrowing - math.log(narrowing))
        work.gradient[at] = pull * math.sqrt(variance * narrowing) - raw * narrowing
        by_log_sd = (raw * raw * narrowing - 1) * (1 - narrowing)
        by_log_sd += pull * work.modes[at] * narrowing
        by_sd += by_log_sd
        by_mixing += 0.5 * by_log_sd * effect["power"] * (terms.shape[at] - 1) / blend
    work.gradient[effect["at"]] = by_sd
    if effect["mixed"]:
        density += math.log(mixing * rest)
        work.gradient[effect["at"] + 1] = by_mixing * mixing * rest + rest - mixing
    return density
