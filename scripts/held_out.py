from riskscan._evaluate.held_out import held_out
from riskscan._tables import write_table
from riskscan._workflow import store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, study = job.params, store.load_study(job.input.study)
    found = list(store.load_detections(job.input.clusters, study))
    scores = held_out(study, params.model, found, params.seed, job.threads)
    write_table(job.output.scores, scores)
