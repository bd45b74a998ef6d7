"""The start and end of a run, as the Snakefile sees them."""

import logging
import os
import re
import sys
from collections.abc import Callable
from typing import Any, ClassVar

from filelock import FileLock, Timeout
from snakemake.logging import logger

from riskscan._code import library_version
from riskscan._config.base import digest
from riskscan._config.loading import load_config
from riskscan._errors import RiskscanError, plain_errors, printable, show_warnings_printably
from riskscan._home import workflow_home
from riskscan._inputs import inspection, sources
from riskscan._inputs.changes import InputChanged
from riskscan._workflow import job, receipts, reruns, upgrade
from riskscan._workflow.layout import LOCK, REPORT
from riskscan._workflow.plan import Plan
from riskscan._workflow.scripts import run_scripts_in_workers
from riskscan._workflow.workers import workers


def _tell(*lines: str) -> None:
    sys.stderr.writelines(f"{printable(line)}\n" for line in lines)


def _printable_record(record: logging.LogRecord) -> bool:
    """Snakemake logs the names of files as they are, in messages and in lists beside them."""

    def cleaned(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(cleaned, value))
        if isinstance(value, str) and (text := printable(value, lines=True)) != value:
            return text
        return value

    vars(record).update({name: cleaned(value) for name, value in vars(record).items()})
    return True


class Session:
    # The `riskscan` command is told when a session is "planned", and when it is "started".
    listener: ClassVar[Callable[[str, "Session"], None]] = lambda event, session: None

    def __init__(self, workflow: Any) -> None:
        self.workflow = workflow
        show_warnings_printably()
        logger.addFilter(_printable_record)
        self.outdated: list[str] = []  # the receipts of such results
        self.notes, self.errors = list[str](), list[str]()
        # Read again from the file, because Snakemake's YAML turns the id 01001 into 513.
        files = workflow.overwrite_configfiles or [workflow_home() / "config/config.yaml"]
        with plain_errors():
            config = load_config(*files, overrides=workflow.config_settings.config)
            self.plan = Plan(config, call=workers.call)
        workflow.config[job.BEGUN] = digest(self.plan.config, self.plan.checksums)
        if workflow.is_main_process:
            os.environ[job.BEGUN] = digest(library_version(), workflow.config[job.BEGUN])
        # Snakemake puts this path into its shell commands without quotes.
        if re.search(r"[^\w@+:,./\\-]", sys.executable):
            folder, sys.executable = os.path.split(sys.executable)
            os.environ["PATH"] = folder + os.pathsep + os.environ.get("PATH", "")

    def review(self) -> None:
        """Refuse what cannot run, and have Snakemake redo what is outdated."""
        if not self.workflow.is_main_process:
            return
        plan = self.plan
        with plain_errors():
            if plan.has_data:
                inspection.check_against(plan.config, plan.summary)
            self.receipts = receipts.Receipts(plan)
            self.outdated, due = reruns.outdated(self.workflow, plan, self.receipts.all)
            if plan.has_data and any(path.name == "study.npz" for path in due):
                inspection.check_against(plan.config, plan.inspected)  # this reads covariates too
        reruns.force(self.workflow, plan, due)
        Session.listener("planned", self)

    def start(self) -> None:
        """Take the results folder, fetch what the nodes will need, and remove what is outdated."""
        with plain_errors():
            if self.workflow.touch and self.outdated:
                raise RiskscanError("`--touch` cannot make outdated results current. Drop it.")
            self._take_folder()
            for study in self.plan.config.studies.values():
                for source in study.sources:
                    sources.locate(sources.File(source=source), "studies")
            upgrade.state_null_settings(self.plan.folder)
            self.receipts.clear(self.outdated)
        if any(self.receipts.all[name]["rule"] == "upgrade" for name in self.outdated):
            kept = self.plan.folder / upgrade.KEPT
            self.notes.append(f"An earlier release's results were moved to {kept}.")
        _tell(*self.notes)
        run_scripts_in_workers()
        if not self.workflow.local_exec:
            workers.close()  # the one that read the inputs would sit on the login node
        Session.listener("started", self)

    def _take_folder(self) -> None:
        """The system releases this lock however the run ends, which Snakemake's own is not."""
        folder = self.plan.folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(folder / LOCK)
            self._lock.acquire(timeout=0)
        except Timeout:
            raise RiskscanError(
                f"{folder}: another run is using this folder. Wait for it to end, or set another "
                "`results` folder."
            ) from None
        except NotImplementedError:
            self.notes.append(f"Warning: {folder} cannot be locked. Start no second run in it.")
        except OSError as error:
            raise RiskscanError(
                f"{folder}: results cannot be written here ({error.strerror}). Set another "
                "`results` folder."
            ) from None

    def findings(self) -> list[str]:
        """With the report's path; or nothing, if there is no report."""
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
        """Name what failed, and report all that did not."""
        folder, causes = self.plan.folder, dict[str, None]()
        found = receipts.stored(folder)
        failed = {name: receipt for name, receipt in found.items() if receipt.get("done") is False}
        for name, receipt in failed.items():
            stopped = (
                "its job was stopped, most likely for lack of memory or time. Run again with fewer "
                f"`--cores`, or on a cluster with `--set-resources {receipt['rule']}:mem_mb=...`."
            )
            causes[receipt.get("error") or job.failure(receipt, stopped)] = None
            receipts.remove(folder, name)
        change = self._change()
        self.errors = [f"Error: {cause}" for cause in ([change] if change else causes)]
        if causes and REPORT not in failed and not change:
            from riskscan._workflow.reporting import salvage

            if salvage(self.plan, list(causes)):
                self.errors.append(f"The other results are in {folder / 'report.html'}")
        _tell(*self.errors)
