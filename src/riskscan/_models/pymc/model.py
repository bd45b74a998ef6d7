"""A description as a `pymc.Model`: the one that `engine: pymc` samples, and that users extend."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from riskscan._models.description import Description, Effect
from riskscan._models.families import Censored, Likelihood
from riskscan._models.hyperparameters import Hyperparameter, Mixing
from riskscan._models.pymc.eigenbasis import Modes, information, modes_of

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
    import pymc as pm
    import pytensor.tensor as pt

CELL = ("period", "area")
Hold = Callable[[str, Any], Any]  # gives a named array to the model: as it is, or as `pm.Data`


class Built(NamedTuple):
    model: pm.Model
    coefficients: Any  # of all terms, in the units of the design
    copies: list[Any]  # for each effect, copies x levels


def build(
    description: Description,
    periods: Sequence[str],
    areas: Sequence[str],
    extra: Callable[[], Any] | None = None,
    hold: Hold = lambda _, array: array,
) -> Built:
    """`extra` is called within the model, and gives a further summand of the predictor."""
    shape, weight = description.shape, information(description)
    (first, *terms), copies = description.terms, []
    with pm.Model(coords={"period": periods, "area": areas}) as model:
        summands, slopes = pt.zeros(shape), pt.zeros(0)
        if terms:
            model.add_coord("term", [term.name for term in terms])
            slopes = pm.Normal("standard_coefficients", 0, [t.sd for t in terms], dims="term")
            pm.Deterministic("coefficients", slopes / [t.unit for t in terms], dims="term")
            design = hold("design", description.design[:, 1:].toarray())
            summands += pt.dot(design, slopes).reshape(shape)
        for effect in description.effects:
            copies.append(_copies(effect, modes_of(effect, weight), _prefixed(hold, effect.name)))
            summands += _by_cell(effect, copies[-1], _prefixed(hold, effect.name))
        if extra is not None:
            summands += extra()

        # The total of the cases fixes the predictor's mean, whatever the summands are. To sample
        # how far that lies from the crude one takes a narrow ridge out of the posterior.
        mean = pt.dot(hold("weight", weight / weight.sum()), summands.ravel())
        mean -= hold("crude", description.family.overall)
        level = pm.Normal("level", mean, first.sd, initval=0)
        intercept = pm.Deterministic("intercept", level - mean)
        predictor = (intercept + summands).ravel()

        family = description.family.mapped(_prefixed(hold, "all"))
        log_risk = family.log_risk(predictor, pt)
        pm.Deterministic("log_risk", log_risk.reshape(shape), dims=CELL)
        if (shares := family.shares(pt.exp(log_risk))) is not None:
            pm.Deterministic("share", shares.reshape(shape), dims=CELL)
        _observe(description.likelihood, predictor, [*map(_prior, family.hyperparameters)], hold)
    return Built(model, pt.concatenate([intercept[None], slopes]), copies)


def _prefixed(hold: Hold, prefix: str) -> Hold:
    return lambda name, array: hold(f"{prefix}_{name}", array)


def _prior(kind: Hyperparameter) -> Any:
    if isinstance(kind, Mixing):
        return pm.Uniform(kind.name, 0, 1)
    return pm.Exponential(kind.name, kind.rate) if kind.rate else pm.HalfFlat(kind.name)


def _copies(effect: Effect, modes: Modes, hold: Hold) -> Any:
    """Return copies x levels, from independent normal modes. `eigenbasis.py` says why."""
    variance = _prior(effect.sd) ** 2
    if effect.mixing is None:
        variance *= hold("inverse", modes.inverse)
    elif effect.structure.kind == "bym2":
        variance *= 1 + _prior(effect.mixing) * (hold("inverse", modes.inverse) - 1)
    else:
        variance /= 1 + _prior(effect.mixing) * (hold("values", modes.values) - 1)
    widening = pt.sqrt(1 + variance * hold("information", modes.information))
    widened = pm.Normal(f"{effect.name}_modes", 0, widening, shape=modes.information.shape)
    values = widened / widening * pt.sqrt(variance)
    return values if modes.vectors is None else pt.dot(values, hold("vectors", modes.vectors.T))


def _by_cell(effect: Effect, copies: Any, hold: Hold) -> Any:
    """Record an effect under its name, and return it so that it broadcasts to periods x areas."""
    if effect.varies_by == "area" and effect.is_steady:
        return pm.Deterministic(effect.name, copies[0], dims="area")
    by_period = pt.dot(hold("time", effect.time), copies)
    if effect.varies_by == "period":
        return pm.Deterministic(effect.name, by_period[:, 0], dims="period")[:, None]
    if effect.varies_by != "area":
        places = effect.level + effect.structure.size * np.arange(len(effect.level))[:, None]
        by_period = by_period.ravel()[hold("places", places.ravel())].reshape(places.shape)
    return pm.Deterministic(effect.name, by_period, dims=CELL)


def _observe(likelihood: Likelihood, predictor: Any, values: list[Any], hold: Hold) -> None:
    """Add `cases`, for the cells with a count. They are numbered along the rows of `log_risk`."""
    exact = likelihood.family.expected > 0
    if isinstance(likelihood, Censored) and likelihood.is_hidden.any():
        exact &= ~likelihood.is_hidden
        _observe_ranges(likelihood, predictor, values, _prefixed(hold, "suppressed"))
    if not len(cells := np.flatnonzero(exact)):
        return
    pm.modelcontext(None).add_coord("cell", cells)
    family, predictor = likelihood.family.at(cells), predictor[hold("cells", cells)]
    kind, parameters = family.mapped(_prefixed(hold, "cell")).distribution(pm, predictor, *values)
    if not (family.cases % 1).any():
        kind("cases", **parameters, observed=hold("counts", family.cases.astype(int)), dims="cell")
        return

    def as_floats(*given: Any) -> Any:  # PyMC's own would cut the fractions off the counts
        return kind.dist(**dict(zip(parameters, given, strict=False)), size=given[-1]) * 1.0

    observed = {"observed": hold("counts", family.cases), "dims": "cell"}
    pm.CustomDist("cases", *parameters.values(), dist=as_floats, logp=kind.logp, **observed)


def _observe_ranges(censored: Censored, predictor: Any, values: list[Any], hold: Hold) -> None:
    """Add the likelihood of each suppressed cell: the sum over the totals that it may have."""
    ranged = censored.at(cells := np.flatnonzero(censored.is_hidden))
    totals, log_weights = ranged.padded()
    family, predictor = ranged.family.mapped(hold), predictor[hold("cells", cells)]
    kind, parameters = family.distribution(pm, predictor, *values)
    terms = kind.logp(hold("totals", totals), **parameters) + hold("log_weights", log_weights)
    pm.Potential("suppressed", pt.logsumexp(terms, axis=0))
