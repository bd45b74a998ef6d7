"""Sampling `density` with nutpie, the NUTS sampler of the PyMC project."""

import ctypes
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from riskscan._config.models import THREADED_CELLS, Model
from riskscan._errors import RiskscanError
from riskscan._jit import for_types_of
from riskscan._models.description import Description, Draws
from riskscan._models.nuts.density import Terms, log_density, terms_of, work_for
from riskscan._random import stream
from riskscan._types import Floats

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

_FIRST_SD = 0.2  # chains start within a factor of e of this


def sample(model: Description, options: Model, draws: int, seed: int, threads: int) -> Draws:
    terms, threads = terms_of(model), threads if model.cases.size >= THREADED_CELLS else 1
    trace = run_chains(_target(terms), options, draws, seed, threads)
    latent, free = (
        np.asarray(trace.posterior[name]).reshape(-1, trace.posterior[name].shape[2])
        for name in ("latent", "hyperparameters")
    )
    coefficients, *copies = np.split(latent, terms.effects["latent_at"], axis=1)
    hyperparameters = {
        kind.name: kind.natural(values)
        for kind, values in zip(model.hyperparameters, free.T, strict=False)
    }
    divergences = int(np.sum(np.asarray(trace.sample_stats["diverging"])))
    copies = [own.astype(np.float32) for own in copies]
    return Draws(coefficients.copy(), copies, hyperparameters, options.chains, divergences)


def _target(terms: Terms) -> Any:
    """Each chain gets functions with arrays of their own."""
    size, effects = len(terms.shape), terms.effects
    density = for_types_of(log_density, terms, work := work_for(terms), np.zeros(size))
    # With one more at the end, since nutpie cannot store nothing.
    free = [*(at for effect in effects for at in range(effect["at"], effect["modes_at"])), 0]

    def for_density() -> Callable[[Floats], tuple[float, Floats]]:
        # Python would make and free its record of the chain's thread at every call, which takes
        # as long as the call. One more claim on it keeps it.
        ctypes.pythonapi.PyGILState_Ensure()
        return partial(density, terms, work_for(terms))

    def for_draws(*_: Any) -> Callable[[Floats], dict[str, Floats]]:
        work = work_for(terms)

        def draw(point: Floats) -> dict[str, Floats]:
            density(terms, work, point)
            return {"latent": work.latent.copy(), "hyperparameters": point[free]}

        return draw

    def first_point(seed: int) -> Floats:
        point = np.random.default_rng(seed).uniform(-1, 1, size)
        point[effects["at"]] += np.log(_FIRST_SD)
        return point

    stored = [np.dtype(float)] * 2, [work.latent.shape, (len(free),)], ["latent", "hyperparameters"]
    return from_pyfunc(size, for_density, for_draws, *stored, make_initial_point_fn=first_point)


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
