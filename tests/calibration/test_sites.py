"""How often the focused tests raise a false alarm, and whether they have the power they state."""

import numpy as np
import pytest

import riskscan
from riskscan._atlas.sites.testing import LEVEL, POWER
from riskscan._random import stream

from helpers.assertions import assert_level
from helpers.calibration_maps import SETTINGS
from helpers.calibration_scans import enter_share
from helpers.site_data import NEW_YORK, counted, focused_tests, ordinary_risks, random_sites
from helpers.studies import write_config

DATASETS, WITH_EXCESS, REPLICATES = 300, 150, 399
ERROR = 3 * np.sqrt(POWER * (1 - POWER) / WITH_EXCESS)
MAPS = ["sparse, varied", "large, varied", "islands"]


def false_alarms(study, truth, sd, sites, purpose, kind="poisson"):
    """Return for each data set whether any site is significant, and its first by a plain test."""
    alarms = []
    for number in range(DATASETS):
        generator = stream(1, purpose, truth, sites, kind, number)
        placed = random_sites(study, sites, generator)
        drawn = counted(study, ordinary_risks(study, truth, sd, generator), generator, kind)
        tests = focused_tests(drawn, placed, number, REPLICATES)
        plain = tests.plain_p_values()[0] if sites == 1 else [1, 1]
        alarms.append([tests.p_values()[1].min(), *plain])
    return np.transpose(alarms) <= LEVEL


@pytest.mark.parametrize("column", MAPS)
@pytest.mark.parametrize("sites", [1, 11])
@pytest.mark.parametrize("truth", ["flat", "independent", "BYM2", "batches"])
def test_false_alarms(truth, sites, column, enter):
    setting = SETTINGS[column]
    leading, *plain = false_alarms(setting.study, truth, setting.sd, sites, column)
    enter_share(enter, f"sites, {truth}, {sites:2}", column, leading)
    if sites == 1:
        for name, alarms in zip(("score", "Stone's"), plain, strict=True):
            enter_share(enter, f"sites, {truth}, plain {name} test", column, alarms)
            if truth == "flat":
                assert_level(alarms)
    assert_level(leading)


@pytest.mark.parametrize("truth", ["flat", "BYM2"])
@pytest.mark.parametrize("kind", ["binomial", "suppressed"])
def test_false_alarms_in_other_counts(kind, truth, enter):
    setting = SETTINGS["sparse, varied"]
    leading, *plain = false_alarms(setting.study, truth, setting.sd, 1, "other", kind)
    enter_share(enter, f"sites, {truth}, {kind}", "sparse, varied", leading)
    for alarms in [leading, *plain * (truth == "flat")]:
        assert_level(alarms)


@pytest.mark.parametrize("sites", [1, 11])
def test_false_alarms_on_new_yorks_tracts(sites, public, tmp_path, enter):
    polygons = {"source": "new_york_leukaemia"}
    study = riskscan.read(write_config(tmp_path, **NEW_YORK | {"map": polygons}))._data
    leading = false_alarms(study, "BYM2", 0.4, sites, "New York")[0]
    enter_share(enter, f"sites, BYM2, {sites:2}, New York", "sparse, varied", leading)
    assert_level(leading)


def detected(truth, sites, column, kind="poisson"):
    """Return whether an excess that is stated from one data set is found in a new one."""
    setting, found, risks = SETTINGS[column], [], []
    study = setting.study
    for number in range(WITH_EXCESS):
        generator = stream(1, "power", truth, sites, column, number)
        placed = random_sites(study, sites, generator)
        first, second = (ordinary_risks(study, truth, setting.sd, generator) for _ in range(2))
        stated = focused_tests(counted(study, first, generator, kind), placed, number, REPLICATES)
        risks.append(stated.detectable(0))
        raised = counted(
            study, second * np.where(placed[0].band == 0, risks[-1], 1), generator, kind
        )
        found.append(focused_tests(raised, placed, number, REPLICATES).p_values()[1][0] <= LEVEL)
    print(f"The median stated risk is {np.median(risks):.2f}.")
    return found


@pytest.mark.parametrize("column", MAPS)
@pytest.mark.parametrize(("truth", "sites"), [("flat", 1), ("BYM2", 1), ("BYM2", 11)])
def test_the_smallest_detectable_excess_has_its_power(truth, sites, column, enter, request):
    if (sites, column) == (11, "sparse, varied"):
        reason = "the power is 64% where the first bands cover most of a sparse map"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    found = detected(truth, sites, column)
    enter_share(enter, f"sites, {truth}, {sites:2}, power at the stated excess", column, found)
    assert np.mean(found) >= POWER - ERROR
    # Without any variation, the test still allows for some, and so understates its power.
    assert truth == "flat" or np.mean(found) <= POWER + ERROR


@pytest.mark.parametrize("kind", ["binomial", "suppressed"])
def test_the_stated_power_holds_in_other_counts(kind, enter):
    found = detected("BYM2", 1, "sparse, varied", kind)
    enter_share(enter, f"sites, BYM2, {kind}, power at the stated excess", "sparse, varied", found)
    assert np.mean(found) == pytest.approx(POWER, abs=ERROR)
