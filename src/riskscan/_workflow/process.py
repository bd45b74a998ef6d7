"""The process that a job runs in: its cores, its caches and the memory that it has used."""

import os
import re
import shlex
import sys
from contextlib import suppress
from pathlib import Path

_STATUS = Path("/proc/self/status")


def usable_cores() -> int:
    """Return the number of cores that this process may use, which SLURM may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def prepare_process() -> None:
    """Set the environment variables that the numerical libraries read when they are imported."""
    # Work is spread over threads by riskscan itself, so the libraries beneath get one each.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    # No file is read while it is written, and some network file systems refuse HDF5's locks.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    if not os.access(Path.home(), os.W_OK):  # Snakemake's folder is one that all jobs can write
        folder = str(Path(".snakemake/caches").resolve())
        for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME"):
            os.environ.setdefault(name, folder)
        os.environ.setdefault("PYTENSOR_FLAGS", f"base_compiledir={shlex.quote(folder)}")


def forget_peak() -> None:
    """Reset the peak of memory, so that a job is not charged for earlier ones. Only Linux can."""
    with suppress(OSError):
        _STATUS.with_name("clear_refs").write_text("5")


def peak_megabytes() -> int | None:
    """Return the most memory that this process has held since `forget_peak`, if that is known."""
    with suppress(OSError):
        for peak in re.findall(r"VmHWM:\s*(\d+) kB", _STATUS.read_text()):
            return round(int(peak) / 1e3)
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (1e6 if sys.platform == "darwin" else 1e3))
