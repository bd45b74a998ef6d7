"""From the draws of a PyMC model, which a user may have extended, to a `Posterior`.

It needs only `log_risk`. Whatever else has the names that `model.py` gives is read as that.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from riskscan._errors import Note, RiskscanError, listing
from riskscan._models.diagnostics import diagnosed
from riskscan._models.families import likelihood_of
from riskscan._models.families.base import NOISE
from riskscan._models.fixed import covariate_columns
from riskscan._models.posterior import FROM_PYMC, Posterior, by_axis, thinned
from riskscan._types import Floats, StudyData

_DIMS = ("chain", "draw", "period", "area")
_EFFECTS = ("spatial", "temporal", "interaction", "clusters")
_NOT_LISTED = ("log_risk", "share", "level", "standard_coefficients", "components", *_EFFECTS)
_MOST_LISTED = 50  # values of one variable, among the parameters
_LEAST_DRAWS = 10  # of each chain


def drawn_periods(trace: Any, study: StudyData) -> slice:
    """Return the study's periods that the trace is of: all, or one."""
    drawn, labels = _draws(trace), study.counts.periods
    found = [str(label) for label in drawn["period"].to_numpy()]
    if len(found) == 1 < len(labels) and found[0] in labels:
        return slice(first := labels.index(found[0]), first + 1)
    return slice(None)


def posterior_of(trace: Any, study: StudyData) -> Posterior:
    """`study` holds the periods that were drawn."""
    drawn, counts = _in_order(_draws(trace), study), study.counts
    log_risk = _by_cell(drawn, "log_risk").astype(np.float32)
    if not np.isfinite(log_risk).all():
        raise RiskscanError("from_pymc: some draws of `log_risk` are not finite. Check the model.")
    names = ("binomial", "beta_binomial") if "share" in drawn else ("poisson", "negative_binomial")
    family = likelihood_of(names[NOISE in drawn], counts).family

    effects = {name: _by_cell(drawn, name) for name in _EFFECTS if name in drawn}
    if "components" in drawn:
        for name, share in by_axis(_by_cell(drawn, "components"), effects).items():
            effects[name] = effects[name] + share
    few = thinned(len(log_risk))
    rest = family.predictor(log_risk[few].reshape(len(few), -1)).reshape(log_risk[few].shape)
    parts = {name: np.broadcast_to(values[few], rest.shape) for name, values in effects.items()}
    if (rest := rest - sum(parts.values())).std(axis=(1, 2)).max() > 1e-4:
        parts["other terms"] = rest
    none = np.zeros_like(log_risk[:, :1, :1])
    spatial, temporal = (effects.get(name, none) for name in ("spatial", "temporal"))

    parameters = dict(_parameters(drawn))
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
            drawn.sizes["chain"],
            int(np.sum(np.asarray(stats["diverging"]))) if "diverging" in stats else 0,
            (Note(f"The criteria and checks take the model's family for {family.title}."),),
            contrasts=contrasts,
            family=family.name,
        )
    )


def _draws(trace: Any) -> Any:
    """Return its posterior as an `xarray.Dataset`."""
    drawn = getattr(trace, "posterior", trace)
    drawn = drawn.to_dataset() if hasattr(drawn, "children") else drawn
    if not hasattr(drawn, "data_vars") or not {"chain", "draw"} <= set(drawn.dims):
        raise RiskscanError("from_pymc: `trace` must be what `pymc.sample` gave.")
    if "log_risk" not in drawn or set(drawn["log_risk"].dims) != set(_DIMS):
        raise RiskscanError(
            "from_pymc: the trace needs `log_risk`, with the dims `period` and `area`. Start from "
            "`riskscan.pymc_model`, and keep `log_risk` among any `var_names`."
        )
    if drawn.sizes["chain"] < 2 or drawn.sizes["draw"] < _LEAST_DRAWS:
        raise RiskscanError(
            f"from_pymc: to tell whether it converged, sample 2 chains of {_LEAST_DRAWS} draws or "
            "more."
        )
    return drawn


def _in_order(drawn: Any, study: StudyData) -> Any:
    """Return the draws with their areas and periods as the study has them."""
    for dim, labels in (("area", study.geography.ids), ("period", study.counts.periods)):
        found = {str(label): at for at, label in enumerate(drawn[dim].to_numpy())}
        if apart := sorted(found.keys() ^ set(labels)):
            raise RiskscanError(
                f"from_pymc: only one of the study and the trace has the {dim} {listing(apart)}. "
                "Give the study that the model was made from."
            )
        drawn = drawn.isel({dim: [found[label] for label in labels]})
    return drawn


def _by_cell(drawn: Any, name: str) -> Any:
    """Return draws x periods x areas, with a length of 1 for what the variable does not vary by."""
    values = drawn[name].expand_dims([d for d in ("period", "area") if d not in drawn[name].dims])
    values = values.transpose(*_DIMS).to_numpy()
    return values.reshape(-1, *values.shape[2:])


def _parameters(drawn: Any) -> Iterator[tuple[str, Floats]]:
    """Yield the draws of each value of the small variables, but for those that only serve NUTS."""
    for name, values in drawn.data_vars.items():
        values = values.transpose("chain", "draw", ...)
        each = values.to_numpy().reshape(values.shape[0] * values.shape[1], -1)
        if name == "coefficients":
            yield from zip(map(str, values["term"].to_numpy()), each.T, strict=True)
        elif name in _NOT_LISTED or name.endswith(("_modes", "__")) or each.shape[1] > _MOST_LISTED:
            continue
        elif values.ndim == 2:
            yield from [(name, each[:, 0])] * bool(np.ptp(each))
        elif values.ndim == 3:
            labelled = zip(values[values.dims[2]].to_numpy(), each.T, strict=True)
            yield from ((f"{name}[{label}]", one) for label, one in labelled if np.ptp(one))
