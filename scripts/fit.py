from pathlib import Path

from riskscan._atlas.forecast import with_forecast
from riskscan._atlas.tables import with_atlas
from riskscan._models.fitting import combine, fit_model, refit_near_limit
from riskscan._workflow import fit_store, store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, study = job.params, store.load_study(job.input.study)
    detection = next(store.load_detections(job.input.clusters, study), None)
    if params.model.partition:
        pieces = [piece for path in job.input.pieces for piece in fit_store.load_pieces(path)]
        fit = combine(study, params.model, pieces, detection)
        del pieces
        fit = refit_near_limit(fit, params.model, params.seed, job.threads)
    else:
        fit = fit_model(study, params.model, detection, params.seed, job.threads)
    fit = with_forecast(with_atlas(fit), study, params.model, detection)
    job.tell(fit.notes)
    fit_store.save_fit(Path(job.output.about).parent, fit)
