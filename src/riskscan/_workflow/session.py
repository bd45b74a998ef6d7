"""The start and end of a run, as the Snakefile sees them."""

import errno
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

from filelock import FileLock, Timeout
from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from riskscan._code import library_version
from riskscan._config.base import digest
from riskscan._config.loading import load_config
from riskscan._config.today import TODAY, today
from riskscan._errors import RiskscanError, plain_errors, printable, show_warnings_printably
from riskscan._home import workflow_home
from riskscan._inputs import inspection, sources
from riskscan._inputs.changes import InputChanged
from riskscan._monitor import history
from riskscan._workflow import job, process, receipts, reruns
from riskscan._workflow.folders import Folder, clear_former_values
from riskscan._workflow.groups import plan_run
from riskscan._workflow.layout import LOCK, REPORT, VALUES
from riskscan._workflow.plan import Plan, results_folder
from riskscan._workflow.service import Service, earlier_runs, record_refusal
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
        self.folders: list[Folder] = []  # the run's own comes first
        self._due: set[Path] = set()  # the results that are missing or outdated
        self.marker: reruns.Marker | None = None
        self.notes, self.errors = list[str](), list[str]()
        self.service: Service | None = None
        # Read again from the file, because Snakemake's YAML turns the id 01001 into 513.
        self._files = self.snakemake.config_files or [workflow_home() / "config/config.yaml"]
        self._acts = self.snakemake.is_main_process and not self.snakemake.is_dry_run
        with self._refusals():
            os.environ[TODAY] = str(today())
            config = load_config(*self._files, overrides=self.snakemake.config_overrides)
            if config.is_prospective and self._acts:
                self.service = Service(results_folder(config))
            self.plan = plan_run(config, workers.call)
            self.plans = self.plan.parts
        self._digest = digest(config, [plan.checksums for plan in self.plans.values()])

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        """End the run at an error in the user's input, and say so in the status file too."""
        with plain_errors():
            try:
                yield
            except RiskscanError as error:
                if self.service:
                    self.service.fail(str(error))
                elif self._acts:
                    record_refusal(self._files, self.snakemake.config_overrides, str(error))
                raise

    @property
    def results(self) -> Path:
        """The folder that the rules write to, which under `by` has the wildcard `value`."""
        return self.plan.folder / VALUES / "{value}" if self.plan.config.by else self.plan.folder

    def plan_of(self, wildcards: Any) -> Plan:
        return self.plans[wildcards.value if self.plan.config.by else ""]

    def targets(self) -> list[Path]:
        """Return the files that a run is to leave."""
        return [path for plan in self.plan.with_parts for path in plan.final_outputs()]

    @cached_property
    def _history(self) -> history.History:
        return history.read(history.path_of(self.plan.config))

    def earlier_runs(self, wildcards: Any) -> str | None:
        """Return a digest of the runs that a job's signals are compared with, if it has any."""
        plan = self.plan_of(wildcards)
        return earlier_runs(plan, self._history) if plan.config.is_prospective else None

    @property
    def has_outdated(self) -> bool:
        return any(folder.outdated for folder in self.folders)

    def review(self, rules: Any) -> None:
        """Refuse what cannot run, and find what is outdated. `rules` is the Snakefile's."""
        if not self.snakemake.is_main_process:
            return
        plan, os.environ[job.RUN_DIGEST] = self.plan, digest(library_version(), self._digest)
        with self._refusals():
            if plan.config.is_prospective:
                _ = self._history  # a damaged one is refused before any work
            plan.check(min(self.snakemake.local_cores, process.usable_cores()))
            self.folders = [self._folder(each, rules) for each in plan.with_parts]
        self._due = {path for folder in self.folders for path in folder.due}
        if any(map(Path.exists, self._due)):  # Snakemake itself sees what is missing
            self.marker = reruns.Marker(path for each in plan.with_parts for path in each.outputs())
        if find_spec("snakemake_executor_plugin_slurm"):  # which only Linux has
            from riskscan._workflow import slurm

            slurm.register()
        Session.listener("planned", self)

    def _folder(self, plan: Plan, rules: Any) -> Folder:
        """Return what is to be done in a plan's folder. One value's fault stops no other value."""
        try:
            folder = Folder(plan, rules)
            if any(path.name in ("study.npz", "sites.csv") for path in folder.due):
                plan.check(anew=True)
        except RiskscanError as error:
            if not plan.value or plan.error:
                raise
            plan.error = str(error)
            return Folder(plan, rules)
        return folder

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
            if self.snakemake.only_touches and self.has_outdated:
                raise RiskscanError("`--touch` cannot make outdated results current. Drop it.")
            self._take_folder()
        with self._refusals():
            if self.service:
                self.service.begin()
            for study in self.plan.config.studies.values():
                for source in study.sources:
                    sources.locate(sources.File(source=source), "studies")
            for folder in self.folders:
                self.notes += folder.clear()
            clear_former_values(self.plan)
        if self.marker:
            self.marker.backdate()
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
            self._withdraw(change)
            raise SystemExit(f"Error: {change}")
        self._conclude(failures := self._refused())
        _tell("", *self.findings(), *self.errors)
        if failures:
            raise SystemExit(1)

    def _refused(self) -> dict[str, list[str]]:
        """Return the error of each value of `by` for which no job was started."""
        return {value: [error] for value, error in self.plan.errors.items()}

    def _change(self) -> str | None:
        """Return the message about an input that has changed since the run began, if one has."""
        inputs = {digest(plan.checksums): plan.data for plan in self.plans.values()}
        try:
            for data in inputs.values():
                inspection.refuse_changed(data)
        except InputChanged as error:
            return str(error)
        return None

    def _withdraw(self, change: str) -> None:
        for folder in self.folders:
            receipts.remove(folder.plan.folder, REPORT)
        if self.service:
            self.service.fail(change)

    def _conclude(self, failures: Mapping[str, Sequence[str]]) -> None:
        """Word the `failures` of each value as errors, and write any history and status."""
        for value, causes in failures.items():
            self.errors += [f"Error: {f'{value}: ' * bool(value)}{cause}" for cause in causes]
        if self.service:
            with plain_errors():
                self.service.conclude(self.plan, failures)

    def fail(self) -> None:
        """Say which jobs failed and why, and write a report of the other results."""
        failed = {folder.plan: folder.take_failures() for folder in self.folders}
        if change := self._change():
            self._withdraw(change)
            self.errors = [f"Error: {change}"]
            return _tell(*self.errors)
        causes = {plan: [*dict.fromkeys(found.values())] for plan, found in failed.items()}
        failures = {plan.value: texts for plan, texts in causes.items() if texts} | self._refused()
        if not any(causes.values()):  # Ctrl-C, or a fault that no job has seen
            if self.service:
                self.service.fail("The run was stopped.")
            return None
        process.prepare_process()
        from riskscan._workflow import overview, reporting

        partial = [p for p in self.plans.values() if causes[p] and REPORT not in failed[p]]
        saved = any([reporting.salvage(plan, causes[plan]) for plan in partial])
        if self.plan.config.by and not causes[self.plan]:
            overview.salvage(self.plan, failures)
            saved = True
        self._conclude(failures)
        self.errors += [f"The other results are in {self.plan.folder / 'report.html'}"] * saved
        return _tell(*self.errors)
