from pathlib import Path

from riskscan._files import write_json
from riskscan._report.studies import write_study
from riskscan._simulate.base import make_experiment
from riskscan._workflow import store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, files = job.params, job.input.layout
    layout = store.load_study(*files) if files else None
    experiment = make_experiment(params.study, params.seed, layout)
    records = store.load_records(job.input.batches)
    about = write_study(Path(job.output.about).parent, experiment, records)
    write_json(job.output.about, about)
