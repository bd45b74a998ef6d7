"""Test each family against SciPy, against numerical derivatives, and in each engine."""

import re
import sys
from dataclasses import replace
from itertools import product
from types import ModuleType

import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._config.models import Model
from riskscan._models.families import likelihood_of
from riskscan._models.families.poisson import Poisson
from riskscan._models.fitting import fit_model
from riskscan._simulate import layouts
from riskscan._types import Suppressed

from helpers.family_data import FAMILIES, NOISE, distribution, drawn, is_binomial, suited
from helpers.public_data import ROOT
from helpers.studies import awkward_map, fit_without_clusters, line, with_suppression

families = pytest.mark.parametrize("family", FAMILIES)
suppression = pytest.mark.parametrize("hide", [False, True], ids=["exact", "suppressed"])


def small(family, hide=False):
    """Return counts, their likelihood, a predictor, and values of the family's hyperparameters."""
    study = suited(awkward_map(8), family)
    counts = (with_suppression(study, 1, 6) if hide else study).counts
    likelihood, predictor = likelihood_of(family, counts), np.linspace(-1.5, 1.5, 120)
    return counts, likelihood, predictor, [NOISE] * len(likelihood.family.hyperparameters)


@families
@suppression
def test_probabilities_are_those_of_scipy(family, hide):
    counts, likelihood, predictor, values = small(family, hide)
    truth = distribution(family, counts.expected.ravel(), predictor)
    exact = np.where(counts.known.ravel(), truth.logpmf(np.nan_to_num(counts.cases).ravel()), 0)
    if hide:
        cells = counts.suppressed.cell
        exact[cells] = np.log(sum(map(truth.pmf, range(1, 7))))[cells]
    assert likelihood.pointwise(predictor, *values) == pytest.approx(exact, abs=1e-4)
    some = np.array([50, 3, 7, 119])
    assert likelihood.at(some).pointwise(predictor[some], *values) == pytest.approx(
        exact[some], abs=1e-4
    )


@families
@suppression
def test_derivatives_are_the_numerical_ones(family, hide):
    _, likelihood, predictor, values = small(family, hide)
    step = 0.004
    far, low, middle, high, higher = (
        likelihood.kernel(predictor + step * n, *values) for n in range(-2, 3)
    )
    slope, curvature, skew = likelihood.derivatives(predictor, *values)
    close = {"rel": 1e-3, "abs": 1e-3}
    assert slope == pytest.approx((high - low) / (2 * step), **close)
    assert curvature == pytest.approx((2 * middle - high - low) / step**2, **close)
    assert skew == pytest.approx((far - 2 * low + 2 * high - higher) / (2 * step**3), **close)


@families
def test_draws_have_the_mean_and_the_variance(family):
    counts, likelihood, predictor, values = small(family)
    known, truth = counts.known.ravel(), distribution(family, counts.expected.ravel(), predictor)
    risk = np.exp(likelihood.log_risk(predictor))
    assert counts.expected.ravel() * risk == pytest.approx(truth.mean())
    assert likelihood.predictor(np.log(risk)) == pytest.approx(predictor)
    assert likelihood.variance(predictor, *values)[known] == pytest.approx(truth.var()[known], 1e-4)
    new = likelihood.draw(np.random.default_rng(1), np.tile(predictor, (500, 1)), *values)
    standard = ((new - truth.mean()) / truth.std())[:, known]
    assert (standard.mean(), standard.var()) == pytest.approx((0, 1), abs=0.03)


@families
def test_the_logistic_form_has_the_mean_and_the_information(family):
    """At the mean count, the form's slope is 0 and its curvature is the Fisher information."""
    counts, likelihood, _, values = small(family)
    known, zero = counts.known.ravel(), np.zeros(120)
    cases, odds, size = replace(likelihood, cases=likelihood.expected).logistic(*values)
    fitted = odds if size is None else size * odds / (1 + odds)
    assert cases == pytest.approx(fitted)
    d_mean = likelihood.expected * likelihood.log_risk(zero + 1e-6) / 1e-6
    information = d_mean[known] ** 2 / likelihood.variance(zero, *values)[known]
    assert (fitted if size is None else fitted / (1 + odds))[known] == pytest.approx(
        information, 1e-4
    )


def in_strata():
    """Return the counts of one cell with 12 published cases and two suppressed strata."""
    columns = np.array([[0, 0], [1, 0], [4, 3]])
    strata = Suppressed(*columns, np.array([0.2, 0.1]), np.array([2.5, 1.0]))
    return replace(line([[15.5]], 14.0).counts, suppressed=strata)


def test_suppressed_strata_are_poisson_counts_in_their_ranges():
    for risk in (0.4, 1.0, 2.5):
        rest, one, other = (stats.poisson(14 * risk * share) for share in (0.7, 0.2, 0.1))
        exact = rest.pmf(12) * (one.cdf(4) - one.cdf(0)) * other.cdf(3)
        computed = likelihood_of("poisson", in_strata()).pointwise(np.log([risk]))
        assert computed == pytest.approx(np.log(exact))


