from pathlib import Path

from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import statistics_reusing
from riskscan._workflow import batches, store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, batch = job.params, Path(job.output.batch)
    scan = make_scan(store.load_study(job.input.study), params.detector, params.seed)
    data = {key: section for key, section in params.data.items() if key != "scope"}
    settings = {"data": data, "seed": params.seed, "detector": params.detector}
    stored = batches.reusable(batch, settings)
    statistics = statistics_reusing(scan, batches.batch_range(batch), stored, job.threads)
    batches.write_batch(batch, statistics.tolist(), settings)
