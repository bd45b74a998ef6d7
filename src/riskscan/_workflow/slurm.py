"""The SLURM executor, extended so that it never waits for a job that will not come back.

This builds on the plugin's class and its status checks, so pyproject.toml bounds its version.
"""

import os
import shlex
import subprocess
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm import ExecutorSettings, common_settings
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from riskscan._files import read_json

__all__ = ["Executor", "ExecutorSettings", "common_settings"]  # what makes a module a plugin
_FORGOTTEN = "FORGOTTEN"  # SLURM drops a job from its queue `MinJobAge` after it has ended
_OTHER_CLUSTER = ("cluster", "clusters", "slurm_cluster")  # resources that send a job elsewhere


def register() -> None:
    """Offer this executor as `slurm`, so that all profiles and `--slurm-` options hold for it."""
    ExecutorPluginRegistry().register_plugin(plugin.__name__, sys.modules[__name__])


class Executor(plugin.Executor):
    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        """Yield the jobs that are still active. The plugin takes lost jobs for running ones.

        A job fails once it is lost at two checks in a row, since SLURM may yet requeue it.
        """
        waiting = [job async for job in super().check_active_jobs(active_jobs)]
        states = _queue(self.run_uuid) if waiting else None
        for job in waiting:
            state = "UNKNOWN"
            if states is not None and not any(map(job.job.resources.get, _OTHER_CLUSTER)):
                state = states.get(job.external_jobid, _FORGOTTEN)
            lost_before, job.aux["lost"] = job.aux.get("lost"), state in ("PREEMPTED", _FORGOTTEN)
            if job.aux["lost"]:  # the plugin saw no job end, and would wait ever longer
                first_wait = self.workflow.executor_settings.init_seconds_before_status_checks
                self.next_seconds_between_status_checks = first_wait
            if state == _FORGOTTEN and _has_finished(job):
                self.report_job_success(job)
            elif lost_before and job.aux["lost"]:
                self.report_job_error(job, msg=f"SLURM job {job.external_jobid} was {state}. ")
            else:
                yield job

    def get_python_executable(self) -> str:
        return shlex.quote(super().get_python_executable())

    def additional_general_args(self) -> str:
        """Do without a job step if Python's path needs quotes, which the step would not set."""
        is_plain = shlex.quote(sys.executable) == sys.executable
        return super().additional_general_args() if is_plain else ""


def _queue(run: str) -> dict[str, str] | None:
    """Return the state of each job of a run that SLURM still knows, or None if it is silent."""
    command = ["squeue", "--all", "--array", "--states=all", "--noheader", "--format=%i %T"]
    unfiltered = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    try:
        said = subprocess.check_output([*command, "--name", run], env=unfiltered, timeout=60)
    except (OSError, subprocess.SubprocessError):
        return None
    words = said.decode().split()
    return dict(zip(words[::2], words[1::2], strict=False))


def _has_finished(job: Any) -> bool:
    """Return whether a job's receipt shows that it did all its work before it was lost."""
    receipt = read_json(Path(job.job.log[0]).with_suffix(".json")) or {}
    return receipt.get("done") is True and receipt.get("slurm_job") == job.external_jobid
