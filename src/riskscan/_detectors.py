"""Which code stands behind each `method`."""

import importlib
from typing import Any

from riskscan._config.detectors import Method, Tested
from riskscan._scans.testing import Scan, null_statistics
from riskscan._types import Clustering, Floats, StudyData

# A scan is a `Scan` class; any other detector is a function of (study, options, seed, threads).
# They are imported on demand, so that a job pays only for the one it runs.
DETECTORS = {
    "gscan": "_scans.greedy.search.GreedyScan",
    "kulldorff": "_scans.sweeping.CylinderScan",
    "bayes_partition": "_partitions.bayes_partition.detect",
    "dbsc": "_partitions.dbsc.detect",
    "ahc": "_partitions.ahc.detect",
    "cutl": "_scans.cutl.CutlScan",
    "frailty": "_scans.survival.frailty.FrailtyScan",
    "exponential": "_scans.likelihoods.exponential.ExponentialScan",
    "logrank": "_scans.survival.logrank.LogrankScan",
}


def _implementation(study: StudyData, options: Method) -> Any:
    options.check_size(len(study.geography.ids), study.counts.total)
    module, name = DETECTORS[options.method].rsplit(".", 1)
    return getattr(importlib.import_module(f"riskscan.{module}"), name)


def make_scan(study: StudyData, options: Method, seed: int) -> Scan:
    return _implementation(study, options)(study, options, seed)


def run_detector(
    study: StudyData, options: Method, seed: int, threads: int = 1, null: Floats | None = None
) -> Clustering:
    """`null` holds a scan's null statistics, if they were computed beforehand."""
    if not isinstance(options, Tested):
        return _implementation(study, options)(study, options, seed, threads)
    scan = make_scan(study, options, seed)
    if null is None:
        null = null_statistics(scan, range(options.drawn), threads)
    return scan.detect(null, threads)
