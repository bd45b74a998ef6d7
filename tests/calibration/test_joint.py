"""Long checks of the joint model's sampler."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import xlogy

from riskscan._config.models import Model
from riskscan._models.description import describe
from riskscan._models.fitting import fit_model
from riskscan._models.joint import sampler
from riskscan._models.joint.cluster_prior import cluster_prior
from riskscan._models.posterior import assemble

from helpers import joint_truth
from helpers.studies import awkward_map, fit_without_clusters, planted, prepared

FAMILIES = [
    {"spatial": "bym2", "temporal": "rw1", "interaction": "IV"},
    {"spatial": "leroux", "temporal": "rw2", "interaction": "I"},
    {"spatial": "icar", "temporal": "rw2", "interaction": "III"},
    {"spatial": "iid", "temporal": "rw1", "interaction": "II"},
]
COVARIATES = {"covariates": ["x", "kind"]}
DATASETS, RANKS = 1000, 20

pytestmark = pytest.mark.usefixtures("eigenvectors")


@pytest.mark.parametrize("name", joint_truth.SMALL_MAPS)
def test_probabilities_match_the_sum_over_all_clusters(name):
    model, graph, most = joint_truth.small_map(name)
    exact = joint_truth.exact_posterior(model, graph, 1.25, 2, most, 100_000)
    sampled = joint_truth.sampled(model, graph, 1.25, 2, most, 400_000)
    gap = max(np.abs(ours - theirs).max() for ours, theirs in zip(sampled, exact, strict=True))
    print(f"The largest difference is {gap:.4f}")
    assert gap < 0.01


def features(parameters, log_risk, cluster_effect, model):
    """Return the quantities to rank. The likelihood notices most faults (Modrák and others)."""
    mean = model.expected.ravel() * np.exp(log_risk)
    names = [hyper.name for hyper in model.hyperparameters]
    return {name: parameters[name] for name in (*names, "x")} | {
        "likelihood": (xlogy(model.cases.ravel(), mean) - mean).sum(axis=1),
        "one risk": log_risk[:, 40],
        "clusters": joint_truth.count_clusters(cluster_effect),
        "high cells": (cluster_effect > 0).sum(axis=1),
        "low cells": (cluster_effect < 0).sum(axis=1),
        "largest effect": np.abs(cluster_effect).max(axis=1),
    }


def probability_gaps(chances, inside):
    """Return the mean probability less the true share in five groups of cells, and its error.

    The cells of a data set err together, so the standard errors come from the data sets' sums.
    """
    groups = (chances * 4.999).astype(int)[:, :, None] == np.arange(5)
    sums, cells = np.einsum("dc,dcg->dg", chances - inside, groups), groups.sum(axis=(0, 1))
    return sums.sum(axis=0) / cells, np.linalg.norm(sums, axis=0) / cells


@pytest.mark.parametrize("options", FAMILIES, ids=lambda options: options["spatial"])
def test_simulation_based_calibration(options):
    """Data from the prior give uniform ranks of the truth (Talts and others 2018)."""
    study, generator = awkward_map(mean=10), np.random.default_rng(0)
    graph, shape = study.geography.graph, study.counts.cases.shape
    model = describe(study.geography, study.counts, Model(**options, **COVARIATES), {})
    model = replace(model, terms=tuple(replace(term, sd=0.3) for term in model.terms))
    prior, shapes = cluster_prior(graph, shape[0], 1.3, 2, 6), joint_truth.shape_prior(graph, 6)
    backgrounds, drawn = joint_truth.draw_backgrounds(model, DATASETS, generator)
    ranks, chances, inside = [], [], []
    for number, background in enumerate(backgrounds):
        cluster_effect = joint_truth.draw_clusters(shapes, shape, 1.3, 2, generator).reshape(1, -1)
        log_risk = background + cluster_effect + generator.normal(0, 0.3)
        cases = generator.poisson(model.expected * np.exp(log_risk).reshape(shape))
        data = replace(model, likelihood=replace(model.likelihood, cases=cases.ravel() * 1.0))
        run = Model(chains=2, warmup=400)
        fit = assemble(data, next(sampler.sample(data, graph, run, 760, number, 1, prior)), "joint")
        flat = [array.reshape(len(array), -1) for array in (fit.log_risk, fit.cluster_effect)]
        ours = features(fit.parameters, *flat, data)
        true = features(
            {name: draws[number] for name, draws in drawn.items()}, log_risk, cluster_effect, data
        )
        ranks.append({})
        for name, values in ours.items():
            few = values[:: len(values) // (RANKS - 1)]
            ties = generator.integers((few == true[name]).sum() + 1)
            ranks[-1][name] = (few < true[name]).sum() + ties
        chances.append((flat[1] != 0).mean(axis=0))
        inside.append(cluster_effect[0] != 0)
    p_values = {
        name: stats.chisquare(np.bincount([row[name] // 2 for row in ranks], minlength=10)).pvalue
        for name in ranks[0]
    }
    print({name: round(float(p), 3) for name, p in p_values.items()})
    assert min(p_values.values()) > 0.01 / len(p_values)
    gaps, errors = probability_gaps(np.array(chances), np.array(inside))
    print(f"Probabilities are off by {gaps.round(3)}, with standard errors of {errors.round(3)}")
    assert (np.abs(gaps) < stats.norm.isf(0.005 / len(gaps)) * errors).all()


@pytest.mark.usefixtures("same_background")
@pytest.mark.parametrize("options", FAMILIES, ids=lambda options: options["spatial"])
def test_without_clusters_it_agrees_with_pymc_on_sparse_counts(options):
    study, options = awkward_map(mean=1.5), options | COVARIATES | {"draws": 16_000}
    ours = fit_without_clusters(study, **options)
    theirs = fit_model(study, Model(engine="pymc", target_accept=0.95, **options), None, 1)
    assert ours.converged and theirs.converged
    one, other = (
        np.log(fit.risks[["risk", "lower", "upper"]].to_numpy()).T for fit in (ours, theirs)
    )
    spread = theirs.draws()["log_risk"].std(["chain", "draw"]).to_numpy().ravel()
    medians = np.abs(one[0] - other[0]) / spread
    widths = np.abs((one[2] - one[1]) / (other[2] - other[1]) - 1)
    print(f"Medians differ by {medians.mean():.3f} sd, and widths by {widths.mean():.1%}")
    assert medians.max() < 0.1 and widths.mean() < 0.025
    ours, theirs = ours.parameters, theirs.parameters
    width = theirs["upper"] - theirs["lower"]
    assert ((ours["median"] - theirs["median"]).abs() < 0.03 * width).all()


@pytest.mark.parametrize(("mean", "risk"), [(1000, 1.35), (150, 1.4), (1000, 1 / 1.3)])
def test_the_intervals_of_clusters_near_the_smallest_risk(mean, risk):
    covered = []
    for seed in range(100, 125):
        study = prepared(*planted(side=8, mean=mean, risk=risk, seed=seed))._data
        clusters = fit_model(study, Model(find_clusters=True, draws=1000), None, seed).clusters
        covered += ((clusters["lower"] < risk) & (risk < clusters["upper"])).tolist()
    print(
        f"A risk of {risk:.2f}, {mean} cases to a cell: {sum(covered)} of {len(covered)} covered it"
    )
    assert len(covered) >= 15 and sum(covered) >= stats.binom.ppf(0.001, len(covered), 0.95)
