"""What `riskscan run` shows, while all that Snakemake and its jobs print goes to a log."""

import logging
import os
import sys
import tempfile
import textwrap
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from types import TracebackType
from typing import IO, Any

from riskscan._cli.progress import Progress, Work
from riskscan._cli.words import understood
from riskscan._errors import printable
from riskscan._files import write_text
from riskscan._workflow.layout import LOG_HEAD, RUN_LOG, stage
from riskscan._workflow.resources import need
from riskscan._workflow.session import Session
from riskscan._workflow.snakemake_internals import INTERRUPTED, NOTHING_TO_DO
from riskscan._workflow.workers import workers

_START_UP = 1  # seconds of every job


def _work(session: Session) -> dict[int, Work]:
    """Return the estimated work of each job by its number. A stage's first job also compiles."""
    work, compiled = {}, set()
    for job in session.snakemake.pending_jobs():
        cost = need(session.plan, job.rule, job.wildcards)
        name = f"{stage(job.rule)} {job.wildcards.get('name', '')}".strip()
        seconds = _START_UP + cost.usual * cost.seconds + cost.compiling * (name not in compiled)
        value = job.wildcards.get("value") and session.plan_of(job.wildcards).value
        work[job.number] = Work(value or name, seconds, job.threads)
        compiled.add(name)
    return work


class Terminal(logging.Handler):
    """Follows Snakemake's log, and shows the progress and the outcome in place of it.

    Until jobs start, only standard error is held back, so a dry run or a graph prints as it is.
    """

    def __enter__(self) -> "Terminal":
        self.out, self.err = (
            os.fdopen(os.dup(number), "w", 1, stream.encoding, "backslashreplace")
            for number, stream in ((1, sys.stdout), (2, sys.stderr))
        )
        self.held = tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace")
        self.session: Session | None = None
        self.progress: Progress | None = None
        self.said, self.errors = list[str](), list[str]()
        self.idle = self.stopped = self.success = False
        self._diversions = ExitStack()
        self._divert(2, self.held)
        logging.getLogger("snakemake").addHandler(self)
        Session.listener = self.listen
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self.progress is not None:
            self.progress.close()
        self._diversions.close()
        os.dup2(self.out.fileno(), 1)
        os.dup2(self.err.fileno(), 2)
        if isinstance(error, SystemExit) and error.code == 2:  # the last line follows the usage
            print(*self._held().splitlines()[-1:], file=sys.stderr)

    def _divert(self, descriptor: int, file: IO[Any]) -> None:
        """Send standard output (1) or error (2) to a file, also for the processes of the jobs.

        Python gets a new stream, since on Windows one for a console cannot write to a file.
        """
        old = sys.stdout if descriptor == 1 else sys.stderr
        old.flush()
        os.dup2(file.fileno(), descriptor)
        new = os.fdopen(descriptor, "w", 1, old.encoding, "backslashreplace", closefd=False)
        self._diversions.enter_context(
            (redirect_stdout if descriptor == 1 else redirect_stderr)(new)
        )
        self._diversions.callback(new.flush)

    def _held(self) -> str:
        self.held.seek(0)
        return printable(self.held.read(), lines=True)

    def _say(self, lines: list[str]) -> None:
        for line in lines:
            if line not in self.said or line.startswith(" "):
                print(printable(line), file=self.out)
        self.said += lines

    def listen(self, event: str, session: Session) -> None:
        self.session, plan = session, session.plan
        if event != "started":
            return
        write_text(plan.folder / RUN_LOG, LOG_HEAD + self._held())
        with (plan.folder / RUN_LOG).open("a") as log:
            self._divert(1, log)
            self._divert(2, log)
        workers.output = (plan.folder / RUN_LOG).resolve()
        self._say([*understood(plan), *session.notes])
        self.progress = Progress(_work(session), session.snakemake.slots, self.out)

    def emit(self, record: Any) -> None:
        """Take note of a log record, by the events that Snakemake documents for logger plugins."""
        event = str(getattr(record, "event", ""))
        self.idle |= str(record.msg).startswith(NOTHING_TO_DO)
        self.stopped |= str(record.msg).startswith(INTERRUPTED)
        if event == "error":
            self.errors.append(str(record.msg))
        elif self.progress is not None and event == "job_started":
            for job in record.jobs:
                self.progress.begin(job)
        elif self.progress is not None and event == "job_finished":
            self.progress.end(record.job_id, done=True)
        elif self.progress is not None and event == "job_error":
            self.progress.end(record.jobid, done=False)
            self.errors += [record.rule_msg] * bool(record.rule_msg)

    def conclude(self) -> None:
        """Print the findings of a run that succeeded, or else one message on why it did not."""
        session, started, success = self.session, self.progress is not None, self.success
        if session and session.errors and session.plan.config.by and not self.stopped:
            self._say(["", *session.findings()])  # those of the values that did not fail
        if success and session and (started or (self.idle and not session.snakemake.is_dry_run)):
            if not started:
                self._say([*understood(session.plan), "Nothing to be done."])
            if started or not session.has_outdated:
                self._say(["", *session.findings()])
        elif success or not (self.errors or started):
            print(self._held(), end="", file=sys.stderr)
        elif self.stopped:
            print("The run was stopped. The same command resumes it.", file=sys.stderr)
        elif session and session.errors:
            print(*map(printable, session.errors), sep="\n", file=sys.stderr)
        else:
            cause = self.errors[0].split("sbatch call:")[0] if self.errors else "Snakemake failed."
            cause = textwrap.shorten(cause, 500)
            more = f"See {session.plan.folder / RUN_LOG}." if session and started else ""
            if session and session.service:
                session.service.fail(cause)
            print(printable(f"Error: {cause} {more or '`--verbose` shows more.'}"), file=sys.stderr)
