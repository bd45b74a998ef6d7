"""The Laplace engine: a mixture, over the hyperparameters, of skew-corrected Gaussians."""

from typing import Protocol

import numpy as np
from scipy.special import expit

from riskscan._errors import RiskscanError
from riskscan._jit import thread_map
from riskscan._models.description import Description, Draws
from riskscan._models.hyperparameters import Integration, integrate, resample
from riskscan._models.latent import LatentField, Singular
from riskscan._random import stream
from riskscan._types import Floats, Ints


class Field(Protocol):
    """Latent variables that can be fitted at given hyperparameters, from a warm `start`."""

    start: Floats

    def mode(self, theta: Floats) -> tuple[float, Floats]: ...


def integrate_field(
    field: Field, names: list[str], generator: np.random.Generator, threads: int
) -> tuple[Integration, list[Floats]]:
    """The posterior of the hyperparameters, and the latent mode at each of its points."""
    modes: dict[bytes, Floats] = {}

    def log_density(theta: Floats) -> float:
        try:
            value, modes[theta.tobytes()] = field.mode(theta)
        except Singular:
            return -np.inf
        return value

    def settle(theta: Floats) -> float:
        value = log_density(theta)
        field.start = modes.get(theta.tobytes(), field.start)
        return value

    try:
        found = integrate(log_density, settle, names, generator, threads)
    except ArithmeticError:
        raise RiskscanError(
            "the Laplace engine found no mode of the posterior. Check the scale of the expected "
            "counts and covariates, or set `priors: pc` or `engine: pymc`."
        ) from None
    return found, [modes.get(theta.tobytes(), field.start) for theta in found.points]


def sample(model: Description, draws: int, seed: int, threads: int) -> Draws:
    field = LatentField(model)
    generator = stream(seed, "hyperparameters")
    found, modes = integrate_field(field, model.hyperparameters, generator, threads)
    pairs = np.bincount(resample(found.weights, (draws + 1) // 2), minlength=len(found.points))
    # Shuffled, so that any subset of the draws is a sample, and separate fits are independent.
    slots = np.split(generator.permutation(2 * pairs.sum()), 2 * pairs.cumsum()[:-1])
    values = np.empty((2 * pairs.sum(), len(field.order)), np.float32)
    point = np.empty(len(values), int)

    def fill(number: int) -> None:
        drawn = field.draw(
            found.points[number], modes[number], pairs[number], stream(seed, "draws", number)
        )
        values[slots[number]], point[slots[number]] = drawn.T, number

    list(thread_map(fill, np.flatnonzero(pairs).tolist(), threads))
    copies = [
        sum(values[:, block.columns] for block in field.blocks if block.effect is effect)
        for effect in model.effects
    ]
    coefficients = values[:, : len(model.terms)].astype(float)
    theta = natural_scale(model.hyperparameters, found, point)
    return Draws(coefficients, copies, theta, problems=found.problems)


def sample_hyperparameters(model: Description, draws: int, seed: int) -> dict[str, Floats]:
    names = model.hyperparameters
    found = integrate_field(LatentField(model), names, stream(seed, "hyperparameters"), 1)[0]
    return natural_scale(names, found, resample(found.weights, draws))


def natural_scale(names: list[str], found: Integration, point: Ints) -> dict[str, Floats]:
    """Each draw gets the quantile of the cloud that its point's rank calls for."""
    hyperparameters = {}
    for axis, name in enumerate(names):
        order = np.argsort(found.cloud[:, axis])
        values = np.empty(len(point))
        quantiles = found.cloud[order[resample(found.cloud_weights[order], len(point))], axis]
        values[np.argsort(found.points[point, axis], kind="stable")] = quantiles
        hyperparameters[name] = expit(values) if name.startswith("mixing") else np.exp(values)
    return hyperparameters
