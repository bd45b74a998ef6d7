"""Translating SaTScan's case, control and population files into `counts` or `patients`."""

from riskscan._satscan.analysis import Settings
from riskscan._satscan.files import file_keys, rows_of
from riskscan._satscan.parameters import Keys
from riskscan._satscan.period import period_keys, refuse_times_outside
from riskscan._satscan.signals import line_list_keys

# For each model, the lists of columns that may follow a case's area, number and date.
_OUTCOMES: dict[str, list[list[str]]] = {
    "bernoulli": [[]],
    "ordinal": [["category"]],
    "multinomial": [["category"]],
    "normal": [["value"], ["value", "weight"]],
    "exponential": [["time", "event"]],
}


def data_section(settings: Settings) -> Keys:
    """Return the section `counts`, or `patients` for survival times."""
    keys = settings.gather(_cases, _line_list, _controls, _population, _unlocated, period_keys)
    return {"patients" if settings.model == "exponential" else "counts": keys}


def _cases(settings: Settings) -> Keys:
    keys = file_keys(settings, "CaseFile")
    rows = rows_of(settings, "CaseFile", keys, ["area", "number"])
    settings.gather(lambda _: refuse_times_outside(settings, "CaseFile", rows))
    further = len(next(iter(rows.values()))) - 2 - settings.dated
    return keys | {"format": ("satscan", "")} | _outcome_keys(settings, further)


def _line_list(settings: Settings) -> Keys:
    return line_list_keys(settings, "CaseFile")


def _controls(settings: Settings) -> Keys:
    if settings.model != "bernoulli":
        return {}
    keys = file_keys(settings, name := "ControlFile")
    refuse_times_outside(settings, name, rows_of(settings, name, keys, ["area", "number"]))
    return {"controls": keys}


def _population(settings: Settings) -> Keys:
    name = "PopulationFile"
    if settings.model != "poisson" or not (settings.text(name) or settings.purely != "temporal"):
        return {}
    return {"population": file_keys(settings, name)}


def _unlocated(settings: Settings) -> Keys:
    if not settings.choice(name := "GeographicalCoordinatesCheckType", 0, range(2), "check"):
        return {}
    if settings.model != "exponential":
        return {"max_unplaced": (1, f"{name}: set aside any case that has no location")}
    unlocated = sorted(_areas(settings, "CaseFile") - _areas(settings, "CoordinatesFile"))
    return {"exclude": (unlocated, f"{name}: those with no coordinates")} if unlocated else {}


def _areas(settings: Settings, name: str) -> set[str]:
    rows = rows_of(settings, name, file_keys(settings, name), ["area"])
    return {row[0] for row in rows.values()}


def _outcome_keys(settings: Settings, further: int) -> Keys:
    """Return the keys that name the case file's `further` columns, which follow its date."""
    if settings.model not in _OUTCOMES:  # its covariates need no names
        return {}
    for columns in (columns for columns in _OUTCOMES[settings.model] if len(columns) == further):
        keys: Keys = {name: (name, "a column of the case file") for name in columns}
        if settings.model == "exponential":
            return {"area": ("area", "")} | keys | {"event_values": (["0"], "1 is censored")}
        return keys
    expected = " or ".join(", ".join(names) or "nothing" for names in _OUTCOMES[settings.model])
    settings.refuse(
        "CaseFile",
        f"after the area, the number and any date, it should have {expected}. riskscan has no "
        "covariates in this model. Correct the file, or `PrecisionCaseTimes`",
    )
