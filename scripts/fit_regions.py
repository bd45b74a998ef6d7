from riskscan._models.fitting import fit_pieces
from riskscan._workflow import fit_store, store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, study = job.params, store.load_study(job.input.study)
    detection = next(store.load_detections(job.input.clusters, study), None)
    pieces = fit_pieces(study, params.model, detection, params.seed, job.threads, params.regions)
    fit_store.save_pieces(job.output.pieces, dict(zip(params.regions, pieces, strict=True)))
