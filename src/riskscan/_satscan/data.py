"""The sections of the config that name the files."""

import datetime as dt
from typing import Any

from riskscan._config.inputs import File
from riskscan._inputs.formats.satscan import read_rows
from riskscan._satscan.analysis import Keys, Kind, Time
from riskscan._satscan.parameters import Parameters


def data_sections(given: Parameters, kind: Kind, time: Time) -> Keys:
    points, cases = _file(given, "CoordinatesFile"), _file(given, "CaseFile")
    planar = given.choice("CoordinatesType", 1, range(2), "coordinates") == 0
    crs = "planar" if planar else "EPSG:4326"
    map_keys = points | {"format": ("satscan", ""), "crs": (crs, "CoordinatesType")}
    counts: Keys = cases | {"format": ("satscan", "")}
    if kind.model == "bernoulli":
        counts["controls"] = _file(given, "ControlFile")
    elif kind.model == "poisson" and (kind.purely != "temporal" or given.text("PopulationFile")):
        counts["population"] = _file(given, "PopulationFile")
    columns = _columns(cases, "counts")
    counts |= _outcomes(given, kind, len(columns) - 2 - bool(time.unit))
    if given.choice(name := "GeographicalCoordinatesCheckType", 0, range(2), "check"):
        listed = set(columns[0])
        if "controls" in counts:
            listed.update(_columns(counts["controls"], "counts")[0])
        if strays := sorted(listed - set(_columns(points, "map")[0])):
            counts["exclude"] = strays, f"{name}: those with no coordinates"
    if kind.model == "exponential":
        return {"patients": counts, "map": map_keys}
    return {"counts": counts | _periods(kind, time), "map": map_keys}


def _file(given: Parameters, name: str) -> Keys:
    keys: Keys = {"path": (str(given.file(name)), name)}
    source = f"{name}-Source"
    if given.whole(f"{source}Type", 0):
        given.lacking(f"{source}Type", "such import", "Save the file as CSV, and import that")
    if separator := given.text(f"{source}Delimiter").strip('"').strip():
        if len(separator) > 1:
            given.refuse(f"{source}Delimiter", "write one character")
        keys["separator"] = separator, f"{source}Delimiter"
    if given.text(f"{source}Grouper", '"') != '"':
        given.lacking(f"{source}Grouper", "other quotes", 'Quote with "')
    if skip := given.whole(f"{source}Skip", 0) + given.flag(f"{source}FirstRowHeader"):
        keys["skip"] = skip, f"{source}Skip, {source}FirstRowHeader"
    if fields := given.text(f"{source}FieldMap"):
        constants = {"onecount": "=1", "unspecifiedpopdate": "=2000/1/1"}
        parts = [
            part for part in map(str.strip, fields.lower().split(",")) if part not in ("", "0")
        ]
        if not all(part in constants or part.isdecimal() for part in parts):
            given.lacking(f"{source}FieldMap", "such field", "Put it in a column of the file")
        keys["fields"] = [constants.get(part) or int(part) for part in parts], f"{source}FieldMap"
    return keys


def _columns(file: Keys, key: str) -> list[Any]:
    options = File(**{name: value for name, (value, _) in file.items()})
    return list(zip(*read_rows(options, key, ["area", "number"]).values(), strict=True))


def _outcomes(given: Parameters, kind: Kind, further: int) -> Keys:
    """For the columns of the case file that follow its date."""
    names: dict[str, list[list[str]]] = {
        "bernoulli": [[]],
        "ordinal": [["category"]],
        "multinomial": [["category"]],
        "normal": [["value"], ["value", "weight"]],
        "exponential": [["time", "event"]],
    }
    if kind.model not in names:  # its covariates need no names
        return {}
    for own in (own for own in names[kind.model] if len(own) == further):
        keys: Keys = {name: (name, "a column of the case file") for name in own}
        if kind.model == "exponential":
            return {"area": ("area", "")} | keys | {"event_values": (["0"], "1 is censored")}
        return keys
    due = " or ".join(", ".join(own) or "nothing" for own in names[kind.model])
    given.refuse(
        "CaseFile",
        f"after the area, the number and any date, it should have {due}. riskscan has no "
        "covariates in this model. Correct the file, or `PrecisionCaseTimes`",
    )


def _periods(kind: Kind, time: Time) -> Keys:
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
