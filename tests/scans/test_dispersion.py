"""Tests of estimating overdispersion, and of scanning counts that have it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._config.detectors import Gscan
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._random import stream
from riskscan._scans.assembly import make_scan
from riskscan._scans.counts.dispersion import Dispersion, Pairs, estimate
from riskscan._scans.counts.weighting import Weighted
from riskscan._scans.replicates import null_statistics
from riskscan._scans.testing import gumbel_p_values, tail_p_values
from riskscan._simulate import layouts

from helpers.plain_windows import plain_windows
from helpers.studies import planted, poisson_ratio, prepared

DAILY = Kulldorff(likelihood="permutation", prospective=True, max_duration="3 periods")


def noisy(mean, generator, batches=0.0, noise=0.0):
    """Draw negative binomial counts with the variance mean x (1 + batches + noise x mean)."""
    shape = 1 / (batches / mean + noise + 1e-12)
    return 1.0 * generator.poisson(generator.gamma(shape, mean / shape))


def test_a_pairs_likelihood_is_beta_binomial():
    first, both, share = np.array([3.0, 9, 0]), np.array([8.0, 12, 2]), np.array([0.5, 0.7, 0.2])
    pairs = Pairs(*(np.tile(v, 10**5) for v in (first, both, share, both, np.ones(3))))
    ours = pairs.log_likelihood(np.array([0.5, 2.0]), np.zeros(2)) / 10**5
    theirs = [
        stats.betabinom.logpmf(first, both, share * both / size, (1 - share) * both / size).sum()
        for size in (0.5, 2.0)
    ]
    assert np.diff(ours) == pytest.approx(np.diff(theirs), abs=1e-4)


@pytest.mark.parametrize("periods", [1, 6])
@pytest.mark.parametrize(("batches", "noise"), [(1.5, 0), (0, 0.06), (1, 0.03)])
def test_the_estimate_is_near_the_truth_whatever_the_risks(periods, batches, noise):
    """The risk rises smoothly across the map, and three times in a block's later periods."""
    study, generator = (
        layouts.generated(2400 // periods, periods, 30, 1.0),
        np.random.default_rng(1),
    )
    east, expected = layouts.positions(study)[:, 0], study.counts.expected
    risk = np.exp(0.6 * east - 0.3) * np.ones(expected.shape)
    risk[3:, (layouts.positions(study) < 0.15).all(axis=1)] *= 3
    cases = noisy(expected * risk, generator, batches, noise)
    factor = estimate(cases, expected, study.geography.graph).factor
    for mean in (10, 100):
        assert factor(mean) == pytest.approx(1 + batches + noise * mean, rel=0.25)


@pytest.mark.parametrize("periods", [1, 4])
def test_poisson_counts_seldom_seem_overdispersed_even_with_a_strong_cluster(periods):
    study, generator = layouts.generated(100, periods, 20, 0.7), np.random.default_rng(2)
    expected, graph = study.counts.expected, study.geography.graph
    mean = expected.copy()
    mean[-1, study.geography.around(np.arange(100) == 44, 1)] *= 6
    seem = [bool(estimate(noisy(mean, generator), expected, graph)) for _ in range(60)]
    assert np.mean(seem) < 0.25


def test_weighted_null_data_have_the_poisson_variance():
    expected, generator = np.tile([0.5, 5, 500], (1, 1)), np.random.default_rng(0)
    dispersion = Dispersion(np.array([1.0]), np.array([0.02]), np.ones(1))
    weighted = Weighted(expected, expected, None, dispersion, expected)
    drawn = np.array([weighted.draw(generator) for _ in range(6000)])
    assert drawn.mean(axis=0) == pytest.approx(weighted.expected, rel=0.06)
    assert drawn.var(axis=0) == pytest.approx(weighted.expected, rel=0.15)


@pytest.mark.parametrize("likelihood", ["gscan", "poisson", "permutation", "bernoulli", "trend"])
def test_noise_is_no_cluster(likelihood):
    study, generator = layouts.generated(36, 4, 60, 0.7), np.random.default_rng(3)
    study = replace(study, counts=replace(study.counts, population=100 * study.counts.expected))
    method, keys = (Gscan, {}) if likelihood == "gscan" else (Kulldorff, {"likelihood": likelihood})
    alarms = {True: 0, False: 0}
    for seed in range(12):
        data = layouts.with_cases(study, noisy(study.counts.expected, generator, noise=0.09))
        for published in alarms:
            options = method(replicates=19, published=published, sequential=False, **keys)
            alarms[published] += bool(run_detector(data, options, seed).kept())
    assert alarms[False] <= stats.binom.isf(0.001, 12, 0.05) and alarms[True] >= 10


@pytest.mark.parametrize("method", ["gscan", "kulldorff"])
def test_a_cluster_in_noisy_counts_can_be_worked_out_again(method):
    table, areas = planted(side=8, periods=6, mean=50)
    mean = table["people"] / 200 * np.where(table["inside"], 3, 1)
    table["cases"] = noisy(mean, np.random.default_rng(4), batches=2)
    found = riskscan.detect(prepared(table, areas), method, replicates=39)
    row, dispersion = found.clusters.iloc[0], found.tables["dispersion"]
    cells = found.tables["cells"].query("cluster == 1 and tested")
    assert row["significant"] and row["relative_risk"] == pytest.approx(3, rel=0.2)
    assert dispersion["typical"].iloc[-1] == pytest.approx(3, rel=0.25)
    assert f"typically vary {dispersion['typical'].iloc[-1]:.1f} times" in repr(found)
    first = dispersion.iloc[0]
    factors = 1 + first["batches"] + first["noise"] * cells["expected"]
    assert cells["tested_cases"].tolist() == pytest.approx((cells["cases"] / factors).tolist())
    ratio = poisson_ratio(*cells[["tested_cases", "tested_expected"]].sum(), first["tested_total"])
    assert row["statistic"] == pytest.approx(ratio - 1.5 * (len(cells) - 1) * (method == "gscan"))


def days(generator, batches=0.0):
    study = layouts.generated(25, 60, 3, 0.3)
    return study, noisy(study.counts.expected, generator, batches)


def test_a_spike_is_a_signal_unless_the_past_had_its_like():
    study, cases = days(np.random.default_rng(5), batches=0.5)
    cases[-1, 7], options = 30, DAILY.model_copy(update={"replicates": 199, "sequential": False})
    alone = run_detector(layouts.with_cases(study, cases), options, 1).clusters[0]
    cases[np.arange(5, 50, 5), np.arange(9)] = 40
    among_others = run_detector(layouts.with_cases(study, cases), options, 1).clusters[0]
    assert alone.p_value == 0.005 and among_others.p_value > 0.05


def test_noise_that_a_region_shares_is_measured_but_not_a_lasting_outbreak():
    generator = np.random.default_rng(6)
    study, west = days(generator)[0], np.arange(25) < 10

    def factor(log_risk):
        cases = generator.poisson(study.counts.expected * np.exp(log_risk[:, None] * west))
        return make_scan(layouts.with_cases(study, cases), DAILY, 1).likelihood.regional

    assert factor(generator.normal(0, 0.35, 60)) > 1.5
    assert factor(0.7 * (np.arange(60) // 20 == 1)) < 1.3


def test_small_p_values_follow_a_tail_that_is_heavier_than_gumbels():
    """One replicate in 20 has a large batch."""
    generator = np.random.default_rng(7)
    null = generator.gumbel(5, 1, (200, 999))
    null += generator.exponential(6, null.shape) * (generator.random(null.shape) < 0.05)
    observed = np.quantile(null, [0.999])
    assert np.median([gumbel_p_values(observed, row) for row in null]) < 1e-5
    assert 5e-4 < np.median([tail_p_values(observed, row) for row in null]) < 3e-3


@pytest.mark.parametrize("likelihood", ["poisson", "stratified", "permutation", "bernoulli"])
def test_weighted_replicates_equal_each_scored_alone(likelihood):
    study, generator = layouts.generated(16, 4, 20, 0.7), np.random.default_rng(8)
    study = replace(study, counts=replace(study.counts, population=50 * study.counts.expected))
    study = layouts.with_cases(study, noisy(study.counts.expected, generator, 1, 0.1))
    options = Kulldorff(likelihood=likelihood, direction="both")
    scan = make_scan(study, options, 1)
    null, scored = null_statistics(scan, range(3), 1), scan.likelihood
    assert scored.weighted and (null[2:] == null_statistics(scan, range(2, 3), 1)).all()
    windows = [w[1].ravel().nonzero()[0] for w in plain_windows(study, scored.size, options)]
    for number, row in enumerate(null):
        scored.observed = scored.draw(stream(1, "null", number))
        best = [max(scored.ratio(side, w) for w in windows) for side in ("high", "low")]
        assert row == pytest.approx(best, rel=1e-4)
