"""The one function that runs any detector: a scan, or a method without a Monte Carlo test."""

import importlib
from collections.abc import Mapping
from dataclasses import replace

from riskscan._config.detector_kinds import Tested
from riskscan._config.detectors import Method
from riskscan._errors import Note
from riskscan._results import Clustering
from riskscan._scans.assembly import make_scan
from riskscan._scans.counts.suppression import under_null
from riskscan._scans.replicates import needed_statistics
from riskscan._scans.rounds import detect
from riskscan._types import Floats, StudyData

_ESTIMATED = Note(
    "The search took each suppressed count at its mean in its range, at the whole map's risk. A "
    "cluster's cases include estimates of them, under its own risk."
)


def run_detector(
    study: StudyData,
    options: Method,
    seed: int,
    threads: int = 1,
    null: Floats | None = None,
    ahead: Mapping[str, Floats] | None = None,
) -> Clustering:
    """Run the detector that `options` describes, and return its clusters.

    `null` and `ahead` may hold a scan's null replicates, of its first round and of later ones.
    """
    if not isinstance(options, Tested):
        options.check_study(study.facts())
        # Imported on demand, so that a job loads only the method that it runs.
        module = importlib.import_module(f"riskscan._partitions.{options.method}")
        study = replace(study, counts=under_null(study.counts, ["time"]))
        result = module.detect(study, options, seed, threads)
        return replace(result, notes=result.notes + (_ESTIMATED,) * bool(study.counts.suppressed))
    scan = make_scan(study, options, seed)
    if null is None:
        null = needed_statistics(scan, range(options.null_replicates), threads)
    result = detect(scan, null, threads, ahead)
    if (membership := result.tables.get("membership")) is None or scan.study is study:
        return result
    all_cells = study.cell_table().join(membership[["p_high", "p_low"]]).fillna(0.0)
    return replace(result, tables=result.tables | {"membership": all_cells})
