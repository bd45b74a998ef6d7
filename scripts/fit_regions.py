from riskscan._workflow import steps
from riskscan._workflow.job import running

with running(snakemake) as job:
    steps.fit_regions(job, int(snakemake.wildcards.job), snakemake.output[0])
