"""Studies, detections and fits in a results folder. Nothing is pickled."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from riskscan._errors import RiskscanError
from riskscan._files import read_json, whole, write_json
from riskscan._tables import read_table, write_table
from riskscan._types import Cluster, Counts, Detection, Note, Patients, Region, Study
from riskscan._workflow.plan import Plan


def write_arrays(path: str | Path, about: Any, arrays: dict[str, Any]) -> None:
    with whole(path) as partial:
        np.savez(partial, about=json.dumps(about), **arrays)


def read_arrays(path: str | Path) -> tuple[Any, dict[str, Any]]:
    with np.load(path) as stored:
        arrays = dict(stored)
    return json.loads(str(arrays.pop("about"))), arrays


def notes_to_json(notes: Iterable[Note]) -> list[dict[str, Any]]:
    return [asdict(note) for note in notes]


def save_study(path: str | Path, study: Study, key: str) -> None:
    """All that the computing jobs need, which does not include the shapes."""
    region, counts, patients = study.region, study.counts, study.patients
    arrays: dict[str, Any] = {
        "points": region.points,
        "links": np.array(region.graph.nonzero(), np.int32),
    }
    arrays |= {"cases": counts.cases, "expected": counts.expected, "population": counts.population}
    arrays |= {f"covariate{number}": v for number, v in enumerate(counts.covariates.values())}
    if patients is not None:
        arrays |= {f"patients_{f.name}": getattr(patients, f.name) for f in fields(patients)[:4]}
    about: dict[str, Any] = {
        "key": key,
        "ids": region.ids,
        "groups": region.groups,
        "periods": counts.periods,
    }
    about |= {"covariates": list(counts.covariates), "patients": patients and patients.names}
    write_arrays(path, about, {name: value for name, value in arrays.items() if value is not None})


def load_study(path: str | Path, key: str) -> Study:
    about, arrays = read_arrays(path)
    if about["key"] != key:
        raise RiskscanError(
            f"{path}: the config, the data or riskscan changed after it was made. Run again."
        )
    links, size = arrays["links"], len(about["ids"])
    graph = sparse.csr_array((np.ones(links.shape[1]), tuple(links)), (size, size)).sorted_indices()
    region = Region(
        tuple(about["ids"]), arrays["points"], graph, about["groups"] and tuple(about["groups"])
    )
    covariates = {name: arrays[f"covariate{n}"] for n, name in enumerate(about["covariates"])}
    counts = Counts(
        tuple(about["periods"]),
        arrays["cases"],
        arrays["expected"],
        arrays.get("population"),
        covariates,
    )
    if about["patients"] is None:
        return Study(region, counts)
    own = {f.name: arrays[f"patients_{f.name}"] for f in fields(Patients)[:4]}
    return Study(region, counts, patients=Patients(**own, names=tuple(about["patients"])))


def save_detection(folder: Path, detection: Detection, study: Study, key: str) -> None:
    written = folder / ".tables.json"
    for name in (read_json(written) or {}).get("tables", []):  # of a method used here before
        (folder / f"{Path(name).name}.csv").unlink(missing_ok=True)
    write_json(written, {"tables": list(detection.tables)})
    tables = {
        "members": detection.members_table(study),
        "clusters": detection.clusters_table(study.counts),
    }
    for name, table in (detection.tables | tables).items():
        write_table(folder / f"{name}.csv", table)
    about = {"key": key, "partition": detection.partition, "tables": list(detection.tables)}
    write_json(
        folder / "detection.json",
        about | {"covariates": detection.covariates, "notes": notes_to_json(detection.notes)},
    )


def load_detection(folder: Path, study: Study) -> Detection:
    about = read_json(folder / "detection.json")
    if about is None:
        raise RiskscanError(f"{folder / 'detection.json'}: it is damaged. Delete it and run again.")
    members = read_table(folder / "members.csv")
    cells = pd.Index(study.counts.periods).get_indexer(members["period"]) * len(study.region.ids)
    cells += pd.Index(study.region.ids).get_indexer(members["area"])
    rows = members.groupby("cluster").indices
    clusters = []
    for row in read_table(folder / "clusters.csv").to_dict("records"):
        own, significant = cells[rows[row.pop("cluster")]], row.pop("significant")
        common = {
            name: row.pop(name) for name in ("direction", "cases", "expected", "llr", "p_value")
        }
        for derived in ("cells", "statistic", "expected_given"):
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
    notes = tuple(Note(**note) for note in about["notes"])
    covariates = tuple(about.get("covariates", ()))
    return Detection(tuple(clusters), tables, notes, about["partition"], covariates)


def load_with_shapes(plan: Plan) -> Study:
    import geopandas

    shapes = geopandas.read_file(plan.path("data/areas.gpkg"))
    if shapes.crs is not None and shapes.crs.name.lower().startswith("undefined"):
        shapes = shapes.set_crs(None, allow_override=True)
    return replace(load_study(plan.study_file(), plan.keys.data), shapes=shapes)


def own_layout(plan: Plan, study: str) -> Study | None:
    return load_with_shapes(plan) if plan.config.studies[study].layout == "own" else None


def load_records(paths: Sequence[str]) -> dict[str, dict[tuple[str, str], np.ndarray]]:
    parts: dict[str, dict[tuple[str, str], list]] = defaultdict(lambda: defaultdict(list))
    for path in paths:
        labels, arrays = read_arrays(path)
        for number, (scenario, method, measure) in enumerate(labels):
            parts[scenario][method, measure].append(arrays[f"record{number}"])
    return {name: {key: np.concatenate(p) for key, p in own.items()} for name, own in parts.items()}
