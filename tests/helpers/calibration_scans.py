"""The scans to calibrate, and data that vary in every way that a scan's null hypothesis allows."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from riskscan._config.detectors import Cutl, Frailty, Gscan, Logrank
from riskscan._config.likelihoods import LIKELIHOODS
from riskscan._config.sweeps import Averaged, Exponential, Kulldorff
from riskscan._models.prior import draw_structure
from riskscan._models.structures import Structure
from riskscan._scans.replicates import null_statistics
from riskscan._scans.rounds import detect
from riskscan._simulate import layouts
from riskscan._types import Counts, Individuals, Patients

from helpers.calibration_maps import AREAS, PERIODS
from helpers.studies import with_variation

# As published, each keeps its level only against its own null. `test_defaults.py` has the defaults.
gscan, kulldorff = (partial(scan, published=True) for scan in (Gscan, Kulldorff))
RECOMMENDED = {"penalty": 1.5, "compactness": 0.3, "sequential": True}
ADJUSTMENTS = {name: {"adjust": name} for name in ("none", "time", "space", "both", "smooth")}
ADJUSTMENTS["covariates"] = {"covariates": ["x"]}
METHODS = {
    f"`{scan().method}`, {name}": scan(**options)
    for scan in (gscan, kulldorff)
    for name, options in ADJUSTMENTS.items()
} | {
    "`gscan`, recommended": gscan(adjust="time", **RECOMMENDED),
    "`gscan`, not rescaled": gscan(rescale=False),
    "`gscan`, restricted": gscan(restrict=0.2),
    "`gscan`, restricted, not rescaled": gscan(restrict=0.2, rescale=False),
    "`gscan`, restricted, both": gscan(restrict=0.2, adjust="both"),
    "`gscan`, restricted, smooth": gscan(restrict=0.2, adjust="smooth"),
    "`kulldorff`, trend": kulldorff(adjust="trend"),
    "`kulldorff`, weekday": kulldorff(adjust="weekday"),
    "`kulldorff`, ellipses": kulldorff(ellipses={"shapes": [2, 4], "angles": [3, 4]}, ties="apart"),
    "`kulldorff`, purely temporal": kulldorff(purely="temporal"),
    "`kulldorff`, purely temporal, prospective": kulldorff(purely="temporal", prospective=True),
    **{f"`{name}`": kulldorff(likelihood=name) for name in LIKELIHOODS if name != "poisson"},
    "`normal`, skewed and weighted": kulldorff(likelihood="normal", min_cases=3),
    "`permutation`, prospective by weekday": kulldorff(
        likelihood="permutation", adjust="weekday", prospective=True
    ),
    "`averaged`": Averaged(published=True, adjust="time"),
    "`averaged`, permutation, prospective": Averaged(
        published=True, likelihood="permutation", prospective=True
    ),
    "`cutl`": Cutl(),
    "`cutl`, with a cut-off": Cutl(cutoff=0.001),
    "`exponential`": Exponential(),
    "`exponential`, skewed": Exponential(),
    "`logrank`": Logrank(),
    "`frailty`": Frailty(),
}
NO_CLUSTER = (1, 1)  # the relative risk and the hazard ratio of no cluster
# The margins that a likelihood conditions on, which the data may therefore vary in.
MARGINS = {"stratified": ["time"], "permutation": ["time", "space"], "trend": ["time", "space"]}


def data(row, setting, generator, planted=NO_CLUSTER):
    """Draw a data set that suits the scan `METHODS[row]`, with the `planted` risk and hazard."""
    options = METHODS[row]
    if options.needs == "patients":
        study = survival(setting, options, generator, planted)
        times = study.patients.time ** (3 if "skewed" in row else 1)
        return replace(study, patients=replace(study.patients, time=times))
    if getattr(options, "likelihood", "") in ("multinomial", "ordinal", "normal"):
        return individuals(setting, row, generator, planted)
    return counts(setting, options, generator, planted)


def counts(setting, options, generator, planted):
    likelihood, adjusted = getattr(options, "likelihood", ""), getattr(options, "adjust", [])
    adjust, study = [*adjusted, *MARGINS.get(likelihood, [])], setting.study
    if "weekday" in adjust:  # two weeks, with as many cases as the four periods have
        days = tuple((day, day + 1) for day in range(739_000, 739_014))
        expected = np.tile(study.counts.expected.sum(axis=0) / 14, (14, 1))
        daily = Counts(tuple(map(str, range(14))), 0 * expected, expected, days=days, period_days=1)
        study = replace(study, counts=daily)
    periods = len(study.counts.periods)
    x = generator.normal(size=AREAS) + np.linspace(-1, 1, AREAS) + np.zeros((periods, 1))
    baseline = replace(study.counts, population=1000 * study.counts.expected, covariates={"x": x})
    if likelihood == "permutation":  # the areas' shares of the people must not change
        baseline = replace(baseline, expected=np.tile(baseline.expected.mean(axis=0), (periods, 1)))
    study, late = replace(study, counts=baseline), np.arange(periods) >= periods / 2
    everywhere = getattr(options, "purely", None) == "temporal"
    log_risk = np.log(planted[0]) * np.outer(late, setting.cluster | everywhere)
    if "smooth" in adjust:
        return with_variation(study, generator, setting.sd, log_risk)
    log_risk += (
        bool({"time", "trend"} & {*adjust}) * setting.sd * np.linspace(1, -1, periods)[:, None]
    )
    log_risk += ("space" in adjust) * setting.sd * generator.normal(size=AREAS)
    log_risk += bool(getattr(options, "covariates", ())) * setting.sd * x
    if "weekday" in adjust:
        weekdays = generator.normal(size=(7, AREAS if likelihood == "permutation" else 1))
        log_risk += setting.sd * np.tile(weekdays, (2, 1))
    if likelihood == "bernoulli":  # a common outcome, for which the Poisson scan would not do
        people = np.ceil(3 * baseline.expected).astype(int)
        study = replace(
            study, counts=replace(baseline, population=1.0 * people, expected=people / 3)
        )
        return layouts.with_cases(study, generator.binomial(people, np.exp(log_risk) / 3))
    return layouts.with_cases(study, generator.poisson(baseline.expected * np.exp(log_risk)))


def individuals(setting, row, generator, planted):
    """Draw cases with a normal value, its exponential or its class; a cluster shifts the mean."""
    study = layouts.with_cases(setting.study, generator.poisson(setting.study.counts.expected))
    cell = np.repeat(np.arange(AREAS * PERIODS), study.counts.cases.ravel().astype(int))
    inside = (cell // AREAS >= 2) & setting.cluster[cell % AREAS]
    value, one = generator.normal(np.log(planted[0]) * inside), np.ones(len(cell))
    group = np.digitize(value, [-1.5, 0, 0.8])
    cases = Individuals(cell, one, group, categories=tuple("abcd"), ordered=True)
    if "skewed" in row:
        cases = Individuals(cell, one, 0 * cell, np.exp(value), generator.uniform(1, 5, len(cell)))
    elif "normal" in row:
        cases = Individuals(cell, one, 0 * cell, value, one)
    return replace(study, individuals=cases)


def survival(setting, options, generator, planted, correlations=(0, 0.9)):
    """Draw patients with a covariate that raises the hazard; about a quarter are censored."""
    study, size = setting.study, setting.study.counts.expected[0]
    area = np.repeat(np.arange(AREAS), generator.poisson(size))
    x = generator.normal(size=len(area)) + np.linspace(-0.5, 0.5, AREAS)[area]
    frailty = np.log(planted[1]) * setting.cluster
    if isinstance(options, Frailty):
        correlation = generator.uniform(*correlations)
        structure = Structure("leroux", study.geography.graph)
        frailty += setting.sd * draw_structure(structure, correlation, 1, generator)[0]
    time = generator.exponential(np.exp(-frailty[area] - 0.3 * x))
    patients = Patients(area, time.clip(max=1.5), time < 1.5, x[:, None], ("x",))
    return replace(study, counts=patients.counts(AREAS), patients=patients)


def significant(scan):
    """Return the significant clusters, stopping at 19 replicates if 5 beat every cluster."""
    null = null_statistics(scan, range(min(19, scan.options.null_replicates)), 1)
    if len(null) < scan.options.null_replicates:
        if all(cluster.p_value > 5 / 20 for cluster in scan.tested(null, 1)):
            return []
        null = np.vstack([null, null_statistics(scan, range(19, scan.options.null_replicates), 1)])
    return list(detect(scan, null, 1).kept().values())


def enter_share(enter, row, column, flags):
    """Enter the share of true `flags` in the table, with its exact 95% interval."""
    enter(row, column, np.mean(flags), *stats.binomtest(sum(flags), len(flags)).proportion_ci())
