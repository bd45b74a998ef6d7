"""Opening what earlier releases stored: results folders of format 1, and null batches of format 1.

The jobs of such a folder did not list the files that they wrote, and such a batch does not state
its settings.
"""

import os
import re
import shutil
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from riskscan._config.base import digest
from riskscan._config.studies import DESIGNS
from riskscan._files import fingerprint, obstacles, read_json
from riskscan._workflow import batches
from riskscan._workflow.layout import STAGES, any_of

REPORT = "logs/upgrade/report.json"  # the receipt that is written last
KEPT = "before-upgrade"  # the folder that results of format 1 are moved to
# How each table of format 1 begins, and each other kind of file.
_HEADERS = {
    "counts": "area,period,cases,expected",
    "neighbours|merged": "area,neighbour|original,area",
    "overlap|comparison": "detector,other,direction|model,deviance,p_d",
    "clusters|members|survival": "cluster,(direction,cells|area,period|time,inside)",
    "null|number|sensitivity|dic": "replicate,(high|low)|zones,prior|pi0,zones|clusters,dic",
    "membership|densities|frailties": "area,((period,)?p_high|density|frailty)",
    "risks|stability|rates|cells": "area,period,(risk,lower|high,low|smoothed_rate)|cluster,area",
    "held_out": "area,period,cases,expected,score",
    "parameters|covariates": "parameter,median|covariate,coefficient",
    "criteria|effects|variance": "deviance,p_d|effect,(level|share)",
}
_FIGURES = (  # those of a detector or a model. Later releases have more, and PDFs
    "clusters|stability|membership|zones|dic|frailties|survival|null|course|"
    "probability|found|risk|exceedance|spatial|temporal|effects|share|pit|residuals"
)
_STUDY_HEADER = b"(table,)?scenario,method,measure|claim,held"
_HEADS = {
    ".tex": rb"\\begin\{longtable\}",
    ".png": rb"\x89PNG.{21}\x03",  # with a palette
    ".json": rb'\{\s+"format": 1,',
    ".npz": rb"PK.{28}about\.npy",
    ".gpkg": b"SQLite format 3",
    ".nc": rb"\x89HDF",
    ".txt": b"The data hold |Study |Warning: ",
    ".html": b"<!DOCTYPE html>.*<title>riskscan: ",
    ".log": b"",
    ".error": b"",
    "": b"$",  # a stamp in `.keys`
}


def state_null_settings(folder: Path) -> None:
    """Copy each null batch of format 1 to one that states its settings, if those are on record.

    `provenance.json` has the config of the last finished run, and the folders of its batches.
    """
    record = read_json(folder / "provenance.json") or {}
    with suppress(KeyError, TypeError):  # with no such record, the replicates are computed again
        config, checksums = record["config"], defaultdict[str, dict[str, str]](dict)
        for file in record["inputs"]:
            checksums[file["key"]][file["file"]] = file["sha256"]
        data = {section: config.get(section) for section in ("counts", "patients", "map", "merge")}
        common = {"data": data | {"checksums": checksums}, "seed": config["seed"]}
        used = {(job["name"], job["key"]) for job in record["jobs"] if job["rule"] == "null_batch"}
        for source in list(folder.glob("detect/*/null/*")):
            if (name := source.parents[1].name, source.name) in used:
                _copy_batches(source, common | {"detector": config["detect"][name]})


def _copy_batches(source: Path, settings: batches.Settings) -> None:
    for path in batches.batch_files(source):
        copy = source.with_name(digest(settings)) / path.name
        if (read_json(path) or {}).get("format") == 1 and not os.path.lexists(copy):
            if statistics := batches.read_batch(path):
                batches.write_batch(copy, statistics, settings)


def _begins_as_ours(path: Path, section: str = "") -> bool:
    """Return whether a file begins as one of its name did in format 1."""
    if not path.is_file() or path.is_symlink():
        return False
    heads = [head.encode() for names, head in _HEADERS.items() if re.fullmatch(names, path.stem)]
    if path.suffix != ".csv" or section == "studies":
        heads = [_HEADS.get(path.suffix, _STUDY_HEADER)]
    with path.open("rb") as file:
        return bool(heads and re.match(heads[0], file.read(400), re.DOTALL))


def _places(begun: set[str]) -> dict[str, str]:
    """Return where to look, each with a pattern for what jobs of these names wrote there."""
    name, logged = any_of(begun), any_of([*begun, "data", "models", "report"])
    stems = "|".join(design.files for design in DESIGNS.values())
    return {
        "*": r"(comparison|overlap)\.csv|findings\.txt|provenance\.json|report\.html|results\.gpkg",
        "data/*": r"data/((counts|neighbours|merged)\.csv|areas\.gpkg|study\.npz|summary\.json)",
        "figures/*": rf"figures/(smr|cases|({_FIGURES})_{name})\.png",
        "logs/*/*": rf"logs/{any_of(STAGES)}/{logged}(\.\w{{16}}\.[\d-]+)?\.(log|json|error)",
        "detect/**/*": rf"detect/{name}/(half/(\d/)?)?"
        r"(\w+\.csv|(detection|\.tables)\.json|study\.npz)",
        "models/**/*": rf"models/{name}/"
        r"(\w+\.csv|draws\.nc|fit\.json|(study|regions/\w+/\d+)\.npz)",
        "studies/*/*": rf"studies/{name}/"
        rf"((claims|paper|{stems})\.(csv|tex|png)|tables\.csv|study\.json)",
    }


def receipts(folder: Path) -> dict[str, dict[str, Any]]:
    """Return receipts for a folder of format 1: for each detector, model and study, then the rest.

    A file counts if the folder shows that a job of its name was begun, and it has the name and the
    beginning of such a job's files. Batches of null replicates and of studies stay as they are.
    """
    stamps = [path for path in folder.glob(f".keys/*/*/{'[0-9a-f]' * 16}") if _begins_as_ours(path)]
    records = [path for rule in STAGES for path in folder.glob(f"logs/{rule}/*.json")]
    contents = [read_json(p) or {} for p in [*records, folder / "provenance.json"]]
    jobs = [job for text in contents if text.get("format") == 1 for job in text.get("jobs", [text])]
    begun = {job.get("name", "") for job in jobs if "cpu_seconds" in job}
    begun |= {stamp.parent.name for stamp in stamps}
    if not begun:
        return {}
    found = defaultdict(list, {"report": stamps})
    for place, pattern in _places(begun).items():
        for path in folder.glob(place):
            top, *below = (file := path.relative_to(folder)).parts
            if re.fullmatch(pattern, file.as_posix()) and _begins_as_ours(path, top):
                named = top in ("detect", "models", "studies")
                found[f"{top}.{below[0]}" if named else "report"].append(path)
    return {
        f"logs/upgrade/{part}.json": {
            "name": part,
            "files": {path.relative_to(folder).as_posix(): fingerprint(path) for path in paths},
        }
        for part, paths in reversed(found.items())
    }


def set_aside(folder: Path, file: str) -> None:
    """Move a result out of the way, since nothing tells whether the user has edited it."""
    if any(part.startswith(".") for part in Path(file).parts):  # stamps and lists of tables
        return (folder / file).unlink()
    target, number = folder / KEPT / file, 1
    while os.path.lexists(target) or obstacles(target.parent):
        number += 1
        target = folder / f"{KEPT}-{number}" / file
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(folder / file, target)
    if (edits := folder / f"{file}-wal").is_file():  # of a GeoPackage that is open
        shutil.move(edits, f"{target}-wal")
