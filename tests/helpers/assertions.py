"""Assertions about the level of a test, which allow for Monte Carlo error."""

import numpy as np
from scipy import stats


def assert_level(alarms, level=0.05):
    """Assert that alarms keep to the level, in enough data sets to detect 3 times the level."""
    allowed = stats.binom.isf(0.001, len(alarms), level)
    assert stats.binom.cdf(allowed, len(alarms), 3 * level) < 0.01, "too few data sets to tell"
    assert np.sum(alarms) <= allowed, f"{np.mean(alarms):.1%} of {len(alarms)} raised an alarm"


def assert_uniform(p_values, replicates):
    """Assert that Monte Carlo p-values take each value k / (replicates + 1) equally often."""
    ranks = np.round(np.asarray(p_values) * (replicates + 1)).astype(int) - 1
    assert stats.chisquare(np.bincount(ranks * 5 // (replicates + 1), minlength=5)).pvalue > 0.001
    assert_level(np.asarray(p_values) <= 0.05)
