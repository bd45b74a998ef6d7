"""Running any detector: a scan, or one without a Monte Carlo test."""

import importlib
from collections.abc import Mapping

from riskscan._config.detector_kinds import Tested
from riskscan._config.detectors import Method
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import needed_statistics
from riskscan._scans.rounds import detect
from riskscan._types import Clustering, Floats, StudyData


def run_detector(
    study: StudyData,
    options: Method,
    seed: int,
    threads: int = 1,
    null: Floats | None = None,
    ahead: Mapping[str, Floats] | None = None,
) -> Clustering:
    """`null` and `ahead` hold a scan's replicates, if they were computed beforehand."""
    if not isinstance(options, Tested):
        options.check_data(study.facts())
        # On demand, so that a job pays only for the one it runs.
        module = importlib.import_module(f"riskscan._partitions.{options.method}")
        return module.detect(study, options, seed, threads)
    scan = make_scan(study, options, seed)
    if null is None:
        null = needed_statistics(scan, range(options.drawn), threads)
    return detect(scan, null, threads, ahead)
