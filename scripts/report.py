from riskscan._workflow import reporting
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    reporting.report(job.plan())
