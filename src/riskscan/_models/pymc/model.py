"""Build the `pymc.Model` of a `Description`, which `engine: pymc` samples and users extend."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from riskscan._models.description import Description, Effect
from riskscan._models.families import Censored, Likelihood
from riskscan._models.hyperparameters import Hyperparameter, Mixing
from riskscan._models.pymc.eigenbasis import Eigenbasis, basis_of, information

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
    import pymc as pm
    import pytensor.tensor as pt

CELL = ("period", "area")
Store = Callable[[str, Any], Any]  # gives a named array to the model: as it is, or as `pm.Data`


class Built(NamedTuple):
    model: pm.Model
    coefficients: Any  # of all terms, in the units of the design
    copies: list[Any]  # for each effect, copies x levels


def build(
    description: Description,
    periods: Sequence[str],
    areas: Sequence[str],
    extra: Callable[[], Any] | None = None,
    store: Store = lambda _, array: array,
) -> Built:
    """Build the PyMC model. `extra` is called within it, and its result joins the predictor."""
    shape, weight = description.shape, information(description)
    (first, *terms), copies = description.terms, []
    with pm.Model(coords={"period": periods, "area": areas}) as model:
        summands, slopes = pt.zeros(shape), pt.zeros(0)
        if terms:
            model.add_coord("term", [term.name for term in terms])
            slopes = pm.Normal("standard_coefficients", 0, [t.sd for t in terms], dims="term")
            pm.Deterministic("coefficients", slopes / [t.unit for t in terms], dims="term")
            design = store("design", description.design[:, 1:].toarray())
            summands += pt.dot(design, slopes).reshape(shape)
        for effect in description.effects:
            copies.append(_copies(effect, basis_of(effect, weight), _prefixed(store, effect.name)))
            summands += _by_cell(effect, copies[-1], _prefixed(store, effect.name))
        if extra is not None:
            summands += extra()

        # The total of the cases fixes the predictor's mean, whatever the summands are. Sampling
        # that mean in place of the intercept removes a narrow ridge from the posterior.
        mean = pt.dot(store("weight", weight / weight.sum()), summands.ravel())
        mean -= store("crude", description.family.crude_intercept)
        level = pm.Normal("level", mean, first.sd, initval=0)
        intercept = pm.Deterministic("intercept", level - mean)
        predictor = (intercept + summands).ravel()

        family = description.family.mapped(_prefixed(store, "all"))
        log_risk = family.log_risk(predictor, pt)
        pm.Deterministic("log_risk", log_risk.reshape(shape), dims=CELL)
        if (shares := family.shares(pt.exp(log_risk))) is not None:
            pm.Deterministic("share", shares.reshape(shape), dims=CELL)
        _observe(description.likelihood, predictor, [*map(_prior, family.hyperparameters)], store)
    return Built(model, pt.concatenate([intercept[None], slopes]), copies)


def _prefixed(store: Store, prefix: str) -> Store:
    return lambda name, array: store(f"{prefix}_{name}", array)


def _prior(hyper: Hyperparameter) -> Any:
    if isinstance(hyper, Mixing):
        return pm.Uniform(hyper.name, 0, 1)
    return pm.Exponential(hyper.name, hyper.rate) if hyper.rate else pm.HalfFlat(hyper.name)


def _copies(effect: Effect, basis: Eigenbasis, store: Store) -> Any:
    """Return an effect's copies x levels, built from normal coefficients of its eigenvectors."""
    variance = _prior(effect.sd) ** 2
    if effect.mixing is None:
        variance *= store("inverse", basis.inverse)
    elif effect.structure.kind == "bym2":
        variance *= 1 + _prior(effect.mixing) * (store("inverse", basis.inverse) - 1)
    else:
        variance /= 1 + _prior(effect.mixing) * (store("values", basis.values) - 1)
    scale = pt.sqrt(1 + variance * store("information", basis.information))
    scaled = pm.Normal(f"{effect.name}_modes", 0, scale, shape=basis.information.shape)
    values = scaled / scale * pt.sqrt(variance)
    return values if basis.vectors is None else pt.dot(values, store("vectors", basis.vectors.T))


def _by_cell(effect: Effect, copies: Any, store: Store) -> Any:
    """Record an effect under its name, and return it so that it broadcasts to periods x areas."""
    if effect.varies_by == "area" and effect.is_steady:
        return pm.Deterministic(effect.name, copies[0], dims="area")
    by_period = pt.dot(store("time", effect.time), copies)
    if effect.varies_by == "period":
        return pm.Deterministic(effect.name, by_period[:, 0], dims="period")[:, None]
    if effect.varies_by != "area":
        places = effect.level + effect.structure.size * np.arange(len(effect.level))[:, None]
        by_period = by_period.ravel()[store("places", places.ravel())].reshape(places.shape)
    return pm.Deterministic(effect.name, by_period, dims=CELL)


def _observe(likelihood: Likelihood, predictor: Any, values: list[Any], store: Store) -> None:
    """Add the likelihood to the model: `cases` for exact counts, and `suppressed` for ranges."""
    exact = likelihood.family.expected > 0
    if isinstance(likelihood, Censored) and likelihood.is_censored.any():
        exact &= ~likelihood.is_censored
        _observe_ranges(likelihood, predictor, values, _prefixed(store, "suppressed"))
    if not len(cells := np.flatnonzero(exact)):
        return
    pm.modelcontext(None).add_coord("cell", cells)  # numbered along the rows of `log_risk`
    family, predictor = likelihood.family.at(cells), predictor[store("cells", cells)]
    dist, parameters = family.mapped(_prefixed(store, "cell")).distribution(pm, predictor, *values)
    if not (family.cases % 1).any():
        dist("cases", **parameters, observed=store("counts", family.cases.astype(int)), dims="cell")
        return

    def as_floats(*args: Any) -> Any:  # PyMC's distributions would truncate fractional counts
        return dist.dist(**dict(zip(parameters, args, strict=False)), size=args[-1]) * 1.0

    observed = {"observed": store("counts", family.cases), "dims": "cell"}
    pm.CustomDist("cases", *parameters.values(), dist=as_floats, logp=dist.logp, **observed)


def _observe_ranges(censored: Censored, predictor: Any, values: list[Any], store: Store) -> None:
    """Add the likelihood of each suppressed cell: the sum over the totals that it may have."""
    suppressed = censored.at(cells := np.flatnonzero(censored.is_censored))
    totals, log_weights = suppressed.padded()
    family, predictor = suppressed.family.mapped(store), predictor[store("cells", cells)]
    dist, parameters = family.distribution(pm, predictor, *values)
    terms = dist.logp(store("totals", totals), **parameters) + store("log_weights", log_weights)
    pm.Potential("suppressed", pt.logsumexp(terms, axis=0))
