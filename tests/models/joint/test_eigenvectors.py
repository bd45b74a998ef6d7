"""The joint model's move along the broadest patterns of a map, on lines of areas."""

import numba
import numpy as np
import pytest
from scipy import optimize, stats

from riskscan._config.models import Model
from riskscan._models.description import describe
from riskscan._models.joint.background import arrange
from riskscan._models.joint.chain import EIGENVECTORS, NONE, refresh, set_precisions, start
from riskscan._models.joint.eigenvector_moves import update_eigenvectors
from riskscan._models.joint.eigenvectors import smoothest_eigenvectors
from riskscan._models.structures import Structure
from riskscan._numba_internals import by_reference

from helpers.studies import fit_without_clusters, study_of

pytestmark = pytest.mark.xdist_group("joint")


def lines(lengths, periods, mean):
    """Return a study with a flat risk, on lines of areas that do not touch."""
    areas = np.arange(sum(lengths))
    linked = np.setdiff1d(areas, np.cumsum(lengths) - 1)
    expected = np.full((periods, len(areas)), mean)
    cases, points = np.random.default_rng(0).poisson(expected), np.column_stack([areas, 0 * areas])
    return study_of(cases, expected, points, np.column_stack([linked, linked + 1]))


def test_the_eigenvectors_of_a_line_are_its_cosines():
    graph = lines([70, 45, 1], 1, 5).geography.graph
    vectors, roughness = smoothest_eigenvectors(graph, np.ones(116))
    long, short = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in (70, 45))
    # The second line's level is free, at the cost that gives its mean a variance of 1.
    laplacian = Structure("icar", graph).laplacian.toarray()[70:115, 70:115]
    anchor = 1 / 45 / stats.gmean(np.diag(np.linalg.pinv(laplacian)))
    exact = np.sort([*long[1:], *(short + anchor)])
    assert np.sort(roughness.sum(axis=0))[:6] == pytest.approx(exact[:6], rel=1e-3)
    assert np.add.reduceat(vectors, [0, 70, 115])[::2] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("lengths", [[10], [1] * 5], ids=["short", "islands"])
def test_a_map_that_mixes_without_eigenvectors_gets_none(lengths):
    assert (
        smoothest_eigenvectors(lines(lengths, 1, 5).geography.graph, np.ones(sum(lengths)))[0].size
        == 0
    )


@numba.njit
def move_along_eigenvectors(state, kept):
    chain = by_reference(state)
    set_precisions(chain, NONE)
    refresh(chain)
    for draw in range(len(kept)):
        update_eigenvectors(chain, 0.0)
        kept[draw] = state.variables


@pytest.mark.slow
def test_the_move_alone_samples_the_posterior_along_the_eigenvectors():
    """With over 1,000 cases in all, and standard deviations of 0.1, that is all but normal."""
    study, sd = lines([70, 45, 1], 2, 5), 0.1
    model = describe(study.geography, study.counts, Model(spatial="icar"), {})
    background = arrange(model, study.geography.graph)[0]
    chain, vectors = (
        start(background, np.random.default_rng(1), model.family.crude_intercept),
        background.eigenvectors,
    )
    chain.sds[:], chain.coefficients[0], chain.tuning.step_size[EIGENVECTORS] = sd, 0, 0.7
    kept = np.empty((20_000, *chain.variables.shape))
    move_along_eigenvectors(chain, kept)
    draws = (np.linalg.pinv(vectors) @ kept).reshape(len(kept), -1)

    design, cases = np.kron(vectors, background.loading.T), background.cases.ravel()
    structure = model.effects[0].structure.icar
    prior = np.kron(vectors.T @ (structure @ vectors), np.eye(2)) / sd**2
    mode = optimize.fsolve(
        lambda x: (cases - 5 * np.exp(design @ x)) @ design - prior @ x, np.zeros(len(prior))
    )
    precision = design.T * 5 * np.exp(design @ mode) @ design + prior
    standard = (draws - mode) @ np.linalg.cholesky(precision)
    assert standard.mean(axis=0) == pytest.approx(0, abs=0.1)
    assert np.cov(standard.T) == pytest.approx(np.eye(len(prior)), abs=0.06)


def test_the_interaction_mixes_on_a_long_map_where_the_data_show_none():
    """By steps of single areas alone, a few dozen of the draws are effective."""
    parameters = fit_without_clusters(lines([600], 3, 30), draws=1000).parameters
    assert parameters.set_index("parameter").loc["sd_interaction", "ess"] > 120
