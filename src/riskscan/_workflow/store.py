"""Studies, detections and fits in a results folder. Nothing is pickled."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from riskscan._errors import Note
from riskscan._files import whole, write_json
from riskscan._tables import read_layer, read_table, write_table
from riskscan._types import (
    Cluster,
    Clustering,
    Counts,
    Geography,
    Individuals,
    Patients,
    StudyData,
    Suppressed,
)

_RANGES = "suppressed", "suppressible"


def write_arrays(path: str | Path, about: Any, arrays: dict[str, Any]) -> None:
    with whole(path) as partial:
        np.savez(partial, about=json.dumps(about), **arrays)


def read_arrays(path: str | Path) -> tuple[Any, dict[str, Any]]:
    with np.load(path) as stored:
        arrays = dict(stored)
    return json.loads(str(arrays.pop("about"))), arrays


def joined_arrays(paths: Iterable[str]) -> dict[str, Any]:
    """Those that all of these batches have, one batch's rows after the other's."""
    parts = [read_arrays(path)[1] for path in paths]
    names = [name for name in (parts or [{}])[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def notes_to_json(notes: Iterable[Note]) -> list[dict[str, Any]]:
    return [asdict(note) for note in notes]


def notes_from_json(notes: Iterable[dict[str, Any]]) -> tuple[Note, ...]:
    return tuple(Note(**note) for note in notes)


def save_study(path: str | Path, study: StudyData) -> None:
    """All that the computing jobs need, which does not include the shapes."""
    geography, counts, patients = study.geography, study.counts, study.patients
    arrays: dict[str, Any] = {
        "points": geography.points,
        "links": np.array(geography.graph.nonzero(), np.int32),
    }
    arrays |= {"cases": counts.cases, "expected": counts.expected, "population": counts.population}
    arrays["durations"] = counts.durations
    arrays |= {f"covariate{number}": v for number, v in enumerate(counts.covariates.values())}
    for name in _RANGES:
        if ranges := getattr(counts, name):
            arrays |= {f"{name}_{key}": values for key, values in vars(ranges).items()}
    if patients is not None:
        arrays |= {f"patients_{f.name}": getattr(patients, f.name) for f in fields(patients)[:4]}
    each = vars(study.individuals) if study.individuals else {}
    arrays |= {f"each_{key}": own for key, own in each.items() if isinstance(own, np.ndarray)}
    about: dict[str, Any] = {
        "individuals": {key: each[key] for key in ("categories", "ordered")} if each else None,
        "kilometres": geography.kilometres,
        "days": counts.days,
        "period_days": counts.period_days,
        "has_denominator": counts.has_denominator,
        "population_kind": counts.population_kind,
        "ids": geography.ids,
        "groups": geography.regions,
        "periods": counts.periods,
    }
    about |= {"covariates": list(counts.covariates), "patients": patients and patients.names}
    if patients is not None:
        about["of_patients"] = {"in_days": patients.in_days, "references": patients.references}
    write_arrays(path, about, {name: value for name, value in arrays.items() if value is not None})


def load_study(path: str | Path, shapes: str | Path | None = None) -> StudyData:
    if shapes is not None:
        return replace(load_study(path), shapes=read_layer(shapes))
    about, arrays = read_arrays(path)
    links, size = arrays["links"], len(about["ids"])
    graph = sparse.csr_array((np.ones(links.shape[1]), tuple(links)), (size, size)).sorted_indices()
    regions = about["groups"] and tuple(about["groups"])
    geography = Geography(
        tuple(about["ids"]), arrays["points"], graph, regions, about["kilometres"]
    )
    covariates = {name: arrays[f"covariate{n}"] for n, name in enumerate(about["covariates"])}
    counts = Counts(
        tuple(about["periods"]),
        arrays["cases"],
        arrays["expected"],
        arrays.get("population"),
        covariates,
        about["days"] and tuple(map(tuple, about["days"])),
        about["period_days"],
        about["has_denominator"],
        about.get("population_kind", "people"),
        durations=arrays.get("durations"),
        **{
            name: Suppressed(*(arrays[f"{name}_{f.name}"] for f in fields(Suppressed)))
            for name in _RANGES
            if f"{name}_cell" in arrays
        },
    )
    if each := about["individuals"]:
        each |= {
            key.removeprefix("each_"): arrays[key] for key in arrays if key.startswith("each_")
        }
        individuals = Individuals(**each | {"categories": tuple(each["categories"])})
        return StudyData(geography, counts, individuals=individuals)
    if about["patients"] is None:
        return StudyData(geography, counts)
    own = {f.name: arrays[f"patients_{f.name}"] for f in fields(Patients)[:4]}
    patients = Patients(**own, names=tuple(about["patients"]), **about.get("of_patients", {}))
    return StudyData(geography, counts, patients=patients)


def save_detection(folder: Path, detection: Clustering, study: StudyData) -> None:
    tables = {
        "members": detection.members_table(study),
        "clusters": detection.clusters_table(study.counts),
    }
    for name, table in (detection.tables | tables).items():
        write_table(folder / f"{name}.csv", table)
    about = {"partition": detection.partition, "tables": list(detection.tables)}
    write_json(
        folder / "detection.json",
        about | {"covariates": detection.covariates, "notes": notes_to_json(detection.notes)},
    )


def load_detection(folder: Path, study: StudyData) -> Clustering:
    about = json.loads((folder / "detection.json").read_text("utf-8"))
    members = read_table(folder / "members.csv")
    cells = pd.Index(study.counts.periods).get_indexer(members["period"]) * len(study.geography.ids)
    cells += pd.Index(study.geography.ids).get_indexer(members["area"])
    rows = members.groupby("cluster").indices
    clusters = []
    for row in read_table(folder / "clusters.csv").to_dict("records"):
        own, significant = cells[rows[row.pop("cluster")]], row.pop("significant")
        common = {
            name: row.pop(name) for name in ("direction", "cases", "expected", "llr", "p_value")
        }
        for derived in ("cells", "statistic", "expected_given", "least_cases", "most_cases"):
            row.pop(derived, None)
        clusters.append(
            Cluster(
                cells=own,
                significant=None if pd.isna(significant) else significant,
                extra=row,
                **common,
            )
        )
    tables = {name: read_table(folder / f"{name}.csv") for name in about["tables"]}
    notes = notes_from_json(about["notes"])
    covariates = tuple(about.get("covariates", ()))
    return Clustering(tuple(clusters), tables, notes, about["partition"], covariates)


def load_detections(files: Iterable[str], study: StudyData) -> Iterator[Clustering]:
    """Of each folder that these files lie in."""
    folders = dict.fromkeys(Path(file).parent for file in files)
    return (load_detection(folder, study) for folder in folders)


def save_records(path: str, runs: Iterable[tuple[str, dict[tuple[str, str], np.ndarray]]]) -> None:
    """Of some blocks of a study, each after its scenario."""
    flat = [((name, *key), values) for name, records in runs for key, values in records.items()]
    arrays = {f"record{number}": values for number, (_, values) in enumerate(flat)}
    write_arrays(path, [label for label, _ in flat], arrays)


def load_records(paths: Sequence[str]) -> dict[str, dict[tuple[str, str], np.ndarray]]:
    parts: dict[str, dict[tuple[str, str], list]] = defaultdict(lambda: defaultdict(list))
    for path in paths:
        labels, arrays = read_arrays(path)
        for number, (scenario, method, measure) in enumerate(labels):
            parts[scenario][method, measure].append(arrays[f"record{number}"])
    return {name: {key: np.concatenate(p) for key, p in own.items()} for name, own in parts.items()}
