"""Test that a connected component of the map may differ in risk from the rest."""

import numpy as np
import pytest

from riskscan._config.models import Model
from riskscan._models.fitting import fit_model

from helpers.studies import study_of


def two_lines(risk, first, expected):
    """Return a noiseless study whose `first` areas form one line and the rest another."""
    areas = np.arange(risk.shape[1])
    linked = np.setdiff1d(areas[:-1], [first - 1])
    points, pairs = np.column_stack([areas, 0 * areas]), np.column_stack([linked, linked + 1])
    return study_of(np.round(risk * expected), np.full(risk.shape, expected), points, pairs)


def assert_recovered(fit, risk, tolerance):
    assert fit.converged
    assert fit.risks["risk"].to_numpy() == pytest.approx(risk.ravel(), rel=tolerance)
    assert ((fit.risks["lower"] < risk.ravel()) & (risk.ravel() < fit.risks["upper"])).all()


@pytest.mark.parametrize("interaction", ["none", "I", "IV"])
def test_a_group_keeps_its_lasting_risk_under_icar(interaction):
    risk = np.tile([1.0, 1, 1, 1, 3, 3], (6, 1))
    model = Model(spatial="icar", interaction=interaction, engine="laplace")
    fit = fit_model(two_lines(risk, 4, 30), model, None, 1)
    assert_recovered(fit, risk, 0.03)
    spatial = fit.effects.query("effect == 'spatial'")["risk"].to_numpy()
    assert spatial == pytest.approx(risk[0] / 3 ** (1 / 3), rel=0.03)


@pytest.mark.parametrize("temporal", ["rw1", "rw2"])
@pytest.mark.parametrize("interaction", ["III", "IV"])
def test_a_group_keeps_a_separate_time_trend(interaction, temporal):
    risk = np.ones((6, 6))
    risk[3:, 4:] = 3
    model = Model(interaction=interaction, temporal=temporal, engine="laplace")
    fit = fit_model(two_lines(risk, 4, 100), model, None, 1)
    assert_recovered(fit, risk, 0.1)
    temporal = fit.effects.query("effect == 'temporal'")["risk"].to_numpy()
    assert temporal == pytest.approx(3 ** (np.repeat([-1, 1], 3) / 6), rel=0.04)
    # Over the cells, a step in a third of the areas has variances in the ratio 1 : 2 : 2.
    shares = fit.variance.set_index("effect")["share"].to_dict()
    assert shares == pytest.approx({"temporal": 0.2, "spatial": 0.4, "interaction": 0.4}, abs=0.04)


@pytest.mark.parametrize("spatial", ["icar", "bym2"])
def test_a_small_group_is_not_smoothed_towards_a_large_even_mainland(spatial):
    risk = np.tile(np.repeat([1.0, 2], [120, 4]), (2, 1))
    fit = fit_model(two_lines(risk, 120, 10), Model(spatial=spatial, engine="laplace"), None, 1)
    assert_recovered(fit, risk, 0.05)


@pytest.mark.xdist_group("joint")
def test_the_joint_model_needs_no_cluster_for_a_group_to_differ():
    risk = np.tile([1.0, 1, 1, 1, 3, 3], (6, 1))
    model = Model(spatial="icar", find_clusters=True).model_copy(update={"prior_clusters": 0})
    assert_recovered(fit_model(two_lines(risk, 4, 100), model, None, 1), risk, 0.05)
