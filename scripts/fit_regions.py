from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._models.fitting import fit_piece
    from riskscan._workflow import fit_store, store

    params, study = snakemake.params, store.load_study(snakemake.input.study)
    detection = next(store.load_detections(snakemake.input.clusters, study), None)
    pieces = {
        region: fit_piece(study, params.model, detection, region, params.seed, job.threads)
        for region in params.regions
    }
    fit_store.save_pieces(snakemake.output.pieces, pieces)
