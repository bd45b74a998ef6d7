"""The density that the engine `pymc` samples: against dense algebra, and against PyMC's own."""

import _thread
import itertools
import signal
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats
from support import awkward_map

import riskscan
from riskscan._config.models import Model
from riskscan._models.description import describe, with_components
from riskscan._models.nuts import engine as nuts
from riskscan._models.nuts.density import log_density, terms_of, work_for
from riskscan._models.posterior import assemble

FAMILIES = [
    {"spatial": "bym2", "interaction": "IV"},
    {"spatial": "leroux", "interaction": "I", "temporal": "rw2", "priors": "flat"},
    {"spatial": "icar", "interaction": "none"},
]


def covariance(effect, sd, mixing=None):
    structure = effect.structure
    icar, eye = np.linalg.pinv(structure.icar.toarray()), np.eye(structure.size)
    if structure.kind == "leroux":
        return sd**2 * np.linalg.inv(mixing * structure.laplacian.toarray() + (1 - mixing) * eye)
    mixing = {"icar": 1, "iid": 0}.get(structure.kind, mixing)
    return sd**2 * (mixing * icar + (1 - mixing) * eye)


def described(options):
    study, options = awkward_map(5), Model(covariates=["x", "kind"], **options)
    model = with_components(describe(study.geography, study.counts, options, {}))
    return replace(model, terms=tuple(replace(term, sd=0.1) for term in model.terms))  # to count


@pytest.mark.parametrize("options", FAMILIES, ids=lambda options: options["spatial"])
def test_its_density_and_gradient_are_those_of_pymc(options):
    import pytensor

    from riskscan._models.nuts.plain import pymc_model

    built, terms = pymc_model(model := described(options)), terms_of(model)
    outputs = [built.logp(), *pytensor.grad(built.logp(), built.value_vars)]
    plainly = pytensor.function(built.value_vars, outputs, mode=pytensor.compile.Mode("py", None))
    shapes, work, gaps = built.eval_rv_shapes(), work_for(terms), []
    for generator in map(np.random.default_rng, range(3)):
        point = [generator.normal(-0.5, 1, shapes[value.name]) for value in built.value_vars]
        density, *gradient = plainly(*point)
        ours = log_density(terms, work, np.concatenate(point, axis=None))
        gaps.append(density - ours[0])
        assert ours[1] == pytest.approx(np.concatenate(gradient, axis=None), abs=1e-8)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("options", FAMILIES, ids=lambda options: options["spatial"])
def test_its_density_and_its_draws_are_those_of_the_description(options, monkeypatch):
    model, seen = described(options), {}
    terms = terms_of(model)
    points = np.random.default_rng(0).normal(-0.5, 1, (6, len(terms.shape)))

    def sample(target, **settings):
        """In place of NUTS, points at random."""
        seen.update(settings, density=[target._make_logp_func()(point)[0] for point in points])
        drawn = list(map(target._make_expand_func(), points))
        posterior = {key: np.reshape([own[key] for own in drawn], (2, 3, -1)) for key in drawn[0]}
        trace = SimpleNamespace(posterior=posterior, sample_stats={"diverging": np.eye(2, 3) > 0})
        return SimpleNamespace(wait=lambda: trace)

    monkeypatch.setattr(nuts.nutpie, "sample", sample)
    draws = nuts.sample(model, Model(chains=2, warmup=77, target_accept=0.8), 5, 1, 1)
    assert (draws.chains, draws.divergences) == (2, 2)
    assert (seen["tune"], seen["target_accept"], seen["save_warmup"]) == (77, 0.8, False)

    mean = model.expected * np.exp(assemble(model, draws, "pymc").log_risk.astype(float))
    exact = (special.xlogy(model.cases, mean) - mean).sum(axis=(1, 2))
    exact += stats.norm.logpdf(draws.coefficients, 0, [term.sd for term in model.terms]).sum(axis=1)
    for effect, copies, row in zip(model.effects, draws.copies, terms.effects, strict=True):
        sd, *mixing = values = [draws.hyperparameters[k.name] for k in effect.hyperparameters]
        for number, own in enumerate(np.transpose(values)):
            prior = stats.multivariate_normal(cov=covariance(effect, *own), allow_singular=True)
            basis = prior.cov @ np.linalg.pinv(prior.cov)
            levels = copies[number].reshape(-1, effect.structure.size).astype(float)
            assert levels @ basis == pytest.approx(levels, abs=1e-5)
            exact[number] += np.sum(prior.logpdf(levels @ basis))
        # The volumes of the changes of variables
        own = row["modes_at"] + np.arange(row["copies"] * row["modes"])
        for number, point in enumerate(points):
            log_density(terms, work := work_for(terms), point)
            exact[number] += np.log(work.modes[own] / point[own]).sum()
        exact += np.log(sd) + sum(np.log(share * (1 - share)) for share in mixing)
        exact += 0 if not effect.rate else stats.expon.logpdf(sd, scale=1 / np.log(100))
    assert np.ptp(seen["density"] - exact) < 0.01 < 10 < np.ptp(exact)


def test_every_sampled_variable_has_a_posterior_spread_near_one():
    """So NUTS needs no long warm-up, whether the data or the prior determine a mode."""
    study = awkward_map(200)
    model = describe(study.geography, study.counts, Model(covariates=["x", "kind"]), {})
    terms = terms_of(model)
    point, work = np.zeros(len(terms.shape)), work_for(terms)
    point[terms.effects["at"]] = -2
    ends = np.append(terms.effects["at"], len(point)) - 1
    for at in (0, 1, *ends, *terms.effects["modes_at"]):
        around = [
            log_density(terms, work, point + step * np.eye(len(point))[at])[0]
            for step in (0.1, -0.1, 0)
        ]
        assert np.dot(around, [-100, -100, 200]) == pytest.approx(1, abs=0.15), at


def test_a_failure_of_the_sampler_gets_a_clear_message(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("no start\nand a trace")

    monkeypatch.setattr(nuts.nutpie, "sample", fail)
    with pytest.raises(riskscan.RiskscanError, match=r"failed \(no start\)\. Check"):
        nuts.run_chains(None, Model(), 100, 1, 1)


def test_an_interrupted_sampler_gives_no_draws():
    from nutpie.compiled_pyfunc import from_pyfunc

    calls = itertools.count()

    def slowly(x):
        if (call := next(calls)) == 300:
            _thread.interrupt_main()
        time.sleep(0.001 * (call > 300))
        return -0.5 * x @ x, -x

    kept = lambda *_: lambda x: {"x": x}  # noqa: E731
    normal = from_pyfunc(1, lambda: slowly, kept, [np.dtype(float)], [(1,)], ["x"])
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    try:
        with pytest.raises(KeyboardInterrupt):
            nuts.run_chains(normal, Model(warmup=10), 8000, 1, 1)
    finally:
        signal.signal(signal.SIGINT, before)
