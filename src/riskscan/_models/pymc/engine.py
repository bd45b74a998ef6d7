"""The engine `pymc`, which samples a model with nutpie, the PyMC project's NUTS.

Compiling takes longer than sampling a small map. So all the model's arrays are `pm.Data`, which
lets PyTensor's disk cache serve other data, and a process reuse a compiled model of the same shape.
Only the variables that a fit needs are stored.
"""

import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pytensor
from pytensor.graph import basic, graph_inputs

from riskscan._config.models import Model
from riskscan._errors import RiskscanError
from riskscan._models.description import Description, Draws
from riskscan._models.pymc.model import build, pm
from riskscan._random import stream
from riskscan._types import Floats

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
    import nutpie


class _Compiled(NamedTuple):
    graph: list[Any]  # the model's variables
    inputs: list[Any]  # its data and generators
    compiled: Any


_RECENT: deque[_Compiled] = deque(maxlen=4)


class _Packed:
    """Stores a model's arrays as slices of one `pm.Data`, since each `pm.Data` slows compiling."""

    def __init__(self) -> None:
        self.values: Floats = np.empty(0)

    def __call__(self, name: str, array: Any) -> Any:
        if name == "counts":  # PyMC wants observed values as data, not as a slice of data
            return pm.Data(name, array)
        model, array, first = pm.modelcontext(None), np.asarray(array), len(self.values)
        self.values = np.append(self.values, array)
        data = model["arrays"] if first else pm.Data("arrays", self.values)
        data.set_value(self.values, borrow=True)
        return data[first : len(self.values)].reshape(array.shape).astype(array.dtype.name)


def sample(description: Description, options: Model, draws: int, seed: int, threads: int) -> Draws:
    periods, areas = (list(map(str, range(size))) for size in description.shape)
    names = [parameter.name for parameter in description.hyperparameters]
    with _numba_only():
        model, coefficients, copies = build(description, periods, areas, store=_Packed())
        with model:
            latent = [coefficients, *copies]
            kept = [pm.Deterministic(f"kept_{n}", v.ravel()) for n, v in enumerate(latent)]
        compiled = _compiled(model, [*kept, *(model[name] for name in names)])
        trace = run_chains(compiled, options, draws, seed, threads)

    def draws_of(name: str) -> Any:
        by_chain = np.asarray(trace.posterior[name])
        return by_chain.reshape(-1, *by_chain.shape[2:])

    return Draws(
        draws_of(kept[0].name),
        [draws_of(variable.name).astype(np.float32) for variable in kept[1:]],
        {name: draws_of(name) for name in names},
        options.chains,
        int(np.sum(np.asarray(trace.sample_stats["diverging"]))),
    )


@contextmanager
def _numba_only() -> Iterator[None]:
    """Make PyTensor compile with Numba alone, without C++ and without `fastmath`.

    `fastmath` would order sums differently in cached and in new code, and so change the draws.
    """
    with pytensor.config.change_flags(cxx="", numba__fastmath=False), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # Numba has SciPy's
        warnings.filterwarnings("ignore", r"Loop fusion failed|.*np.dot\(\) is faster")  # hints
        yield


def _compiled(model: pm.Model, kept: list[Any]) -> Any:
    """Return the model compiled for nutpie, reusing a recent one that differs only in its data."""
    graph = [*kept, *model.basic_RVs, *model.potentials, *model.rvs_to_values.values()]
    inputs: list[Any] = [v for v in graph_inputs(graph) if not isinstance(v, basic.Constant)]
    for recent in _RECENT:
        alike = len(recent.graph) == len(graph) and len(recent.inputs) == len(inputs)
        if alike and basic.equal_computations(recent.graph, graph, recent.inputs, inputs):
            return recent.compiled.with_data(**{d.name: d.get_value() for d in model.data_vars})
    model.check_bounds = False
    compiled = nutpie.compile_pymc_model(model, var_names=[variable.name for variable in kept])
    _RECENT.append(_Compiled(graph, inputs, compiled))
    return compiled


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
            blocking=False,  # or on Ctrl-C it would return a partial run as if it were complete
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
