"""Limits on a window's risk, on its cases and on the size that is reported."""

import numpy as np
import pytest

import riskscan
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._random import stream
from riskscan._scans.assembly import make_scan
from riskscan._scans.parts import Candidates
from riskscan._scans.replicates import null_statistics
from riskscan._scans.testing import MonteCarlo
from riskscan._simulate import layouts

from helpers import plain_likelihoods
from helpers.likelihood_data import random_scan
from helpers.plain_likelihoods import against, sizes
from helpers.plain_windows import plain_windows
from helpers.studies import line, planted, prepared


def plain_risk(name, study, expected, inside):
    cases = study.counts.cases
    total = cases[inside.any(axis=1)].sum() if name == "stratified" else cases.sum()
    c, e = cases[inside].sum(), expected[inside].sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        return c / e if name == "permutation" else (c / e) / ((total - c) / (total - e))


def plain_best(study, options, expected):
    name, best = options.likelihood, np.zeros((len(study.geography.ids), 2))
    for centre, inside, weight in plain_windows(study, sizes(name, study), options):
        risk = plain_risk(name, study, expected, inside)
        allowed = risk >= (options.min_risk or 0) - 1e-9, risk <= (options.max_risk or 9) + 1e-9
        scores = getattr(plain_likelihoods, name)(study, options, inside)
        best[centre] = np.maximum(best[centre], weight * np.multiply(scores, allowed))
    return best


@pytest.mark.parametrize("seed", [1, 6, 7])
@pytest.mark.parametrize("name", ["poisson", "stratified", "bernoulli", "permutation"])
def test_limits_on_risk_filter_windows_in_the_data_and_in_replicates(name, seed):
    study, free = random_scan(name, seed)
    free = free.model_copy(update={"min_cases": 0})
    options = free.model_copy(update={"min_risk": 1.8, "max_risk": 0.4})
    scan = make_scan(study, options, 1)
    expected, best = scan.likelihood.expected, scan.candidates(1).statistic
    assert best == pytest.approx(plain_best(study, options, expected).ravel(), abs=1e-6)
    assert (best < make_scan(study, free, 1).candidates(1).statistic - 1e-6).any()
    if name != "permutation":  # whose plain formula needs each case's stratum
        drawn = layouts.with_cases(study, scan.likelihood.draw(stream(1, "null", 70))[:, :, 0])
        null = plain_best(drawn, options, expected).max(axis=0)
        assert null_statistics(scan, range(100), 1)[70] == pytest.approx(null, abs=1e-6)


def test_a_risk_exactly_at_the_limit_counts_in_the_data_and_in_replicates():
    # Two of three cases in one of three areas have a relative risk of exactly 4.
    options = Kulldorff(published=True, direction="high", min_risk=4, max_share=0.4, replicates=99)
    found = run_detector(line([[2, 1, 0]], 0.1), options, 1)
    null = found.tables["null"]["high"]
    assert np.isclose(null, found.clusters[0].llr).mean() == pytest.approx(2 / 3, abs=0.15)
    assert not run_detector(
        line([[2, 1, 0]]), options.model_copy(update={"min_risk": 4.001}), 1
    ).clusters


def test_a_limit_on_risk_holds_for_weighted_replicates_too():
    table, areas = planted(risk=1, mean=60)
    noise = np.random.default_rng(0).lognormal(0, 0.4, len(table))
    study = prepared(table.assign(cases=(table["cases"] * noise).round()), areas)._data
    options = Kulldorff(min_risk=2.2, direction="high")
    scan = make_scan(study, options, 1)
    likelihood, windows = scan.likelihood, list(plain_windows(study, scan.likelihood.size, options))
    drawn, expected = likelihood.draw(stream(1, "null", 0))[:, :, 0], likelihood.fixed[:, :, 0]
    null = layouts.with_cases(study, drawn)
    scores = [
        (against(drawn, expected, inside)[0], plain_risk("poisson", null, expected, inside))
        for _, inside, _ in windows
    ]
    limited = max(score * (risk >= 2.2) for score, risk in scores)
    assert likelihood.overdispersed and 0 < limited < max(scores)[0]
    assert null_statistics(scan, [0], 1)[0, 0] == pytest.approx(limited, abs=1e-3)


