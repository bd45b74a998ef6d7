"""The joint model's sampler against exact sums and other engines. `make calibration` has more."""

import numpy as np
import pytest

from riskscan._config.models import Model
from riskscan._models.fitting import fit_model
from riskscan._models.joint.cluster_prior import BONUSES
from riskscan._models.joint.shapes import log_totals
from riskscan._simulate import layouts

from helpers import joint_truth
from helpers.navarre import NAVARRE
from helpers.public_data import reference
from helpers.studies import awkward_map, fit_without_clusters

pytestmark = pytest.mark.xdist_group("joint")


@pytest.mark.parametrize("bonus", BONUSES)
def test_shapes_are_counted_as_by_listing_them(bonus):
    graph = layouts.generated(20, 1, 1, 0).geography.graph
    exact = [
        np.log(joint_truth.shape_weights(graph, sets, bonus).sum())
        for sets in joint_truth.connected_sets(graph, 8)
    ]
    assert log_totals(graph, bonus, 1 / graph.sum(axis=1), 8) == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize("name", joint_truth.SMALL_MAPS)
def test_without_data_the_clusters_follow_their_prior(name):
    model, graph, most = joint_truth.small_map(name, informative=False)
    exact = joint_truth.exact_prior(graph, len(model.cases), 20, most)
    sampled = joint_truth.sampled(model, graph, 1.3, 20, most, 20_000)
    for ours, theirs in zip(sampled, exact, strict=True):
        assert ours == pytest.approx(theirs, abs=0.015)


def test_without_data_a_lone_clusters_cells_follow_their_prior():
    """Each cell's own probability hardly shows how the members' spans go together."""
    model, graph, most = joint_truth.small_map("spans", informative=False)
    cluster_effect = joint_truth.sampled_effects(model, graph, 1.3, 1, most, 100_000)
    masks = (cluster_effect[joint_truth.count_clusters(cluster_effect) == 1] != 0) @ 2 ** np.arange(
        cluster_effect.shape[1]
    )
    chances = joint_truth.cluster_chances(graph, len(model.cases), most)
    observed = np.bincount(masks, minlength=max(chances) + 1)[list(chances)]
    expected = len(masks) * np.array(list(chances.values()))
    assert observed.sum() == len(masks)
    assert np.mean((observed - expected) ** 2 / expected) < 1.5  # 1 ± 0.1 for independent draws


def test_without_data_the_effects_follow_their_prior():
    model, graph, most = joint_truth.small_map("spans", informative=False)
    cluster_effect = np.abs(joint_truth.sampled_effects(model, graph, 1.3, 1, most, 40_000))
    sizes = cluster_effect[joint_truth.count_clusters(cluster_effect) == 1].max(axis=1)
    (gammas, chances), edges = joint_truth.effect_prior(1.3), np.array([[0.5], [1], [2], [3]])
    assert (sizes > edges).mean(axis=1) == pytest.approx(gammas.sf(edges) @ chances, rel=0.25)


@pytest.mark.parametrize("name", joint_truth.SMALL_MAPS)
def test_probabilities_match_the_sum_over_all_clusters(name):
    model, graph, most = joint_truth.small_map(name)
    exact = joint_truth.exact_posterior(model, graph, 1.25, 2, most, 12_000)
    sampled = joint_truth.sampled(model, graph, 1.25, 2, most, 24_000)
    for ours, theirs in zip(sampled, exact, strict=True):
        assert ours == pytest.approx(theirs, abs=0.03)


@pytest.mark.parametrize("interaction", NAVARRE)
def test_without_clusters_navarre_matches_the_reference(navarre, interaction):
    fit = fit_without_clusters(navarre._data, interaction=interaction, priors="flat")
    assert fit.converged
    criteria = fit.criteria.loc[0, ["dic", "waic"]].tolist()
    assert criteria == pytest.approx(NAVARRE[interaction], abs=3)
    if interaction == "IV":
        both = fit.risks.merge(reference("posterior_navarre_bym2_IV.csv"), on=["area", "period"])
        assert (both["risk_x"] - both["risk_y"]).abs().max() < 0.01


@pytest.mark.usefixtures("eigenvectors", "same_background")
@pytest.mark.parametrize(
    ("spatial", "temporal", "interaction"),
    [("bym2", "rw2", "IV"), ("leroux", "rw1", "I"), ("icar", "rw2", "III"), ("iid", "rw1", "II")],
)
def test_without_clusters_it_agrees_with_laplace_on_an_awkward_map(spatial, temporal, interaction):
    options = {"spatial": spatial, "temporal": temporal, "interaction": interaction}
    study, options = (
        awkward_map(mean=30),
        options | {"family": "poisson", "covariates": ["x", "kind"]},
    )
    ours = fit_without_clusters(study, **options)
    theirs = fit_model(study, Model(engine="laplace", **options), None, 1)
    assert ours.converged
    for table, middle in (("risks", "risk"), ("parameters", "median"), ("effects", "risk")):
        one, other = (getattr(fit, table)[[middle, "lower", "upper"]] for fit in (ours, theirs))
        gap = (one - other).abs().div(other["upper"] - other["lower"], axis=0)
        assert gap[middle].max() < 0.06 and gap.to_numpy().mean() < 0.03
