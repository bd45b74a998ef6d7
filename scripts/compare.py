from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._workflow import reporting

    reporting.compare(job.plan(snakemake.params))
