"""Test the PyMC model's density against dense algebra, its engine, and its public functions."""

import _thread
import itertools
import signal
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskscan
from riskscan._config.models import Model
from riskscan._models.description import Draws, describe, with_components
from riskscan._models.fitting import fit_model
from riskscan._models.laplace import engine as laplace
from riskscan._models.posterior import assemble
from riskscan._models.pymc import engine as nuts
from riskscan._models.pymc.eigenbasis import basis_of, information
from riskscan._models.pymc.model import build, pm
from riskscan._simulate import layouts

from helpers.family_data import FAMILIES, drawn, suited
from helpers.studies import awkward_map, planted, prepared, with_suppression

EFFECTS = [
    {"spatial": "bym2", "interaction": "IV"},
    {"spatial": "leroux", "interaction": "I", "temporal": "rw2", "priors": "flat"},
    {"spatial": "icar", "interaction": "none", "prior_scale": 0.5},
    {"spatial": "iid", "interaction": "III"},
]


@pytest.fixture(autouse=True)
def uncompiled(request):
    """Turn off compilation, except in the slow tests."""
    mode = {} if request.node.get_closest_marker("slow") else {"mode": "FAST_COMPILE"}
    with nuts.pytensor.config.change_flags(cxx="", **mode):
        yield


def covariance(effect, sd, mixing=None):
    structure = effect.structure
    icar, eye = np.linalg.pinv(structure.icar.toarray()), np.eye(structure.size)
    if structure.kind == "leroux":
        return sd**2 * np.linalg.inv(mixing * structure.laplacian.toarray() + (1 - mixing) * eye)
    mixing = {"icar": 1, "iid": 0}.get(structure.kind, mixing)
    return sd**2 * (mixing * icar + (1 - mixing) * eye)


@pytest.mark.parametrize(
    ("family", "options", "fraction"),
    [*zip(FAMILIES, itertools.cycle(EFFECTS), itertools.repeat(1)), ("poisson", EFFECTS[2], 0.7)],
    ids=str,
)
def test_the_density_is_that_of_the_description(family, options, fraction):
    study = with_suppression(suited(awkward_map(5), family), 1, 2)
    study.counts.cases[study.counts.cases > 2] *= fraction
    options = Model(family=family, covariates=["x", "kind"], **options)
    model = with_components(describe(study.geography, study.counts, options, {}))
    model = replace(model, terms=tuple(replace(term, sd=0.1) for term in model.terms))  # to matter
    built = build(model, study.counts.periods, study.geography.ids)
    names, named = [p.name for p in model.hyperparameters], built.model
    wanted = [named["log_risk"], built.coefficients, *built.copies, *(named[k] for k in names)]
    outputs = [named.logp(jacobian=False), *named.replace_rvs_by_values(wanted)]
    evaluate, gaps = named.compile_fn(outputs, inputs=named.value_vars), []
    for generator in map(np.random.default_rng, range(4)):
        point = {k: generator.normal(-0.5, 0.5, v.shape) for k, v in named.initial_point().items()}
        density, log_risk, coefficients, *rest = evaluate(point)
        copies, values = rest[: -len(names)], dict(zip(names, rest[-len(names) :], strict=True))
        draws = Draws(coefficients[None], [copy.reshape(1, -1) for copy in copies], {})
        assert assemble(model, draws, "").log_risk[0] == pytest.approx(log_risk, abs=1e-5)

        noise = [values[p.name] for p in model.family.hyperparameters]
        exact = model.likelihood.pointwise(model.family.predictor(log_risk.ravel()), *noise).sum()
        exact += stats.norm.logpdf(coefficients, 0, 0.1).sum()
        exact -= sum(getattr(p, "rate", 0) * values[p.name] for p in model.hyperparameters)
        for effect, levels in zip(model.effects, copies, strict=True):
            prior = covariance(effect, *(values[p.name] for p in effect.hyperparameters))
            exact += np.sum(
                stats.multivariate_normal(cov=prior, allow_singular=True).logpdf(levels)
            )
            vectors = basis_of(effect, information(model)).vectors  # for the change of variables
            coordinates = levels if vectors is None else levels @ vectors
            exact += np.log(coordinates / point[f"{effect.name}_modes"]).sum()
        gaps.append(density - exact)
    assert np.ptp(gaps) < 1e-5


