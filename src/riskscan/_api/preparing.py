"""The public functions `read` and `prepare`, which make a `Study` from files or DataFrames."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from riskscan import _types
from riskscan._api.options import Columns
from riskscan._api.results import Study
from riskscan._config.analysis import Analysis
from riskscan._config.loading import load_config, validate
from riskscan._errors import RiskscanError
from riskscan._inputs.inspection import read_study
from riskscan._inputs.table import Table
from riskscan._inputs.values.text import label_key


def _as_study(data: _types.StudyData, config: Analysis) -> Study:
    assert data.shapes is not None
    tables = data.counts_table(), data.neighbours_table(), data.merged, data.shapes.copy()
    return Study(*tables, tuple(map(str, data.notes)), data, config)


def read(config: str | Path, value: str | None = None) -> Study:
    """Prepare the data that a config file names, with the covariates of its models and scans.

    If the config has `by`, `value` names the value whose data to prepare.
    """
    analysis = load_config(config)
    if analysis.by is None and value is not None:
        raise RiskscanError(f"read: {config} has no `by`, so drop `value`.")
    if analysis.by is not None:
        if value is None:
            raise RiskscanError(
                f"read: {config} has an analysis for each value of {analysis.by.column!r}. Name "
                "one, as in `read(config, value=...)`."
            )
        named = {label_key(name): name for name in analysis.by.settings}
        analysis = analysis.for_value(str(value), named.get(label_key(str(value))))
    return _as_study(read_study(analysis), analysis)


def _take_frames(keys: dict[str, Any], section: str, names: list[str]) -> dict[str, Table]:
    """Return the tables that stand in place of files under `names`, and name them in `keys`."""
    tables = {}
    for key in names:
        source, path = keys.get(key), f"the {key.replace('_', ' ')}"
        file_keys = dict(source) if isinstance(source, Mapping) else {"table": source}
        if isinstance(frame := file_keys.pop("table", None), pd.DataFrame | pd.Series):
            keys[key] = file_keys | {"path": path}
            frame = frame.to_frame(frame.name or key) if isinstance(frame, pd.Series) else frame
            tables[f"{section}.{key}"] = Table.from_frame(path, frame)
    return tables


def prepare(
    table: pd.DataFrame,
    areas: pd.DataFrame | None,
    *,
    map: Mapping[str, Any] | None = None,
    merge: Mapping[str, Any] | None = None,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    **columns: Unpack[Columns],
) -> Study:
    """Return a `Study`: a table checked against its map, with expected counts and neighbours.

    Parameters
    ----------
    table
        Counts, with a row for each area and period; or cases or patients, with a row for each.
    areas
        A GeoDataFrame, or a DataFrame of points. None if `map` has a `network` or `nearest`.
    map, merge
        The keys of these sections of a config, such as `map={"area": "code", "name": "county"}`.
    covariates, categorical
        The columns that models and scans may adjust for, and those of them that hold codes.
    **columns
        The keys of a config's `counts`: most often `area`, `period`, `cases`, and `population` or
        `expected`. With `time` and `event` they are those of `patients`. `population` may be a
        DataFrame; so may `rates`, `standard`, `known_risks` and the map's `network`, `nearest` and
        `centres`. To give one of them keys of its own, write `{"table": frame, ...}`.

    >>> deaths = pd.DataFrame({"id": list("abcd"), "n": [30, 9, 11, 10], "people": 1000})
    >>> places = pd.DataFrame({"id": list("abcd"), "x": [0, 1, 2, 3], "y": 0})
    >>> columns = {"area": "id", "cases": "n", "population": "people"}
    >>> study = prepare(deaths, places, map={"x": "x", "y": "y"}, **columns)
    >>> study.counts["expected"].tolist()
    [15.0, 15.0, 15.0, 15.0]
    >>> import riskscan
    >>> scan = riskscan.detect(study, riskscan.Kulldorff(direction="high"))
    >>> scan.members.query("cluster == 1")["area"].tolist()
    ['a']
    """
    map_keys = dict(map or {})
    unmapped = areas is None and bool(map_keys.keys() & {"network", "nearest"})
    for name, frame in [("table", table), ("areas", areas)][: 1 if unmapped else 2]:
        if not isinstance(frame, pd.DataFrame):
            raise RiskscanError(
                f"prepare: `{name}` must be a DataFrame. For files, use `riskscan.read`."
            )
    keys: dict[str, Any] = {"path": "the table", **columns}
    section = "counts"
    if "time" in columns:
        section, keys = "patients", keys | {"covariates": covariates, "categorical": categorical}
    tables = {section: Table.from_frame("the table", table)}
    tables |= _take_frames(keys, "counts", ["population", "rates", "standard", "known_risks"])
    tables |= _take_frames(map_keys, "map", ["network", "nearest", "centres"])
    if areas is not None:
        tables["map"], map_keys = (
            Table.from_frame("the areas", areas),
            {"path": "the areas"} | map_keys,
        )
    content = {section: keys, "map": map_keys, "merge": merge}
    names = [[value] if isinstance(value, str) else value for value in (covariates, categorical)]
    config = validate(Analysis, content, "prepare")
    return _as_study(read_study(config, names[0], names[1], tables), config)
