"""What a run with a prospective scan does apart from its jobs: the status and the history.

The history is written last, once the signals have been told. So after a killed run, the next one
still calls them new.
"""

import atexit
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from riskscan._config.base import digest
from riskscan._config.loading import stated_results
from riskscan._errors import RiskscanError
from riskscan._files import read_json, write_text
from riskscan._monitor import history, status
from riskscan._workflow.layout import FOREIGN, OUTCOME
from riskscan._workflow.plan import Plan


def record_refusal(files: Sequence[Path], overrides: Mapping[str, Any], error: str) -> None:
    """Set the status to `failed` for a config that cannot be read, if its folder has a status."""
    if (folder := stated_results(files, overrides)) and status.read(folder):
        with suppress(OSError):
            status.write(folder, status.of_run(None, {}, [error]))


def refuse_foreign(folder: Path) -> None:
    if os.path.lexists(path := folder / status.FILE) and status.read(folder) is None:
        raise RiskscanError(f"{path}: {FOREIGN}")


def outcome_of(
    plan: Plan, errors: Sequence[str]
) -> tuple[dict[str, Any], history.Run | None, status.Status]:
    """Return what a plan's report has left, its entry for the history, and its status."""
    outcome = read_json(plan.folder / OUTCOME) or {}
    run = history.Run(**outcome["run"]) if outcome.get("run") else None
    errors = errors or ["it did not run."] * (not outcome)
    return outcome, run, status.of_run(run, outcome.get("feed", {}), errors)


class Service:
    """The status file of a results folder, from the start of a run to its end."""

    def __init__(self, folder: Path) -> None:
        """Mark the folder as running. If no job is ever started, its old status is put back."""
        self.folder, self._path = folder, (folder / status.FILE).absolute()
        refuse_foreign(folder)
        with suppress(OSError):  # the run will say that it cannot write there
            self._before = self._path.read_text("utf-8") if self._path.exists() else None
            self.begin()
            atexit.register(self._restore, self._path.stat().st_mtime_ns)

    def _restore(self, written: int) -> None:
        with suppress(OSError):
            if self._path.stat().st_mtime_ns == written:
                write_text(self._path, self._before) if self._before else self._path.unlink()

    def begin(self) -> None:
        atexit.unregister(self._restore)
        status.write(self.folder, status.running())

    def fail(self, error: str) -> None:
        with suppress(OSError):
            status.write(self.folder, status.of_run(None, {}, [error]))

    def conclude(self, plan: Plan, errors: Mapping[str, Sequence[str]]) -> None:
        """Enter the run in the history, and write its status. `errors` has them by value."""
        runs, statuses = dict[str, history.Run](), {}
        for part in plan.parts.values():
            _, run, statuses[part.value] = outcome_of(part, errors.get(part.value, ()))
            runs |= {history.series_of(part.config): run} if run else {}
        try:
            history.record(history.path_of(plan.config), runs)
        except RiskscanError as error:
            self.fail(str(error))
            raise
        if "" in statuses:
            return status.write(self.folder, statuses[""])
        texts = [
            f"{value}: {text}" if value else text for value in errors for text in errors[value]
        ]
        status.write(self.folder, status.of_values(statuses, plan.summary["feed"], texts))


def earlier_runs(plan: Plan, past: history.History) -> str:
    """Return a digest of the runs that a plan's signals are compared with."""
    day = plan.summary["feed"]["day"]
    runs = past.series.get(history.series_of(plan.config), []) if day else []
    return digest([r.model_dump() for r in runs if history.ordinal(r.day) < history.ordinal(day)])
