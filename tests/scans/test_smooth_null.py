"""`adjust: smooth`: ordinary variation between areas is no cluster, but a cluster still is."""

import numpy as np
import pytest

import riskscan
from riskscan._config.detectors import Gscan
from riskscan._detectors import run_detector
from riskscan._scans.counts.smooth import Variation
from riskscan._simulate import layouts

from helpers.assertions import assert_level
from helpers.studies import planted, prepared, with_variation


@pytest.mark.slow
def test_ordinary_variation_raises_no_alarm():
    study, alarms = layouts.generated(64, 1, 100, 0.3), {"time": [], "smooth": []}
    for seed in range(250):
        data = with_variation(study, np.random.default_rng(seed), 0.2)
        for adjust, found in alarms.items():
            options = Gscan(
                published=True, adjust=adjust, penalty=1.5, direction="high", replicates=19
            )
            found.append(bool(run_detector(data, options, seed).kept()))
    assert np.mean(alarms["time"]) > 0.9
    assert_level(alarms["smooth"])


def test_a_cluster_does_not_hide_behind_the_variation_that_it_adds():
    study, found = layouts.generated(64, 4, 50, 0.3), []
    cluster_effect = np.zeros((4, 8, 8))
    cluster_effect[2:, 3:5, 2:5] = np.log(3)
    for seed in range(10):
        data = with_variation(
            study, np.random.default_rng(seed), 0.15, cluster_effect.reshape(4, 64)
        )
        options = Gscan(adjust="smooth", penalty=1.5, direction="high", replicates=39)
        found.append(bool(run_detector(data, options, seed).kept()))
    assert sum(found) >= 8


@pytest.mark.parametrize("times", [1, 4])
def test_roughness_is_the_multiple_of_the_poisson_variance_whatever_a_cluster_adds(times):
    study = layouts.generated(2500, 2, 200, 0.3)
    expected = study.counts.expected
    cases = times * np.random.default_rng(0).poisson(expected / times) * 1.0
    roughness = Variation(layouts.with_cases(study, cases), 1).roughness
    assert roughness(cases, expected) == pytest.approx(times, rel=0.15)
    cases[:, :30] *= 5
    assert roughness(cases, expected * cases.sum() / expected.sum()) < 1.25 * times


@pytest.mark.parametrize("method", ["gscan", "kulldorff"])
def test_a_map_without_cases_has_no_cluster(method):
    table, areas = planted()
    study = prepared(table.assign(cases=0, due=2), areas, population=None, expected="due")
    assert riskscan.detect(study, method, adjust="smooth").clusters.empty
