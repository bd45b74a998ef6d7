"""Taking up a results folder of format 1, whose jobs did not list the files that they wrote.

Also finding the null batches of earlier releases, each of which named their folders otherwise.
"""

import hashlib
import json
import os
import re
import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from riskscan._config.analysis import Analysis
from riskscan._config.detector_kinds import Tested
from riskscan._config.studies import DESIGNS
from riskscan._files import fingerprint, obstacles, read_json
from riskscan._workflow.layout import STAGES, any_of, figure_pattern, study_pattern

KEPT = "before-upgrade"  # the folder that its results are moved to
_RELEASE = "0.1.0+0740da537f06"  # the one that wrote format 1
# The options of scans, and the keys of inputs, that it did not have.
_ADDED = {"covariates", "categorical", "test", "p_value", "stop_after", "likelihood", "purely"}
_ADDED |= {"max_radius", "ellipses", "ties", "min_cases", "secondary", "gini"}
_ADDED |= {"max_duration", "min_duration", "rescale", "restrict"}
_ADDED_INPUTS = {"cumulative", "zero", "recode", "week_start", "start", "end", "days"}
_ADDED_INPUTS |= {"period_length", "controls", "category", "categories", "value", "weight"}
_ADDED_INPUTS |= {"fields", "skip", "time_unit", "suppressed", "population_type"}
_AFTER_NULL = {"replicates", "alpha", "batch_size", "sequential", "compactness", "stability"}
_SECOND_RELEASE = "0.1.0+c150025078ee"
# Its defaults, where they differ from today's.
_SECOND_DEFAULTS = {"adjust": [], "penalty": 0, "cumulative": False}
# How each of its tables begins, and each other kind of file.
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


def null_keys(config: Analysis, checksums: dict[str, Any], name: str) -> list[str]:
    """Return the names that earlier releases gave to the folder of a scan's null batches."""
    options = config.detect[name]
    if not isinstance(options, Tested):
        return ["none"]

    def as_released(section: BaseModel) -> Any:
        fields = type(section).model_fields
        usual = {key: entry.default for key, entry in fields.items()} | _SECOND_DEFAULTS
        given = {k: v for k, v in section if k != "published" and v not in (usual[k], None)}
        return [type(section).__name__, given]

    data = config.inputs | {"checksums": checksums}
    settings = [_SECOND_RELEASE, config.seed, [data, options.for_null()]]
    second = hashlib.sha256(json.dumps(settings, default=as_released).encode()).hexdigest()[:16]
    return [second, _first_key(config, checksums, name)]


def _first_key(config: Analysis, checksums: dict[str, Any], name: str) -> str:
    def digest(*parts: Any) -> str:
        plain = [p.model_dump(mode="json") if isinstance(p, BaseModel) else p for p in parts]
        return hashlib.sha256(json.dumps([_RELEASE, *plain]).encode()).hexdigest()[:16]

    def unset(section: BaseModel, keys: set[str]) -> set[str]:
        return keys - section.model_dump(exclude_defaults=True).keys()

    def as_released(section: BaseModel | None) -> Any:
        if section is None:
            return None
        added = unset(
            section, _ADDED_INPUTS if section is config.counts else _ADDED_INPUTS | {"format"}
        )
        inner = {key: as_released(own) for key, own in section if isinstance(own, BaseModel)}
        return section.model_dump(mode="json", exclude=added) | inner

    options = config.detect[name]
    if options.method == "frailty" or "smooth" in getattr(options, "adjust", ()):
        return "none"  # it drew their replicates otherwise
    left_out = {"published", *_AFTER_NULL} | unset(options, _ADDED)
    inputs = map(as_released, config.inputs.values())
    data = digest(*inputs, checksums)
    return digest(data, config.seed, options.model_dump(mode="json", exclude=left_out))


def _begins_as_ours(path: Path, section: str = "") -> bool:
    if not path.is_file() or path.is_symlink():
        return False
    heads = [head.encode() for names, head in _HEADERS.items() if re.fullmatch(names, path.stem)]
    if path.suffix != ".csv" or section == "studies":
        heads = [_HEADS.get(path.suffix, _STUDY_HEADER)]
    with path.open("rb") as file:
        return bool(heads and re.match(heads[0], file.read(400), re.DOTALL))


def _places(begun: set[str]) -> dict[str, str]:
    """Where to look, and a pattern for the paths that jobs of these names wrote there."""
    name, logged = any_of(begun), any_of([*begun, "data", "models", "report"])
    return {
        "*": r"(comparison|overlap)\.csv|findings\.txt|provenance\.json|report\.html|results\.gpkg",
        "data/*": r"data/((counts|neighbours|merged)\.csv|areas\.gpkg|study\.npz|summary\.json)",
        "figures/*": f"figures/{figure_pattern(begun, begun)}",
        "logs/*/*": rf"logs/{any_of(STAGES)}/{logged}(\.\w{{16}}\.[\d-]+)?\.(log|json|error)",
        "detect/**/*": rf"detect/{name}/(half/(\d/)?)?"
        r"(\w+\.csv|(detection|\.tables)\.json|study\.npz)",
        "models/**/*": rf"models/{name}/"
        r"(\w+\.csv|draws\.nc|fit\.json|(study|regions/\w+/\d+)\.npz)",
        "studies/*/*": rf"studies/{name}/({study_pattern(DESIGNS)}|tables\.csv|study\.json)",
    }


def receipts(folder: Path, known: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """One for each detector, model and study, and then one for the rest.

    A file counts if the folder shows that a job of its name was begun, and it has the name and the
    beginning of such a job's files. Batches of null replicates and of studies stay as they are.
    """
    if "logs/upgrade/report.json" in known or any(r["rule"] != "upgrade" for r in known.values()):
        return {}
    stamps = [path for path in folder.glob(f".keys/*/*/{'[0-9a-f]' * 16}") if _begins_as_ours(path)]
    records = [path for rule in STAGES for path in folder.glob(f"logs/{rule}/*.json")]
    contents = [read_json(p) or {} for p in [*records, folder / "provenance.json"]]
    jobs = [job for own in contents if own.get("format") == 1 for job in own.get("jobs", [own])]
    begun = {job["name"] for job in jobs if "cpu_seconds" in job}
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
            "rule": "upgrade",
            "name": part,
            "settings": {},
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
