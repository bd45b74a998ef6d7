from riskscan._workflow.job import running

with running(snakemake) as job:
    import numpy as np

    from riskscan._scans.assembly import make_scan
    from riskscan._scans.replicates import confirmed, needed_statistics
    from riskscan._workflow import batches, store

    params, replicates = snakemake.params, batches.batch_range(snakemake.output.batch)
    scan = make_scan(store.load_study(snakemake.input.study), params.detector, params.seed)
    if earlier := next(map(batches.read_batch, snakemake.input.earlier), None):
        statistics = confirmed(scan, replicates, np.array(earlier), job.threads)
    else:
        statistics = needed_statistics(scan, replicates, job.threads)
    batches.write_batch(snakemake.output.batch, statistics.tolist())
