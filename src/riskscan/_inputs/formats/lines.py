"""From text to the cells of each line."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any

from riskscan._errors import RiskscanError

Row = tuple[int, list[Any]]  # line number, cells


def split_lines(file: str, text: str, separator: str) -> Iterator[Row]:
    """The records of a text, each with the line it starts on."""
    lines: Iterable[str] = io.StringIO(text, newline="")
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line + 20:
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise RiskscanError(
            f"{file}, line {line}: a quotation mark is opened and not closed. Remove or close it."
        ) from None
