"""What surrounds every job: its cores, its log and its receipt."""

import os
import signal
import socket
import sys
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from riskscan._code import library_version
from riskscan._config.base import digest
from riskscan._errors import OUT_OF_MEMORY, RiskscanError, printable, show_warnings_printably
from riskscan._files import write_json, write_text
from riskscan._inputs import inspection
from riskscan._inputs.changes import InputChanged
from riskscan._workflow import process, receipts
from riskscan._workflow.layout import LOG_HEAD, stage
from riskscan._workflow.plan import Plan

# In the environment: what the run began with. A cluster job reads config and data anew.
BEGUN = "RISKSCAN_RUN"


@dataclass(frozen=True)
class Job:
    folder: Path  # of all results
    name: str  # of its detector, model or study
    threads: int
    log: Path

    def plan(self, params: Any) -> Plan:
        """For the rules that read the whole folder."""
        config = params.analysis.model_copy(update={"results": self.folder.as_posix()})
        return Plan(config, params.data["checksums"])

    def tell(self, notes: Iterable[Any]) -> None:
        """Notes go to the log, and warnings to Snakemake's output too."""
        with self.log.open("a", encoding="utf-8") as log:
            for note in notes:
                print(note, file=log)
                if note.warning:
                    print(f"{self.name or 'data'}: {note}", file=sys.stderr)


def failure(receipt: receipts.Receipt, cause: str) -> str:
    kind, name = stage(receipt["rule"]), receipt["name"]
    work = {"data": "reading the data", "report": "the report"}.get(kind, f"{kind} {name!r}")
    return printable(f"{work} failed: {cause}")


@contextmanager
def _undone_at_ctrl_c(folder: Path, place: str) -> Iterator[None]:
    """An exception would not do: Numba swallows it while compiling, and threads delay it."""

    def leave(*_: Any) -> None:
        try:
            receipts.remove(folder, place)
        finally:
            os._exit(130)

    if (before := signal.getsignal(signal.SIGINT)) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def running(snakemake: Any) -> Iterator[Job]:
    """`snakemake` is the object that a rule's script is given. Import libraries inside this."""
    process.prepare_process()
    process.forget_peak()
    show_warnings_printably()
    library_version.cache_clear()  # a worker may outlive an edit, and then import the new code
    log, version = Path(snakemake.log[0]), library_version()
    started, used = time.monotonic(), time.process_time()
    name, folder = snakemake.wildcards.get("name", ""), log.parents[2]
    job = Job(folder, name, min(snakemake.threads, process.usable_cores()), log)
    place = log.with_suffix(".json").relative_to(folder).as_posix()
    settings = {key: digest(value) for key, value in snakemake.params.items()}
    receipt = {
        "rule": snakemake.rule,
        "name": name,
        "key": snakemake.wildcards.get("key", digest(version, settings)),
        "node": os.environ.get("SLURMD_NODENAME", socket.gethostname()),
        "slurm_job": os.environ.get("SLURM_JOB_ID"),
        "threads": job.threads,
        "version": version,
        "wildcards": dict(snakemake.wildcards.items()),
        "settings": settings,
        "files": {},
        "done": False,
    }
    write_text(log, LOG_HEAD)
    try:
        with _undone_at_ctrl_c(folder, place), receipts.writing(folder, place, receipt):
            now = digest(version, snakemake.config[BEGUN])
            if os.environ.get(BEGUN, now) != now:
                raise RiskscanError("the config, data or riskscan changed mid-run. Run again.")
            if data := snakemake.params.get("data"):
                inspection.refuse_changed(data, quick=True)
            yield job
    except Exception as error:
        if isinstance(error, RiskscanError | MemoryError):
            details = cause = str(error) if isinstance(error, RiskscanError) else OUT_OF_MEMORY
        elif isinstance(error, OSError) and error.strerror:
            details, cause = traceback.format_exc(), f"{error}. Check the disk, and run again."
        else:
            details = traceback.format_exc()
            cause = f"{type(error).__name__}: {error}. Please report this fault, with {log}."
        write_text(log, LOG_HEAD + printable(details, lines=True))
        # A changed input fails every job alike, and is no fault of this one.
        message = cause if isinstance(error, InputChanged) else failure(receipt, cause)
        write_json(folder / place, receipt | {"error": message})
        raise SystemExit(f"Error: {message}") from None
    cost = {
        "seconds": round(time.monotonic() - started, 2),
        "cpu_seconds": round(time.process_time() - used, 2),
        "megabytes": process.peak_megabytes(),
    }
    write_json(folder / place, receipt | cost | {"done": True})
