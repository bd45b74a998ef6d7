"""Translating SaTScan's input files into the config's `counts` or `patients`, and `map`."""

import datetime as dt
from typing import Any

from riskscan._config.inputs import File
from riskscan._inputs.formats.satscan import read_rows
from riskscan._satscan.analysis import Keys, Kind, Time
from riskscan._satscan.parameters import Parameters


def data_sections(settings: Parameters, kind: Kind, time: Time) -> Keys:
    points, cases = _file_keys(settings, "CoordinatesFile"), _file_keys(settings, "CaseFile")
    planar = settings.choice("CoordinatesType", 1, range(2), "coordinates") == 0
    crs = "planar" if planar else "EPSG:4326"
    map_keys = points | {"format": ("satscan", ""), "crs": (crs, "CoordinatesType")}
    counts: Keys = cases | {"format": ("satscan", "")}
    if kind.model == "bernoulli":
        counts["controls"] = _file_keys(settings, "ControlFile")
    elif kind.model == "poisson" and (kind.purely != "temporal" or settings.text("PopulationFile")):
        counts["population"] = _file_keys(settings, "PopulationFile")
    columns = _columns(cases, "counts")
    counts |= _outcome_keys(settings, kind, len(columns) - 2 - bool(time.unit))
    if settings.choice(name := "GeographicalCoordinatesCheckType", 0, range(2), "check"):
        listed = set(columns[0])
        if "controls" in counts:
            listed.update(_columns(counts["controls"], "counts")[0])
        if unlocated := sorted(listed - set(_columns(points, "map")[0])):
            counts["exclude"] = unlocated, f"{name}: those with no coordinates"
    if kind.model == "exponential":
        return {"patients": counts, "map": map_keys}
    return {"counts": counts | _period_keys(kind, time), "map": map_keys}


def _file_keys(settings: Parameters, name: str) -> Keys:
    keys: Keys = {"path": (str(settings.file(name)), name)}
    source = f"{name}-Source"
    if settings.whole(f"{source}Type", 0):
        settings.lacking(f"{source}Type", "import of this type", "Save the file as CSV")
    if separator := settings.text(f"{source}Delimiter").strip('"').strip():
        if len(separator) > 1:
            settings.refuse(f"{source}Delimiter", "write one character")
        keys["separator"] = separator, f"{source}Delimiter"
    if settings.text(f"{source}Grouper", '"') != '"':
        settings.lacking(f"{source}Grouper", "other quotation marks", 'Quote with "')
    if skip := settings.whole(f"{source}Skip", 0) + settings.flag(f"{source}FirstRowHeader"):
        keys["skip"] = skip, f"{source}Skip, {source}FirstRowHeader"
    if fields := settings.text(f"{source}FieldMap"):
        constants = {"onecount": "=1", "unspecifiedpopdate": "=2000/1/1"}
        parts = [
            part for part in map(str.strip, fields.lower().split(",")) if part not in ("", "0")
        ]
        if not all(part in constants or part.isdecimal() for part in parts):
            settings.lacking(f"{source}FieldMap", "such field", "Put it in a column of the file")
        keys["fields"] = [constants.get(part) or int(part) for part in parts], f"{source}FieldMap"
    return keys


def _columns(file: Keys, key: str) -> list[Any]:
    options = File(**{name: value for name, (value, _) in file.items()})
    return list(zip(*read_rows(options, key, ["area", "number"]).values(), strict=True))


def _outcome_keys(settings: Parameters, kind: Kind, further: int) -> Keys:
    """Return the keys that name the case file's `further` columns, which follow its date."""
    names: dict[str, list[list[str]]] = {
        "bernoulli": [[]],
        "ordinal": [["category"]],
        "multinomial": [["category"]],
        "normal": [["value"], ["value", "weight"]],
        "exponential": [["time", "event"]],
    }
    if kind.model not in names:  # its covariates need no names
        return {}
    for columns in (columns for columns in names[kind.model] if len(columns) == further):
        keys: Keys = {name: (name, "a column of the case file") for name in columns}
        if kind.model == "exponential":
            return {"area": ("area", "")} | keys | {"event_values": (["0"], "1 is censored")}
        return keys
    expected = " or ".join(", ".join(columns) or "nothing" for columns in names[kind.model])
    settings.refuse(
        "CaseFile",
        f"after the area, the number and any date, it should have {expected}. riskscan has no "
        "covariates in this model. Correct the file, or `PrecisionCaseTimes`",
    )


def _period_keys(kind: Kind, time: Time) -> Keys:
    if time.unit is None and kind.model != "poisson":
        return {}
    keys: Keys = {"start": (str(time.start), "StartDate"), "end": (str(time.end), "EndDate")}
    if not kind.timed:
        return keys | ({"period_unit": ("year", "")} if time.unit == "year" else {})
    unit, length = time.unit, time.length
    if unit == "year" and isinstance(time.end, dt.date) and time.end.month != 12:
        unit, length = "month", 12 * length
    if unit != "period":
        keys["period_unit"] = unit, "TimeAggregationUnits"
    if length > 1 or time.units % 1:
        keys["period_length"] = length, "TimeAggregationLength"
    return keys
