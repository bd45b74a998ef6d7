"""Decoding a file's bytes to text, and splitting that text into the cells of each line."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

import chardet
from xopen import xopen

from riskscan._errors import RiskscanError
from riskscan._inputs.limits import check_limit
from riskscan._inputs.notes import warn

Row = tuple[int, list[Any]]  # line number, cells
COMPRESSED = (".gz", ".bz2", ".xz")
SEPARATORS = "\t;|,^~: "  # of several in one line, the first is taken


class Rows(NamedTuple):
    """The raw cells of a text file or a sheet, with any titles and notes still among them."""

    file: str
    rows: Iterator[Row]
    separator: str | None = None


def format_ending(path: Path) -> str:
    """Return the ending that names a file's format, in lower case and ignoring compression.

    >>> format_ending(Path("deaths.TSV.gz"))
    '.tsv'
    """
    return (path.with_suffix("") if path.suffix.lower() in COMPRESSED else path).suffix.lower()


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn whatever error a format's library raises for a damaged file into a `RiskscanError`."""
    try:
        yield
    except (RiskscanError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().split("\n")[0] or type(error).__name__
        raise RiskscanError(
            f"{path}: the file cannot be read ({cause}). Check that it is whole and that its "
            "ending names its format, or export it again."
        ) from error


def read_bytes(path: Path, member: str | None = None) -> bytes:
    """Return the unpacked content of a file, or of a member of a zip archive."""
    data = bytearray()
    with readable(path):
        packed = io.BytesIO(path.read_bytes())  # nameless, since browsers unpack and keep `.gz`
        with ZipFile(packed).open(member) if member else xopen(packed, "rb", threads=0) as stream:
            while chunk := stream.read(1 << 24):
                data += chunk
                check_limit("bytes", len(data), str(path))
    return bytes(data)


def members(archive: Path, endings: tuple[str, ...]) -> list[str]:
    with ZipFile(archive) as content:
        return [n for n in content.namelist() if n.lower().endswith(endings) and "MACOSX" not in n]


def decode(file: str, data: bytes, encoding: str | None) -> str:
    """Return the text in the given encoding, or in the one that chardet finds."""
    check_limit("rows", data.count(b"\n"), file)
    era = chardet.EncodingEra.MODERN_WEB  # the others are more often a wrong guess than a right one
    used = encoding or chardet.detect(data, encoding_era=era, max_bytes=len(data) + 1)["encoding"]
    try:
        text = data.decode(used or "utf-8")
    except (LookupError, UnicodeDecodeError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise RiskscanError(
            f"{file}, line {line}: this is not text in the encoding {used or 'utf-8'!r}. Set "
            "`encoding`, for example to cp1252, or save the file as UTF-8 text, xlsx or Parquet."
        ) from None
    if used and not encoding and not re.match("(?i)utf|ascii", used):
        word = next(re.finditer(r"[A-Za-z]{0,20}[^\0-\x7f]\w{0,20}|$", text))[0]
        guess = f"it is not UTF-8, and was read as {used}, which gives {word!r}"
        warn(f"{file}: {guess}. Set `encoding` to confirm or correct that.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\0", "")


def find_separator(line: str) -> str:
    sniffer = csv.Sniffer()
    sniffer.preferred = list(SEPARATORS)
    try:
        return sniffer.sniff(line[:2000], SEPARATORS).delimiter
    except csv.Error:  # the file has one column
        return ","


def split_lines(file: str, text: str, separator: str) -> Iterator[Row]:
    """Yield each record of a delimited text as its first line's number and its cells."""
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
