"""Test the rules of docs/methods.md by which a model is set up, run and judged."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._config.models import Model
from riskscan._models import by_region, fitting
from riskscan._models.description import describe
from riskscan._models.diagnostics import diagnosed
from riskscan._models.laplace import engine as laplace
from riskscan._models.posterior import Posterior
from riskscan._results import Cluster, Clustering
from riskscan._simulate import layouts

from helpers.studies import line, planted, prepared


def described(cases, clusters=(), random=False, **options):
    study = line(cases)
    masks = {n: np.equal(clusters, n) for n in np.unique(clusters).tolist() if n}
    return describe(study.geography, study.counts, Model(**options), masks, random)


def test_random_cluster_effects_are_linked_where_clusters_touch_in_space_or_time():
    number = [[1, 2, 2], [3, 3, 3], [0, 0, 4], [5, 0, 4]]
    effect = described(np.ones((4, 3)), number, random=True).effects[-1]
    assert effect.level.tolist() == number and effect.labels[:2] == ("no_cluster", "cluster_1")
    links = [(0, 3), (0, 4), (0, 5), (1, 2), (1, 3), (2, 3), (3, 4)]
    exact = np.zeros((6, 6))
    exact[tuple(np.transpose(links))] = 1
    assert (effect.structure.graph.toarray() == exact + exact.T).all()
    for number, effects in ([[1, 1, 1]], 1), ([[1, 1, 2]], 2):
        assert len(described(np.ones((1, 3)), number, random=True).effects) == effects


@pytest.mark.parametrize(
    ("cases", "flat"),
    [
        (np.ones((4, 4)), {"spatial", "temporal", "interaction"}),
        (np.ones((3, 4)), {"spatial", "interaction"}),
        (np.ones((4, 3)), {"temporal", "interaction"}),
        (np.ones((2, 3)), set()),
        (np.eye(4), {"spatial", "temporal", "interaction"}),
        (np.diag([1, 1, 1, 0]), set()),
        (np.outer([1, 0, 1, 0, 1], np.ones(4)), {"spatial", "interaction"}),
    ],
)
def test_a_flat_prior_needs_three_informed_values(cases, flat):
    model = described(cases, priors="flat")
    assert {effect.name for effect in model.effects if not effect.rate} == flat
    assert len(model.notes) == 3 - len(flat)
    assert all(effect.rate for effect in described(cases).effects)


@pytest.mark.parametrize(("priors", "sds"), [("pc", [10, 2, 2]), ("flat", [10, 10, 2])])
def test_the_priors_of_fixed_cluster_effects(priors, sds):
    model = described([[3, 0, 1, 2]], [[1, 2, 0, 0]], priors=priors)
    assert [term.sd for term in model.terms] == sds


def test_clusters_that_cover_the_map_are_compared_with_the_largest():
    model = described([[3, 1, 1, 2]], [[1, 2, 2, 3]])
    assert [term.name for term in model.terms] == ["intercept", "cluster_1", "cluster_3"]


@pytest.mark.parametrize(
    ("shape", "options", "effects", "terms"),
    [
        ((1, 2), {}, {"spatial": 1}, 1),
        ((2, 1), {}, {"temporal": 1}, 1),
        ((2, 2), {"temporal": "rw2"}, {"spatial": 1, "temporal": 1, "interaction": 1}, 1),
        ((3, 2), {"temporal": "rw2"}, {"spatial": 1, "temporal": 1, "interaction": 2}, 2),
        ((3, 2), {"interaction": "III"}, {"spatial": 1, "temporal": 2, "interaction": 3}, 1),
    ],
)
def test_the_smallest_maps_have_the_effects_that_they_can(shape, options, effects, terms):
    model = described(np.ones(shape), **options)
    assert {effect.name: effect.time.shape[1] for effect in model.effects} == effects
    assert len(model.terms) == terms
    assert len(model.notes) == (shape == (2, 2))
    assert described(np.zeros(shape), **options).notes[0].warning


def test_under_rw2_each_areas_slope_has_the_variance_of_the_smoothest_eigenvector():
    slope, smoothest, *_ = described(np.ones((6, 3)), temporal="rw2").effects[-1].time.T
    assert slope @ slope == pytest.approx(smoothest @ smoothest)
    assert slope == pytest.approx(np.linspace(-slope[-1], slope[-1], 6))


@pytest.mark.parametrize(
    ("cells", "engine", "wanted"),
    [
        (1000, "laplace", (["laplace"], 8000)),
        (1001, "pymc", (["pymc"], 4000)),
        (5000, "auto", (["laplace", "pymc"], 2000)),
        (5001, "auto", (["laplace"], 2000)),
        (100_000, "auto", (["laplace"], 1000)),
        (400_000, "auto", (["laplace"], 500)),
    ],
)
def test_the_engine_and_the_draws_follow_the_size(cells, engine, wanted, monkeypatch):
    def stop(description, model, draws, *_):
        raise InterruptedError(model.engines_for(description.cases.size), draws)

    monkeypatch.setattr(fitting, "_sample", stop)
    with pytest.raises(InterruptedError) as stopped:
        fitting.fit_model(line(np.ones((1, cells))), Model(engine=engine), None, 1)
    assert stopped.value.args == wanted


def test_a_partition_gets_random_effects_and_tested_clusters_fixed_ones():
    study = line([[9, 8, 1, 2, 1]])
    for significant, partitioned in (True, False), (None, True), (False, False):
        cluster = Cluster("high", np.arange(2), 17, 2, significant=significant)
        detection = Clustering((cluster,), partition=partitioned)
        fit = fitting.fit_model(study, Model(engine="laplace", draws=100), detection, 1)
        names = set(fit.parameters["parameter"])
        assert ("sd_clusters" in names) == partitioned
        assert ("cluster_1" in names) == (significant is not False)
        assert ("No cluster is significant" in str(fit.notes)) == (significant is False)


def posterior_of(log_risk, parameter, **others):
    count, periods, areas = log_risk.shape
    spatial, temporal = np.zeros((count, areas)), np.zeros((count, periods))
    return Posterior(log_risk, {"x": parameter}, {}, spatial, temporal, {}, "pymc", **others)


@pytest.mark.parametrize("where", ["x", "the risks"])
@pytest.mark.parametrize(
    ("shift", "repeats", "problem"),
    [(0.3, 1, None), (0.6, 1, "R-hat"), (0, 25, None), (0, 70, "effective sample size")],
)
def test_convergence_is_judged_by_the_worst_parameter_or_risk(where, shift, repeats, problem):
    """The shift of one chain in four gives an R-hat of about sqrt(1 + 0.21 shift^2)."""
    generator = np.random.default_rng(0)
    draws = generator.normal(size=(4, 8000))
    draws[int(where != "x") * 2] = draws[0].repeat(repeats)[:8000] + shift * (
        np.arange(8000) < 2000
    )
    posterior = diagnosed(posterior_of(draws[1:].T[:, None], draws[0], chains=4))
    if problem:
        assert any(problem in text and text.endswith(where) for text in posterior.problems)
    else:
        assert not any("R-hat" in text for text in posterior.problems)
        assert shift or not posterior.problems
    if where == "x" and shift:
        assert posterior.diagnostics["x"][0] == pytest.approx(
            np.sqrt(1 + 0.21 * shift**2), abs=0.005
        )


def test_a_few_divergences_and_cells_of_unsure_membership_are_no_problem():
    draws = np.random.default_rng(0).normal(size=(4, 2000))
    plain = posterior_of(draws[1:].T[:, None], draws[0], chains=4)
    assert [len(diagnosed(replace(plain, divergences=n)).problems) for n in (10, 11)] == [0, 1]
    for share, judged in (0.01, True), (0.5, False), (0.99, True):
        cluster_effect = np.zeros((2000, 1, 3))
        cluster_effect[: int(2000 * share), 0, 1] = 1
        stuck = plain.log_risk + np.outer(np.arange(2000) < 500, [0, 2, 0])[:, None]
        assert (
            bool(diagnosed(replace(plain, log_risk=stuck, cluster_effect=cluster_effect)).problems)
            == judged
        )


def test_regions_are_joined_with_their_trends_weighted_by_their_areas():
    table, areas = planted(side=3, periods=2)
    east = np.tile(areas["region"] == "east", 2)  # two thirds of the map
    log_risk = np.repeat([-0.5, 0.5], 9) * np.where(east, 0.6, -0.3)
    table = table.assign(expected=5000.0, cases=np.round(5000 * np.exp(log_risk)))
    study = prepared(table, areas, expected="expected", map={"region": "region"})
    fit = riskscan.fit(study, engine="laplace", partition={"order": 0})
    temporal = np.log(fit.effects.query("effect == 'temporal'")["risk"].to_numpy())
    assert temporal == pytest.approx([-0.15, 0.15], abs=0.003)
    shares = fit.variance.set_index("effect")["share"].to_dict()
    assert shares == pytest.approx(
        {"spatial": 0, "temporal": 1 / 3, "interaction": 2 / 3}, abs=0.02
    )
    assert fit.criteria["divergences"].isna().all()


def test_what_went_wrong_in_a_region_is_told_with_its_name():
    table, areas = planted(side=4, periods=1)
    table = table.assign(due=10, cases=table["cases"] * (areas["region"] == "east"))
    study = prepared(table, areas, expected="due", map={"region": "region"})._data
    model = Model(family="poisson", engine="laplace", partition={"order": 0}, draws=100)
    pieces = [fitting.fit_piece(study, model, None, region, 1, 1) for region in range(2)]
    pieces = [replace(p, divergences=n, problems=("x",) * n) for n, p in enumerate(pieces, 1)]
    merged = by_region.merge(study.geography, pieces)
    assert merged.divergences == 3 and merged.problems[:2] == (
        "in region 'east' x",
        "in region 'west' x",
    )
    assert [str(note)[:43] for note in merged.notes] == [
        "Warning: Region 'west': There are no cases,"
    ]


def test_laplace_gives_the_posterior_of_a_standard_deviation():
    """With so many cases, the effects are known."""
    study, effects = layouts.generated(12, 1, 1e6, 0), np.linspace(-0.5, 0.5, 12)
    study = layouts.with_cases(study, np.round(1e6 * np.exp(effects))[None])
    model = describe(study.geography, study.counts, Model(spatial="iid"), {})
    grid = np.linspace(0.01, 2, 4000)
    density = stats.norm.pdf(effects[:, None], 0, grid).prod(axis=0) * grid * 0.01**grid
    shares = [0.025, 0.25, 0.5, 0.75, 0.975]
    exact = np.interp(shares, density.cumsum() / density.sum(), grid)
    for drawn in (
        laplace.sample(model, 4000, 1, 1).hyperparameters,
        laplace.sample_hyperparameters(model, 4000, 1),
    ):
        assert np.quantile(drawn["sd_spatial"], shares) == pytest.approx(exact, rel=0.01)
