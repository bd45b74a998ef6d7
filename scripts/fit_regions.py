from riskscan._models.fitting import fit_pieces
from riskscan._workflow import arrays, store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, study = job.params, store.load_study(job.input.study)
    detection = next(store.load_detections(job.input.clusters, study), None)
    pieces = fit_pieces(study, params.model, detection, params.seed, job.threads, params.regions)
    arrays.save(job.output.pieces, list(pieces))
