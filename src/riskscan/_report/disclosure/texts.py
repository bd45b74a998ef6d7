"""Removing paths, small counts and the ids of persons from notes and settings."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from riskscan._errors import Note

WITHHELD = "[withheld]"
_ABSOLUTE = r"(?:~?/|[A-Za-z]:[\\/]|\\\\)"
_FOLDERS = re.compile(rf"(?<![^\s'\"(=]){_ABSOLUTE}(?:[^\s'\"/\\]+[/\\])+")
_QUOTED = r"""(?<!\w)'(?:[^'\\]|\\.)*'|"[^"]*\""""
# A number counts persons unless it is quoted, part of a name or a date, a year, or a position.
_NUMBER = re.compile(
    rf"{_QUOTED}|`[^`]*`|\b(?:line|row|period|cluster|from) \d+\b(?![,.]\d)"
    r"|(?<![\w.,/:-])(?!(?:19|20)\d\d\b)(?P<number>\d+(?:,\d{3})*(?:\.\d+)?)(?![\w%/-]|[.,]\d)"
    r"(?= ?(?:of [\d,]+ )?(?:(?:more|separate|absent|total|invalid|repeated|comment|suppressed) )?"
    r"(?P<noun>[a-z]*))"
)
_THINGS = "period pair part level day week month year header line polygon times count"
_PLACES, _ROWS = "area cell unit island id region", "row total value"
_IDS = ("exclude", "recode", "totals", "where", "areas")  # the keys of a config that may list ids


@dataclass(frozen=True)
class Redactor:
    """A filter that removes from text whatever a shared report must not reveal."""

    min_count: int
    totals: tuple[float, ...]  # of cases and patients, which the report states anyway
    paths: tuple[str, ...]  # as the config has them
    rows_are_persons: bool
    areas_are_persons: bool
    suppressed: bool = False  # whether any count is suppressed, which a file's totals could reveal
    rare_set: bool = False  # whether a data set has few cases, which the others' could reveal

    @cached_property
    def _folders(self) -> list[str]:
        """Return the known folders, longest first. A pattern would miss those with spaces."""
        paths = [Path(path).expanduser() for path in self.paths]
        paths += [path.resolve() for path in paths]
        folders = {folder for path in paths for folder in path.parents} | {Path.cwd(), Path.home()}
        absolute = (str(folder) for folder in folders if folder.is_absolute() and folder.name)
        return sorted(absolute, key=len, reverse=True)

    def without_paths(self, text: str) -> str:
        for folder in self._folders:
            text = re.sub(rf"(?<![^\s'\"(=]){re.escape(folder)}(?:[/\\]|(?![\w-]))", "", text)
        return _FOLDERS.sub("", text)

    def without_ids(self, text: str) -> str:
        text = self.without_paths(text)
        if not self.areas_are_persons:
            return text
        quoted = rf"column (?:{_QUOTED})|({_QUOTED})"
        return re.sub(quoted, lambda match: WITHHELD if match[1] else match[0], text)

    def without_counts(self, text: str) -> str:
        """Return a note on the data without paths, persons' ids, or counts that reveal a small one.

        If any count is small, or close to another or to a total, all but the totals are withheld.
        """
        things = _THINGS.split() + _PLACES.split() * (not self.areas_are_persons)
        things += _ROWS.split() * (not self.rows_are_persons)

        def count(match: re.Match[str]) -> float | None:
            if not match["number"] or {match["noun"], match["noun"].removesuffix("s")} & {*things}:
                return None
            return float(match["number"].replace(",", ""))

        text = self.without_ids(text)
        counts = [value for value in map(count, _NUMBER.finditer(text)) if value is not None]
        gaps = np.abs(np.subtract.outer(counts, [0, *self.totals, *counts]))
        gives_away = self.rare_set or (self.suppressed and re.search(r"\b(sub)?totals?\b", text))
        if not (gives_away or ((gaps > 0.1) & (gaps < self.min_count)).any()):
            return text
        stated = [total for total in self.totals if total >= self.min_count]
        return _NUMBER.sub(lambda hit: hit[0] if count(hit) in (None, *stated) else WITHHELD, text)

    def notes(self, notes: Iterable[Note], of_data: bool = False) -> tuple[Note, ...]:
        clean = self.without_counts if of_data else self.without_ids
        return tuple(replace(note, text=clean(note.text)) for note in notes)

    def settings(self, value: Any, key: str = "") -> Any:
        """Return part of the provenance without persons' ids, and absolute paths as file names."""
        if self.areas_are_persons and key in _IDS and value:
            return WITHHELD
        if isinstance(value, dict):
            return {name: self.settings(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [self.settings(item) for item in value]
        absolute = isinstance(value, str) and re.match(_ABSOLUTE, value)
        return PureWindowsPath(value).name if absolute else value
