"""Translating SaTScan's case, control and population files into `counts` or `patients`."""

from functools import partial

from riskscan._config.likelihoods import LIKELIHOODS
from riskscan._satscan.analysis import Settings
from riskscan._satscan.files import file_keys, keys_with_format, rows_of
from riskscan._satscan.geography import ONE_AREA, ignores_locations, unlocated_keys
from riskscan._satscan.parameters import Keys
from riskscan._satscan.period import period_keys, refuse_times_outside
from riskscan._satscan.signals import line_list_keys

# For each model, the lists of columns that may follow a case's area, number and date.
_OUTCOMES = {
    "ordinal": [["category"]],
    "multinomial": [["category"]],
    "normal": [["value"], ["value", "weight"]],
    "exponential": [["time", "event"]],
}


def data_section(settings: Settings) -> Keys:
    """Return the section `counts`, or `patients` for survival times."""
    keys = settings.gather(
        partial(_data_set, suffix=""),
        line_list_keys,
        _known_risks,
        unlocated_keys,
        period_keys,
        _further_sets,
    )
    return {"patients" if settings.model == "exponential" else "counts": keys}


def _data_set(settings: Settings, suffix: str) -> Keys:
    """Return the keys of one data set. The names of its settings end in `suffix`."""
    return settings.gather(
        lambda _: _cases(settings, f"CaseFile{suffix}"),
        lambda _: _controls(settings, f"ControlFile{suffix}"),
        lambda _: _population(settings, f"PopulationFile{suffix}"),
    )


def _further_sets(settings: Settings) -> Keys:
    if not (suffixes := settings.further_sets):
        return {}
    traits = None if settings.trends else LIKELIHOODS.get(settings.model)
    if not traits or "sets" not in traits.takes.split():
        settings.lacking(f"CaseFile{suffixes[0]}", "several data sets in this model", "Keep one")
    sets = [_data_set(settings, suffix) for suffix in ("", *suffixes)]
    for suffix, keys in zip(suffixes, sets[1:], strict=True):
        if "path" in keys and "path" in sets[0] and ("weight" in keys) != ("weight" in sets[0]):
            settings.refuse(f"CaseFile{suffix}", "give every data set weights, or none")
    numbers = ["1", *suffixes]
    names = [settings.text(f"DataSet{n}-Name", n).removeprefix("Data Set #") for n in numbers]
    names = names if len(set(names)) == len(names) else numbers
    return {"sets": dict(zip(names, [({}, "the files above"), *sets[1:]], strict=True))}


def _cases(settings: Settings, name: str) -> Keys:
    keys, further = _counted(settings, name)
    return keys | {"format": ("satscan", "")} | _outcome_keys(settings, name, further)


def _controls(settings: Settings, name: str) -> Keys:
    return {"controls": _counted(settings, name)[0]} if settings.model == "bernoulli" else {}


def _counted(settings: Settings, name: str) -> tuple[Keys, int]:
    """Return the keys of a case or control file, and how many columns follow its date."""
    keys = file_keys(settings, name)
    rows = rows_of(settings, name, keys, ["area", "number"])
    settings.gather(lambda _: refuse_times_outside(settings, name, rows))
    width, needed = len(next(iter(rows.values()))), 2 + settings.dated
    if width < needed:
        settings.refuse(name, "it has no column of dates. Add one, or set PrecisionCaseTimes=0")
    if settings.model == "bernoulli" and width > needed:
        settings.note(name, "its further columns are ignored in the Bernoulli model, as in SaTScan")
        keys["fields"] = _columns(keys, width)[:needed], "without the columns that SaTScan ignores"
        width = needed
    if settings.model == "exponential" and width == needed + 1:
        keys["fields"] = [*_columns(keys, width), "=0"], "no time is censored"
        width += 1
    return _pooled(settings, keys, width), width - needed


def _has_population(settings: Settings) -> bool:
    optional = settings.purely == "temporal" and not settings.text("PopulationFile")
    return settings.model == "poisson" and not optional


def _population(settings: Settings, name: str) -> Keys:
    if not _has_population(settings):
        return {}
    keys = file_keys(settings, name)
    rows = rows_of(settings, name, keys, ["area", "date", "population"])
    if len({row[1] for row in rows.values()}) > 1 and not _interpolates(settings):
        cure = "Keep one time in the file, or use dates"
        settings.lacking(name, "population that changes in generic time", cure)
    if settings.unit == "period" and _interpolates(settings):
        text = "these times are read as years, so unlike in SaTScan a leap year has one day more"
        settings.note("PrecisionCaseTimes", f"{text} at risk. The statistics can differ a little")
    return {"population": _pooled(settings, keys, len(next(iter(rows.values()))))}


def _interpolates(settings: Settings) -> bool:
    """Return whether the study has dates, or generic times that are read as years."""
    times = (settings.time(name) for name in ("StartDate", "EndDate"))
    return all(not isinstance(time, int) or 1600 <= time < 2200 for time in times)


def _columns(keys: Keys, width: int) -> list[int | str]:
    return list(keys["fields"][0] if "fields" in keys else range(1, width + 1))


def _pooled(settings: Settings, keys: Keys, width: int) -> Keys:
    if not ignores_locations(settings):
        return keys
    return keys | {"fields": ([ONE_AREA, *_columns(keys, width)[1:]], "all locations are one")}


def _known_risks(settings: Settings) -> Keys:
    if not settings.flag(switch := "UseAdjustmentsByRRFile"):
        return {}
    if not _has_population(settings):
        settings.refuse(switch, "known risks need the Poisson model and a population. Turn it off")
    return {"known_risks": keys_with_format(settings, "AdjustmentsByKnownRelativeRisksFilename")}


def _outcome_keys(settings: Settings, name: str, further: int) -> Keys:
    """Return the keys that name the case file's `further` columns, which follow its date."""
    if settings.model not in _OUTCOMES:  # its covariates need no names
        return {}
    for columns in (columns for columns in _OUTCOMES[settings.model] if len(columns) == further):
        keys: Keys = {column: (column, "a column of the case file") for column in columns}
        if settings.model == "exponential":
            return {"area": ("area", "")} | keys | {"event_values": (["0"], "1 is censored")}
        return keys
    expected = " or ".join(map(", ".join, _OUTCOMES[settings.model]))
    settings.refuse(
        name,
        f"after the area, the number and any date, it should have {expected}. riskscan has no "
        "covariates in this model. Correct the file, or `PrecisionCaseTimes`",
    )
