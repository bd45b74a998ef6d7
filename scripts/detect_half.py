from dataclasses import replace
from pathlib import Path

from riskscan._evaluate.halves import detect_in_halves
from riskscan._workflow import store
from riskscan._workflow.job import Job


def main(job: Job) -> None:
    params, study = job.params, store.load_study(job.input.study)
    folders = [Path(file).parent for file in job.output.about]
    found = detect_in_halves(study, params.detector, range(len(folders)), params.seed, job.threads)
    for folder, detection in zip(folders, found, strict=True):
        store.save_detection(folder, replace(detection, tables={}), study)
