"""The intervals that the report gives for a scan's clusters."""

import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._evaluate.intervals import (
    contrast_interval,
    ratio_interval,
    searched_contrast,
    searched_interval,
)
from riskscan._types import Cluster, Clustering

from helpers.studies import planted, prepared


@pytest.mark.parametrize(
    ("cases", "expected", "bound"), [(1, 0.01, 40), (15, 3.6, 7.5), (0, 4, 6), (450_000, 5e5, 2)]
)
def test_the_limits_lose_just_the_bound(cases, expected, bound):
    lower, upper = ratio_interval(cases, expected, bound)
    assert lower <= cases / expected < upper
    for limit in (lower, upper)[not cases :]:
        best, there = stats.poisson.logpmf(cases, [cases, limit * expected])
        assert best - there == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize(
    ("cases", "expected", "total", "bound"),
    [(15, 3.6, 667, 7.5), (0, 4, 9, 6), (931, 900, 1000, 2), (9, 4, 9, 2)],
)
def test_the_limits_of_a_contrast_lose_just_the_bound(cases, expected, total, bound):
    lower, upper = contrast_interval(cases, expected, total, bound)
    assert (lower == 0, upper == np.inf) == (cases == 0, cases == total)
    for limit in {lower, upper} - {0, np.inf}:
        share = limit * expected / (limit * expected + total - expected)
        best, there = stats.binom.logpmf(cases, total, [cases / total, share])
        assert best - there == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize(
    "method",
    [
        riskscan.Kulldorff(replicates=99, secondary="all"),
        riskscan.Kulldorff(replicates=39, likelihood="bernoulli", ellipses=True),
        riskscan.Gscan(penalty=1.5, compactness=0.3, sequential=True),
    ],
    ids=repr,
)
def test_the_interval_leaves_out_1_just_if_the_cluster_is_significant(method):
    verdicts = set()
    for seed in range(8):
        study = prepared(*planted(side=4, periods=2, risk=1.2 + 0.1 * seed, seed=seed))
        found = riskscan.detect(study, method)._found
        for number, cluster in enumerate(found.clusters, 1):
            lower, upper = searched_contrast(found, number, getattr(method, "penalty", 0))
            if cluster.p_value == 0.05 or abs(np.log([lower, upper])).min() > 1e-6:
                assert (lower > 1 or upper < 1) == (cluster.p_value <= 0.05)
                verdicts.add(cluster.significant)
    assert verdicts == {True, False}


def test_without_enough_replicates_there_is_none():
    study = prepared(*planted(side=4))
    assert not searched_interval(riskscan.detect(study, "kulldorff", replicates=18)._found, 1, 5)
    assert searched_interval(riskscan.detect(study, "kulldorff", replicates=19)._found, 1, 5)
    assert not searched_interval(Clustering((Cluster("high", np.arange(2), 9, 5),)), 1, 5)
