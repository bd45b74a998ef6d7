"""Which code stands behind each `method`."""

import importlib
from typing import Any

from riskscan._config.detectors import Method, Tested
from riskscan._detect.montecarlo import Scan, null_statistics
from riskscan._types import Detection, Floats, Study

# A scan is a `Scan` class; any other detector is a function of (study, options, seed, threads).
# They are imported on demand, so that a job pays only for the one it runs.
DETECTORS = {
    "gscan": "gscan.GreedyScan",
    "kulldorff": "kulldorff.CylinderScan",
    "bayes_partition": "bayes_partition.detect",
    "dbsc": "dbsc.detect",
    "ahc": "ahc.detect",
    "cutl": "cutl.CutlScan",
    "frailty": "frailty.FrailtyScan",
    "exponential": "exponential.ExponentialScan",
    "logrank": "logrank.LogrankScan",
}


def _implementation(study: Study, options: Method) -> Any:
    options.check_size(len(study.region.ids), study.counts.total)
    module, name = DETECTORS[options.method].rsplit(".", 1)
    return getattr(importlib.import_module(f"riskscan._detect.{module}"), name)


def make_scan(study: Study, options: Method, seed: int) -> Scan:
    return _implementation(study, options)(study, options, seed)


def run_detector(
    study: Study, options: Method, seed: int, threads: int = 1, null: Floats | None = None
) -> Detection:
    """`null` holds a scan's null statistics, if they were computed beforehand."""
    if not isinstance(options, Tested):
        return _implementation(study, options)(study, options, seed, threads)
    scan = make_scan(study, options, seed)
    if null is None:
        null = null_statistics(scan, range(options.drawn), threads)
    return scan.detect(null, threads)
