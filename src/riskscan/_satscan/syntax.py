"""Splitting a SaTScan parameter file into its settings."""

import re
from pathlib import Path
from typing import NamedTuple

from riskscan._errors import RiskscanError
from riskscan._inputs.formats.text import decode, read_bytes


class Entry(NamedTuple):
    """One line of a parameter file. `value` is None if the line is not `Name=value`."""

    name: str
    value: str | None
    line: int
    written: str  # the line as it is shown in messages


def read_entries(path: Path) -> list[Entry]:
    """Return the lines that are neither empty, nor comments, nor the headings of sections."""
    if not path.is_file():
        raise RiskscanError(f"{path}: there is no such file. Correct the path after `--from`.")
    text = decode(str(path), read_bytes(path), None)
    lines = [line.strip() for line in re.split(r"\r\n|\r|\n", text)]
    return [
        _named(line, number)
        for number, line in enumerate(lines, 1)
        if not re.fullmatch(r"|[;#].*|\[[^=]*\]\s*([;#].*)?", line)
    ]


def _named(line: str, number: int) -> Entry:
    name, equals, value = (part.strip() for part in line.partition("="))
    if name and equals:
        return Entry(name, value, number, f"{name}={value}")
    return Entry(re.split(r"[\s:]", line)[0], None, number, line[:60])
