"""Parsing a SaTScan parameter file, and keeping track of which settings have been looked up."""

import datetime as dt
import glob
import math
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import NoReturn

from riskscan._errors import RiskscanError
from riskscan._inputs.formats.text import decode, read_bytes

_FLAGS = {"y": True, "yes": True, "1": True, "n": False, "no": False, "0": False}
_TURN_OFF = "Turn it off, if you can do without"


class Parameters:
    """The settings of a parameter file. Names may be in any case, and an empty value is unset."""

    def __init__(self, path: Path) -> None:
        self.path, self._entries, self._read = path, dict[str, tuple[str, str, int]](), set[str]()
        if not path.is_file():
            raise RiskscanError(f"{path}: there is no such file. Correct the path after `--from`.")
        text = decode(str(path), read_bytes(path), None)
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
            if not (line := line.strip()) or line[0] in ";#" or re.fullmatch(r"\[.*\]", line):
                continue
            name, equals, value = (part.strip() for part in line.partition("="))
            if not (name and equals):
                raise RiskscanError(
                    f"{path}, line {number}: this is not `Name=value`. Correct it, or save the "
                    "file again from SaTScan."
                )
            if self._entries.setdefault(name.lower(), (name, value, number))[1] != value:
                raise RiskscanError(f"{path}, line {number}: `{name}` is given twice. Keep one.")

    def unread(self) -> list[str]:
        entries = (entry for key, entry in self._entries.items() if key not in self._read)
        return [name for name, value, _ in entries if value]

    def refuse(self, name: str, why: str) -> NoReturn:
        if name.lower() not in self._entries:
            raise RiskscanError(f"{self.path}, `{name}`: {why}.")
        name, value, line = self._entries[name.lower()]
        raise RiskscanError(f"{self.path}, line {line}, `{name}={value}`: {why}.")

    def lacking(self, name: str, what: str, cure: str = _TURN_OFF) -> NoReturn:
        """Raise an error saying that riskscan lacks the feature that setting `name` asks for."""
        self.refuse(name, f"riskscan has no {what}, so it would not give SaTScan's answer. {cure}")

    def text(self, name: str, default: str = "") -> str:
        self._read.add(name.lower())
        return self._entries.get(name.lower(), ("", ""))[1] or default

    def flag(self, name: str, default: bool = False) -> bool:
        if (text := self.text(name).lower()) and text not in _FLAGS:
            self.refuse(name, "write y or n")
        return _FLAGS.get(text, default)

    def numbers(
        self, name: str, default: str, least: float = 0, most: float = math.inf
    ) -> list[float]:
        try:
            numbers = [float(part) for part in self.text(name, default).split(",")]
        except ValueError:
            numbers = [math.nan]
        if not all(least <= number <= most and math.isfinite(number) for number in numbers):
            self.refuse(name, f"write a number from {least:g}{f' to {most:g}' * (most < math.inf)}")
        return numbers

    def number(self, name: str, default: float, least: float = 0, most: float = math.inf) -> float:
        if len(numbers := self.numbers(name, str(default), least, most)) > 1:
            self.refuse(name, "write one number, with a point as its decimal mark")
        return numbers[0]

    def whole(self, name: str, default: int, least: float = 0, most: float = math.inf) -> int:
        if (number := self.number(name, default, least, most)) % 1:
            self.refuse(name, "write a whole number")
        return int(number)

    def choice(self, name: str, default: int, supported: Collection[int], what: str) -> int:
        if (number := self.whole(name, default)) not in supported:
            self.lacking(name, f"such {what}", f"Use one of {', '.join(map(str, supported))}")
        return number

    def date(self, name: str, default: str) -> dt.date:
        try:
            return dt.date(*map(int, re.split("[-/.]", self.text(name, default))))
        except (TypeError, ValueError, OverflowError):
            self.refuse(name, "write a date as in 2020/12/31")

    def file(self, name: str) -> Path:
        """Return the file that a setting names, relative to the parameter file's folder.

        The tail of a path from another machine is looked for in that folder too.
        """
        if not (written := self.text(name).strip('"').replace("\\", "/")):
            self.refuse(name, "this analysis needs that file. Name it")
        folder, parts = self.path.parent, written.split("/")
        paths = [folder / written, *(_in_any_case(folder, parts[at:]) for at in range(len(parts)))]
        for path in paths:
            if os.path.isfile(path):
                return path.resolve()
        self.refuse(name, f"there is no such file, nor one of its name in {folder}. Put it there")


def _in_any_case(path: Path, parts: list[str]) -> Path:
    """Return `path` extended by `parts`, matching each in any case, as Windows does."""
    for part in parts:
        names = [] if os.path.exists(path / part) else glob.glob("*", root_dir=path)
        alike = [name for name in names if name.lower() == part.lower()]
        path /= alike[0] if len(alike) == 1 else part
    return path