def test_no_gumbel_curve_is_fitted_if_a_limit_empties_most_replicates():
    null = np.zeros((999, 2))
    null[:5, 0] = 9
    test = MonteCarlo(Kulldorff(min_risk=3, direction="high", p_value="gumbel"))
    assert test.p_values(Candidates(np.array([8.0]), np.ones(1, bool), None), null) == 0.006


@pytest.mark.parametrize("measure", [{"share": 0.07}, {"radius": 1}])
def test_reported_clusters_are_a_small_scans_and_the_replicates_a_large_ones(measure):
    study, keys = prepared(*planted()), {"replicates": 19, "secondary": "no_overlap"}
    large, small, both = (
        riskscan.detect(study, "kulldorff", **keys, **{prefix + k: v for k, v in limit.items()})
        for prefix, limit in (("", {}), ("max_", measure), ("max_reported_", measure))
    )
    assert both.members.query("cluster <= 3").equals(small.members.query("cluster <= 3"))
    assert both.clusters["llr"][0] == small.clusters["llr"][0] < large.clusters["llr"][0]
    assert both.tables["null"].equals(large.tables["null"])
    assert not both.tables["null"].equals(small.tables["null"])


@pytest.mark.parametrize("name", ["normal", "ordinal"])
def test_a_low_cluster_needs_its_fewest_cases(name):
    study, free = random_scan(name, 0)
    options = free.model_copy(update={"min_low_cases": 3})
    best = np.zeros((len(study.geography.ids), 2))
    for centre, inside, _ in plain_windows(study, sizes(name, study), options):
        enough = study.counts.cases[inside].sum() >= np.array([options.min_cases, 3])
        scores = getattr(plain_likelihoods, name)(study, options, inside)
        best[centre] = np.maximum(best[centre], scores * enough)
    found = make_scan(study, options, 1).candidates(1).statistic
    assert found == pytest.approx(best.ravel(), abs=1e-6)
    assert (found < make_scan(study, free, 1).candidates(1).statistic).any()


def test_the_stratified_scan_can_keep_each_areas_total_too():
    study, _ = random_scan("stratified", 2)
    scan = make_scan(study, Kulldorff(published=True, likelihood="stratified", adjust="space"), 1)
    drawn, cases = scan.likelihood.draw(stream(1, "null", 0))[:, :, 0], study.counts.cases
    assert all((drawn.sum(axis) == cases.sum(axis)).all() for axis in (0, 1))
    expected = study.counts.expected * cases.sum(axis=0) / study.counts.expected.sum(axis=0)
    expected *= (cases.sum(axis=1) / expected.sum(axis=1))[:, None]
    for fixed in (scan.likelihood.fixed, scan.likelihood.null_fixed):
        assert fixed[:, :, 0] == pytest.approx(expected) and (drawn != cases).any()
    fitted = make_scan(study, Kulldorff(likelihood="stratified", adjust="space"), 1).likelihood
    for axis in (0, 1):
        assert fitted.expected.sum(axis) == pytest.approx(cases.sum(axis))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_risk": 2, "direction": "low"}, "seeks no high clusters"),
        ({"max_risk": 0, "likelihood": "normal"}, "`max_risk`.*does not go with"),
        ({"min_low_cases": 2}, "`min_low_cases`.*does not go with"),
        ({"max_reported_share": 0.6}, "above `max_share`"),
        ({"max_reported_radius": 3, "max_radius": 2}, "above `max_radius`"),
        ({"max_reported_share": 0.1, "purely": "temporal"}, "cannot have `max_reported_share`"),
    ],
)
def test_a_limit_that_would_do_nothing_is_refused(keys, message):
    with pytest.raises(riskscan.RiskscanError, match=message):
        riskscan.Kulldorff(**keys)
