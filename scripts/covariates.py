from riskscan._inputs.inspection import read_checked
from riskscan._workflow import store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params = job.params
    study = read_checked(params.data, params.covariates, params.categorical)
    store.save_study(job.output.study, study)
