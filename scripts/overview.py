from riskscan._workflow import overview
from riskscan._workflow.groups import Groups
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    plan = job.plan(Groups)
    plan.summary = job.params.summary
    overview.write(plan, {value: [error] for value, error in job.params.errors.items()})
