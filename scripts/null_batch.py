from pathlib import Path

from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._scans.assembly import make_scan
    from riskscan._scans.replicates import statistics_reusing
    from riskscan._workflow import batches, store

    params, batch = snakemake.params, Path(snakemake.output.batch)
    scan = make_scan(store.load_study(snakemake.input.study), params.detector, params.seed)
    settings = {"data": params.data, "seed": params.seed, "detector": params.detector}
    stored = batches.reusable(batch, settings)
    statistics = statistics_reusing(scan, batches.batch_range(batch), stored, job.threads)
    batches.write_batch(batch, statistics.tolist(), settings)
