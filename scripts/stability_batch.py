from riskscan._evaluate.stability import times_found
from riskscan._workflow import arrays, batches, store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, study = job.params, store.load_study(job.input.study)
    halves = batches.batch_range(job.output.batch)
    null = store.joined_arrays(job.input.null).get("null")
    times = times_found(study, params.detector, halves, params.seed, job.threads, null)
    arrays.save(job.output.batch, {"times": times[None]})
