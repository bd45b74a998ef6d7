from pathlib import Path

from riskscan._workflow.job import running

with running(snakemake) as job:
    from riskscan._models.fitting import beyond_limit, combine, fit_model
    from riskscan._workflow import fit_store, store

    params, study = snakemake.params, store.load_study(snakemake.input.study)
    if params.model.partition:
        stored = map(fit_store.load_pieces, snakemake.input.pieces)
        fit = combine(study, params.model, [piece for own in stored for piece in own.values()])
        fit = beyond_limit(fit, params.model, params.seed, job.threads)
    else:
        detection = next(store.load_detections(snakemake.input.clusters, study), None)
        fit = fit_model(study, params.model, detection, params.seed, job.threads)
    job.tell(fit.notes)
    fit_store.save_fit(Path(snakemake.output.about).parent, fit)
