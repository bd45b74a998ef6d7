"""Which files of a results folder riskscan wrote, and from what.

Each job leaves a receipt beside its log, with a digest of each of its rule's params and the
checksum of each file that it wrote. `provenance.json` holds a copy of all, in case the logs are
deleted. Nothing is removed or replaced unless it is as a receipt describes it.
"""

import os
import re
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from riskscan._errors import RiskscanError, listing
from riskscan._files import PARTIAL, fingerprint, obstacles, read_json, watched, write_json
from riskscan._inputs import inspection
from riskscan._workflow import batches, upgrade
from riskscan._workflow.layout import (
    FOREIGN,
    LOCK,
    LOG_HEAD,
    REPORT,
    RUN_LOG,
    STAGES,
    further_files,
)
from riskscan._workflow.plan import Plan


class Receipt(BaseModel):
    """The record of one job. Its paths are relative to the results folder.

    The defaults make a job look outdated, so one whose receipt lacks a field is merely run again.
    """

    receipt: str = ""  # the path of the receipt itself
    rule: str
    name: str = ""  # of the detector, model or study
    key: str = ""
    node: str = ""
    slurm_job: str | None = None
    threads: int = 1
    version: str = ""  # of riskscan
    wildcards: dict[str, str] = {}
    settings: dict[str, str] = {}  # a digest of each of the rule's params
    inputs: list[str] = []
    files: dict[str, str]  # the checksum of each file that the job wrote
    done: bool = False
    error: str | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    megabytes: int | None = None

    def save(self, folder: Path) -> None:
        write_json(folder / self.receipt, self.model_dump())


def _parsed(content: Any, name: str) -> Receipt | None:
    """Return the receipt that a JSON value holds, or None if it is damaged."""
    with suppress(ValidationError):
        return Receipt.model_validate(content).model_copy(update={"receipt": name})
    return None


def _content(folder: Path, name: str) -> dict[str, Any] | None:
    """Return what a receipt's file holds. A copy under another name is the user's, and has None."""
    content = read_json(folder / name) or {}
    return content if content.get("receipt") == name else None


def stored(folder: Path) -> dict[str, Receipt]:
    """Return the receipts in `logs` by their paths, in the order of the workflow's stages."""
    paths = [path for rule in STAGES for path in sorted(folder.glob(f"logs/{rule}/*.json"))]
    names = [path.relative_to(folder).as_posix() for path in paths]
    return {name: receipt for name in names if (receipt := _parsed(_content(folder, name), name))}


def _copies(folder: Path) -> dict[str, Receipt]:
    """Return the receipts in `provenance.json`."""
    contents = (read_json(folder / "provenance.json") or {}).get("receipts")
    named = contents.items() if isinstance(contents, dict) else ()
    copies = {name: receipt for name, content in named if (receipt := _parsed(content, name))}
    if report := copies.get(REPORT):  # the file cannot hold its own checksum
        report.files["provenance.json"] = fingerprint(folder / "provenance.json")
    return copies


def _is_log(path: Path) -> bool:
    """Return whether a file is one of riskscan's logs. A job that never began has an empty one."""
    with path.open("rb") as log:
        return log.read(len(LOG_HEAD)) in (LOG_HEAD.encode(), b"")


def _is_plain(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _is_inside(name: str) -> bool:
    return not (Path(name).anchor or ".." in Path(name).parts)


def remove(folder: Path, name: str, spared: Container[Path] = ()) -> None:
    """Remove a job's files, unless they were changed, and then its receipt."""
    if (receipt := _parsed(_content(folder, name), name)) is None:
        return
    for file, checksum in reversed(receipt.files.items()):
        if _is_inside(file) and _is_plain(path := folder / file) and path.resolve() not in spared:
            if fingerprint(path) != checksum:
                continue
            if receipt.rule == "upgrade":
                upgrade.set_aside(folder, file)
            else:
                path.unlink()
    (folder / name).unlink()


@contextmanager
def writing(folder: Path, receipt: Receipt) -> Iterator[None]:
    """Enter each file in the receipt just before it appears, so that no kill leaves it unlisted."""

    def enter(partial: Path, path: Path) -> None:
        if path != folder / receipt.receipt:
            if os.path.lexists(path):
                raise RiskscanError(f"{path}: {FOREIGN}")
            receipt.files[path.relative_to(folder).as_posix()] = fingerprint(partial)
            receipt.save(folder)

    remove(folder, receipt.receipt)
    receipt.save(folder)
    with watched(enter):
        yield


class Receipts:
    """A folder's receipts as a run finds them. Raises an error if a user's file is in the way."""

    def __init__(self, plan: Plan) -> None:
        self.folder, self.stored = plan.folder, stored(plan.folder)
        self.inputs = {path.resolve() for path in inspection.user_files(plan.config)}
        self.all = _copies(self.folder) | self.stored
        if upgrade.REPORT not in self.all and all(r.rule == "upgrade" for r in self.all.values()):
            for name, content in upgrade.receipts(self.folder).items():
                self.all[name] = Receipt(receipt=name, rule="upgrade", **content)
        self._written = {item for receipt in self.all.values() for item in receipt.files.items()}

        paths = [*plan.outputs(), self.folder / LOCK, self.folder / RUN_LOG]
        self._folders = {path.parent for path in paths}
        for name, pattern in further_files(plan.config).items():
            self._folders.add(folder := self.folder / name)
            paths += [path for path in folder.glob("*") if re.fullmatch(pattern, path.name)]
        foreign = list({path for folder in self._folders for path in obstacles(folder)})
        foreign += [path for path in paths if os.path.lexists(path) and not self._is_ours(path)]
        if foreign:
            first, *others = sorted(foreign)
            cause = FOREIGN
            if first.resolve() in self.inputs:
                cause = "a result belongs here, but this is an input. Set another `results` folder."
            more = f" In the way too: {listing(others, 5)}." * bool(others)
            raise RiskscanError(f"{first}: {cause}{more}")

    def _is_ours(self, path: Path) -> bool:
        if not _is_plain(path) or path.resolve() in self.inputs:
            return False
        name = path.relative_to(self.folder).as_posix()
        return (
            name in self.stored
            or (name in self.all and _content(self.folder, name) is not None)  # a damaged receipt
            or (name == LOCK and not path.stat().st_size)
            or (path.suffix == ".log" and _is_log(path))
            or (path.parent.parent.name == "null" and not batches.is_foreign(path))
            or (name, fingerprint(path)) in self._written
        )

    def clear(self, outdated: Iterable[str]) -> None:
        """Remove these jobs' results and logs, and what killed jobs left half written."""
        for name, receipt in self.all.items():
            if _is_inside(name) and name not in self.stored:
                if _content(self.folder, name) or not os.path.lexists(self.folder / name):
                    receipt.save(self.folder)
        for name in outdated:
            remove(self.folder, name, self.inputs)
            if _is_plain(log := (self.folder / name).with_suffix(".log")) and _is_log(log):
                log.unlink()
            for file in self.all[name].files:
                with suppress(OSError):  # only empty folders go
                    for parent in Path(file).parents[:-1]:
                        (self.folder / parent).rmdir()
        for folder in self._folders:
            for path in folder.glob(".partial-*"):
                if PARTIAL.fullmatch(path.name):
                    path.unlink()
