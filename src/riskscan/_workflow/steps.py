"""The work of each rule that reads data, detects or fits: load, call the library, save.

Libraries are imported inside the steps, after a job has set its cores and caches.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from riskscan._config.models import SPLITS
from riskscan._files import whole, write_json
from riskscan._inputs import inspection
from riskscan._workflow import batches
from riskscan._workflow.job import Job

if TYPE_CHECKING:
    from riskscan._types import Detection, Study


def _scanned(job: Job) -> "Study":
    from riskscan._workflow import store

    plan = job.plan
    return store.load_study(plan.scanned_file(job.name), plan.keys.scan_covariates(job.name))


def _modelled(job: Job) -> "Study":
    from riskscan._workflow import store

    return store.load_study(job.plan.study_file(job.name), job.plan.keys.covariates(job.name))


def _model_inputs(job: Job) -> tuple["Study", "Detection | None"]:
    from riskscan._workflow import store

    study, files = _modelled(job), job.plan.cluster_files(job.name)
    return study, store.load_detection(Path(files[0]).parent, study) if files else None


def prepare(job: Job) -> None:
    from riskscan._tables import write_layer, write_table
    from riskscan._workflow import store

    study, folder, key = (
        inspection.read_study(job.plan.config, ()),
        job.plan.folder / "data",
        job.plan.keys.data,
    )
    assert study.shapes is not None
    job.tell(study.notes)
    tables = {
        "counts": study.counts_table(),
        "neighbours": study.neighbours_table(),
        "merged": study.merged,
    }
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
    with whole(folder / "areas.gpkg") as partial:
        write_layer(partial, "areas", study.shapes)
    store.save_study(folder / "study.npz", study, key)
    about = {"key": key, "notes": store.notes_to_json(study.notes)}
    write_json(folder / "summary.json", inspection.summarise(study) | about)


def covariates(job: Job) -> None:
    from riskscan._workflow import store

    plan, model = job.plan, job.plan.config.models[job.name]
    study = inspection.read_study(plan.config, model.covariates, model.categorical)
    store.save_study(plan.study_file(job.name), study, plan.keys.covariates(job.name))


def scan_covariates(job: Job) -> None:
    from riskscan._workflow import store

    plan, scan = job.plan, job.plan.config.adjusted_scans[job.name]
    study = inspection.read_study(plan.config, scan.covariates, scan.categorical)
    store.save_study(plan.scanned_file(job.name), study, plan.keys.scan_covariates(job.name))


def null_batch(job: Job, path: str) -> None:
    from riskscan._detect.montecarlo import null_statistics
    from riskscan._detect.registry import make_scan

    scan = make_scan(_scanned(job), job.plan.config.detect[job.name], job.plan.config.seed)
    batches.write_batch(
        path, null_statistics(scan, batches.batch_range(path), job.threads).tolist()
    )


def detect(job: Job, null_files: Sequence[str]) -> None:
    import numpy as np

    from riskscan._detect.registry import run_detector
    from riskscan._workflow import store

    plan, study, options = job.plan, _scanned(job), job.plan.config.detect[job.name]
    null = np.array(batches.read_batches(null_files, getattr(options, "drawn", 0)))
    detection = run_detector(study, options, plan.config.seed, job.threads, null)
    job.tell(detection.notes)
    store.save_detection(
        plan.folder / "detect" / job.name, detection, study, plan.keys.detect(job.name)
    )


def detect_half(job: Job) -> None:
    from riskscan._detect.resampling import detect_in_halves
    from riskscan._workflow import store

    plan, study, options = job.plan, _scanned(job), job.plan.config.detect[job.name].for_halves()
    found = detect_in_halves(study, options, range(SPLITS), plan.config.seed, job.threads)
    for folder, detection in zip(plan.half_folders(job.name), found, strict=True):
        store.save_detection(Path(folder), detection, study, plan.keys.half(job.name))


def stability(job: Job, path: str) -> None:
    from riskscan._detect import resampling
    from riskscan._tables import write_table

    options, seed = job.plan.config.detect[job.name], job.plan.config.seed
    repeats = getattr(options, "stability", 0)
    write_table(
        path, resampling.stability(_scanned(job), options.for_halves(), repeats, seed, job.threads)
    )


def fit_regions(job: Job, number: int, path: str) -> None:
    from riskscan._models.fitting import fit_piece
    from riskscan._workflow import fit_store

    (study, detection), config = _model_inputs(job), job.plan.config
    pieces = {
        region: fit_piece(
            study, config.models[job.name], detection, region, config.seed, job.threads
        )
        for region in job.plan.region_batches(job.name)[number]
    }
    fit_store.save_pieces(path, pieces)


def fit(job: Job, region_files: Sequence[str]) -> None:
    from riskscan._models.fitting import combine, fit_model
    from riskscan._workflow import fit_store

    (study, detection), plan, model = _model_inputs(job), job.plan, job.plan.config.models[job.name]
    if region_files:
        pieces = [piece for path in region_files for piece in fit_store.load_pieces(path).values()]
        result = combine(study, model, pieces)
    else:
        result = fit_model(study, model, detection, plan.config.seed, job.threads)
    job.tell(result.notes)
    fit_store.save_fit(plan.folder / "models" / job.name, result, plan.keys.fit(job.name))


def held_out(job: Job, path: str) -> None:
    from riskscan._detect import resampling
    from riskscan._tables import write_table
    from riskscan._workflow import store

    study, plan, model = _modelled(job), job.plan, job.plan.config.models[job.name]
    found = [store.load_detection(Path(half), study) for half in plan.half_folders(model.clusters)]
    write_table(path, resampling.held_out(study, model, found, plan.config.seed, job.threads))


def simulate(job: Job, number: int, path: str) -> None:
    from riskscan._simulate.base import make_experiment
    from riskscan._workflow import store

    options = job.plan.config.studies[job.name]
    experiment = make_experiment(
        options, job.plan.config.seed, store.own_layout(job.plan, job.name)
    )
    labels, arrays = list[tuple[str, str, str]](), {}
    for scenario, first, end in job.plan.study_batches(job.name)[number]:
        for (method, measure), values in experiment.run(scenario, range(first, end)).items():
            arrays[f"record{len(labels)}"] = values
            labels.append((scenario, method, measure))
    store.write_arrays(path, labels, arrays)
