from riskscan._workflow.job import running

with running(snakemake) as job:
    import numpy as np

    from riskscan._scans.assembly import make_scan
    from riskscan._scans.rounds import replicates_ahead
    from riskscan._workflow import batches, store

    params, replicates = snakemake.params, batches.batch_range(snakemake.output.batch)
    scan = make_scan(store.load_study(snakemake.input.study), params.detector, params.seed)
    null = np.array(batches.read_batches(snakemake.input.null, params.detector.drawn))
    rounds = replicates_ahead(scan, null, replicates, job.threads)
    store.write_arrays(snakemake.output.batch, None, rounds)
