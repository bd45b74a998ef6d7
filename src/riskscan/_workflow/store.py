"""Studies, detections and simulation records in a results folder."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskscan import _types
from riskscan._ages import Ages
from riskscan._errors import Note
from riskscan._files import write_json
from riskscan._outlook import InternalRates, Outlook
from riskscan._results import Cluster, Clustering
from riskscan._tables import read_layer, read_table, write_table
from riskscan._types import StudyData
from riskscan._workflow import arrays

_STUDY = _types.Geography, _types.Counts, _types.Suppressed, _types.Patients, _types.Individuals
_OPTIONAL = _types.Network, _types.Centres, _types.DataSet, Ages, Outlook, InternalRates
_COMMON_COLUMNS = "direction", "cases", "expected", "llr", "p_value", "significant"


def joined_arrays(paths: Iterable[str]) -> dict[str, Any]:
    """Return the arrays that all of these batches have, with one batch's rows after another's."""
    parts = [arrays.load(path) for path in paths]
    names = [name for name in (parts or [{}])[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def notes_to_json(notes: Iterable[Note]) -> list[dict[str, Any]]:
    return [asdict(note) for note in notes]


def notes_from_json(notes: Iterable[dict[str, Any]]) -> tuple[Note, ...]:
    return tuple(Note(**note) for note in notes)


def save_study(path: str | Path, study: StudyData) -> None:
    """Write all of a study that the computing jobs need, which is not its shapes or notes."""
    arrays.save(path, replace(study, notes=(), shapes=None, merged=None, feed=None), compress=True)


def load_study(path: str | Path, shapes: str | Path | None = None) -> StudyData:
    study = arrays.load(path, StudyData, *_STUDY, *_OPTIONAL)
    return study if shapes is None else replace(study, shapes=read_layer(shapes))


def save_detection(
    folder: Path, detection: Clustering, study: StudyData, brief: bool = False
) -> None:
    """Write a detector's tables. With `brief`, `membership.csv` lacks the cells with only zeros."""
    tables = {
        "members": detection.members_table(study),
        "clusters": detection.clusters_table(study.counts),
    }
    if brief and "period" in detection.tables.get("membership", ()):
        tables["membership"] = detection.tables["membership"].query("p_high > 0 or p_low > 0")
    for name, table in (detection.tables | tables).items():
        write_table(folder / f"{name}.csv", table)
    about = {"partition": detection.partition, "tables": list(detection.tables)}
    about |= {"covariates": detection.covariates, "notes": notes_to_json(detection.notes)}
    write_json(folder / "detection.json", about)


def _cells_of(table: pd.DataFrame, study: StudyData) -> np.ndarray:
    """Return the number of the cell in each row of a table with the columns area and period."""
    ids, periods = pd.Index(study.geography.ids), pd.Index(study.counts.periods)
    return periods.get_indexer(table["period"]) * len(ids) + ids.get_indexer(table["area"])


def load_detection(folder: Path, study: StudyData) -> Clustering:
    about = json.loads((folder / "detection.json").read_text("utf-8"))
    members = read_table(folder / "members.csv")
    cells, rows = _cells_of(members, study), members.groupby("cluster").indices
    clusters = []
    for row in read_table(folder / "clusters.csv").to_dict("records"):
        common = {name: row.pop(name) for name in _COMMON_COLUMNS}
        common["significant"] = None if pd.isna(common["significant"]) else common["significant"]
        for derived in ("cells", "statistic", "expected_given", "least_cases", "most_cases"):
            row.pop(derived, None)
        clusters.append(Cluster(cells=cells[rows[row.pop("cluster")]], extra=row, **common))
    tables = {name: read_table(folder / f"{name}.csv") for name in about["tables"]}
    if (
        "period" in tables.get("membership", ())
        and len(tables["membership"]) < study.counts.cases.size
    ):
        shares = tables["membership"].set_axis(_cells_of(tables["membership"], study))
        shares = shares[["p_high", "p_low"]].reindex(range(study.counts.cases.size), fill_value=0)
        tables["membership"] = study.cell_table().join(shares.astype(float))
    notes, covariates = notes_from_json(about["notes"]), tuple(about["covariates"])
    return Clustering(tuple(clusters), tables, notes, about["partition"], covariates)


def load_detections(files: Iterable[str], study: StudyData) -> Iterator[Clustering]:
    """Yield the detection in each folder that these files lie in."""
    folders = dict.fromkeys(Path(file).parent for file in files)
    return (load_detection(folder, study) for folder in folders)


def load_records(paths: Iterable[str]) -> dict[str, dict[tuple[str, str], np.ndarray]]:
    """Return what a study's batches recorded: by scenario, and then by method and measure."""
    parts: dict[str, dict[tuple[str, str], list]] = defaultdict(lambda: defaultdict(list))
    for path in paths:
        for scenario, records in arrays.load(path):
            for key, values in records.items():
                parts[scenario][key].append(values)
    return {name: {k: np.concatenate(v) for k, v in part.items()} for name, part in parts.items()}
