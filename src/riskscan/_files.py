"""Writing files so that each appears whole or not at all."""

import hashlib
import json
import os
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from riskscan._errors import RiskscanError

FORMAT = 2  # of results folders; docs/outputs.md describes it
PARTIAL = re.compile(r"\.partial-[0-9a-f]{12}(\.\w+(-journal|-wal|-shm)?)?")
_watchers: list[Callable[[Path, Path], None]] = []


@contextmanager
def watched(watcher: Callable[[Path, Path], None]) -> Iterator[None]:
    """Show each whole file and its future path to `watcher`, before it takes that place."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@contextmanager
def whole(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` once the writing has succeeded."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        for watcher in _watchers:
            watcher(partial, path)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def fingerprint(path: Path) -> str:
    """Return a checksum of a result file, by which a later edit is noticed.

    Opening a GeoPackage can change its header, while real edits may wait in a log beside it.
    """
    log = Path(f"{path}-wal")
    with path.open("rb") as file:
        file.seek(100 if path.suffix == ".gpkg" else 0)
        found = hashlib.file_digest(file, "sha256")
    found.update(log.read_bytes() if log.is_file() else b"")
    return found.hexdigest()


def obstacles(folder: Path) -> list[Path]:
    """Return the files that lie where this folder, or a folder above it, would have to be."""
    return [p for p in (folder, *folder.parents) if os.path.lexists(p) and not p.is_dir()]


def write_text(path: str | Path, text: str) -> None:
    with whole(path) as partial:
        partial.write_text(text, "utf-8", newline="\n")


def write_json(path: str | Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format": FORMAT} | content, indent=1, ensure_ascii=False) + "\n")


def read_json(path: str | Path) -> dict[str, Any] | None:
    """Return the content of one of riskscan's JSON files, or None if it is absent or damaged."""
    try:
        content = json.loads(Path(path).read_text("utf-8"))
        version = int(content["format"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if version > FORMAT:
        raise RiskscanError(
            f"{path}: a later riskscan wrote this (format {version}). Upgrade, or set another "
            "`results` folder."
        )
    return content
