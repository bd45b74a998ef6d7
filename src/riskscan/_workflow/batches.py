"""The files that hold a scan's null replicates, and which replicates are still to be computed."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from riskscan._config.base import Section
from riskscan._errors import RiskscanError
from riskscan._files import read_json, write_json

Statistics = list[list[float]]  # each replicate's largest statistic of high and of low risk
Settings = dict[str, Any]  # all that replicates depend on: the seed, the inputs and the detector
_FORMAT = 2  # format 1 did not state its settings


def batch_name(replicates: range, suffix: str = ".json") -> str:
    return f"{replicates.start + 1:06}-{replicates.stop:06}{suffix}"


def batch_range(path: str | Path) -> range:
    first, last = Path(path).stem.split("-")
    return range(int(first) - 1, int(last))


def _checksum(statistics: Statistics) -> str:
    return hashlib.sha256(json.dumps(statistics).encode()).hexdigest()


def write_batch(path: str | Path, statistics: Statistics, settings: Settings) -> None:
    head = {"format": _FORMAT, "sha256": _checksum(statistics)}
    write_json(path, head | {"settings": to_jsonable_python(settings), "statistics": statistics})


def read_batch(path: str | Path) -> Statistics | None:
    """Return a batch's statistics, or None if the file is missing or damaged."""
    content = read_json(path) or {}
    statistics = content.get("statistics", [])
    intact = content.get("sha256") == _checksum(statistics)
    return statistics if intact and len(statistics) == len(batch_range(path)) else None


def read_batches(paths: Iterable[str], replicates: int) -> Statistics:
    """Return the statistics of so many first replicates, from batches that may overlap."""
    rows: dict[int, list[float]] = {}
    for path in paths:
        if (statistics := read_batch(path)) is None:
            raise RiskscanError(f"{path}: the batch is damaged. Run again to have it recomputed.")
        rows.update(zip(batch_range(path), statistics, strict=True))
    return [rows[number] for number in range(replicates)]


def is_foreign(path: Path) -> bool:
    """Return whether the path holds anything but a null batch, which may be a damaged one."""
    if not path.is_file():
        return os.path.lexists(path)
    with path.open("rb") as file:
        head = b"".join(file.read(100).split())
    return not re.match(rb'{"format":\d+,"sha256":"', head) and read_batch(path) is None


def batch_files(folder: Path) -> list[Path]:
    """Return the files in a folder that are named as batches are."""
    return sorted(path for path in folder.glob("*.json") if re.fullmatch(r"\d{6}-\d{6}", path.stem))


def stored_batches(folder: Path) -> list[range]:
    """Return the replicates of each undamaged batch in a folder."""
    return [batch_range(path) for path in batch_files(folder) if read_batch(path) is not None]


def reusable(batch: Path, settings: Settings) -> Iterator[tuple[range, Statistics]]:
    """Yield the replicates of a batch that another release computed with the same settings."""
    wanted = batch_range(batch)
    for folder in sorted(set(batch.parents[1].iterdir()) - {batch.parent}):
        for path in batch_files(folder):
            stored = batch_range(path)
            shared = range(max(stored.start, wanted.start), min(stored.stop, wanted.stop))
            if shared and _agree((read_json(path) or {}).get("settings"), settings):
                if statistics := read_batch(path):
                    yield shared, [statistics[number - stored.start] for number in shared]


def _agree(stated: Any, now: Any) -> bool:
    """Return whether settings as a batch states them are the present ones.

    A key that the batch does not know must be at its default. `published` is left aside, since it
    only picks other keys' values, or changes every replicate.
    """
    if isinstance(now, Section):
        fields, unused = type(now).model_fields, {"published", *getattr(now, "after_null", ())}
        if not isinstance(stated, dict) or stated.keys() - fields.keys():
            return False
        return all(
            _agree(stated[key], value) if key in stated else value == fields[key].default
            for key, value in now
            if key not in unused
        )
    if isinstance(now, dict) and isinstance(stated, dict) and now.keys() == stated.keys():
        return all(_agree(stated[key], value) for key, value in now.items())
    return stated == to_jsonable_python(now) or (stated is False and now is None)


def even_batches(count: int, size: int) -> list[range]:
    """Return the fewest ranges of nearly equal length, at most `size`, that cover `count` items.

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
