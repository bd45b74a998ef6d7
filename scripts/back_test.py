from riskscan._atlas.forecast_scores import back_test
from riskscan._tables import write_table
from riskscan._workflow import store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, study = job.params, store.load_study(job.input.study)
    search = params.detector and (store.load_study(job.input.searched[0]), params.detector)
    scores, notes = back_test(study, params.model, search, params.seed, job.threads)
    job.tell(notes)
    write_table(job.output.scores, scores)
