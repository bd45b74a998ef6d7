"""Convert the draws of a PyMC model, which a user may have extended, to a `Posterior`.

Only `log_risk` is required. Other variables are recognised by the names that `model.py` gives them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from riskscan._errors import Note, RiskscanError, listing
from riskscan._models.diagnostics import diagnosed
from riskscan._models.families import likelihood_of
from riskscan._models.families.base import NOISE
from riskscan._models.fixed import covariate_columns
from riskscan._models.posterior import FROM_PYMC, Posterior, split_components, thinned
from riskscan._types import Floats, StudyData

_DIMS = ("chain", "draw", "period", "area")
_EFFECTS = ("spatial", "temporal", "interaction", "clusters")
_NOT_LISTED = ("log_risk", "share", "level", "standard_coefficients", "components", *_EFFECTS)
_MAX_LISTED = 50  # values of one variable, among the parameters
_MIN_DRAWS = 10  # of each chain


def drawn_periods(trace: Any, study: StudyData) -> slice:
    """Return the slice of the study's periods that the trace covers: all of them, or one."""
    draws, labels = _dataset(trace), study.counts.periods
    sampled = [str(label) for label in draws["period"].to_numpy()]
    if len(sampled) == 1 < len(labels) and sampled[0] in labels:
        return slice(first := labels.index(sampled[0]), first + 1)
    return slice(None)


def posterior_of(trace: Any, study: StudyData) -> Posterior:
    """Return a trace's `Posterior`, with diagnostics. `study` holds the trace's periods."""
    draws, counts = _in_order(_dataset(trace), study), study.counts
    log_risk = _by_cell(draws, "log_risk").astype(np.float32)
    if not np.isfinite(log_risk).all():
        raise RiskscanError("from_pymc: some draws of `log_risk` are not finite. Check the model.")
    names = ("binomial", "beta_binomial") if "share" in draws else ("poisson", "negative_binomial")
    family = likelihood_of(names[NOISE in draws], counts).family

    effects = {name: _by_cell(draws, name) for name in _EFFECTS if name in draws}
    if "components" in draws:
        for name, summand in split_components(_by_cell(draws, "components"), effects).items():
            effects[name] = effects[name] + summand
    kept = thinned(len(log_risk))
    rest = family.predictor(log_risk[kept].reshape(len(kept), -1)).reshape(log_risk[kept].shape)
    parts = {name: np.broadcast_to(values[kept], rest.shape) for name, values in effects.items()}
    if (rest := rest - sum(parts.values())).std(axis=(1, 2)).max() > 1e-4:
        parts["other terms"] = rest
    none = np.zeros_like(log_risk[:, :1, :1])
    spatial, temporal = (effects.get(name, none) for name in ("spatial", "temporal"))

    parameters = dict(_parameters(draws))
    terms = [t for t, _ in covariate_columns(counts, list(counts.covariates), [])]
    contrasts = {t.name: t.contrast for t in terms if t.name in parameters and t.contrast}
    stats = getattr(trace, "sample_stats", {})
    return diagnosed(
        Posterior(
            log_risk,
            parameters,
            dict.fromkeys(contrasts, "covariates"),
            spatial[:, 0] - spatial[:, 0].mean(axis=1, keepdims=True),
            temporal[:, :, 0],
            parts,
            FROM_PYMC,
            draws.sizes["chain"],
            int(np.sum(np.asarray(stats["diverging"]))) if "diverging" in stats else 0,
            (Note(f"The criteria and checks assume that the model is {family.title}."),),
            contrasts=contrasts,
            family=family.name,
        )
    )


def _dataset(trace: Any) -> Any:
    """Return a trace's posterior as an `xarray.Dataset`, or raise an error if it is unusable."""
    draws = getattr(trace, "posterior", trace)
    draws = draws.to_dataset() if hasattr(draws, "children") else draws
    if not hasattr(draws, "data_vars") or not {"chain", "draw"} <= set(draws.dims):
        raise RiskscanError("from_pymc: `trace` must be what `pymc.sample` gave.")
    if "log_risk" not in draws or set(draws["log_risk"].dims) != set(_DIMS):
        raise RiskscanError(
            "from_pymc: the trace needs `log_risk`, with the dims `period` and `area`. Start from "
            "`riskscan.pymc_model`, and keep `log_risk` among any `var_names`."
        )
    if draws.sizes["chain"] < 2 or draws.sizes["draw"] < _MIN_DRAWS:
        raise RiskscanError(
            "from_pymc: the trace is too short to check for convergence, so sample 2 chains "
            f"of {_MIN_DRAWS} draws or more."
        )
    return draws


def _in_order(draws: Any, study: StudyData) -> Any:
    """Return the draws with their areas and periods in the study's order."""
    for dim, labels in (("area", study.geography.ids), ("period", study.counts.periods)):
        index = {str(label): at for at, label in enumerate(draws[dim].to_numpy())}
        if odd := sorted(index.keys() ^ set(labels)):
            raise RiskscanError(
                f"from_pymc: only one of the study and the trace has the {dim} {listing(odd)}. "
                "Give the study that the model was made from."
            )
        draws = draws.isel({dim: [index[label] for label in labels]})
    return draws


def _by_cell(draws: Any, name: str) -> Any:
    """Return a variable as draws x periods x areas, with length 1 for any axis that it lacks."""
    values = draws[name].expand_dims([d for d in ("period", "area") if d not in draws[name].dims])
    values = values.transpose(*_DIMS).to_numpy()
    return values.reshape(-1, *values.shape[2:])


def _parameters(draws: Any) -> Iterator[tuple[str, Floats]]:
    """Yield the name and draws of each parameter to report, skipping large or internal ones."""
    for name, values in draws.data_vars.items():
        values = values.transpose("chain", "draw", ...)
        flat = values.to_numpy().reshape(values.shape[0] * values.shape[1], -1)
        if name == "coefficients":
            yield from zip(map(str, values["term"].to_numpy()), flat.T, strict=True)
        elif name in _NOT_LISTED or name.endswith(("_modes", "__")) or flat.shape[1] > _MAX_LISTED:
            continue
        elif values.ndim == 2:
            yield from [(name, flat[:, 0])] * bool(np.ptp(flat))
        elif values.ndim == 3:
            labelled = zip(values[values.dims[2]].to_numpy(), flat.T, strict=True)
            yield from ((f"{name}[{label}]", x) for label, x in labelled if np.ptp(x))
