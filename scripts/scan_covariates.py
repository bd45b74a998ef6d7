from riskscan._workflow import steps
from riskscan._workflow.job import running

with running(snakemake) as job:
    steps.scan_covariates(job)
