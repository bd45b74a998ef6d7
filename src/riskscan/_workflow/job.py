"""One job of the workflow: what its script is given, and the log and receipt around the script."""

import importlib.util
import os
import signal
import socket
import sys
import time
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Self

from riskscan._code import library_version
from riskscan._config.base import digest
from riskscan._errors import OUT_OF_MEMORY, Note, RiskscanError, printable
from riskscan._files import write_text
from riskscan._inputs import inspection
from riskscan._inputs.changes import InputChanged
from riskscan._workflow import process, receipts
from riskscan._workflow.layout import LOG_HEAD, stage
from riskscan._workflow.plan import Plan
from riskscan._workflow.receipts import Receipt

# This environment variable has a digest of the code, config and data that the run began with.
RUN_DIGEST = "RISKSCAN_RUN"


@dataclass(frozen=True)
class Job:
    """A rule's files and settings for one job, in plain values that a worker process can take."""

    rule: str
    input: SimpleNamespace  # by their names in the rule, a path or a list of paths
    output: SimpleNamespace
    params: SimpleNamespace
    wildcards: dict[str, str]
    threads: int
    log: Path
    analysis_digest: str  # of the config and data, which a job on a cluster reads anew

    @classmethod
    def of(cls, variables: Mapping[str, Any], analysis_digest: str) -> Self:
        """Return the job whose `run` block has these variables."""

        def paths(files: Any) -> SimpleNamespace:
            named = {k: str(v) if isinstance(v, str) else [*map(str, v)] for k, v in files.items()}
            return SimpleNamespace(**named)

        return cls(
            variables["rule"],
            paths(variables["input"]),
            paths(variables["output"]),
            SimpleNamespace(**dict(variables["params"].items())),
            dict(variables["wildcards"].items()),
            min(variables["threads"], process.usable_cores()),
            Path(variables["log"][0]),
            analysis_digest,
        )

    @property
    def folder(self) -> Path:
        """The results folder."""
        return self.log.parents[2]

    @property
    def name(self) -> str:
        """The name of the job's detector, model or study, if it has one."""
        return self.wildcards.get("name", "")

    def plan(self, kind: type[Plan] = Plan) -> Plan:
        """Return the plan of the whole analysis, for a rule that has it among its params."""
        config = self.params.analysis.model_copy(update={"results": self.folder.as_posix()})
        return kind(config, self.params.data["checksums"])

    def tell(self, notes: Iterable[Note]) -> None:
        """Write notes to the job's log, and the warnings among them to Snakemake's output too."""
        with self.log.open("a", encoding="utf-8") as log:
            for note in notes:
                print(note, file=log)
                if note.warning:
                    print(f"{self.name or 'data'}: {note}", file=sys.stderr)


def run_script(script: Path, job: Job, temporary_folder: str) -> None:
    """Call a script's `main` with the job. A failure is raised as a `RiskscanError`."""
    os.environ["TMPDIR"] = temporary_folder
    with recorded(job):
        spec = importlib.util.spec_from_file_location(f"riskscan_{script.stem}", script)
        assert spec and spec.loader
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        module.main(job)


def failure(receipt: Receipt, cause: str) -> str:
    """Return the message that says which work failed, and why."""
    kind = stage(receipt.rule)
    fixed = {"data": "reading the data", "sites": "the sites", "report": "the report"}
    return printable(f"{fixed.get(kind, f'{kind} {receipt.name!r}')} failed: {cause}")


@contextmanager
def _undone_at_ctrl_c(folder: Path, receipt_name: str) -> Iterator[None]:
    """Have Ctrl-C remove the job's files and end the process.

    An exception would not do: Numba swallows it while compiling, and threads delay it.
    """

    def leave(*_: Any) -> None:
        try:
            receipts.remove(folder, receipt_name)
        finally:
            os._exit(130)

    if (before := signal.getsignal(signal.SIGINT)) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _new_receipt(job: Job) -> Receipt:
    library_version.cache_clear()  # a worker may outlive an edit, and then import the new code
    settings = {key: digest(value) for key, value in vars(job.params).items()}
    groups = [[files] if isinstance(files, str) else files for files in vars(job.input).values()]
    inputs = [Path(file) for files in groups for file in files]
    return Receipt(
        receipt=job.log.with_suffix(".json").relative_to(job.folder).as_posix(),
        rule=job.rule,
        name=job.name,
        key=job.wildcards.get("key", digest(library_version(), settings)),
        node=os.environ.get("SLURMD_NODENAME", socket.gethostname()),
        slurm_job=os.environ.get("SLURM_JOB_ID"),
        threads=job.threads,
        version=library_version(),
        wildcards=job.wildcards,
        settings=settings,
        inputs=[p.relative_to(job.folder).as_posix() for p in inputs if job.folder in p.parents],
        files={},
    )


@contextmanager
def recorded(job: Job) -> Iterator[None]:
    """Keep a job's log and receipt, and refuse to start it if anything has changed mid-run."""
    process.forget_peak()
    started, cpu_before, receipt = time.monotonic(), time.process_time(), _new_receipt(job)
    write_text(job.log, LOG_HEAD)
    try:
        with _undone_at_ctrl_c(job.folder, receipt.receipt), receipts.writing(job.folder, receipt):
            now = digest(receipt.version, job.analysis_digest)
            if os.environ.get(RUN_DIGEST, now) != now:
                raise RiskscanError("the config, data or riskscan changed mid-run. Run again.")
            if data := getattr(job.params, "data", None):
                inspection.refuse_changed(data, quick=True)
            yield
    except Exception as error:
        if isinstance(error, RiskscanError | MemoryError):
            details = cause = str(error) if isinstance(error, RiskscanError) else OUT_OF_MEMORY
        elif isinstance(error, OSError) and error.strerror:
            details, cause = traceback.format_exc(), f"{error}. Check the disk, and run again."
        else:
            details = traceback.format_exc()
            cause = f"{type(error).__name__}: {error}. Please report this fault, with {job.log}."
        write_text(job.log, LOG_HEAD + printable(details, lines=True))
        # A changed input fails every job alike, and is no fault of this one.
        receipt.error = cause if isinstance(error, InputChanged) else failure(receipt, cause)
        receipt.save(job.folder)
        raise RiskscanError(receipt.error) from None
    receipt.seconds = round(time.monotonic() - started, 2)
    receipt.cpu_seconds = round(time.process_time() - cpu_before, 2)
    receipt.megabytes, receipt.done = process.peak_megabytes(), True
    receipt.save(job.folder)
