"""Writing the config that repeats a SaTScan analysis, with the source of each key beside it."""

import json
import re
import textwrap
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from riskscan._config.analysis import Analysis
from riskscan._config.loading import validate
from riskscan._errors import printable
from riskscan._satscan.analysis import Settings
from riskscan._satscan.data import data_section
from riskscan._satscan.geography import map_section
from riskscan._satscan.inference import inference_keys
from riskscan._satscan.model import model_keys
from riskscan._satscan.parameters import Keys
from riskscan._satscan.selection import selection_keys
from riskscan._satscan.unused import check_unused
from riskscan._satscan.windows import spatial_windows, temporal_windows

_HEAD = """# Written from the SaTScan parameter file {}.
# Beside each key stands the setting that it comes from. The clusters and their statistics will be
# SaTScan's, unless a note says otherwise. The p-values differ by chance, as the replicates do.
"""
_NOTES = "#\n# Please note:\n"
# YAML reads these words as something other than text.
_YAML_WORDS = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}


def config_from(file: Path, results: Path) -> str:
    """Return the text of the config, or raise one error that names every refused setting."""
    settings = Settings(file)
    keys = settings.gather(
        _title,
        lambda _: {"results": (str(results), "")},
        data_section,
        map_section,
        _detect_section,
        check_unused,
    )
    settings.raise_refusals()
    validate(Analysis, _values(keys), f"{file}, as a config")
    head = _HEAD.format(_as_yaml(file.name)) + _NOTES * bool(settings.notes)
    notes = (
        textwrap.fill(printable(note), 100, initial_indent="# - ", subsequent_indent="#   ")
        for note in dict.fromkeys(settings.notes)
    )
    return head + "".join(f"{line}\n" for line in (*notes, *_lines(settings, keys, "")))


def notes_in(config: str) -> list[str]:
    """Return the lines at the top of a translated config that say what was not carried over."""
    return re.findall(r"^# ((?:- |  ).*)", config.partition(_NOTES)[2], re.MULTILINE)


def _title(settings: Settings) -> Keys:
    title = re.sub(r'^"([^"]*)"$', r"\1", settings.text("ResultsTitle"))
    return {"title": (title, "ResultsTitle")} if title else {}


def _detect_section(settings: Settings) -> Keys:
    steps = model_keys, spatial_windows, temporal_windows, selection_keys, inference_keys
    return {"detect": {"scan": settings.gather(*steps)}}


def _values(keys: Keys) -> dict[str, Any]:
    return {key: _values(item) if isinstance(item, dict) else item[0] for key, item in keys.items()}


def _lines(settings: Settings, keys: Keys, indent: str) -> Iterator[str]:
    for key, entry in keys.items():
        if isinstance(entry, dict):
            yield ("" if indent else "\n") + f"{indent}{_as_yaml(key)}:"
            yield from _lines(settings, entry, indent + "  ")
        else:
            line = f"{indent}{_as_yaml(key)}: {_as_yaml(entry[0])}"
            yield f"{line:<35} # {settings.spelt(entry[1])}" if entry[1] else line


def _as_yaml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, float):
        return f"{Decimal(repr(value)).normalize():f}"  # in full, since YAML reads 1e-05 as text
    if not isinstance(value, str):
        return json.dumps(value)
    if re.fullmatch(r"([0-9]+ )?[a-z_]+|[0-9]{4}-\d\d-\d\d", value) and value not in _YAML_WORDS:
        return value
    escaped = (
        c if c.isprintable() else f"\\U{ord(c):08x}" for c in re.sub(r'(["\\])', r"\\\1", value)
    )
    return f'"{"".join(escaped)}"'
