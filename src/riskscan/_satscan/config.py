"""Writing the config that repeats a SaTScan analysis, with the source of each key beside it."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from riskscan._config.analysis import Analysis
from riskscan._config.loading import validate
from riskscan._satscan.analysis import Keys, Kind, Time
from riskscan._satscan.data import data_sections
from riskscan._satscan.parameters import Parameters
from riskscan._satscan.scan import scan_options
from riskscan._satscan.unused import refuse_lacking, refuse_unknown

_HEAD = """# Written from the SaTScan parameter file {}.
# Beside each key stands the setting that it comes from. The clusters and their statistics will be
# SaTScan's. The p-values differ by chance, since the replicates are others.
"""


def config_from(file: Path, results: Path) -> str:
    settings = Parameters(file)
    refuse_lacking(settings)
    kind = Kind.of(settings)
    time = Time.of(settings, kind)
    scan = {"detect": {"scan": scan_options(settings, kind, time)}}
    keys = {"results": (str(results), ""), **data_sections(settings, kind, time), **scan}
    refuse_unknown(settings)
    validate(Analysis, _values(keys), f"{file}, as a config")
    return _HEAD.format(_as_yaml(file.name)) + "".join(f"{line}\n" for line in _lines(keys, ""))


def _values(keys: Keys) -> dict[str, Any]:
    return {key: _values(item) if isinstance(item, dict) else item[0] for key, item in keys.items()}


def _lines(keys: Keys, indent: str) -> Iterator[str]:
    for key, entry in keys.items():
        if isinstance(entry, dict):
            yield ("" if indent else "\n") + f"{indent}{key}:"
            yield from _lines(entry, indent + "  ")
        else:
            line = f"{indent}{key}: {_as_yaml(entry[0])}"
            yield f"{line:<35} # {entry[1]}" if entry[1] else line


def _as_yaml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, float):
        return f"{value:.15f}".rstrip("0").rstrip(".")
    if isinstance(value, str) and re.fullmatch(r"(\d+ )?[a-z_]+|\d{4}-\d\d-\d\d", value):
        return f'"{value}"' if value in ("null", "true", "false") else value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())
