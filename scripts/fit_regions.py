from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._models.fitting import fit_pieces
    from riskscan._workflow import fit_store, store

    params, study = snakemake.params, store.load_study(snakemake.input.study)
    detection = next(store.load_detections(snakemake.input.clusters, study), None)
    pieces = fit_pieces(study, params.model, detection, params.seed, job.threads, params.regions)
    fit_store.save_pieces(snakemake.output.pieces, dict(zip(params.regions, pieces, strict=True)))
