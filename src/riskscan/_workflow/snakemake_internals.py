"""All that riskscan needs of Snakemake beyond its documented interface.

Nothing of Snakemake is changed here. pyproject.toml bounds its version.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from riskscan._errors import RiskscanError, listing

# How Snakemake's log messages begin, where no documented event tells the same.
NOTHING_TO_DO = "Nothing to be done"
INTERRUPTED = ("Terminating processes", "Will exit after")


def parsed_overrides(pairs: Sequence[str]) -> dict[str, Any]:
    """Return the keys of `--config KEY=VALUE ...`, as Snakemake reads them for a run."""
    if not pairs:
        return {}
    from snakemake.cli import parse_config

    try:
        return dict(parse_config(pairs))
    except ValueError:
        raise RiskscanError(
            f'--config: {listing(pairs)} is not KEY=VALUE. Write it as in "counts={{end: today}}".'
        ) from None


class PendingJob(NamedTuple):
    number: int  # as in Snakemake's log events
    rule: str
    wildcards: Any
    threads: int


class Invocation:
    """How Snakemake was called, as its `workflow` object knows it."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.config_files: list[Path] = workflow.overwrite_configfiles
        self.config_overrides: dict[str, Any] = workflow.config_settings.config
        self.is_dry_run: bool = workflow.output_settings.dryrun
        self.is_main_process: bool = workflow.is_main_process  # and no job on a cluster
        limits = workflow.resource_settings
        self.local_cores: int = (limits.local_cores if limits.nodes else limits.cores) or 1

    # Snakemake knows the rest only once it has read the Snakefile.

    @property
    def forces_rules(self) -> bool:
        return bool(self._workflow.dag_settings.forcerun)

    @property
    def only_touches(self) -> bool:
        return self._workflow.touch

    @property
    def is_local(self) -> bool:
        return self._workflow.local_exec

    @property
    def slots(self) -> int:
        """The number of cores on this machine, or of jobs at once on a cluster."""
        limits = self._workflow.resource_settings
        return (limits.cores if self.is_local else limits.nodes) or 1

    def pending_jobs(self) -> Iterator[PendingJob]:
        """Yield the jobs that will write files, from the highest priority down."""
        for job in sorted(self._workflow.dag.needrun_jobs(), key=lambda job: -job.priority):
            if job.output:
                yield PendingJob(job.jobid, job.rule.name, job.wildcards, job.threads)
