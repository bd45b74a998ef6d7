"""False alarms and power of the daily scan on a year of sparse counts that come in batches."""

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._random import stream
from riskscan._simulate import layouts

from helpers.assertions import assert_level
from helpers.studies import squares

DATASETS, DAYS, AREAS = 300, pd.date_range("2024-01-01", periods=365), squares(10)
SIZES = np.random.default_rng(0).lognormal(0, 0.8, len(AREAS))
SIZES /= SIZES.sum()
SCAN = {"prospective": True, "max_duration": "30 days", "direction": "high", "replicates": 99}


def compound(means, generator, sizes):
    cell = np.repeat(np.arange(means.size), generator.poisson(means).ravel())
    return np.bincount(cell, sizes(len(cell)), means.size).reshape(means.shape)


FLAWS = {
    "none": lambda means, generator: generator.poisson(means),
    "batches": lambda means, g: compound(means * 0.7, g, lambda n: g.geometric(0.7, n)),
    "rare large batches": lambda means, g: compound(means * 0.7, g, lambda n: g.zipf(2.7, n)),
    "noise": lambda means, g: g.poisson(means * g.lognormal(-0.35, 0.7**0.5, means.shape)),
}


@pytest.mark.parametrize("per_day", [1, 5, 15])
@pytest.mark.parametrize(
    ("likelihood", "flaw"), [*(("permutation", flaw) for flaw in FLAWS), ("poisson", "batches")]
)
def test_level_and_power(likelihood, flaw, per_day):
    """The outbreak adds 25 cases in 10 days to the largest area, or to four ordinary ones."""
    table = pd.DataFrame({"id": np.tile(AREAS["id"], len(DAYS)), "day": DAYS.repeat(len(AREAS))})
    table = table.assign(n=1, people=np.tile(1e7 * SIZES, len(DAYS)).round())
    study = riskscan.prepare(table, AREAS, area="id", period="day", cases="n", population="people")
    options = Kulldorff(**SCAN, likelihood=likelihood, sequential=False, p_value="early_stop")

    def alarms(areas, datasets):
        for number in range(datasets):
            generator = stream(5, likelihood, flaw, per_day, len(areas), number)
            cases = FLAWS[flaw](np.tile(per_day * SIZES, (len(DAYS), 1)), generator)
            cases[-10:, areas] += generator.poisson(2.5 / max(len(areas), 1), (10, len(areas)))
            yield bool(run_detector(layouts.with_cases(study._data, cases), options, number).kept())

    false = list(alarms([], DATASETS))
    power = [np.mean([*alarms(areas, 40)]) for areas in ([SIZES.argmax()], [0, 1, 10, 11])]
    print(
        f"{likelihood}, {flaw}, {per_day} a day: {np.mean(false):.1%}, power {np.round(power, 2)}"
    )
    assert_level(false)
