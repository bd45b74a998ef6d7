"""The library for notebooks: DataFrames in and out, and the config's keys as arguments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from riskscan import _types
from riskscan._config.analysis import Analysis
from riskscan._config.base import Positive, Whole
from riskscan._config.detectors import Method
from riskscan._config.facts import require
from riskscan._config.loading import load_config, validate
from riskscan._config.models import Model
from riskscan._detectors import run_detector
from riskscan._errors import RiskscanError
from riskscan._inputs.inspection import read_study
from riskscan._inputs.table import Table
from riskscan._models.fitting import fit_model
from riskscan._models.summaries import Fitted as Fit


@dataclass(frozen=True, eq=False)
class Study:
    """Prepared data. The tables are those of a results folder's `data`, for reading only."""

    counts: pd.DataFrame = field(repr=False)
    neighbours: pd.DataFrame = field(repr=False)
    merged: pd.DataFrame = field(repr=False)
    areas: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]
    _data: _types.StudyData = field(repr=False)


@dataclass(frozen=True, eq=False)
class Detection:
    """A detector's result. The tables are those of `detect/NAME`; `tables` has the method's own."""

    clusters: pd.DataFrame
    members: pd.DataFrame = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)
    notes: tuple[str, ...]
    _found: _types.Clustering = field(repr=False)
    _cells: tuple[tuple[str, ...], ...] = field(repr=False)


def _public(data: _types.StudyData) -> Study:
    notes = tuple(map(str, data.notes))
    return Study(
        data.counts_table(), data.neighbours_table(), data.merged, data.shapes, notes, data
    )


def read(config: str | Path) -> Study:
    """Prepare the data that a config file names."""
    return _public(read_study(load_config(config)))


def prepare(
    table: pd.DataFrame,
    areas: pd.DataFrame,
    *,
    map: Mapping[str, Any] | None = None,
    merge: Mapping[str, Any] | None = None,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    **columns: Any,
) -> Study:
    """Prepare a table and a GeoDataFrame, or a DataFrame of points.

    `columns` are the keys of the config's `counts`, or of its `patients` if `time` is among them.
    `population` may be a DataFrame. To give it or `rates` keys, write `{"table": frame, ...}`.

    >>> deaths = pd.DataFrame({"id": list("abcd"), "n": [30, 9, 11, 10], "people": 1000})
    >>> places = pd.DataFrame({"id": list("abcd"), "x": [0, 1, 2, 3], "y": 0})
    >>> columns = {"area": "id", "cases": "n", "population": "people"}
    >>> study = prepare(deaths, places, map={"x": "x", "y": "y"}, **columns)
    >>> study.counts["expected"].tolist()
    [15.0, 15.0, 15.0, 15.0]
    >>> detect(study, "kulldorff", direction="high").members["area"].tolist()
    ['a']
    """
    for name, frame in (("table", table), ("areas", areas)):
        if not isinstance(frame, pd.DataFrame):
            raise RiskscanError(
                f"prepare: `{name}` must be a DataFrame. For files, use `riskscan.read`."
            )
    section, own = "counts", {"path": "the table", **columns}
    if "time" in columns:
        section, own = "patients", own | {"covariates": covariates, "categorical": categorical}
    tables = {
        section: Table.from_frame("the table", table),
        "map": Table.from_frame("the areas", areas),
    }
    for key in ("population", "rates"):
        given = own.get(key)
        keys = dict(given) if isinstance(given, Mapping) else {"table": given}
        if isinstance(frame := keys.pop("table", None), pd.DataFrame | pd.Series):
            own[key] = keys | {"path": f"the {key}"}
            frame = frame.to_frame(frame.name or key) if isinstance(frame, pd.Series) else frame
            tables[f"counts.{key}"] = Table.from_frame(f"the {key}", frame)
    content = {section: own, "map": {"path": "the areas", **(map or {})}, "merge": merge}
    names = [[given] if isinstance(given, str) else given for given in (covariates, categorical)]
    return _public(read_study(validate(Analysis, content, "prepare"), names[0], names[1], tables))


def _running(seed: int, threads: int, origin: str) -> tuple[int, int]:
    return validate(Whole, seed, f"{origin}, `seed`"), validate(
        Positive, threads, f"{origin}, `threads`"
    )


def _check_categories(data: _types.StudyData, categorical: Sequence[str], origin: str) -> None:
    for name in categorical:
        if data.counts.covariates.get(name, data.counts.cases).dtype.kind == "f":
            raise RiskscanError(f"{origin}: pass {name!r} to `prepare` as `categorical` too.")


def detect(
    study: Study, method: str, *, seed: int = 1, threads: int = 1, **options: Any
) -> Detection:
    """Find clusters. `options` are the method's keys in a config."""
    data, chosen = study._data, validate(Method, {"method": method, **options}, "detect")
    if (chosen.needs == "patients") != (data.patients is not None):
        raise RiskscanError(
            f"detect: `{method}` needs {chosen.needs}. Prepare the study from those."
        )
    _check_categories(data, getattr(chosen, "categorical", ()), "detect")
    seed, threads = _running(seed, threads, "detect")
    found = run_detector(data, chosen, seed, threads)
    tables = dict(found.tables)
    if repeats := getattr(chosen, "stability", 0):
        from riskscan._evaluate.stability import stability

        tables["stability"] = stability(data, chosen.for_halves(), repeats, seed, threads)
    notes, cells = tuple(map(str, found.notes)), (data.geography.ids, data.counts.periods)
    clusters = found.clusters_table(data.counts)
    return Detection(clusters, found.members_table(data), tables, notes, found, cells)


def fit(
    study: Study,
    clusters: Detection | None = None,
    *,
    seed: int = 1,
    threads: int = 1,
    **options: Any,
) -> Fit:
    """Fit a risk model. `options` are a model's keys in a config.

    With `find_clusters=True` the model finds clusters itself, and the result has `membership`,
    `clusters` and `members`. Given a detector's `clusters`, it takes their outlines as certain.
    """
    data, model = study._data, validate(Model, options, "fit")
    if data.patients is not None:
        raise RiskscanError("fit: risk models need counts. For survival, use `detect`.")
    require(data.facts(), "denominator", "fit: a risk model")
    if clusters is not None and model.find_clusters:
        raise RiskscanError(
            "fit: `find_clusters` takes no detector's clusters. Drop one of the two."
        )
    if clusters is not None and getattr(clusters, "_cells", None) != (
        data.geography.ids,
        data.counts.periods,
    ):
        raise RiskscanError(
            "fit: `clusters` must be what `detect` gave for these areas and periods."
        )
    _check_categories(data, model.categorical, "fit")
    return fit_model(
        data, model, clusters._found if clusters else None, *_running(seed, threads, "fit")
    )
