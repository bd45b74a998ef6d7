"""The Laplace engine: a mixture, over the hyperparameters, of skew-corrected Gaussians."""

from typing import Protocol

import numpy as np

from riskscan._errors import RiskscanError, plural
from riskscan._jit import thread_map
from riskscan._models.description import Description, Draws
from riskscan._models.hyperparameters import Hyperparameter
from riskscan._models.laplace.hyperparameters import Integration, integrate, resample
from riskscan._models.laplace.latent import LatentField, Singular
from riskscan._models.laplace.weak_terms import redraw, weak_terms
from riskscan._random import stream
from riskscan._types import Floats, Ints

# The largest skew correction, in sds of a log risk. Beyond it, interval limits are off by 0.4 sd.
_MAX_CORRECTION = 1.0


class NoMode(RiskscanError):
    """The search for the posterior's mode failed."""


class Field(Protocol):
    """A latent Gaussian model whose mode, given hyperparameters, is sought from `start`."""

    start: Floats

    def mode(self, theta: Floats) -> tuple[float, Floats]: ...


def integrate_field(
    field: Field, parameters: list[Hyperparameter], generator: np.random.Generator, threads: int
) -> tuple[Integration, list[Floats]]:
    """Return the hyperparameters' posterior, and the latent mode at each integration point."""
    modes: dict[bytes, Floats] = {}

    def log_density(theta: Floats) -> float:
        try:
            value, modes[theta.tobytes()] = field.mode(theta)
        except Singular:
            return -np.inf
        return value

    def refit(theta: Floats) -> float:
        value = log_density(theta)
        field.start = modes.get(theta.tobytes(), field.start)
        return value

    try:
        integral = integrate(log_density, refit, parameters, generator, threads)
    except ArithmeticError:
        raise NoMode(
            "the Laplace engine found no mode of the posterior. Check the scale of the expected "
            "counts and covariates, or set `priors: pc` or `engine: pymc`."
        ) from None
    return integral, [modes.get(theta.tobytes(), field.start) for theta in integral.points]


def sample(model: Description, draws: int, seed: int, threads: int) -> Draws:
    """Draw from the Laplace approximation to a model's posterior, in antithetic pairs."""
    field = LatentField(model)
    generator = stream(seed, "hyperparameters")
    integral, modes = integrate_field(field, model.hyperparameters, generator, threads)
    picks = resample(integral.weights, (draws + 1) // 2)
    pairs = np.bincount(picks, minlength=len(integral.points))
    # Shuffled, so that any subset of the draws is a sample, and separate fits are independent.
    slots = np.split(generator.permutation(2 * pairs.sum()), 2 * pairs.cumsum()[:-1])
    values = np.empty((2 * pairs.sum(), len(field.order)), np.float32)
    point = np.empty(len(values), int)

    best = integral.weights.argmax()
    weak = weak_terms(field, integral.points[best], modes[best])

    def fill(number: int) -> Floats:
        random = stream(seed, "draws", number)
        centres, noise = field.draw(integral.points[number], modes[number], pairs[number], random)
        both = np.hstack([centres + noise, centres - noise], dtype=np.float32)
        values[slots[number]], point[slots[number]] = both[field.place].T, number
        shifts = centres - modes[number][:, None]
        shifts[field.place[weak]] = 0
        return np.array([np.square(field.design @ x).sum(axis=1) for x in (shifts, noise)])

    correction, spread = sum(thread_map(fill, np.flatnonzero(pairs).tolist(), threads), np.zeros(1))
    if len(weak):
        redraw(field, values, integral.points[best], modes[best], weak, stream(seed, "weak terms"))
    copies = [
        sum(values[:, block.columns] for block in field.blocks if block.effect is effect)
        for effect in model.effects
    ]
    coefficients = values[:, : len(model.terms)].astype(float)
    theta = natural_scale(model.hyperparameters, integral, point)
    problems = integral.problems
    if skewed := int((correction > _MAX_CORRECTION**2 * spread).sum()):
        problems += (f"the approximation fails in {plural(skewed, 'cell')} with too few cases",)
    return Draws(coefficients, copies, theta, problems=problems)


def sample_hyperparameters(model: Description, draws: int, seed: int) -> dict[str, Floats]:
    parameters, generator = model.hyperparameters, stream(seed, "hyperparameters")
    integral = integrate_field(LatentField(model), parameters, generator, 1)[0]
    return natural_scale(parameters, integral, resample(integral.weights, draws))


def natural_scale(
    parameters: list[Hyperparameter], integral: Integration, point: Ints
) -> dict[str, Floats]:
    """Return draws of each hyperparameter: quantiles, ranked like the draws' integration points."""
    hyperparameters = {}
    for axis, parameter in enumerate(parameters):
        order = np.argsort(integral.cloud[:, axis])
        values = np.empty(len(point))
        quantiles = integral.cloud[order[resample(integral.cloud_weights[order], len(point))], axis]
        values[np.argsort(integral.points[point, axis], kind="stable")] = quantiles
        hyperparameters[parameter.name] = parameter.natural(values)
    return hyperparameters