def test_a_suppressed_count_is_drawn_from_its_distribution_in_the_range():
    chances = np.zeros(20)
    for one, other in product(range(1, 5), range(4)):
        chances[12 + one + other] += stats.poisson.pmf([one, other], [2.8, 1.4]).prod()
    many = likelihood_of("poisson", in_strata()).at(np.zeros(5000, int))
    totals = many.completed(np.random.default_rng(0), np.zeros(5000)).cases.astype(int)
    frequencies = np.bincount(totals, minlength=20)
    assert stats.chisquare(frequencies[13:], 5000 * chances[13:] / chances.sum()).pvalue > 0.001


@families
@pytest.mark.parametrize(
    "engine",
    [
        pytest.param("joint", marks=pytest.mark.xdist_group("joint")),
        pytest.param("pymc", marks=pytest.mark.slow),
    ],
)
def test_the_engines_agree(family, engine):
    """Compare fits to exact and suppressed counts, in units of an interval's width."""
    study = drawn(layouts.generated(20, 4, 25, 0.8), family, np.random.default_rng(3))[0]
    study, options = with_suppression(study, 1, 7), {"family": family, "draws": 2000, "warmup": 300}
    assert study.counts.suppressed is not None and len(study.counts.suppressed.cell) > 3
    fast = fit_model(study, Model(engine="laplace", **options), None, 1)
    if engine == "joint":
        sampled = fit_without_clusters(study, **options)
    else:
        sampled = fit_model(study, Model(engine=engine, **options), None, 1)
    assert sampled.converged and sampled.criteria["family"][0] == family
    for table, middle, tolerance in (("risks", "risk", 0.05), ("parameters", "median", 0.1)):
        by_laplace, by_sampler = (
            getattr(fit, table)[[middle, "lower", "upper"]].to_numpy() for fit in (fast, sampled)
        )
        assert (np.abs(by_laplace - by_sampler).T / np.ptp(by_sampler, axis=1)).mean(
            axis=1
        ).max() < tolerance
    assert ("share" in fast.risks) == is_binomial(family)


def test_the_joint_model_refuses_a_family_without_its_form(monkeypatch):
    monkeypatch.setattr(Poisson, "logistic", lambda _: None)
    with pytest.raises(riskscan.RiskscanError, match="cannot fit the Poisson family"):
        fit_without_clusters(awkward_map(5), family="poisson")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"population": None}, "neither a `population` nor `controls`"),
        ({"population_kind": "person-years"}, "person-years"),
        ({"population": np.array([[9.0, 5]])}, "an area of 5 people has 7 cases"),
    ],
)
def test_a_binomial_model_needs_cases_among_people(change, cause):
    study = line([[3, 7]], 4.0)
    study = replace(study, counts=replace(study.counts, **change))
    with pytest.raises(riskscan.RiskscanError, match=f"{cause}.*Drop `family`"):
        fit_model(study, Model(family="binomial"), None, 1)


@pytest.mark.parametrize(("cases", "people"), [(2, 40), (38, 40), (400, 500)])
def test_one_binomial_count_gives_the_beta_posterior(cases, people):
    """With a flat prior on the log odds, the share is Beta(cases, people - cases)."""
    study = line([[cases]], people / 2)
    study = replace(study, counts=replace(study.counts, population=np.array([[1.0 * people]])))
    risks = fit_model(study, Model(family="binomial", draws=40_000), None, 1).risks
    exact = stats.beta(cases, people - cases).ppf([0.5, 0.025, 0.975])
    shares = risks[["share", "share_lower", "share_upper"]].to_numpy()[0]
    assert shares == pytest.approx(exact, abs=0.02 * np.ptp(exact))
    assert risks["risk"][0] == pytest.approx(2 * shares[0])


@pytest.mark.xdist_group("joint")
def test_the_code_pages_family_is_one_module(monkeypatch):
    page = (ROOT / "docs/code.md").read_text("utf-8").partition("## Adding a family")[2]
    module = ModuleType("riskscan._models.families.geometric")
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    test_derivatives_are_the_numerical_ones("geometric", hide=True)
    study = layouts.generated(30, 4, 5, 0.5)
    cases = np.random.default_rng(0).geometric(1 / (1 + 2 * study.counts.expected)) - 1
    for options in ({"engine": "laplace"}, {"find_clusters": True, "warmup": 100}):
        model = Model(draws=400, **options).model_copy(update={"family": "geometric"})
        fit = fit_model(layouts.with_cases(study, cases), model, None, 1)
        assert ((fit.risks["lower"] < 2) & (fit.risks["upper"] > 2)).all() and fit.checks[
            "fits"
        ].all()
