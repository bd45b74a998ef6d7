"""The start and end of a run, as the Snakefile sees them."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from riskscan._config.loading import load_config
from riskscan._errors import RiskscanError, plain_errors
from riskscan._home import workflow_home
from riskscan._inputs import inspection, sources
from riskscan._workflow.plan import Plan


class Hidden:
    """Snakemake reruns a job whose params change. Keys decide that here, so the config is handed
    over in a form whose record stays the same."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __repr__(self) -> str:
        return "the config"


class Session(Plan):
    """A plan for the Snakefile."""

    def __init__(self, workflow: Any) -> None:
        # Read again from the file, because Snakemake's YAML turns the id 01001 into 513.
        files = workflow.overwrite_configfiles or [workflow_home() / "config/config.yaml"]
        self._lock: FileLock | None = None
        with plain_errors():
            super().__init__(load_config(*files, overrides=workflow.config_settings.config))
            if set("{}") & set(self.config.results):
                raise RiskscanError(
                    "`results`: Snakemake cannot use a folder with { or } in its name. Rename it."
                )
            if workflow.is_main_process:
                if self.has_data:
                    inspection.check_against(self.config, self.summary)
                self.targets()
        self.settings = Hidden(json.dumps(self.config.model_dump(mode="json", exclude_unset=True)))

    def keyed(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self.key(stage, getattr(wildcards, "name", "all"))

    def stamped(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self.stamp(stage, getattr(wildcards, "name", "all"))

    def start(self) -> None:
        """Take the results folder, and fetch what the nodes will need."""
        with plain_errors():
            self._take_folder()
            current = set(map(Path, self.stamps()))
            for stamp in self.folder.glob(".keys/*/*/*"):
                if stamp not in current:
                    stamp.unlink()
            for leftover in [*self.folder.rglob(".partial-*"), *self.folder.glob("logs/*/*.error")]:
                leftover.unlink(missing_ok=True)
            for study in self.config.studies.values():
                for source in study.sources:
                    sources.locate(sources.File(source=source), "studies")

    def _take_folder(self) -> None:
        """The system releases this lock however the run ends, which Snakemake's own is not."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / ".lock")
            lock.acquire(timeout=0)
            self._lock = lock
        except Timeout:
            raise RiskscanError(
                f"{self.folder}: another run is using this folder. Wait for it to end, or set "
                "another `results` folder."
            ) from None
        except NotImplementedError:
            print(
                f"Warning: {self.folder} cannot be locked. Start no second run in it.",
                file=sys.stderr,
            )
        except OSError as error:
            raise RiskscanError(
                f"{self.folder}: results cannot be written here ({error.strerror}). Set another "
                "`results` folder."
            ) from None

    def finish(self) -> None:
        """Repeat the findings and warnings, since the jobs may have run elsewhere."""
        findings = self.folder / "findings.txt"
        if self.is_fresh(findings, "report"):
            print(
                f"\n{findings.read_text('utf-8')}\nReport: {self.path('report.html')}",
                file=sys.stderr,
            )

    def fail(self) -> None:
        """Name what failed, and report all that did not."""
        errors = [path.read_text("utf-8") for path in sorted(self.folder.glob("logs/*/*.error"))]
        if self._lock is None or not errors:
            return
        from riskscan._workflow.reporting import salvage

        if salvage(self, errors):
            print(f"\nThe other results are in {self.path('report.html')}", file=sys.stderr)
        for error in dict.fromkeys(errors):
            print(f"Error: {error}", file=sys.stderr)
