"""The scans where counts under 10 are suppressed, which is 40% of them or more."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._config.detectors import BayesPartition, Cutl, Gscan
from riskscan._config.sweeps import Averaged, Kulldorff
from riskscan._detectors import run_detector
from riskscan._findings.ratios import tested_ratio as ratio_of
from riskscan._random import stream
from riskscan._scans.assembly import make_scan
from riskscan._simulate import layouts

from helpers.assertions import assert_level
from helpers.calibration_maps import AREAS, PERIODS, Setting
from helpers.calibration_scans import enter_share, significant
from helpers.disturbances import CASES
from helpers.studies import with_suppression, with_variation

DATASETS, WITH_CLUSTER, COLUMN = 400, 100, "suppressed"
MAP = Setting(14, 0.7, 0.2)
FEW = {"replicates": 99}
DEFAULTS = {"`averaged`": Averaged(**FEW), "`gscan`": Gscan(**FEW), "`kulldorff`": Kulldorff(**FEW)}
# Each scan, with the variation in the data that its null hypothesis allows.
ROWS = {
    f"{name}, {case}": (options, case)
    for name, options in DEFAULTS.items()
    for case in ("nothing", "a trend", "noise", "batches")
} | {
    "`kulldorff`, published": (Kulldorff(published=True, **FEW), "nothing"),
    "`kulldorff`, space": (Kulldorff(adjust="space", **FEW), "areas"),
    "`kulldorff`, both": (Kulldorff(adjust="both", **FEW), "areas and a trend"),
    "`kulldorff`, smooth": (Kulldorff(adjust="smooth", **FEW), "smooth"),
    "`kulldorff`, covariates": (Kulldorff(covariates=["x"], **FEW), "a covariate"),
    "`kulldorff`, prospective": (Kulldorff(prospective=True, **FEW), "a trend"),
    "`kulldorff`, purely temporal": (Kulldorff(purely="temporal", **FEW), "nothing"),
    "`stratified`": (Kulldorff(likelihood="stratified", **FEW), "a trend"),
    "`gscan`, not rescaled": (Gscan(adjust="none", rescale=False, **FEW), "nothing"),
    "`cutl`": (Cutl(**FEW), "nothing"),
    "`cutl`, with a cut-off": (Cutl(cutoff=0.001, **FEW), "nothing"),
}


def drawn(case, generator, risk=1.0):
    expected = MAP.study.counts.expected
    x = np.log(expected / expected.mean())  # as with town and country, it goes with the size
    counts = replace(MAP.study.counts, population=1000 * expected, covariates={"x": x})
    study = replace(MAP.study, counts=counts)
    if case == "smooth":
        return with_variation(study, generator, MAP.sd)
    mean = expected * risk * np.exp(MAP.sd * x * (case == "a covariate"))
    if "areas" in case:
        mean = mean * generator.lognormal(0, MAP.sd, AREAS)
    change = CASES.get(case.removeprefix("areas and "), CASES["nothing"])
    return layouts.with_cases(study, generator.poisson(change(mean, generator)))


def clusters(study, options, generator):
    return significant(make_scan(study, options, int(generator.integers(2**31))))


@pytest.mark.parametrize("row", ROWS)
def test_false_alarms(row, enter):
    (options, case), alarms, shares = ROWS[row], [], []
    for number in range(DATASETS):
        generator = stream(5, row, number)
        study = with_suppression(drawn(case, generator), least=number % 2)
        shares.append(len(study.counts.suppressed.cell) / study.counts.cases.size)
        alarms.append(bool(clusters(study, options, generator)))
    print(f"{np.mean(shares):.0%} of the counts are suppressed")
    enter_share(enter, f"suppressed: {row}", COLUMN, alarms)
    assert np.mean(shares) >= 0.4
    assert_level(alarms)


def test_false_alarms_with_strata(enter):
    """The data are read from a table, with ages that differ between areas and with a trend."""
    cells, alarms = MAP.study.cell_table(), {name: [] for name in DEFAULTS}
    table = cells.loc[cells.index.repeat(3)].assign(age=["young", "middle", "old"] * len(cells))
    ages = np.tile(stream(5, "ages").dirichlet([8, 6, 4], AREAS), (PERIODS, 1))
    table["people"] = (3000 * MAP.study.counts.expected.reshape(-1, 1) * ages).round().ravel()
    rates = np.outer(np.geomspace(1.4, 0.7, PERIODS).repeat(AREAS), [3e-4, 1e-3, 3e-3]).ravel()
    columns = {"period": "period", "cases": "n", "population": "people", "strata": "age"}
    columns |= {"map": {"crs": "planar"}}
    for number in range(DATASETS):
        generator = stream(5, "strata", number)
        cases = generator.poisson(table["people"] * rates)
        table["n"] = np.where((cases > 0) & (cases < 10), "<10", cases.astype(str))
        study = riskscan.prepare(table, MAP.study.shapes, area="area", **columns)._data
        for name, options in DEFAULTS.items():
            alarms[name].append(bool(clusters(study, options, generator)))
    print(f"{np.mean(table['n'] == '<10'):.0%} of the counts are suppressed")
    for name, flags in alarms.items():
        enter_share(enter, f"suppressed: {name}, strata and a trend", COLUMN, flags)
    for flags in alarms.values():
        assert_level(flags)


def test_false_alarms_of_the_bayesian_partition(enter):
    alarms, options = [], BayesPartition(iterations=2000)
    for number in range(DATASETS):
        study = with_suppression(drawn("nothing", stream(5, "partition", number)))
        alarms.append(bool(run_detector(study, options, number).kept()))
    enter_share(enter, "suppressed: `bayes_partition`", COLUMN, alarms)
    assert_level(alarms)


def region():
    """Return a mask of the 12 neighbouring areas whose expected counts are nearest to 8."""
    points, sizes = MAP.study.geography.points, MAP.study.counts.expected[0]
    around = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)[:, :12]
    return np.isin(np.arange(AREAS), around[(np.log(sizes[around] / 8) ** 2).sum(1).argmin()])


@pytest.mark.parametrize("risk", [0.7, 1.5])
@pytest.mark.parametrize("name", DEFAULTS)
def test_power(name, risk, enter):
    inside, hits, shares = region(), {"power": [], "power, all counts": []}, []
    for number in range(WITH_CLUSTER):
        generator = stream(5, "power", str(risk), number)
        complete = drawn("nothing", generator, risk**inside)
        shares.append(np.mean(complete.counts.cases[:, inside] < 10))
        for flags, study in zip(hits.values(), (with_suppression(complete), complete), strict=True):
            detected = clusters(study, DEFAULTS[name], generator)
            sided = (c.cells % AREAS for c in detected if (c.direction == "high") == (risk > 1))
            flags.append(any(inside[areas].any() for areas in sided))
    print(f"{np.mean(shares):.0%} of the region's counts are under 10")
    for column, flags in hits.items():
        enter_share(enter, f"suppressed: {name}, risk {risk}", column, flags)
    assert stats.binomtest(sum(hits["power"]), WITH_CLUSTER, 0.05, "greater").pvalue < 0.001


@pytest.mark.parametrize("risk", [0.3, 0.7, 1.5])
def test_coverage_of_a_clusters_ratio(risk, enter):
    """A cluster's interval holds the true ratio of the risk in its cells to that in the others."""
    truth = np.tile(risk ** region(), (PERIODS, 1)) * (expected := MAP.study.counts.expected)
    options, covered, errors = Averaged(purely="spatial", **FEW), [], []
    for number in range(2 * WITH_CLUSTER):
        study = with_suppression(drawn("nothing", stream(5, "ratio", number), truth / expected), 0)
        if (result := run_detector(study, options, number)).clusters[0].significant:
            inside = np.isin(np.arange(truth.size), result.clusters[0].cells).reshape(truth.shape)
            one, other = (truth[mask].sum() / expected[mask].sum() for mask in (inside, ~inside))
            ratio, lower, upper = ratio_of(study, options, result, 1)
            covered.append(lower <= one / other <= upper)
            errors.append(ratio / (one / other))
    print(f"The ratio is typically {np.median(errors):.2f} times the true one, in {len(covered)}")
    enter_share(enter, f"suppressed: coverage, risk {risk}", COLUMN, covered)
    assert stats.binomtest(sum(covered), len(covered), 0.95, "less").pvalue > 0.001
