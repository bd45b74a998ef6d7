from riskscan._workflow import steps
from riskscan._workflow.job import running

with running(snakemake) as job:
    steps.stability(job, snakemake.output[0])
