"""The start and end of a run, as the Snakefile sees them."""

import errno
import logging
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

from filelock import FileLock, Timeout
from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from riskscan._code import library_version
from riskscan._config.base import digest
from riskscan._config.loading import load_config
from riskscan._errors import RiskscanError, plain_errors, printable, show_warnings_printably
from riskscan._home import workflow_home
from riskscan._inputs import inspection, sources
from riskscan._inputs.changes import InputChanged
from riskscan._workflow import job, process, receipts, reruns, upgrade
from riskscan._workflow.layout import LOCK, REPORT
from riskscan._workflow.plan import Plan
from riskscan._workflow.snakemake_internals import Invocation
from riskscan._workflow.workers import workers

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)  # from file systems that have none


def _tell(*lines: str) -> None:
    sys.stderr.writelines(f"{printable(line)}\n" for line in lines)


def _printable_record(record: logging.LogRecord) -> bool:
    """Spell out the control characters in a record of Snakemake's log, and let the record pass."""

    def cleaned(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(cleaned, value))
        if isinstance(value, str) and (text := printable(value, lines=True)) != value:
            return text
        return value

    vars(record).update({name: cleaned(value) for name, value in vars(record).items()})
    return True


class Session:
    """One reading of the Snakefile: by the process that leads a run, or by a job on a cluster."""

    # The `riskscan` command is told when a session is "planned", and when it is "started".
    listener: ClassVar[Callable[[str, "Session"], None]] = lambda event, session: None

    def __init__(self, workflow: Any) -> None:
        self.snakemake = Invocation(workflow)
        show_warnings_printably()
        logger.addFilter(_printable_record)
        self.outdated: list[str] = []  # the receipts of the results to remove
        self._due: set[Path] = set()  # the results that are missing or outdated
        self.marker: reruns.Marker | None = None
        self.notes, self.errors = list[str](), list[str]()
        # Read again from the file, because Snakemake's YAML turns the id 01001 into 513.
        files = self.snakemake.config_files or [workflow_home() / "config/config.yaml"]
        with plain_errors():
            config = load_config(*files, overrides=self.snakemake.config_overrides)
            self.plan = Plan(config, call=workers.call)
        self._digest = digest(self.plan.config, self.plan.checksums)

    def review(self, rules: Any) -> None:
        """Refuse what cannot run, and find what is outdated. `rules` is the Snakefile's."""
        if not self.snakemake.is_main_process:
            return
        plan, os.environ[job.RUN_DIGEST] = self.plan, digest(library_version(), self._digest)
        with plain_errors():
            if plan.has_data:
                inspection.check_against(plan.config, plan.summary)
            self.receipts = receipts.Receipts(plan)
            self.outdated, self._due = reruns.outdated(rules, plan, self.receipts.all)
            if plan.has_data and any(path.name == "study.npz" for path in self._due):
                inspection.check_against(plan.config, plan.inspected)  # this reads covariates too
        if any(map(Path.exists, self._due)):  # Snakemake itself sees what is missing
            self.marker = reruns.Marker(plan.outputs())
        if find_spec("snakemake_executor_plugin_slurm"):  # which only Linux has
            from riskscan._workflow import slurm

            slurm.register()
        Session.listener("planned", self)

    def is_due(self, outputs: Iterable[str]) -> bool:
        """Return whether the job of these outputs is to run."""
        return not self._due.isdisjoint(map(Path, outputs))

    def run(self, script: str, variables: Mapping[str, Any]) -> None:
        """Run one of the `scripts` in a worker, for the job with these `run` block variables."""
        path, temporary = workflow_home() / "scripts" / script, variables["resources"].tmpdir
        try:
            workers.call(job.run_script, path, job.Job.of(variables, self._digest), str(temporary))
        except RiskscanError as error:
            raise WorkflowError(f"Error: {error}") from None

    def start(self) -> None:
        """Take the results folder, fetch what the nodes will need, and remove what is outdated."""
        with plain_errors():
            if self.snakemake.only_touches and self.outdated:
                raise RiskscanError("`--touch` cannot make outdated results current. Drop it.")
            self._take_folder()
            for study in self.plan.config.studies.values():
                for source in study.sources:
                    sources.locate(sources.File(source=source), "studies")
            upgrade.state_null_settings(self.plan.folder)
            self.receipts.clear(self.outdated)
        if self.marker:
            self.marker.backdate()
        if any(self.receipts.all[name].rule == "upgrade" for name in self.outdated):
            kept = self.plan.folder / upgrade.KEPT
            self.notes.append(f"An earlier release's results were moved to {kept}.")
        _tell(*self.notes)
        if not self.snakemake.is_local:
            workers.close()  # the one that read the inputs would sit on the login node
        Session.listener("started", self)

    def _take_folder(self) -> None:
        """Lock the results folder. Unlike Snakemake's lock, this one goes however the run ends."""
        folder = self.plan.folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(folder / LOCK, fallback_to_soft=False)
            self._lock.acquire(timeout=0)
        except Timeout:
            raise RiskscanError(
                f"{folder}: another run is using this folder. Wait for it to end, or set another "
                "`results` folder."
            ) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise RiskscanError(
                    f"{folder}: results cannot be written here ({error.strerror}). Set another "
                    "`results` folder."
                ) from None
            self.notes.append(f"Warning: {folder} cannot be locked. Start no second run in it.")

    def findings(self) -> list[str]:
        """Return the lines of the findings and the report's path, or none if there is no report."""
        file = self.plan.folder / "findings.txt"
        lines = file.read_text("utf-8").splitlines() if file.exists() else []
        return lines and [*lines, f"Report: {self.plan.folder / 'report.html'}"]

    def finish(self) -> None:
        """Repeat the findings and warnings, since the jobs may have run elsewhere."""
        if change := self._change():
            receipts.remove(self.plan.folder, REPORT)
            raise SystemExit(f"Error: {change}")
        _tell("", *self.findings())

    def _change(self) -> str | None:
        """Return the message about an input that has changed since the run began, if one has."""
        try:
            inspection.refuse_changed(self.plan.data)
        except InputChanged as error:
            return str(error)
        return None

    def fail(self) -> None:
        """Say which jobs failed and why, and write a report of the other results."""
        folder, causes = self.plan.folder, dict[str, None]()
        stored = receipts.stored(folder).items()
        failed = {name: each for name, each in stored if not each.done and each.rule != "upgrade"}
        for name, receipt in failed.items():
            stopped = (
                "its job was stopped, most likely for lack of memory or time. Run again with fewer "
                f"`--cores`, or on a cluster with `--set-resources {receipt.rule}:mem_mb=...`."
            )
            causes[receipt.error or job.failure(receipt, stopped)] = None
            receipts.remove(folder, name)
        change = self._change()
        self.errors = [f"Error: {cause}" for cause in ([change] if change else causes)]
        if causes and REPORT not in failed and not change:
            process.prepare_process()
            from riskscan._workflow.reporting import salvage

            if salvage(self.plan, list(causes)):
                self.errors.append(f"The other results are in {folder / 'report.html'}")
        _tell(*self.errors)
