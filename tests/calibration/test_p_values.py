"""The level of the p-values that stop early, and of those from a Gumbel distribution.

The null statistics of one data set are drawn many times. Each takes its turn as the data's, and is
tested against 999 of the others. That reaches the far tail, for which Gumbel p-values are used.
"""

import numpy as np
import pytest
from scipy import stats

from riskscan._random import stream
from riskscan._scans.assembly import make_scan
from riskscan._scans.parts import Candidates
from riskscan._scans.replicates import null_statistics
from riskscan._scans.testing import MonteCarlo, gumbel_p_values

from helpers.assertions import assert_level
from helpers.calibration_maps import SETTINGS
from helpers.calibration_scans import METHODS, data

BLOCKS = 20
LEVELS = {0.05: 1.2, 0.01: 1.5, 0.001: 2}  # and the multiple of each that may be reached
# Scans with costly replicates, whose null distribution is like that of another row, are left out.
ROWS = [row for row in METHODS if not row.endswith(("smooth", "both", "covariates", "cut-off"))]


def rates(row, column):
    """Return which null draws are rejected by early stopping, and by Gumbel p-values per level."""
    generator = stream(3, row, column)
    scan = make_scan(data(row, SETTINGS[column], generator), METHODS[row], 3)
    null = null_statistics(scan, range(1000 * BLOCKS), 1)
    # The greedy scan has a test for each direction: that of high risk is taken.
    joint = scan.test.joint and len(scan.options.directions) == 2
    blocks = (null.max(axis=1) if joint else null[:, 0]).reshape(BLOCKS, 1000)
    pairs = list(zip(blocks, np.roll(blocks, 1, axis=0)[:, 1:], strict=True))
    gumbel = np.concatenate([gumbel_p_values(block, others) for block, others in pairs])
    changes = {"replicates": 999, "p_value": "early_stop", "direction": "high"}
    test = MonteCarlo(scan.options.model_copy(update=changes))
    candidates = (Candidates(value[None], np.ones(1, bool), None) for value in blocks.ravel())
    early = [test.p_values(c, generator.choice(blocks.ravel(), (999, 2)))[0] for c in candidates]
    return np.array(early) <= 0.05, {level: gumbel <= level for level in LEVELS}


@pytest.mark.parametrize("row", ROWS)
def test_levels(row):
    early, gumbel = zip(*(rates(row, column) for column in SETTINGS), strict=True)
    alarms = {level: max(rejected[level].sum() for rejected in gumbel) for level in LEVELS}
    figures = [max(map(np.mean, early)), *(count / (1000 * BLOCKS) for count in alarms.values())]
    offered = METHODS[row].fits_gumbel
    print("", row, *(f"{100 * x:.2f}" for x in figures), "yes" if offered else "no", "", sep=" | ")
    for rejected in early:
        assert_level(rejected)
    for level, multiple in LEVELS.items() if offered else ():
        assert alarms[level] <= stats.binom.isf(0.01, 1000 * BLOCKS, multiple * level)
