"""The detectors, after they have been compiled."""

from dataclasses import replace

import numpy as np

from benchmarks.common import drawn, spain, timed
from riskscan._config.detectors import BayesPartition, Cutl, Dbsc, Frailty, Gscan
from riskscan._config.studies import Simulation
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._scans.assembly import make_scan
from riskscan._scans.greedy.plain import grow_plainly
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts
from riskscan._simulate.base import make_experiment
from riskscan._types import Patients, StudyData


def greedy():
    study = spain()
    scan = make_scan(study, Gscan(published=True, max_areas=2000, max_lag=5), 1)
    cases, expected = (
        scan.likelihood.model.draw(np.random.default_rng(0)),
        scan.likelihood.model.null_expected,
    )
    grow_plainly(study.geography, cases, expected, 0, 2, 0)
    scan.search.scores(cases, expected, scan.search.starts[:1])
    with timed() as pruned:
        scores = scan.search.scores(cases, expected, scan.search.starts)
    with timed() as plain:
        exact = [
            grow_plainly(study.geography, cases, expected, s, 2000, 5)[0]
            for s in scan.search.starts[::21]
        ]
    assert np.array_equal(scores[::21], exact)
    yield "One null replicate of Spain", f"{pruned.cpu:.2f} s"
    figure = f"{21 * plain.cpu:.0f} s, {21 * plain.cpu / pruned.cpu:.0f} times as long"
    yield "The plain version, from every 21st start", figure


def scaling():
    scan, seconds = make_scan(spain(), Gscan(published=True, max_areas=2000, max_lag=5), 1), []
    null_statistics(scan, range(1), 1)
    for threads in (1, 2):
        with timed() as taken:
            null_statistics(scan, range(16), threads)
        seconds.append(taken.wall)
    yield (
        "Spain's null replicates, 2 cores against 1",
        f"{seconds[0] / seconds[1]:.2f} times as fast",
    )


def _detect(study, options):
    """The CPU time of a run, after a small one has compiled the method."""
    small = {key: 100 for key in ("replicates", "iterations") if hasattr(options, key)}
    tiny = drawn(layouts.generated(30, 2, 5, 0.5))
    tiny = replace(tiny, counts=replace(tiny.counts, population=1000 * tiny.counts.expected))
    run_detector(tiny, options.model_copy(update=small), 1)
    with timed() as taken:
        run_detector(study, options, 1)
    return f"{taken.cpu:.3g} s"


def cylinder():
    yield "Spain, 999 replicates", _detect(spain(), Kulldorff(published=True, max_time_share=0.9))


def other_detectors():
    for areas in (277, 900):
        study = layouts.generated(areas, 1, 2.1, 0.4)
        risk = 0.7 * (np.hypot(*(layouts.positions(study) - 0.3).T) < 0.17)
        yield (
            f"`bayes_partition`, {areas} generated areas",
            _detect(drawn(study, risk), BayesPartition()),
        )
    study = drawn(layouts.generated(7907, 5, 2, 1.5))
    yield (
        "`dbsc`, 7,907 generated areas x 5 periods",
        _detect(study, Dbsc(level=3, background=True)),
    )
    study = drawn(make_experiment(Simulation(design="cutl"), 1).study)
    yield "`cutl`, Poland's 380 counties x 5 years, 999 replicates", _detect(study, Cutl())


def frailty():
    geography, generator = layouts.generated(169, 1, 1, 0).geography, np.random.default_rng(0)
    for count in (1690, 20_000):
        area, covariates = generator.integers(0, 169, count), generator.normal(size=(count, 2))
        effect = 0.5 * generator.normal(size=169) + (np.arange(169) % 13 < 4) * (
            np.arange(169) < 50
        )
        time = generator.exponential(np.exp(-effect[area] - covariates @ [0.3, -0.2]))
        patients = Patients(area, time.clip(max=2), time < 2, covariates, ("a", "b"))
        study = StudyData(geography, patients.counts(169), patients=patients)
        run_detector(study, Frailty(replicates=1), 1)
        for test, replicates in (("calibrated", 199), ("calibrated", 999), ("published", 999)):
            with timed() as taken:
                run_detector(study, Frailty(test=test, replicates=replicates), 1, threads=2)
            what = f"169 areas, {count:,} patients, {replicates} replicates, {test}, 2 cores"
            yield what, f"{taken.wall:.2g} s"


BENCHMARKS = [greedy, scaling, cylinder, other_detectors, frailty]
