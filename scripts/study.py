from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._workflow import study_results

    study_results.summarise(job.plan, job.name, snakemake.input.batches)
