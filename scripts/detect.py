from pathlib import Path

import numpy as np

from riskscan._detectors import run_detector
from riskscan._workflow import batches, store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, study = job.params, store.load_study(job.input.study)
    null = batches.read_batches(job.input.null, getattr(params.detector, "null_replicates", 0))
    ahead = store.joined_arrays(job.input.rounds)
    detection = run_detector(
        study, params.detector, params.seed, job.threads, np.array(null), ahead
    )
    job.tell(detection.notes)
    store.save_detection(Path(job.output.about).parent, detection, study)
