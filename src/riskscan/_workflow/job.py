"""What surrounds every job: its cores, its compile caches, its log and its receipt."""

import os
import signal
import socket
import sys
import tempfile
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from riskscan._code import library_version
from riskscan._config.base import digest
from riskscan._errors import OUT_OF_MEMORY, RiskscanError
from riskscan._files import write_json, write_text
from riskscan._workflow import receipts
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
    return f"{work} failed: {cause}"


def _limit_cores(threads: int) -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else threads
    threads = min(threads, allowed)
    # Work is spread over threads by riskscan itself, so the libraries beneath get one each.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    threadpool_limits(1)
    return threads


@contextmanager
def _compile_caches() -> Iterator[None]:
    """Locks on a network file system cannot be trusted, so cluster jobs compile for themselves.

    So do jobs that have no home to write to. Compiling costs seconds in a job of minutes.
    """
    if "SLURM_JOB_ID" not in os.environ and os.access(Path.home(), os.W_OK):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="riskscan-") as folder:
        os.environ["NUMBA_CACHE_DIR"] = os.environ["MPLCONFIGDIR"] = os.environ[
            "XDG_CACHE_HOME"
        ] = folder
        os.environ["PYTENSOR_FLAGS"] = (
            f"base_compiledir={folder},{os.environ.get('PYTENSOR_FLAGS', '')}"
        )
        yield


def _peak_megabytes() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (1e6 if sys.platform == "darwin" else 1e3))


def _leave_at_ctrl_c(folder: Path, place: str) -> None:
    """An exception would not do: Numba swallows it while compiling, and threads delay it."""

    def leave(*_: Any) -> None:
        try:
            receipts.remove(folder, place)
        finally:
            os._exit(130)

    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, leave)


@contextmanager
def running(snakemake: Any) -> Iterator[Job]:
    """`snakemake` is the object that a rule's script is given. Import libraries inside this."""
    log, started, version = Path(snakemake.log[0]), time.monotonic(), library_version()
    name, folder = snakemake.wildcards.get("name", ""), log.parents[2]
    job = Job(folder, name, _limit_cores(snakemake.threads), log)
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
    _leave_at_ctrl_c(folder, place)
    write_text(log, LOG_HEAD)
    try:
        with receipts.writing(folder, place, receipt), _compile_caches():
            now = digest(version, snakemake.config[BEGUN])
            if os.environ.get(BEGUN, now) != now:
                raise RiskscanError("the config, data or riskscan changed mid-run. Run again.")
            yield job
    except Exception as error:
        if isinstance(error, RiskscanError | MemoryError):
            details = cause = str(error) if isinstance(error, RiskscanError) else OUT_OF_MEMORY
        elif isinstance(error, OSError) and error.strerror:
            details, cause = traceback.format_exc(), f"{error}. Check the disk, and run again."
        else:
            details = traceback.format_exc()
            cause = f"{type(error).__name__}: {error}. Please report this fault, with {log}."
        write_text(log, LOG_HEAD + details)
        write_json(folder / place, receipt | {"error": failure(receipt, cause)})
        raise SystemExit(f"Error: {failure(receipt, cause)}") from None
    cost = {
        "seconds": round(time.monotonic() - started, 2),
        "cpu_seconds": round(time.process_time(), 2),
        "megabytes": _peak_megabytes(),
    }
    write_json(folder / place, receipt | cost | {"done": True})
