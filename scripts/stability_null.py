from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._evaluate.stability import first_half
    from riskscan._scans.assembly import make_scan
    from riskscan._scans.replicates import null_statistics
    from riskscan._workflow import batches, store

    params, replicates = snakemake.params, batches.batch_range(snakemake.output.batch)
    half = first_half(store.load_study(snakemake.input.study), params.seed)
    null = null_statistics(make_scan(half, params.detector, params.seed), replicates, job.threads)
    store.write_arrays(snakemake.output.batch, None, {"null": null})
