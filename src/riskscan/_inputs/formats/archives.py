"""Files that are compressed, or lie in a zip archive."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from riskscan._errors import RiskscanError
from riskscan._inputs.limits import check_limit

_OPENERS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def is_compressed(path: Path) -> bool:
    return path.suffix.lower() in _OPENERS


def format_ending(path: Path) -> str:
    """
    >>> format_ending(Path("deaths.TSV.gz"))
    '.tsv'
    """
    return (path.with_suffix("") if is_compressed(path) else path).suffix.lower()


def read_bytes(path: Path) -> bytes:
    """Browsers unpack some downloads and keep the ending, so the first bytes decide."""
    with path.open("rb") as stream:
        start = stream.read(10)
    marks = {".gz": start[:2] == b"\x1f\x8b", ".xz": start[:6] == b"\xfd7zXZ\0"}
    marks[".bz2"] = start[:3] == b"BZh" and start[4:] == b"1AY&SY"
    if not any(marks.values()):
        return path.read_bytes()
    try:
        with _OPENERS[max(marks, key=marks.__getitem__)](path) as stream:
            return _whole(stream, path)
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        raise RiskscanError(
            f"{path}: it cannot be unpacked, since it is cut short or damaged. Fetch it again."
        ) from None


def members(path: Path, endings: tuple[str, ...]) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    return [name for name in names if name.lower().endswith(endings) and "__MACOSX" not in name]


def read_member(path: Path, name: str) -> bytes:
    with zipfile.ZipFile(path) as archive, archive.open(name) as stream:
        return _whole(stream, path)


def _whole(stream: Any, path: Path) -> bytes:
    data = bytearray()
    while part := stream.read(1 << 24):
        data += part
        check_limit("bytes", len(data), str(path))
    return bytes(data)
