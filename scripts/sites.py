from pathlib import Path
from types import SimpleNamespace
from typing import Any

from riskscan._atlas.sites.tables import assess
from riskscan._findings.questions import model_of_all_periods
from riskscan._inputs.inspection import read_sites
from riskscan._tables import read_table
from riskscan._workflow import sites
from riskscan._workflow.fit_store import load_draws
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, study = job.params, sites.load_mapped_study(job.input)
    placed, notes = read_sites(study, params.data, params.sites)
    job.tell(notes)
    folders = {Path(file).parent.name: Path(file).parent for file in job.input.draws}
    fits: Any = {
        name: SimpleNamespace(criteria=read_table(folder / "criteria.csv"))
        for name, folder in folders.items()
    }
    model = model_of_all_periods(params.models, fits)
    log_risk = load_draws(folders[model])["log_risk"] if model else None
    sites.save_sites(job.folder, assess(study, placed, params.seed, log_risk))
