from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._evaluate.stability import stability
    from riskscan._tables import write_table
    from riskscan._workflow import store

    params, study = snakemake.params, store.load_study(snakemake.input.study)
    shares = stability(study, params.detector, params.halves, params.seed, job.threads)
    write_table(snakemake.output.shares, shares)
