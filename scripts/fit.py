from pathlib import Path

from riskscan._atlas.tables import with_atlas
from riskscan._models.fitting import combine, fit_model, refit_near_limit
from riskscan._workflow import fit_store, store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, study = job.params, store.load_study(job.input.study)
    if params.model.partition:
        stored = map(fit_store.load_pieces, job.input.pieces)
        fit = combine(study, params.model, [piece for pieces in stored for piece in pieces])
        fit = refit_near_limit(fit, params.model, params.seed, job.threads)
    else:
        detection = next(store.load_detections(job.input.clusters, study), None)
        fit = fit_model(study, params.model, detection, params.seed, job.threads)
    fit = with_atlas(fit)
    job.tell(fit.notes)
    fit_store.save_fit(Path(job.output.about).parent, fit)
