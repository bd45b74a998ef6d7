from riskscan._evaluate.stability import shares
from riskscan._tables import write_table
from riskscan._workflow import store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    study = store.load_study(job.input.study)
    times = store.joined_arrays(job.input.batches)["times"].sum(axis=0)
    write_table(job.output.shares, shares(study, times, job.params.halves))
