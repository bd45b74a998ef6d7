"""Error rates that take too long for the tests."""

import numpy as np

from benchmarks.common import navarre_municipalities
from benchmarks.engines import TRUTH, from_model
from riskscan._config.detectors import Gscan
from riskscan._config.models import Model
from riskscan._detect.montecarlo import null_statistics
from riskscan._detect.registry import make_scan, run_detector
from riskscan._simulate import layouts


def smooth_null():
    """No cluster, but more variation between areas than in the simulation study's scenario B."""
    study, alarms = navarre_municipalities(), []
    options = Gscan(max_areas=150, max_lag=5, penalty=1.5, compactness=0.3, replicates=39)
    for seed in range(100, 150):
        data = from_model(study, Model(), seed, TRUTH | {"sd_interaction": 0.05})[0]
        scans = (options.model_copy(update={"adjust": [adjust]}) for adjust in ("time", "smooth"))
        alarms.append([bool(run_detector(data, scan, seed).kept()) for scan in scans])
    figure = "{:.0%} and {:.0%}".format(*np.mean(alarms, axis=0))
    yield (
        "False alarms in 50 data sets from BYM2 (sd 0.2), with `adjust: time` and `smooth`",
        figure,
    )


def shared_null():
    """Data sets share replicates, although their totals differ by about 0.7%."""
    study, means = navarre_municipalities(), []
    for scale in (0.5, 2):
        data = layouts.with_cases(study, study.counts.expected * scale)
        null = null_statistics(make_scan(data, Gscan(max_areas=150, max_lag=5), 1), range(150), 1)
        means.append(null.mean(axis=0))
    shift = np.abs(means[1] - means[0]) / np.log(4) * np.log(1.02) / null.std(axis=0)
    yield "Shift of the null's mean by a total that is 2% off", f"{shift.max():.3f} sd"


BENCHMARKS = [smooth_null, shared_null]
