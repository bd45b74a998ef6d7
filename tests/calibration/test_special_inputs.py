"""False alarms with networks, lists, centres, limits, known risks and several data sets.

As published, a scan gets Poisson counts. By default it gets a trend and noise as well.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from riskscan._config.detectors import Gscan
from riskscan._config.sweeps import Averaged, Kulldorff
from riskscan._random import stream
from riskscan._scans.assembly import make_scan
from riskscan._scans.parts import Candidates
from riskscan._scans.replicates import null_statistics
from riskscan._scans.testing import MonteCarlo
from riskscan._simulate import layouts
from riskscan._types import Individuals, Network

from helpers import special_inputs
from helpers.assertions import assert_level
from helpers.calibration_maps import AREAS, SETTINGS
from helpers.calibration_scans import enter_share, significant
from helpers.disturbances import noise, trend

DATASETS, BLOCKS = 400, 20
COLUMNS = ["sparse, varied", "islands"]
LEVELS = {0.05: 1.2, 0.01: 1.5, 0.001: 2}  # and the multiple of each that Gumbel's p may reach
# Each row has its special input, its scan, and that scan's options.
ROWS = {
    "network": ("network", Kulldorff, {"max_radius": 4}),
    "network, `averaged`": ("network", Averaged, {"max_radius": 4}),
    "network, `gscan`": ("network", Gscan, {"max_areas": 10, "direction": "high"}),
    "`averaged`, `max_radius`": ("", Averaged, {"max_radius": 2}),
    "nearest": ("nearest", Kulldorff, {}),
    "nine centres": ("nine centres", Kulldorff, {}),
    "one centre": ("one centre", Kulldorff, {"purely": "spatial", "direction": "high"}),
    "risk limits": ("", Kulldorff, {"min_risk": 2, "max_risk": 0.5}),
    "a rarely reached risk limit": ("", Kulldorff, {"min_risk": 4, "direction": "high"}),
    "risk limit, `bernoulli`": ("", Kulldorff, {"likelihood": "bernoulli", "min_risk": 2}),
    "risk limit, `permutation`": ("", Kulldorff, {"likelihood": "permutation", "min_risk": 2}),
    "reported size": ("", Kulldorff, {"max_reported_share": 0.1}),
    "known risks": ("known risks", Kulldorff, {}),
    "`stratified`, space": ("", Kulldorff, {"likelihood": "stratified", "adjust": "space"}),
    "sets": ("sets", Kulldorff, {}),
    "sets, adjustment": ("sets", Kulldorff, {"combine": "adjustment"}),
    "sets, risk limit": ("sets", Kulldorff, {"min_risk": 2}),
    "sets, `averaged`": ("sets", Averaged, {}),
    "sets, `bernoulli`": ("sets", Kulldorff, {"likelihood": "bernoulli"}),
    "sets, `permutation`": ("sets", Kulldorff, {"likelihood": "permutation", "prospective": True}),
    "sets, `normal`": ("sets", Kulldorff, {"likelihood": "normal", "min_low_cases": 2}),
}


@cache
def layout(special, column):
    study, generator = SETTINGS[column].study, stream(6, special, column)
    if special == "network":  # the map's neighbours, by roads of any length
        links = study.geography.graph.copy()
        links.data = generator.uniform(0.25, 1, links.nnz)
        network = Network(links + links.T, np.arange(AREAS))
        return special_inputs.with_geography(study, network=network)
    if special == "nearest":
        return special_inputs.with_lists(study, generator, 20)
    if "centre" in special:
        return special_inputs.with_centres(study, generator, 1 if "one" in special else 9)
    return study


def draw(row, column, published, generator):
    special, _, keys = ROWS[row]
    study, likelihood = layout(special, column), keys.get("likelihood")

    def one(expected):
        if likelihood == "permutation":  # the areas' shares of the people must not change
            expected = np.tile(expected.mean(axis=0), (len(expected), 1))
        mean = expected if published else noise(trend(expected, generator), generator)
        if likelihood in ("permutation", "stratified"):
            mean = mean * generator.lognormal(0, 0.3, AREAS)
        drawn = layouts.with_cases(layouts.blank(study, expected), generator.poisson(mean))
        counts = replace(drawn.counts, population=(1000 * expected).round())
        if likelihood == "bernoulli":
            counts = replace(counts, expected=counts.population / 1000)
        cell = np.repeat(np.arange(mean.size), counts.cases.ravel().astype(int))
        ones = np.ones(len(cell))
        values = Individuals(cell, ones, 0 * cell, generator.lognormal(size=len(cell)), ones)
        return replace(drawn, counts=counts, individuals=values if likelihood == "normal" else None)

    expected = study.counts.expected
    if special == "sets":
        shares = (generator.lognormal(0, 0.5, AREAS) * size for size in (1, 0.5, 0.2))
        return special_inputs.with_sets([one(expected * share) for share in shares])
    if special == "known risks":
        risks = 1 + 2 * np.outer(np.arange(len(expected)) >= 2, SETTINGS[column].cluster)
        return replace(one(expected * risks), known_risks=True)
    return one(expected)


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("published", [True, False])
@pytest.mark.parametrize("row", ROWS)
def test_false_alarms(row, published, column, enter):
    _, method, keys = ROWS[row]
    options, alarms = method(published=published, replicates=99, **keys), []
    for number in range(DATASETS):
        generator = stream(6, row, column, int(published), number)
        study = draw(row, column, published, generator)
        alarms.append(bool(significant(make_scan(study, options, int(generator.integers(2**31))))))
    enter_share(enter, f"{row}, {'as published' if published else 'by default'}", column, alarms)
    assert_level(alarms)


@pytest.mark.parametrize("row", [row for row in ROWS if ROWS[row][1] is Kulldorff])
def test_gumbel_p_values(row):
    """Each null statistic takes its turn as the data's, as in `test_p_values.py`."""
    options, alarms = Kulldorff(published=True, **ROWS[row][2]), dict.fromkeys(LEVELS, 0)
    test = MonteCarlo(options.model_copy(update={"p_value": "gumbel"}))
    for column in COLUMNS:
        scan = make_scan(draw(row, column, True, stream(6, row, column)), options, 3)
        blocks = null_statistics(scan, range(1000 * BLOCKS), 1).reshape(BLOCKS, 1000, 2)
        data = (Candidates(block.max(axis=1), np.ones(1000, bool), None) for block in blocks)
        p = np.concatenate([*map(test.p_values, data, np.roll(blocks, 1, axis=0)[:, 1:])])
        alarms = {level: max(most, (p <= level).sum()) for level, most in alarms.items()}
    print("", row, *(f"{count / (10 * BLOCKS):.2f}" for count in alarms.values()), "", sep=" | ")
    for level, multiple in LEVELS.items() if options.fits_gumbel else ():
        assert alarms[level] <= stats.binom.isf(0.01, 1000 * BLOCKS, multiple * level)
