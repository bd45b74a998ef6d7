from riskscan._evaluate.stability import first_half
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import null_statistics
from riskscan._workflow import arrays, batches, store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, replicates = job.params, batches.batch_range(job.output.batch)
    half = first_half(store.load_study(job.input.study), params.seed)
    null = null_statistics(make_scan(half, params.detector, params.seed), replicates, job.threads)
    arrays.save(job.output.batch, {"null": null})
