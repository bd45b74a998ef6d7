"""Assertions about the level of a test, which allow for Monte Carlo error."""

import numpy as np
from scipy import stats


def assert_level(alarms, level=0.05):
    """No more alarms than chance allows, among so many that three times as many would show."""
    allowed = stats.binom.isf(0.001, len(alarms), level)
    assert stats.binom.cdf(allowed, len(alarms), 3 * level) < 0.01, "too few data sets to tell"
    assert np.sum(alarms) <= allowed, f"{np.mean(alarms):.1%} of {len(alarms)} raised an alarm"


def assert_uniform(p_values, replicates):
    """Monte Carlo p-values take the values k / (replicates + 1), each equally often."""
    ranks = np.round(np.asarray(p_values) * (replicates + 1)).astype(int) - 1
    assert stats.chisquare(np.bincount(ranks * 5 // (replicates + 1), minlength=5)).pvalue > 0.001
    assert_level(np.asarray(p_values) <= 0.05)
