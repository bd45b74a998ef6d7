from pathlib import Path

from riskscan._workflow.job import running

with running(snakemake) as job:
    import numpy as np

    from riskscan._detectors import run_detector
    from riskscan._workflow import batches, store

    params, study = snakemake.params, store.load_study(snakemake.input.study)
    null = batches.read_batches(snakemake.input.null, getattr(params.detector, "drawn", 0))
    ahead = store.joined_arrays(snakemake.input.rounds)
    detection = run_detector(
        study, params.detector, params.seed, job.threads, np.array(null), ahead
    )
    job.tell(detection.notes)
    store.save_detection(Path(snakemake.output.about).parent, detection, study)
