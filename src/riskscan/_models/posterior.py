"""The `Posterior` type, which every engine and every partitioned fit returns."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from riskscan._errors import Note
from riskscan._models.contrasts import ALL_CELLS, Contrast
from riskscan._models.description import Description, Draws
from riskscan._types import Floats, Ints

FROM_PYMC = "from_pymc"  # as an engine: the draws are of a model that the user has sampled
PART_DRAWS = 200  # enough for the shares of variance, and small beside the risks


@dataclass(frozen=True)
class Posterior:
    """A fitted model's posterior draws. The first axis of each array holds chains end to end."""

    log_risk: Any  # draws x periods x areas, in single precision
    parameters: dict[str, Floats]
    effects: dict[
        str, str
    ]  # each log risk or odds ratio among `parameters`, with its type of effect
    spatial: Floats  # draws x areas
    temporal: Floats  # draws x periods
    parts: dict[str, Any]  # each summand of the predictor in the `thinned` draws, like `log_risk`
    engine: str
    chains: int = 1
    divergences: int | None = None
    notes: tuple[Note, ...] = ()
    problems: tuple[str, ...] = ()  # reasons to doubt that the fit converged
    diagnostics: dict[str, tuple[float, float]] = field(default_factory=dict)  # R-hat and ESS
    cluster_effect: Any = None  # what sampled clusters add to the predictor, if any were sought
    contrasts: dict[str, Contrast] = field(default_factory=dict)  # of each of `effects`
    family: str = "poisson"


def thinned(total: int, count: int = PART_DRAWS) -> Ints:
    """Return the indices of at most `count` evenly spaced draws out of `total`."""
    return np.unique(np.linspace(0, total - 1, count).astype(int))


def assemble(model: Description, draws: Draws, engine: str) -> Posterior:
    """Return the `Posterior` for an engine's draws, by summing the effects into log risks.

    Each random effect is centred, and its mean is added to the intercept. For iid and Leroux
    effects this imposes the sum-to-zero constraint: under the intercept's wide prior their mean is
    not identified, and is independent of the rest.
    """
    count, shape = len(draws.coefficients), model.shape
    kept = thinned(count)
    parameters, effects, contrasts = {}, {}, {}
    for term, values in zip(model.terms, draws.coefficients.T, strict=True):
        parameters[term.name] = values / term.unit
        if term.contrast is not None:
            effects[term.name], contrasts[term.name] = term.part, term.contrast
    summands: list[tuple[str, sparse.csr_array, Any]] = []
    for part in dict.fromkeys(term.part for term in model.terms):
        columns = np.flatnonzero([term.part == part for term in model.terms])
        summands.append((part, model.design[:, columns], draws.coefficients[:, columns]))
    for effect, copies in zip(model.effects, draws.copies, strict=True):
        summands.append((effect.name, effect.matrix(), copies))
        mean = (copies @ summands[-1][1].mean(axis=0).astype(np.float32)).astype(float)
        parameters["intercept"] = parameters["intercept"] + mean
        for label, values in zip(effect.labels, copies.T, strict=False):
            parameters[label], effects[label] = values - mean, effect.name
            contrasts[label] = ALL_CELLS

    predictor = np.zeros((count, *shape), np.float32)
    spatial, temporal = np.zeros((count, shape[1])), np.zeros((count, shape[0]))
    parts: dict[str, Any] = {}
    for name, matrix, values in summands:
        matrix, values = matrix.astype(np.float32), values.astype(np.float32, copy=False)
        if name in ("intercept", "temporal"):
            part = (values @ matrix[:: shape[1]].T)[:, :, None]
        elif name == "spatial":
            part = (values @ matrix[: shape[1]].T)[:, None, :]
        else:
            part = (values @ matrix.T).reshape(count, *shape)
        predictor += part
        by_effect = split_components(part, parts) if name == "components" else {name: part}
        for label, summand in by_effect.items():
            parts[label] = parts.get(label, 0) + np.broadcast_to(summand[kept], (len(kept), *shape))
            if label == "spatial":
                spatial += summand[:, 0]
            elif label == "temporal":
                temporal += summand[:, :, 0]
    if draws.cluster_effect is not None:
        predictor += draws.cluster_effect
        parts["clusters"] = draws.cluster_effect[kept]
    for draw in predictor.reshape(count, -1):
        draw[:] = model.family.log_risk(draw)
    return Posterior(
        predictor,
        parameters | draws.hyperparameters,
        effects,
        spatial - spatial.mean(axis=1, keepdims=True),
        temporal,
        parts,
        engine,
        draws.chains,
        draws.divergences,
        model.notes,
        draws.problems,
        cluster_effect=draws.cluster_effect,
        contrasts=contrasts,
        family=model.family.name,
    )


def split_components(effect: Any, names: Container[str]) -> dict[str, Any]:
    """Split the connected components' effect into spatial, temporal and interaction parts."""
    spatial = effect.mean(axis=1, keepdims=True)
    temporal = effect.mean(axis=2, keepdims=True) - spatial.mean(axis=2, keepdims=True)
    split = {"spatial": spatial, "temporal": temporal, "interaction": effect - spatial - temporal}
    return {name: summand for name, summand in split.items() if name in names}
