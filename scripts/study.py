from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._files import write_json
    from riskscan._report.studies import write_study
    from riskscan._simulate.base import make_experiment
    from riskscan._workflow import store

    plan, folder = job.plan, job.plan.folder / "studies" / job.name
    layout = store.own_layout(plan, job.name)
    experiment = make_experiment(plan.config.studies[job.name], plan.config.seed, layout)
    about = write_study(folder, experiment, store.load_records(snakemake.input.batches))
    write_json(folder / "study.json", about | {"key": plan.keys.study(job.name)})
