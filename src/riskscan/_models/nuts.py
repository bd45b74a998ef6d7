"""The PyMC engine, which samples with nutpie.

Each effect is written in the eigenvectors of its structure, less the null space, so constraints
are exact and the prior is a set of independent normals.
"""

import warnings
from typing import Any

import numpy as np

from riskscan._config.models import Model
from riskscan._errors import RiskscanError
from riskscan._models.description import PC_RATE, Description, Draws, Effect
from riskscan._models.structures import Structure
from riskscan._random import stream
from riskscan._types import Floats

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt


def sample(model: Description, options: Model, draws: int, seed: int, threads: int) -> Draws:
    bases = [_eigenbasis(effect.structure) for effect in model.effects]
    # With no C compiler in play, nothing but the Numba function is ever compiled.
    with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytensor")  # on its optimisations
        compiled = nutpie.compile_pymc_model(_build(model, bases))
        trace = run_chains(compiled, options, draws, seed, threads)

    def flat(name: str) -> Floats:
        values = np.asarray(trace.posterior[name])
        return values.reshape(-1, *values.shape[2:])

    copies = []
    for effect, (vectors, _) in zip(model.effects, bases, strict=True):
        modes = flat(f"{effect.name}_modes")
        levels = modes if vectors is None else modes @ vectors.T
        copies.append(levels.reshape(len(modes), -1).astype(np.float32))
    hyperparameters = {name: flat(name) for name in model.hyperparameters}
    divergences = int(np.sum(np.asarray(trace.sample_stats["diverging"])))
    return Draws(flat("coefficients"), copies, hyperparameters, options.chains, divergences)


def run_chains(compiled: Any, options: Model, draws: int, seed: int, threads: int) -> Any:
    try:
        sampler = nutpie.sample(
            compiled,
            draws=-(-draws // options.chains),
            tune=options.warmup,
            chains=options.chains,
            cores=threads,
            seed=int(stream(seed, "nuts").integers(2**31)),
            target_accept=options.target_accept,
            save_warmup=False,
            progress_bar=False,
            blocking=False,  # or it would answer Ctrl-C with the draws so far, as if they were all
        )
        try:
            return sampler.wait()
        except KeyboardInterrupt:
            sampler.cancel()
            raise
    except RuntimeError as error:
        raise RiskscanError(
            f"the sampler failed ({str(error).splitlines()[0]}). Check the scale of the expected "
            "counts and covariates, or set `priors: pc`."
        ) from None


def _eigenbasis(structure: Structure) -> tuple[Floats | None, Floats]:
    """Eigenvectors, or None for the identity, and eigenvalues with exact zeros."""
    if structure.kind == "iid":
        return None, np.ones(structure.size)
    matrix = structure.laplacian if structure.kind == "leroux" else structure.icar
    values, vectors = np.linalg.eigh(matrix.toarray())
    null = len(structure.centred)
    values[:null] = 0
    keep = slice(null if structure.kind == "icar" else 0, None)
    return np.ascontiguousarray(vectors[:, keep]), np.maximum(values[keep], 0)


def _variances(effect: Effect, eigenvalues: Floats) -> Any:
    """The prior variance of each mode."""
    sd_name, *mixing_name = effect.hyperparameters
    if effect.flat:
        sd = pm.HalfFlat(sd_name, initval=0.15)
    else:
        sd = pm.Exponential(sd_name, PC_RATE)
    inverse = np.divide(1, eigenvalues, out=np.zeros_like(eigenvalues), where=eigenvalues > 0)
    if not mixing_name:
        return sd**2 * inverse
    mixing = pm.Uniform(mixing_name[0], 0, 1)
    if effect.structure.kind == "bym2":
        return sd**2 * (1 - mixing + mixing * inverse)
    return sd**2 / (1 - mixing + mixing * eigenvalues)


def _build(model: Description, bases: list[tuple[Floats | None, Floats]]) -> pm.Model:
    overall = (model.cases.sum() + 0.5) / model.expected.sum()
    weight = (0.5 * (model.cases + overall * model.expected)).ravel()
    share = weight / weight.sum()
    design, sd = model.design.toarray()[:, 1:], np.array([term.sd for term in model.terms])
    with pm.Model() as built:
        log_risk, slopes = pt.zeros(len(weight)), pt.zeros(0)
        if len(sd) > 1:
            spread = (sd[1:] ** -2 + weight @ (design - share @ design) ** 2) ** -0.5
            slopes = spread * pm.Normal("raw_slopes", 0, sd[1:] / spread, shape=len(spread))
            log_risk += pt.dot(design, slopes)
        for effect, (vectors, eigenvalues) in zip(model.effects, bases, strict=True):
            information = _information(effect, vectors, weight)
            variance = _variances(effect, eigenvalues)
            # Each mode is sampled in units of its posterior spread: in effect centred where the
            # data determine it, and not centred where the prior does.
            widening = pt.sqrt(1 + variance * information)
            raw = pm.Normal(f"raw_{effect.name}", 0, widening, shape=information.shape)
            modes = pm.Deterministic(f"{effect.name}_modes", raw * pt.sqrt(variance) / widening)
            by_period = pt.dot(effect.time, modes if vectors is None else pt.dot(modes, vectors.T))
            place = effect.level + effect.structure.size * np.arange(len(effect.level))[:, None]
            log_risk += by_period.ravel()[place.ravel()]
        # The total of the cases fixes the weighted mean log risk, whatever the effects are.
        # Sampling that mean in place of the intercept takes a narrow ridge out of the posterior.
        mean = np.log(overall) + pm.Flat("raw_mean") / np.sqrt(weight.sum())
        intercept = mean - pt.dot(share, log_risk)
        pm.Deterministic("coefficients", pt.concatenate([intercept[None], slopes]))
        log_risk += intercept
        likelihood = pt.dot(pm.Data("cases", model.cases.ravel()), log_risk)
        likelihood -= pt.dot(model.expected.ravel(), pt.exp(log_risk))
        pm.Potential("density", likelihood - 0.5 * (intercept / sd[0]) ** 2)
    return built


def _information(effect: Effect, vectors: Floats | None, weight: Floats) -> Floats:
    """Copies x modes: the likelihood's curvature in each, with the mean log risk held."""
    matrix, shape = effect.matrix(), (effect.time.shape[1], effect.structure.size)
    first, second = (weight @ matrix).reshape(shape), (weight @ matrix.power(2)).reshape(shape)
    if vectors is not None:
        first, second = first @ vectors, second @ vectors**2
    return np.maximum(second - first**2 / weight.sum(), 0)
