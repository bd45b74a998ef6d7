"""Tests of the options that go beyond the published scans."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import riskscan
from riskscan._config.detectors import Gscan
from riskscan._config.models import Model
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._evaluate.halves import detect_in_halves, split
from riskscan._evaluate.held_out import GAINS, held_out, held_out_scores, verdict
from riskscan._evaluate.stability import stability
from riskscan._scans.counts.null_model import NullModel
from riskscan._scans.greedy.outline import best_set
from riskscan._simulate import layouts

from helpers.assertions import assert_uniform
from helpers.studies import planted, prepared, study_of

RECOMMENDED = {"penalty": 1.5, "compactness": 0.3, "adjust": "time", "sequential": True}


@pytest.mark.slow
@pytest.mark.parametrize("adjust", ["time", "space", "both"])
@pytest.mark.parametrize("method", [Gscan, Kulldorff])
def test_what_is_adjusted_for_raises_no_alarm(method, adjust):
    study, generator = layouts.generated(12, 4, 25, 0.5), np.random.default_rng(4)
    expected = study.counts.expected * generator.lognormal(0, 0.2, (4, 12))
    risk = np.linspace(1.5, 0.6, 4)[:, None] ** (adjust != "space") * generator.lognormal(
        0, 0.4 * (adjust != "time"), 12
    )
    drawn = [
        layouts.with_cases(layouts.blank(study, expected), generator.poisson(expected * risk))
        for _ in range(250)
    ]
    options = method(adjust=adjust, direction="high", replicates=19)
    assert_uniform(
        [run_detector(d, options, seed).clusters[0].p_value for seed, d in enumerate(drawn)], 19
    )
    assert run_detector(drawn[0], method(published=True, replicates=19), 1).kept()


def test_both_totals_give_fishers_noncentral_distribution():
    study = study_of(np.array([[9, 3], [2, 8]]), np.array([[2, 1], [1, 1.5]]), np.eye(2), [(0, 1)])
    model, generator = NullModel(study, ["time", "space"], 1), np.random.default_rng(0)
    drawn = np.array([model.draw(generator) for _ in range(4000)])
    assert (drawn.sum(axis=1) == [11, 11]).all() and (drawn.sum(axis=2) == [12, 10]).all()
    exact = stats.nchypergeom_fisher(22, 11, 12, 3.0).pmf(np.arange(12))
    assert np.bincount(drawn[:, 0, 0].astype(int), minlength=12) / 4000 == pytest.approx(
        exact, abs=0.025
    )


@pytest.mark.parametrize("seed", range(10))
def test_minimum_cut_finds_the_best_set(seed):
    generator = np.random.default_rng(seed)
    gain, links = (
        generator.normal(size=9).round(3),
        np.triu(generator.random((9, 9)) < 0.35, 1) * 0.3,
    )
    links += links.T

    def merit(inside):
        return gain @ inside - inside @ links @ (1 - inside)

    best = max(merit(np.array(inside)) for inside in product((0, 1), repeat=9))
    assert merit(best_set(gain, sparse.csr_array(links)).astype(int)) == pytest.approx(best)


def test_recommended_scan_is_sharper_and_its_cluster_stable():
    table, areas = planted(side=10)
    study = prepared(table, areas)
    truth = set(
        zip(table["id"][table["inside"]], table["year"][table["inside"]].astype(str), strict=True)
    )

    def f1(found):
        kept = found.members.merge(found.clusters.query("significant")[["cluster"]])
        cells = set(zip(kept["area"], kept["period"], strict=True))
        return 2 * len(cells & truth) / (len(cells) + len(truth))

    found = riskscan.detect(study, "gscan", stability=20, **RECOMMENDED)
    assert f1(found) > max(0.85, f1(riskscan.detect(study, "gscan", published=True)) + 0.15)
    stable = found.tables["stability"]["high"]
    assert stable[table["inside"]].mean() > 0.8 and stable[~table["inside"]].mean() < 0.02


def test_stability_is_the_share_of_halves_in_which_a_cell_is_in_a_cluster():
    table, areas = planted(risk=1.9)
    table.loc[table["id"] >= "035", "cases"] //= 3
    study, options = prepared(table, areas)._data, Kulldorff(replicates=19)
    exact = {"high": np.zeros(144), "low": np.zeros(144)}
    for found in detect_in_halves(study, options, range(1, 9), 1, 1):
        for direction, share in exact.items():
            clusters = (c.cells for c in found.kept().values() if c.direction == direction)
            share[list({cell for cells in clusters for cell in cells})] += 1 / 8
    found = stability(study, options, 8, 1, 1)
    for direction, share in exact.items():
        assert found[direction].tolist() == share.tolist() and len(set(share)) > 2


def test_halves_are_independent_poisson_counts():
    study = layouts.generated(2000, 2, 20, 0)
    study = replace(study, counts=replace(study.counts, population=np.full((2, 2000), 900)))
    study = layouts.with_cases(study, np.random.default_rng(0).poisson(study.counts.expected))
    one, other = (half.counts for half in split(study, 1))
    assert (one.cases + other.cases == study.counts.cases).all()
    assert one.expected == pytest.approx(10)
    assert 2 * one.population == pytest.approx(study.counts.population)
    assert np.cov(one.cases.ravel(), other.cases.ravel()) == pytest.approx(10 * np.eye(2), abs=0.7)


@pytest.mark.parametrize("risk", [1, 3])
def test_held_out_score_prefers_only_true_clusters(risk):
    study, model = prepared(*planted(side=8, risk=risk))._data, Model(engine="laplace")
    # At this level, noise is called a cluster too.
    options = Gscan(alpha=0.99, replicates=99) if risk == 1 else Gscan(**RECOMMENDED)
    found = run_detector(split(study, 1)[0], options, 1)
    plain, clustered = (held_out_scores(study, model, d, 1) for d in (None, found))
    assert found.kept()
    assert (clustered["score"].sum() < plain["score"].sum()) == (risk > 1)
    if risk == 1:
        exact = -stats.poisson.logpmf(plain["cases"], plain["expected"]).sum()
        assert plain["score"].sum() == pytest.approx(exact, abs=4)


def test_the_gain_of_each_split_is_against_the_same_model():
    study = prepared(*planted(risk=3))._data
    found = list(detect_in_halves(study, Kulldorff(replicates=19), range(5), 1, 1))
    options = {"spatial": "iid", "interaction": "none"}
    table = held_out(study, Model(clusters="scan", **options), found, 1)
    scores = [
        [held_out_scores(study, Model(**options), d, 1, 1, n)["score"].sum() for d in (None, half)]
        for n, half in enumerate(found)
    ]
    assert len({plain for plain, _ in scores}) == 5
    assert table[GAINS].sum().tolist() == pytest.approx(-np.diff(scores).ravel())
    assert table["score"].sum() == pytest.approx(scores[0][1])


@pytest.mark.parametrize(
    ("splits", "spread", "wanted"),
    [
        ([20] * 5, 0.7, ("Yes", 20, 7)),
        ([-20] * 5, 0.7, ("No", -20, 7)),
        ([-3] * 5, 0.5, ("Cannot tell", -3, 5)),
        ([0, 0, 0, 0, -20], 0.03, ("Cannot tell", -4, np.hypot(4, 0.3))),  # one unlucky half
        ([0.5] * 5, 0, ("Cannot tell", 0.5, 0)),
    ],
)
def test_a_verdict_needs_cells_and_splits_to_agree(splits, spread, wanted):
    gains = np.add.outer(np.tile([spread, -spread], 50), np.divide(splits, 100))
    assert verdict(pd.DataFrame(gains, columns=GAINS)) == pytest.approx(wanted)