def test_the_model_has_labelled_effects_and_predicts_before_and_after_the_data():
    table, areas = planted(side=4)
    table["x"], table["cases"] = np.arange(64.0) % 7, table["cases"].mask(table.index == 5)
    study = prepared(table, areas, covariates=["x"])
    model = riskscan.pymc_model(study, riskscan.Model(covariates=["x"]))
    assert [variable.name for variable in model.observed_RVs] == ["cases"]
    prior = pm.sample_prior_predictive(300, model=model, random_seed=1)
    drawn = prior.prior
    assert drawn["log_risk"].dims[2:] == ("period", "area") and drawn["term"].to_numpy() == ["x"]
    assert drawn["area"].to_numpy().tolist() == areas["id"].tolist()
    known = study.counts["cases"].dropna()
    assert prior.observed_data["cases"].to_series().to_dict() == known.to_dict()
    rest = drawn["log_risk"] - drawn["spatial"] - drawn["temporal"] - drawn["interaction"]
    assert rest.mean(["period", "area"]).to_numpy() == pytest.approx(drawn["intercept"], abs=0.5)
    assert stats.kstest(drawn["intercept"][0], stats.norm(0, 10).cdf).pvalue > 0.001
    assert stats.kstest(drawn["sd_spatial"][0], stats.expon(0, 1 / np.log(100)).cdf).pvalue > 0.001


@pytest.mark.parametrize("options", [{"find_clusters": True}, {"partition": {}}], ids=str)
def test_options_that_no_single_pymc_model_can_hold_are_refused(options):
    with pytest.raises(riskscan.RiskscanError, match=f"cannot have `{next(iter(options))}`"):
        riskscan.pymc_model(prepared(*planted()), **options)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_draws_in_any_order_become_the_fit_that_they_came_from(family, tmp_path):
    table, areas = planted(mean=30)
    study = prepared(table.assign(people=table["people"] // 40), areas)
    fit = riskscan.fit(study, family=family, draws=400)
    draws = fit.draws().isel(chain=0, drop=True).coarsen(draw=200).construct(draw=("chain", "at"))
    draws = draws.drop_vars("draw").rename(at="draw")
    if family == "binomial":
        draws["share"] = draws["log_risk"]
    again = riskscan.from_pymc(study, draws.isel(area=slice(None, None, -1)).transpose("area", ...))
    for name in ("risks", "findings", "checks"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(fit, name))
    assert len(again.findings) and again.criteria["waic"][0] == fit.criteria["waic"][0]
    page = riskscan.report(tmp_path / "report.html", study, fits={"mine": again}).read_text("utf-8")
    assert "specified and sampled by the analyst" in page and "BYM2" not in page

    assert riskscan.from_pymc(study, draws.isel(period=[2])).risks["period"].eq("2003").all()
    for faulty, message in (
        (draws.isel(area=slice(1, None)), "has the area '001'"),
        (draws.drop_vars("log_risk"), "needs `log_risk`"),
        (draws.isel(chain=[0]), "sample 2 chains"),
        (draws * np.inf, "not finite"),
        ({}, "what `pymc.sample` gave"),
    ):
        with pytest.raises(riskscan.RiskscanError, match=message):
            riskscan.from_pymc(study, faulty)


def test_auto_turns_to_pymc_only_where_laplace_fails_its_checks(monkeypatch):
    study, sample = prepared(*planted(), map={"region": "region"}), laplace.sample

    def by_laplace(model, options, draws, seed, threads):
        return replace(sample(model, draws, seed, threads), chains=options.chains, divergences=0)

    def failing_once(*args, calls=itertools.count()):  # noqa: B008
        return replace(sample(*args), problems=("it is bent",) * (next(calls) == 0))

    monkeypatch.setattr(nuts, "sample", by_laplace)
    monkeypatch.setattr(laplace, "sample", failing_once)
    fit = riskscan.fit(study, partition={}, draws=1001)
    assert fit.converged and fit.criteria["engine"][0] == "laplace and pymc"
    assert "Region 'east': `engine: auto` turned to PyMC, since Laplace failed: it is bent." in [
        note.text for note in fit.notes
    ]


@pytest.mark.slow
def test_other_data_of_the_same_shape_are_not_compiled_again(monkeypatch):
    compiled, compile_model = [], nuts.nutpie.compile_pymc_model

    def counted(*args, **kwargs):
        compiled.append(compile_model(*args, **kwargs))
        return compiled[-1]

    def fit(seed):
        study = drawn(
            layouts.generated(12, 1, 9 * seed, 0.8), "poisson", np.random.default_rng(seed)
        )
        return fit_model(study[0], Model(engine="pymc", draws=200, warmup=100), None, 1).risks

    monkeypatch.setattr(nuts.nutpie, "compile_pymc_model", counted)
    first, second = fit(1), fit(2)
    assert len(compiled) == 1 and not first.equals(second)
    nuts._RECENT.clear()
    pd.testing.assert_frame_equal(fit(2), second, check_exact=True)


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
