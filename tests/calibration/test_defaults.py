"""The scans with their default options, on data with a trend or noise but no cluster."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskscan
from riskscan._config.detectors import Gscan
from riskscan._config.sweeps import Averaged, Kulldorff
from riskscan._detectors import run_detector
from riskscan._random import stream
from riskscan._scans.assembly import make_scan
from riskscan._simulate import layouts
from riskscan._types import Counts

from helpers.assertions import assert_level
from helpers.calibration_maps import AREAS, SETTINGS
from helpers.calibration_scans import enter_share, individuals, significant
from helpers.disturbances import CASES, noise, trend
from helpers.public_data import ROOT

DATASETS, SHUFFLES, DAYS = 400, 200, 42
DAILY = {"likelihood": "permutation", "prospective": True, "adjust": "weekday"}
SCANS = {
    "`averaged`": Averaged(replicates=99),
    "`gscan`": Gscan(),
    "`kulldorff`": Kulldorff(replicates=99),
    "daily": Kulldorff(**DAILY, max_duration="7 days", replicates=99),
}
OTHERS = {
    name: Kulldorff(likelihood=name, replicates=99)
    for name in ("stratified", "permutation", "bernoulli", "trend", "normal", "ordinal")
}
OTHERS["multinomial"] = Kulldorff(likelihood="multinomial", replicates=99)
OTHERS["purely temporal"] = Kulldorff(purely="temporal", replicates=99)


def layout(setting, scan, periods=None):
    """Return a study for the scan, and a mask of the cells in which a cluster may be planted."""
    study = setting.study
    if scan == "daily":  # a week has as many cases as a period
        days = tuple((day, day + 1) for day in range(739_000, 739_000 + DAYS))
        expected = np.tile(study.counts.expected[0] / 7, (DAYS, 1))
        counts = Counts(tuple(map(str, days)), 0 * expected, expected, days=days, period_days=1)
        return replace(study, counts=counts), np.outer(np.arange(DAYS) >= DAYS - 7, setting.cluster)
    study = layouts.blank(study, study.counts.expected[:periods])
    count = len(study.counts.periods)
    return study, np.outer(np.arange(count) >= count // 2, setting.cluster)


def detected(study, options, mean, generator):
    study = layouts.with_cases(study, generator.poisson(mean))
    return significant(make_scan(study, options, int(generator.integers(2**31))))


@pytest.mark.parametrize("column", SETTINGS)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("scan", SCANS)
def test_false_alarms(scan, case, column, enter):
    study, alarms = layout(SETTINGS[column], scan)[0], []
    for number in range(DATASETS):
        generator = stream(4, scan, case, column, number)
        mean = CASES[case](study.counts.expected, generator)
        alarms.append(bool(detected(study, SCANS[scan], mean, generator)))
    enter_share(enter, f"default {scan}, {case}", column, alarms)
    # Noise that the data can hardly show is often missed: the price of the power on Poisson counts.
    assert_level(alarms, 0.1 if case == "slight noise" else 0.05)


@pytest.mark.parametrize("column", SETTINGS)
@pytest.mark.parametrize("scan", [*SCANS, "daily, both ways"])
def test_mirror_images(scan, column, enter):
    """Beside a cluster with a risk of 3, any low one is false, and any high one elsewhere."""
    name, _, both = scan.partition(", ")
    (study, inside), alarms = layout(SETTINGS[column], name), []
    options = SCANS[name].model_copy(update={"direction": "both"} if both else {})
    for number in range(DATASETS):
        generator = stream(4, name, "mirror", column, number)
        clusters = detected(study, options, study.counts.expected * 3.0**inside, generator)
        alarms.append(any(c.direction == "low" or not inside.flat[c.cells].any() for c in clusters))
    enter_share(enter, f"default {scan}, one high cluster", column, alarms)
    assert_level(alarms)


@pytest.mark.parametrize("risk", [1.4, 1.8])
@pytest.mark.parametrize(
    ("scan", "periods"), [*((s, None) for s in SCANS), ("`gscan`", 1), ("`kulldorff`", 1)]
)
def test_what_allowing_for_dispersion_costs_on_poisson_counts(scan, periods, risk, monkeypatch):
    study, inside = layout(SETTINGS["islands"], scan, periods)
    options = SCANS[scan].model_copy(update={"sequential": False, "compactness": 0})

    def power():
        hits = 0
        for number in range(DATASETS):
            generator = stream(4, scan, "power", str(risk), number)
            clusters = detected(study, options, study.counts.expected * risk**inside, generator)
            hits += any(c.direction == "high" and inside.flat[c.cells].any() for c in clusters)
        return 100 * hits / DATASETS

    allowing = power()
    monkeypatch.setattr("riskscan._scans.counts.weighting.estimate", lambda *data: None)
    plain = power()
    print(f"{scan}, {periods or 'all'} periods, risk {risk}: power {allowing} against {plain}")
    assert allowing >= plain - 5


@pytest.mark.parametrize("scan", ["`gscan`", "`kulldorff`"])
def test_noise_with_one_period(scan, enter):
    study, alarms = layout(SETTINGS["islands"], scan, 1)[0], []
    for number in range(DATASETS):
        generator = stream(4, scan, "one period", number)
        mean = noise(study.counts.expected, generator)
        alarms.append(bool(detected(study, SCANS[scan], mean, generator)))
    enter_share(enter, f"default {scan}, noise with one period", "islands", alarms)
    assert_level(alarms)


@pytest.mark.parametrize("column", ["sparse, varied", "islands"])
@pytest.mark.parametrize("name", OTHERS)
def test_the_other_likelihoods(name, column, enter):
    """Counts get a trend and noise, values and categories a trend, and the temporal scan noise."""
    setting, alarms = SETTINGS[column], []
    for number in range(DATASETS):
        generator, study = stream(4, name, column, number), setting.study
        mean = noise(study.counts.expected, generator)
        if name in ("normal", "ordinal", "multinomial"):
            study = individuals(setting, name, generator, (1, 1))
            cases = study.individuals
            value = generator.normal(cases.cell // AREAS / 2)
            shifted = {"group": np.digitize(value, [-0.5, 0.5, 1.5])}
            cases = replace(cases, **({"value": value} if name == "normal" else shifted))
            study = replace(study, individuals=cases)
        elif name == "bernoulli":
            people = np.ceil(10 * study.counts.expected)
            study = replace(study, counts=replace(study.counts, population=people, expected=people))
            share = (trend(mean, generator) / people).clip(max=1)
            study = layouts.with_cases(study, generator.binomial(people.astype(int), share))
        else:
            mean = mean if name == "purely temporal" else trend(mean, generator)
            study = layouts.with_cases(study, generator.poisson(mean))
        alarms.append(bool(significant(make_scan(study, OTHERS[name], number))))
    enter_share(enter, f"default `{name}`", column, alarms)
    assert_level(alarms)


@pytest.mark.parametrize("state", ["Ohio", "Indiana", "Colorado"])
def test_the_daily_scan_on_real_days_in_random_order(state):
    """COVID-19 deaths in the 120 days to 11 November 2020, scanned as docs/surveillance.md does."""
    if not (folder := ROOT.parent / "shared/agencies/ohio_covid").is_dir():
        pytest.skip("needs the agencies' files in ../shared")
    totals = pd.read_csv(folder / "time_series_covid19_deaths_US.csv").query("FIPS < 60000")
    totals = totals[totals["Province_State"] == state].sort_values("FIPS")
    deaths = totals.iloc[:, -121:].T.diff()[1:].clip(lower=0)
    ids = [f"{code:05.0f}" for code in totals["FIPS"]]
    table = deaths.set_axis(ids, axis=1).melt(ignore_index=False).reset_index()
    table["index"] = pd.to_datetime(table["index"], format="%m/%d/%y")
    areas = gpd.read_file(folder / "geojson-counties-fips.json").query("id in @ids")
    columns = {"area": "variable", "period": "index", "cases": "value", "period_unit": "day"}
    study = riskscan.prepare(table, areas, map={"area": "id"}, **columns)._data
    options = DAILY | {"max_duration": "30 days", "p_value": "combined", "alpha": 0.01}

    def signals(published):
        scan, count = Kulldorff(**options, sequential=False, published=published), 0
        for number in range(SHUFFLES):
            days = stream(4, state, number).permutation(study.counts.cases)
            count += bool(run_detector(layouts.with_cases(study, days), scan, number).kept())
        return count

    ours, theirs = signals(False), signals(True)
    print(f"{state}: {ours} of {SHUFFLES} shuffles signal at 1%, and {theirs} as published")
    assert ours < theirs
    # In the others, shuffling scatters regional waves into noise that is only partly allowed for.
    assert ours <= stats.binom.isf(0.001, SHUFFLES, 0.01) or state != "Ohio"
