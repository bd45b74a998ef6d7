"""Tests of p-values that stop early, and of those from a Gumbel distribution."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskscan
from riskscan._config.detectors import Gscan
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._scans.assembly import make_scan
from riskscan._scans.parts import Candidates
from riskscan._scans.replicates import needed_statistics
from riskscan._scans.testing import MonteCarlo, gumbel_p_values

from helpers.satscan_cases import SATSCAN, answer, need_satscan, translated
from helpers.studies import planted, prepared


def with_satscans_replicates(name, folder):
    need_satscan()
    study, options = translated(SATSCAN / f"{name}.prm", folder)
    theirs, null = pd.read_csv(SATSCAN / f"{name}_null.csv")["statistic"], np.full((999, 2), np.nan)
    found = run_detector(
        study._data, options.model_copy(update={"replicates": 0, "p_value": "monte_carlo"}), 1
    )
    for cluster in found.clusters:  # their file has six decimals, which would hide the ties
        theirs[np.isclose(theirs, cluster.statistic, atol=1e-6, rtol=0)] = cluster.statistic
    null[: len(theirs), 0] = theirs
    return run_detector(study._data, options, 1, null=null), theirs


@pytest.mark.parametrize("name", ["p_gumbel", "p_default"])
def test_satscans_p_values_follow_from_its_replicates(name, tmp_path):
    theirs, (found, _) = answer(name), with_satscans_replicates(name, tmp_path)
    ours = found.clusters[: len(theirs)]
    assert [float(f"{c.p_value:.3g}") for c in ours] == theirs["p"].tolist()
    if name == "p_default":
        assert [round(c.extra["recurrence"]) for c in ours] == theirs["recurrence_days"].tolist()


def test_an_early_stop_counts_the_ties_that_satscan_passes_over(tmp_path):
    found, null = with_satscans_replicates("p_sequential", tmp_path)
    best, theirs = found.clusters[0].statistic, answer("p_sequential")
    assert (null > best).sum() == 50 and round(50 / len(null), 3) == theirs["p"][0]
    used = null[: np.flatnonzero(null >= best)[49] + 1]
    assert found.tables["null"]["high"].tolist() == used.tolist()
    assert [c.p_value for c in found.clusters] == [
        (used >= c.statistic - 1e-9).mean() for c in found.clusters
    ]
    reached = [round((null >= c.statistic - 1e-9).mean(), 3) for c in found.clusters[1:6]]
    assert reached == theirs["p"][1:].tolist()


def test_gumbel_p_values_are_the_tail_of_the_distribution_with_those_moments():
    null, observed = stats.gumbel_r.rvs(5, 1.2, 999, random_state=0), np.array([2.0, 7, 15, 30])
    fitted = stats.gumbel_r(*stats.gumbel_r.fit(null, method="MM"))
    assert gumbel_p_values(observed, null) == pytest.approx(fitted.sf(observed), rel=1e-3)
    assert gumbel_p_values(np.array([1.0, 3.0]), np.full(99, 2.0)).tolist() == [1, 0.01]


@pytest.mark.parametrize("windows", [1, 2, 5])
def test_gumbel_p_values_are_not_too_small_with_few_windows(windows):
    """The statistic is the largest of some independent ratios, each half a chi-square."""

    def statistic(p):
        return stats.chi2.ppf((1 - p) ** (1 / windows), 1) / 2

    true = np.array([0.05, 1e-2, 1e-3, 1e-5])
    found = gumbel_p_values(statistic(true), statistic(np.arange(0.5, 9999) / 9999))
    assert (true <= found).all() and (found < 4 * true).all()


def test_stored_replicates_serve_any_p_value_unless_some_were_spared():
    plain = Kulldorff().for_null()
    assert Kulldorff(p_value="gumbel", secondary="all", gini=True).for_null() == plain
    stopping = [Kulldorff(p_value="combined", alpha=alpha).for_null() for alpha in (0.05, 0.1)]
    assert len({plain.stops_at, *(options.stops_at for options in stopping)}) == 3


def flat():
    """Return a study in which each cell has its expected count, so nothing is significant."""
    table, areas = planted(4, 2)
    return prepared(table.assign(cases=(table["people"] / 800).round()), areas)


@pytest.mark.parametrize("method", [Kulldorff, Gscan])
@pytest.mark.parametrize("clustered", [False, True])
def test_stopping_early_changes_no_verdict_however_the_replicates_are_batched(method, clustered):
    study = (prepared(*planted(4, 2)) if clustered else flat())._data
    options = method(replicates=399, p_value="early_stop")
    plain, early = (run_detector(study, keys, 1) for keys in (options.without("p_value"), options))
    assert list(early.kept()) == list(plain.kept())
    assert (len(early.tables["null"]) == 399) == clustered
    scan = make_scan(study, options.for_null(), 1)
    batches = [needed_statistics(scan, range(first, first + 133), 2) for first in (0, 133, 266)]
    assert np.isnan(batches[0]).any() != clustered
    again = run_detector(study, options, 1, null=np.concatenate(batches))
    assert [c.p_value for c in again.clusters] == [c.p_value for c in early.clusters]
    pd.testing.assert_frame_equal(again.tables["null"], early.tables["null"])


@pytest.mark.parametrize("reached", [0, 8, 9, 40])
def test_a_combined_p_value_is_gumbels_only_where_few_replicates_reach(reached):
    null = np.sort(stats.gumbel_r.rvs(5, 1.2, 999, random_state=0))
    observed = null[[-1 - reached]] + 1e-6
    found, test = (
        Candidates(observed, np.ones(1, bool), None),
        MonteCarlo(Kulldorff(p_value="combined")),
    )
    wanted = gumbel_p_values(observed, null) if reached < 9 else (reached + 1) / 1000
    assert test.p_values(found, np.c_[null, 0 * null]) == wanted


def test_rounds_go_on_up_to_their_limits():
    def rounds(**limits):
        options = {"sequential": limits, "replicates": 19, "secondary": "none"}
        return riskscan.detect(flat(), "kulldorff", **options).clusters["round"].tolist()

    assert (rounds(), rounds(max_p=1, max_rounds=3)) == ([1], [1, 2, 3])
