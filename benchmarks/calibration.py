"""Error rates that take too long for the tests."""

import numpy as np

from benchmarks.common import navarre_municipalities
from riskscan._config.detectors import Gscan
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts


def shared_null():
    """Data sets share replicates, although their totals differ by about 0.7%."""
    study, means = navarre_municipalities(), []
    for scale in (0.5, 2):
        data = layouts.with_cases(study, study.counts.expected * scale)
        null = null_statistics(
            make_scan(data, Gscan(published=True, max_areas=150, max_lag=5), 1), range(150), 1
        )
        means.append(null.mean(axis=0))
    shift = np.abs(means[1] - means[0]) / np.log(4) * np.log(1.02) / null.std(axis=0)
    yield "Shift of the null's mean by a total that is 2% off", f"{shift.max():.3f} sd"


BENCHMARKS = [shared_null]
