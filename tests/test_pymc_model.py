"""The model that the PyMC engine samples, evaluated in plain Python, which needs no compiling."""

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
from riskscan._models import nuts
from riskscan._models.description import describe, with_components
from riskscan._models.posterior import assemble

FAMILIES = [
    {"spatial": "bym2", "interaction": "IV"},
    {"spatial": "leroux", "interaction": "I", "temporal": "rw2", "priors": "flat"},
    {"spatial": "icar", "interaction": "none"},
]


def evaluator(built, outputs):
    outputs = built.replace_rvs_by_values(outputs)
    mode = nuts.pytensor.compile.Mode("py", None)
    return nuts.pytensor.function(built.value_vars, outputs, mode=mode, on_unused_input="ignore")


def covariance(effect, sd, mixing=None):
    structure = effect.structure
    icar, eye = np.linalg.pinv(structure.icar.toarray()), np.eye(structure.size)
    if structure.kind == "leroux":
        return sd**2 * np.linalg.inv(mixing * structure.laplacian.toarray() + (1 - mixing) * eye)
    mixing = {"icar": 1, "iid": 0}.get(structure.kind, mixing)
    return sd**2 * (mixing * icar + (1 - mixing) * eye)


@pytest.mark.parametrize("options", FAMILIES, ids=lambda options: options["spatial"])
def test_its_density_and_its_draws_are_those_of_the_description(options, monkeypatch):
    study, generator, seen = awkward_map(5), np.random.default_rng(0), {}
    options = Model(covariates=["x", "kind"], chains=2, warmup=77, target_accept=0.8, **options)
    model = with_components(describe(study.geography, study.counts, options, {}))
    model = replace(model, terms=tuple(replace(term, sd=0.1) for term in model.terms))  # to count

    def sample(built, **settings):
        """In place of NUTS, points at random."""
        named = [*built.free_RVs, *built.deterministics]
        evaluate, shapes = evaluator(built, [built.logp(), *named]), built.eval_rv_shapes()
        points = [
            [generator.normal(-0.5, 1, shapes[value.name]) for value in built.value_vars]
            for _ in range(settings["chains"] * settings["draws"])
        ]
        seen["density"], *values = map(np.array, zip(*(evaluate(*p) for p in points), strict=True))
        seen.update(settings, **{v.name: own for v, own in zip(named, values, strict=True)})
        posterior = {v.name: seen[v.name].reshape(2, 3, *seen[v.name].shape[1:]) for v in named}
        trace = SimpleNamespace(posterior=posterior, sample_stats={"diverging": np.eye(2, 3) > 0})
        return SimpleNamespace(wait=lambda: trace)

    monkeypatch.setattr(nuts.nutpie, "compile_pymc_model", lambda built: built)
    monkeypatch.setattr(nuts.nutpie, "sample", sample)
    draws = nuts.sample(model, options, 5, 1, 1)
    assert (draws.chains, draws.divergences) == (2, 2)
    assert (seen["tune"], seen["target_accept"], seen["save_warmup"]) == (77, 0.8, False)

    mean = model.expected * np.exp(assemble(model, draws, "pymc").log_risk.astype(float))
    exact = (special.xlogy(model.cases, mean) - mean).sum(axis=(1, 2))
    exact += stats.norm.logpdf(draws.coefficients, 0, [term.sd for term in model.terms]).sum(axis=1)
    for effect, copies in zip(model.effects, draws.copies, strict=True):
        sd, *mixing = values = [draws.hyperparameters[name] for name in effect.hyperparameters]
        for number, own in enumerate(np.transpose(values)):
            prior = stats.multivariate_normal(cov=covariance(effect, *own), allow_singular=True)
            basis = prior.cov @ np.linalg.pinv(prior.cov)
            levels = copies[number].reshape(-1, effect.structure.size).astype(float)
            assert levels @ basis == pytest.approx(levels, abs=1e-5)
            exact[number] += np.sum(prior.logpdf(levels @ basis))
        # The volumes of the changes of variables
        exact += np.log(seen[f"{effect.name}_modes"] / seen[f"raw_{effect.name}"]).sum(axis=(1, 2))
        exact += np.log(sd) + sum(np.log(share * (1 - share)) for share in mixing)
        exact += 0 if effect.flat else stats.expon.logpdf(sd, scale=1 / np.log(100))
    assert np.ptp(seen["density"] - exact) < 0.01 < 10 < np.ptp(exact)


def test_every_sampled_variable_has_a_posterior_spread_near_one():
    """So NUTS needs no long warm-up, whether the data or the prior determine a mode."""
    study = awkward_map(200)
    model = describe(study.geography, study.counts, Model(covariates=["x", "kind"]), {})
    built = nuts._build(model, [nuts._eigenbasis(effect.structure) for effect in model.effects])
    evaluate, shapes = evaluator(built, [built.logp()]), built.eval_rv_shapes()
    point = [np.full(shapes[v.name], -2.0 * v.name.endswith("_log__")) for v in built.value_vars]
    for values, variable in zip(point, built.value_vars, strict=True):
        for at in (0, -1) if variable.name.startswith("raw") else ():
            around = []
            for step in (0.1, -0.1, 0):
                values.flat[at] = step
                around.append(evaluate(*point)[0])
            assert np.dot(around, [-100, -100, 200]) == pytest.approx(1, abs=0.15), variable.name


def test_a_failure_of_the_sampler_gets_a_clear_message(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("no start\nand a trace")

    monkeypatch.setattr(nuts.nutpie, "sample", fail)
    with pytest.raises(riskscan.RiskscanError, match=r"failed \(no start\)\. Check"):
        nuts.run_chains(None, Model(), 100, 1, 1)


def test_an_interrupted_sampler_gives_no_draws():
    from nutpie.compiled_pyfunc import from_pyfunc

    calls = itertools.count()

    def log_density(x):
        if (call := next(calls)) == 300:
            _thread.interrupt_main()
        time.sleep(0.001 * (call > 300))
        return -0.5 * x @ x, -x

    kept = lambda *_: lambda x: {"x": x}  # noqa: E731
    normal = from_pyfunc(1, lambda: log_density, kept, [np.dtype(float)], [(1,)], ["x"])
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    try:
        with pytest.raises(KeyboardInterrupt):
            nuts.run_chains(normal, Model(warmup=10), 8000, 1, 1)
    finally:
        signal.signal(signal.SIGINT, before)
