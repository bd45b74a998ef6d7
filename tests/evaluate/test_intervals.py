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
from riskscan._results import Cluster, Clustering

from helpers.studies import planted, prepared


@pytest.mark.parametrize(
    ("cases", "expected", "bound"), [(1, 0.01, 40), (15, 3.6, 7.5), (0, 4, 6), (450_000, 5e5, 2)]
)
def test_the_log_likelihood_falls_by_the_bound_at_each_limit(cases, expected, bound):
    lower, upper = ratio_interval(cases, expected, bound)
    assert lower <= cases / expected < upper
    for limit in (lower, upper)[not cases :]:
        best, at_limit = stats.poisson.logpmf(cases, [cases, limit * expected])
        assert best - at_limit == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize(
    ("cases", "expected", "total", "bound"),
    [(15, 3.6, 667, 7.5), (0, 4, 9, 6), (931, 900, 1000, 2), (9, 4, 9, 2)],
)
def test_the_log_likelihood_of_a_contrast_falls_by_the_bound_at_each_limit(
    cases, expected, total, bound
):
    lower, upper = contrast_interval(cases, expected, total, bound)
    assert (lower == 0, upper == np.inf) == (cases == 0, cases == total)
    for limit in {lower, upper} - {0, np.inf}:
        share = limit * expected / (limit * expected + total - expected)
        best, at_limit = stats.binom.logpmf(cases, total, [cases / total, share])
        assert best - at_limit == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize(
    "method",
    [
        riskscan.Kulldorff(replicates=99, secondary="all"),
        riskscan.Kulldorff(replicates=39, likelihood="bernoulli", ellipses=True),
        riskscan.Gscan(penalty=1.5, compactness=0.3, sequential=True),
    ],
    ids=repr,
)
def test_the_interval_excludes_1_exactly_if_the_cluster_is_significant(method):
    verdicts = set()
    for seed in range(8):
        study = prepared(*planted(side=4, periods=2, risk=1.2 + 0.1 * seed, seed=seed))
        result = riskscan.detect(study, method)._clustering
        for number, cluster in enumerate(result.clusters, 1):
            lower, upper = searched_contrast(result, number, getattr(method, "penalty", 0))
            if cluster.p_value == 0.05 or abs(np.log([lower, upper])).min() > 1e-6:
                assert (lower > 1 or upper < 1) == (cluster.p_value <= 0.05)
                verdicts.add(cluster.significant)
    assert verdicts == {True, False}


def test_there_is_no_interval_without_enough_replicates():
    study = prepared(*planted(side=4))
    assert not searched_interval(
        riskscan.detect(study, "kulldorff", replicates=18)._clustering, 1, 5
    )
    assert searched_interval(riskscan.detect(study, "kulldorff", replicates=19)._clustering, 1, 5)
    assert not searched_interval(Clustering((Cluster("high", np.arange(2), 9, 5),)), 1, 5)
