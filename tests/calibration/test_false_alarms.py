"""How often each test raises an alarm without a cluster, and how often it finds one.

The data vary in every way that the method's null allows, and in no other.
"""

import numpy as np
import pytest
from scipy import stats

from riskscan._config.detectors import Cutl, Frailty, Gscan
from riskscan._config.studies import Simulation
from riskscan._random import stream
from riskscan._scans.assembly import frailty_scan, make_scan
from riskscan._simulate import layouts
from riskscan._simulate.base import make_experiment
from riskscan._types import SIGNS

from helpers.assertions import assert_level
from helpers.calibration_maps import AREAS, SETTINGS
from helpers.calibration_scans import METHODS, NO_CLUSTER, data, enter_share, significant, survival
from helpers.public_data import need_shared

DATASETS, WITH_CLUSTER, REPLICATES = 400, 100, 99
CLUSTERS = {"power": (1.8, 2.5), "power, weak": (1.4, 1.8)}


def outcomes(row, column, planted):
    """Yield each data set's significant clusters, by the default test and any published one."""
    setting, options = SETTINGS[column], METHODS[row].model_copy(update={"replicates": REPLICATES})
    for number in range(DATASETS if planted == NO_CLUSTER else WITH_CLUSTER):
        generator = stream(2, row, column, int(planted != NO_CLUSTER), number)
        study, seed = data(row, setting, generator, planted), int(generator.integers(2**31))
        scans = {row: (scan := make_scan(study, options, seed))}
        published = options.model_copy(update={"test": "published"})
        if isinstance(options, Cutl):
            scans[f"{row}, as published"] = make_scan(study, published, seed)
        elif isinstance(options, Frailty):
            fitted = scan.likelihood
            same = fitted.eligible().valid.sum() == fitted.circles.valid.sum()
            best_circle = fitted.best_circle if same else None
            scans[f"{row}, as published"] = frailty_scan(study, published, seed, best_circle)
        yield {name: significant(version) for name, version in scans.items()}


@pytest.mark.parametrize("column", SETTINGS)
@pytest.mark.parametrize("row", METHODS)
def test_false_alarms(row, column, enter):
    results = list(outcomes(row, column, NO_CLUSTER))
    for name in results[0]:
        enter_share(enter, name, column, [bool(result[name]) for result in results])
    if isinstance(METHODS[row], Gscan):  # each direction has a test of its own
        for direction in ("high", "low"):
            assert_level([any(c.direction == direction for c in result[row]) for result in results])
    assert_level([bool(result[row]) for result in results], 0.1 if "gscan" in row else 0.05)


def test_the_frailty_scan_where_frailties_are_nearly_icar():
    options, alarms = Frailty(replicates=REPLICATES), []
    for number in range(DATASETS):
        generator = stream(2, "icar", number)
        study = survival(SETTINGS["large, varied"], options, generator, NO_CLUSTER, (0.99, 0.99))
        alarms.append(bool(significant(make_scan(study, options, number))))
    print(f"{np.mean(alarms):.1%} raise an alarm")
    assert_level(alarms)


@pytest.mark.parametrize("row", METHODS)
def test_power(row, enter):
    inside, hits = SETTINGS["islands"].cluster, {}
    for column, planted in CLUSTERS.items():
        for result in outcomes(row, "islands", planted):
            for name, clusters in result.items():
                high = (c.cells % AREAS for c in clusters if c.direction != "low")
                hits.setdefault((name, column), []).append(
                    any(inside[areas].any() for areas in high)
                )
    for place, flags in hits.items():
        enter_share(enter, *place, flags)
    assert stats.binomtest(sum(hits[row, "power"]), WITH_CLUSTER, 0.05, "greater").pvalue < 0.001


@pytest.mark.parametrize("scenario", ["C_1H1L", "C_1H", "C_1L"])
def test_the_smooth_null_keeps_its_power_in_the_papers_scenario_c(scenario):
    need_shared()
    window = {"max_areas": 150, "max_lag": 5}
    scan = Gscan(published=True, adjust="smooth", penalty=1.5, replicates=39, **window)
    experiment = make_experiment(Simulation(design="gscan"), 2)
    log_risk, sign = experiment.truth(scenario)
    hits = []
    for number in range(40):
        generator, seed = experiment.dataset(scenario, number)
        cases = generator.poisson(experiment.study.counts.expected * np.exp(log_risk))
        clusters = significant(make_scan(layouts.with_cases(experiment.study, cases), scan, seed))
        hits.append(any((sign.flat[c.cells] == SIGNS[c.direction]).any() for c in clusters))
    print(f"A true cluster is significant in {np.mean(hits):.0%}")
    assert np.mean(hits) >= 0.8
