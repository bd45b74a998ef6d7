from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._workflow import reporting

    reporting.report(job.plan(snakemake.params))
