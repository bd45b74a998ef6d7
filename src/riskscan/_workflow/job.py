"""What surrounds every job: its cores, its compile caches, its log and the record of its cost."""

import json
import os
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

from riskscan._config.analysis import Analysis
from riskscan._errors import RiskscanError
from riskscan._files import write_json, write_text
from riskscan._workflow.plan import Plan

_NOUNS = {
    "fit": "model",
    "covariates": "model",
    "held_out": "model",
    "simulate": "study",
    "study": "study",
}


@dataclass(frozen=True)
class Job:
    plan: Plan
    name: str  # of its detector, model or study
    threads: int
    log: Path

    def tell(self, notes: Iterable[Any]) -> None:
        """Notes go to the log, and warnings to the terminal too."""
        with self.log.open("a", encoding="utf-8") as log:
            for note in notes:
                print(note, file=log)
                if note.warning:
                    print(f"{self.name or 'data'}: {note}", file=sys.stderr)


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


@contextmanager
def running(snakemake: Any) -> Iterator[Job]:
    """`snakemake` is the object that a rule's script is given."""
    log, name, started = (
        Path(snakemake.log[0]),
        snakemake.wildcards.get("name", ""),
        time.monotonic(),
    )
    log.write_text("")
    threads, failure = _limit_cores(snakemake.threads), log.with_suffix(".error")
    try:
        with _compile_caches():
            plan = Plan(Analysis.model_validate(json.loads(snakemake.params.config.text)))
            key = plan.key(snakemake.params.stage, name)
            if {snakemake.params.key, snakemake.wildcards.get("key", key)} != {key}:
                raise RiskscanError(
                    "the config, the data or riskscan changed during the run. Run again."
                )
            yield Job(plan, name, threads, log)
    except Exception as error:
        noun = _NOUNS.get(snakemake.params.stage, "detector")
        cause = str(error)
        if not isinstance(error, RiskscanError):
            cause = f"{type(error).__name__}: {error}. The traceback is in {log}."
        message = f"{noun} {name!r} failed: {cause}" if name else cause
        log.write_text(
            message if isinstance(error, RiskscanError) else traceback.format_exc(), "utf-8"
        )
        write_text(failure, message)
        raise SystemExit(f"Error: {message}") from None
    failure.unlink(missing_ok=True)
    record = {
        "rule": snakemake.rule,
        "name": name,
        "stage": snakemake.params.stage,
        "key": key,
        "node": os.environ.get("SLURMD_NODENAME", socket.gethostname()),
        "slurm_job": os.environ.get("SLURM_JOB_ID"),
        "threads": threads,
        "seconds": round(time.monotonic() - started, 2),
        "cpu_seconds": round(time.process_time(), 2),
        "megabytes": _peak_megabytes(),
    }
    write_json(log.with_suffix(".json"), record)
