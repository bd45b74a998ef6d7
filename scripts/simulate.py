from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._simulate.base import make_experiment
    from riskscan._workflow import store

    params, files = snakemake.params, snakemake.input.layout
    layout = store.load_study(*files) if files else None
    experiment = make_experiment(params.study, params.seed, layout)
    runs = [(name, experiment.run(name, range(first, end))) for name, first, end in params.blocks]
    store.save_records(snakemake.output.batch, runs)
