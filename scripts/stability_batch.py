from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._evaluate.stability import times_found
    from riskscan._workflow import batches, store

    params, study = snakemake.params, store.load_study(snakemake.input.study)
    halves = batches.batch_range(snakemake.output.batch)
    null = store.joined_arrays(snakemake.input.null).get("null")
    times = times_found(study, params.detector, halves, params.seed, job.threads, null)
    store.write_arrays(snakemake.output.batch, None, {"times": times[None]})
