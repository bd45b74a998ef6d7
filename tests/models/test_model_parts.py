"""Test the parts of the risk models against dense algebra or closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, special, stats

from riskscan._config.models import Model
from riskscan._models.description import describe
from riskscan._models.diagnostics import diagnosed
from riskscan._models.families import likelihood_of
from riskscan._models.laplace import cholesky
from riskscan._models.laplace import engine as laplace
from riskscan._models.laplace.latent import LatentField, positions
from riskscan._models.posterior import assemble
from riskscan._models.predictive import Predictive, criteria
from riskscan._models.prior import draw_structure
from riskscan._models.structures import Structure, walk_basis
from riskscan._models.summaries import intervals, summarise
from riskscan._types import Counts

from helpers.studies import planted, prepared, random_study

TWO_COMPONENTS_AND_AN_ISLAND = sparse.csr_array(
    sparse.block_diag([np.eye(4, k=1) + np.eye(4, k=-1), 1 - np.eye(3), [[0]]])
)
TWO_COMPONENTS_AND_AN_ISLAND.eliminate_zeros()


@pytest.mark.parametrize(
    ("size", "group", "sides"), [(1, 1, 1), (40, 1, 1), (120, 3, 5), (200, 50, 2)]
)
def test_cholesky_equals_dense_algebra(size, group, sides):
    generator = np.random.default_rng(size)
    design = sparse.vstack(
        [
            sparse.random_array((size, size), density=min(3 / size, 1), rng=generator),
            sparse.eye_array(size),
        ]
    ).tocsr()
    order, panels = cholesky.analyse(design.T @ design, np.arange(size) // group)
    design, weight = design[:, order].sorted_indices(), generator.random(2 * size) + 0.1
    values, columns = np.zeros(panels.first_value[-1]), sparse.csr_array(design.T).sorted_indices()
    indices = [
        array.astype(np.uint32) for m in (design, columns) for array in (m.indptr, m.indices)
    ]
    cholesky.add_gram(panels, values, (*indices[:2], design.data), tuple(indices[2:]), weight)
    dense, right = (design.T * weight @ design).toarray(), generator.normal(size=(size, sides))
    assert np.isnan(cholesky.factorise(panels, -values))
    assert cholesky.factorise(panels, values) == pytest.approx(np.linalg.slogdet(dense)[1])
    solved = right.copy()
    cholesky.solve_lower(panels, values, solved)
    cholesky.solve_upper(panels, values, solved)
    assert dense @ solved == pytest.approx(right)
    rows, columns = np.tril(dense).nonzero()
    inverse = cholesky.inverse_entries(panels, values)[positions(panels, rows, columns)]
    assert inverse == pytest.approx(np.linalg.inv(dense)[rows, columns])


def test_the_factor_of_a_dense_matrix_has_few_wide_panels():
    panels = cholesky.analyse(sparse.csr_array(np.ones((70, 70))), np.arange(70))[1]
    assert panels.first_column.tolist() == [0, 32, 64, 70]


def test_icar_has_unit_variance_in_the_largest_component_and_in_the_others_means():
    covariance = np.linalg.pinv(Structure("icar", TWO_COMPONENTS_AND_AN_ISLAND).icar.toarray())
    assert stats.gmean(np.diag(covariance)[:4]) == pytest.approx(1)
    means = [covariance[nodes, nodes].mean() for nodes in (slice(4), slice(4, 7), slice(7, 8))]
    assert means == pytest.approx([0, 1, 1])


@pytest.mark.parametrize("order", [1, 2])
def test_walk_basis_is_the_scaled_pseudo_inverse(order):
    steps = np.diff(np.eye(7), order, axis=0)
    covariance, basis = np.linalg.pinv(steps.T @ steps), walk_basis(7, order)
    assert basis @ basis.T == pytest.approx(covariance / stats.gmean(np.diag(covariance)))


@pytest.mark.parametrize("kind", ["bym2", "leroux", "icar", "iid"])
def test_prior_draws_have_the_priors_covariance(kind):
    structure = Structure(kind, TWO_COMPONENTS_AND_AN_ISLAND)
    icar, eye = np.linalg.pinv(structure.icar.toarray()), np.eye(8)
    leroux = np.linalg.inv(0.3 * structure.laplacian.toarray() + 0.7 * eye)
    exact = {"bym2": 0.3 * icar + 0.7 * eye, "leroux": leroux, "icar": icar, "iid": eye}[kind]
    assert np.cov(
        draw_structure(structure, 0.3, 100_000, np.random.default_rng(0)).T
    ) == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize(("interaction", "axes"), [("II", [1]), ("III", [2]), ("IV", [1, 2])])
def test_constraints_hold_in_every_draw(interaction, axes):
    study = prepared(*planted(side=4))._data
    model = describe(
        study.geography, study.counts, Model(spatial="icar", interaction=interaction), {}
    )
    posterior = assemble(model, laplace.sample(model, 100, 1, 1), "laplace")
    parts = posterior.parts
    assert sum(parts.values()) == pytest.approx(posterior.log_risk, abs=1e-5)
    for name, axis in [("spatial", 2), ("temporal", 1), *(("interaction", axis) for axis in axes)]:
        assert np.abs(parts[name].sum(axis=axis)).max() < 1e-5 < parts[name].std()


def test_the_scale_of_a_large_map_is_that_of_a_sample_of_its_areas():
    """On a line, the variances have a closed form."""
    size, at = 4000, np.arange(4000)
    graph = sparse.csr_array(sparse.eye_array(size, k=1) + sparse.eye_array(size, k=-1))
    exact = (size - 1) * (2 * size - 1) / (6 * size) - at * (size - 1 - at) / size
    assert Structure("icar", graph).scale == pytest.approx(stats.gmean(exact), rel=1e-3)


@pytest.mark.parametrize("side", [2, 3, 5])
def test_laplace_marginal_equals_the_dense_covariance_form(side):
    study = prepared(*planted(side=side, periods=3))._data
    model = describe(study.geography, study.counts, Model(priors="pc"), {})
    field, cases, expected = LatentField(model), model.cases.ravel(), model.expected.ravel()
    icar, walk = (
        np.linalg.pinv(Structure("icar", study.geography.graph).icar.toarray()),
        walk_basis(3, 1),
    )

    def dense(sd, mixing, sd_time, sd_both):
        spatial = sd**2 * (mixing * icar + (1 - mixing) * np.eye(side**2))
        prior = (
            100
            + np.kron(np.ones((3, 3)), spatial)
            + np.kron(walk @ walk.T, sd_time**2 + sd_both**2 * icar)
        )
        log_risk = np.zeros(len(cases))
        for _ in range(40):
            mean = expected * np.exp(log_risk)
            weights = np.linalg.solve(prior + np.diag(1 / mean), log_risk + cases / mean - 1)
            log_risk = prior @ weights
        log_det = np.linalg.slogdet(np.eye(len(cases)) + prior * mean)[1]
        sds = np.array([sd, sd_time, sd_both])
        hyperprior = (np.log(sds) + np.log(0.01) * sds).sum() + np.log(mixing * (1 - mixing))
        return cases @ log_risk - mean.sum() - (weights @ log_risk + log_det) / 2 + hyperprior

    points = np.array([[0.3, 0.4, 0.2, 0.1], [0.05, 0.9, 0.6, 0.4]])
    thetas = np.where([0, 1, 0, 0], special.logit(points), np.log(points))
    gaps = [
        field.mode(theta)[0] - dense(*point) for theta, point in zip(thetas, points, strict=True)
    ]
    assert gaps[0] == pytest.approx(gaps[1], abs=0.01)


@pytest.mark.parametrize("count", [1, 2, 41, 100])
def test_intervals_are_numpys_quantiles(count):
    draws = np.random.default_rng(0).normal(size=(3, count))
    assert intervals(draws) == pytest.approx(np.quantile(draws, [0.5, 0.025, 0.975], axis=1).T)


def test_criteria_follow_their_definitions():
    counts = random_study(1).counts
    log_risk = (
        np.random.default_rng(0).normal(0, 0.1, (500, *counts.cases.shape)).astype(np.float32)
    )
    cases, expected, draws = (
        counts.cases[counts.known],
        counts.expected[counts.known],
        log_risk[:, counts.known].astype(float),
    )
    pointwise = stats.poisson.logpmf(cases, expected * np.exp(draws))
    deviance = -2 * pointwise.sum(axis=1).mean()
    p_d = deviance + 2 * stats.poisson.logpmf(cases, expected * np.exp(draws.mean(axis=0))).sum()
    waic = -2 * (np.log(np.exp(pointwise).mean(axis=0)) - pointwise.var(axis=0, ddof=1)).sum()
    exact = [deviance, p_d, deviance + p_d, waic, np.log(np.exp(-pointwise).mean(axis=0)).sum()]
    predictive = Predictive(likelihood_of("poisson", counts), log_risk)
    assert list(criteria(predictive).values()) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("cases", [4, 30])
def test_one_count_gives_the_gamma_posterior(cases):
    """With a flat prior on the log risk, the risk is Gamma(cases, expected)."""
    geography = random_study(1).geography.subset(np.array([0]))
    model = describe(
        geography, Counts(("1",), np.full((1, 1), 1.0 * cases), np.full((1, 1), 5.0)), Model(), {}
    )
    draws = laplace.sample(model, 40_000, 1, 1).coefficients[:, 0]
    exact = np.log(stats.gamma.ppf([0.025, 0.5, 0.975], cases, scale=1 / 5))
    gaussian = stats.norm.ppf([0.025, 0.5, 0.975], np.log(cases / 5), cases**-0.5)
    # The correction is of first order: it leaves about 1 / sqrt(cases) of the Gaussian's error.
    error = np.abs(np.quantile(draws, [0.025, 0.5, 0.975]) - exact)
    assert (error < np.abs(gaussian - exact) * cases**-0.5).all()


def test_chains_that_disagree_are_called_unconverged():
    study = prepared(*planted(side=3))._data
    model = describe(study.geography, study.counts, Model(), {})
    draws = replace(laplace.sample(model, 2000, 1, 1), chains=4, divergences=0)
    assert summarise(diagnosed(assemble(model, draws, "pymc")), study).converged
    draws.hyperparameters["sd_spatial"][:500] += 0.3
    fit = summarise(diagnosed(assemble(model, replace(draws, divergences=40), "pymc")), study)
    assert not fit.criteria["converged"][0]
    assert all(
        word in str(fit.notes[-1]) for word in ("did not converge", "sd_spatial", "40 of 2,000")
    )
