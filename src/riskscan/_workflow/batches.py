"""Stored null replicates, and which are still to be computed."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterable
from pathlib import Path

from riskscan._errors import RiskscanError
from riskscan._files import read_json, write_json


def batch_name(replicates: range, suffix: str = ".json") -> str:
    return f"{replicates.start + 1:06}-{replicates.stop:06}{suffix}"


def batch_range(path: str | Path) -> range:
    first, last = Path(path).stem.split("-")
    return range(int(first) - 1, int(last))


def _checksum(statistics: list[list[float]]) -> str:
    return hashlib.sha256(json.dumps(statistics).encode()).hexdigest()


def write_batch(path: str | Path, statistics: list[list[float]]) -> None:
    write_json(path, {"format": 1, "sha256": _checksum(statistics), "statistics": statistics})


def read_batch(path: str | Path) -> list[list[float]] | None:
    """Each replicate's high and low statistic, or None if the file is not whole."""
    content = read_json(path) or {}
    statistics = content.get("statistics", [])
    intact = content.get("sha256") == _checksum(statistics)
    return statistics if intact and len(statistics) == len(batch_range(path)) else None


def read_batches(paths: Iterable[str], replicates: int) -> list[list[float]]:
    rows: dict[int, list[float]] = {}
    for path in paths:
        if (statistics := read_batch(path)) is None:
            raise RiskscanError(f"{path}: the batch is damaged. Run again to have it recomputed.")
        rows.update(zip(batch_range(path), statistics, strict=True))
    return [rows[number] for number in range(replicates)]


def is_foreign(path: Path) -> bool:
    """Whether something is there that is no batch of ours, whole or damaged."""
    if not path.is_file():
        return os.path.lexists(path)
    with path.open("rb") as file:
        head = b"".join(file.read(100).split())
    return not head.startswith(b'{"format":1,"sha256":"') and read_batch(path) is None


def stored_batches(folder: Path) -> list[range]:
    """The whole batches in a folder."""
    named = [path for path in folder.glob("*.json") if re.fullmatch(r"\d{6}-\d{6}", path.stem)]
    return [batch_range(path) for path in sorted(named) if read_batch(path) is not None]


def even_batches(count: int, size: int) -> list[range]:
    """
    >>> even_batches(10, 4)
    [range(0, 3), range(3, 6), range(6, 10)]
    """
    jobs = math.ceil(count / size)
    return [range(job * count // jobs, (job + 1) * count // jobs) for job in range(jobs)]


def plan_batches(replicates: int, size: int, stored: list[range], folder: Path) -> list[range]:
    """Cover the replicates with stored batches, and fill each gap with even ones of at most `size`.

    >>> plan_batches(250, 100, [range(0, 99)], Path("none"))
    [range(0, 99), range(99, 174), range(174, 250)]
    """
    planned, at = [], 0
    while at < replicates:
        if holding := [batch for batch in stored if at in batch]:
            batch = max(holding, key=lambda batch: batch.stop)
        else:
            gap = min([replicates, *(batch.start for batch in stored if batch.start > at)]) - at
            batch = range(at, at + gap // math.ceil(gap / size))
        while batch.stop > at + 1 and is_foreign(folder / batch_name(batch)):
            batch = batch[:-1]
        planned.append(batch)
        at = batch.stop
    return planned
