"""The options of each of several data sets, from `counts` and the keys that differ."""

from collections.abc import Mapping
from typing import Any

from riskscan._config.files import File
from riskscan._config.inputs import CountsFile
from riskscan._config.loading import validate
from riskscan._errors import RiskscanError

_SHARED = "sets start end days period_unit period_length periods week_start exclude id".split()
# Which kind of data they are decides what a report may show, so `counts` itself must say it.
_KINDS = "controls", "value", "one_row_per_case"


def options_of_set(counts: CountsFile, name: str, keys: Mapping[str, Any]) -> CountsFile:
    """Return the options that read one data set. With its own file, it has its own file keys."""
    origin, fields = f"`counts.sets.{name}`", CountsFile.model_fields
    if shared := [key for key in keys if key in _SHARED]:
        raise RiskscanError(f"{origin}: all data sets share `{shared[0]}`. Move it to `counts`.")
    inherited = {key: value for key, value in counts if value != fields[key].default}
    del inherited["sets"]
    if keys.keys() & {"path", "source"}:
        dropped = File.model_fields.keys() - {"where", "decimal"}
        inherited = {key: value for key, value in inherited.items() if key not in dropped}
    if isinstance(where := keys.get("where"), Mapping):
        keys = {**keys, "where": counts.where | dict(where)}
    options: CountsFile = validate(CountsFile, inherited | dict(keys), origin)
    for key in (key for key in _KINDS if bool(getattr(options, key)) != bool(getattr(counts, key))):
        raise RiskscanError(f"{origin}: all data sets or none need `{key}`. Set it under `counts`.")
    return options


def named_sets(counts: CountsFile) -> dict[str, CountsFile]:
    """Return the options of each data set that the config names; none if a column names them."""
    named = counts.sets if isinstance(counts.sets, dict) else {}
    return {name: options_of_set(counts, name, keys) for name, keys in named.items()}
