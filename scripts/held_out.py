from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._evaluate.held_out import held_out
    from riskscan._tables import write_table
    from riskscan._workflow import store

    params, study = snakemake.params, store.load_study(snakemake.input.study)
    found = list(store.load_detections(snakemake.input.clusters, study))
    scores = held_out(study, params.model, found, params.seed, job.threads)
    write_table(snakemake.output.scores, scores)
