from pathlib import Path

import numpy as np

from riskscan._detectors import run_detector
from riskscan._workflow import batches, store
from riskscan._workflow.job import Job
from riskscan._workflow.sizing import null_replicates


def main(job: Job) -> None:
    params, study = job.params, store.load_study(job.input.study)
    null = batches.read_batches(job.input.null, null_replicates(params.detector))
    ahead = store.joined_arrays(job.input.rounds)
    detection = run_detector(
        study, params.detector, params.seed, job.threads, np.array(null), ahead
    )
    job.tell(detection.notes)
    store.save_detection(Path(job.output.about).parent, detection, study, params.brief)
