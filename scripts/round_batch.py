import numpy as np

from riskscan._scans.assembly import make_scan
from riskscan._scans.rounds import replicates_ahead
from riskscan._workflow import arrays, batches, store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, replicates = job.params, batches.batch_range(job.output.batch)
    scan = make_scan(store.load_study(job.input.study), params.detector, params.seed)
    null = np.array(batches.read_batches(job.input.null, params.detector.null_replicates))
    rounds = replicates_ahead(scan, null, replicates, job.threads)
    arrays.save(job.output.batch, rounds)
