"""Translating SaTScan's case, control and population files into `counts` or `patients`."""

from riskscan._satscan.analysis import Settings
from riskscan._satscan.files import file_keys, rows_of
from riskscan._satscan.parameters import Keys
from riskscan._satscan.period import period_keys, refuse_times_outside
from riskscan._satscan.signals import line_list_keys

# For each model, the lists of columns that may follow a case's area, number and date.
_OUTCOMES: dict[str, list[list[str]]] = {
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
    keys, further = _counted(settings, "CaseFile")
    return keys | {"format": ("satscan", "")} | _outcome_keys(settings, further)


def _line_list(settings: Settings) -> Keys:
    return line_list_keys(settings, "CaseFile")


def _controls(settings: Settings) -> Keys:
    return (
        {"controls": _counted(settings, "ControlFile")[0]} if settings.model == "bernoulli" else {}
    )


def _counted(settings: Settings, name: str) -> tuple[Keys, int]:
    """Return the keys of a case or control file, and how many columns follow its date."""
    keys = file_keys(settings, name)
    rows = rows_of(settings, name, keys, ["area", "number"])
    settings.gather(lambda _: refuse_times_outside(settings, name, rows))
    width, needed = len(next(iter(rows.values()))), 2 + settings.dated
    if width < needed:
        why = "it has no column of dates. Add one, or set PrecisionCaseTimes=0"
        settings.refuse(name, why)
    if settings.model == "bernoulli" and width > needed:
        settings.note(name, "its further columns are ignored in the Bernoulli model, as in SaTScan")
        keys["fields"] = _columns(keys, width)[:needed], "without the columns that SaTScan ignores"
        width = needed
    if settings.model == "exponential" and width == needed + 1:
        keys["fields"] = [*_columns(keys, width), "=0"], "no time is censored"
        width += 1
    return keys, width - needed


def _columns(keys: Keys, width: int) -> list[int | str]:
    return list(keys["fields"][0] if "fields" in keys else range(1, width + 1))


def _population(settings: Settings) -> Keys:
    name = "PopulationFile"
    if settings.model != "poisson" or not (settings.text(name) or settings.purely != "temporal"):
        return {}
    keys = file_keys(settings, name)
    rows_of(settings, name, keys, ["area", "date", "population"])
    return {"population": keys}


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
    expected = " or ".join(map(", ".join, _OUTCOMES[settings.model]))
    settings.refuse(
        "CaseFile",
        f"after the area, the number and any date, it should have {expected}. riskscan has no "
        "covariates in this model. Correct the file, or `PrecisionCaseTimes`",
    )
