from pathlib import Path

from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._files import write_json
    from riskscan._report.studies import write_study
    from riskscan._simulate.base import make_experiment
    from riskscan._workflow import store

    params, files = snakemake.params, snakemake.input.layout
    layout = store.load_study(*files) if files else None
    experiment = make_experiment(params.study, params.seed, layout)
    records = store.load_records(snakemake.input.batches)
    about = write_study(Path(snakemake.output.about).parent, experiment, records)
    write_json(snakemake.output.about, about)
