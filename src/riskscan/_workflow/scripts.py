"""Having Snakemake run the rules' scripts in riskscan's workers."""

import runpy
import subprocess
import sys
import tempfile
from typing import Any

from riskscan._home import workflow_home
from riskscan._workflow.workers import Killed, workers


def run_scripts_in_workers() -> None:
    """Snakemake has no setting for this. Its own way stays for what a worker cannot give."""
    from snakemake.script import PythonScript

    usual = getattr(PythonScript.execute_script, "usual", PythonScript.execute_script)

    def execute(script: Any, file: str, edit: bool = False) -> None:
        ours = (workflow_home() / "scripts" / script.path.get_filename()).is_file()
        apart = script.conda_env, script.container_img, script.env_modules, script.shadow_dir
        if not ours or any(apart) or script.bench_record is not None:
            return usual(script, file, edit)
        try:
            status = workers.call(_run, file, script.resources.get("tmpdir"))
        except Killed:
            status = 1
        if status:
            raise subprocess.CalledProcessError(status, file)

    execute.usual = usual  # type: ignore[attr-defined]
    PythonScript.execute_script = execute


def _run(file: str, temporary: str | None) -> int:
    """As Python would, and with its exit status."""
    paths, tempfile.tempdir = list(sys.path), temporary
    try:
        runpy.run_path(file, run_name="__main__")
    except SystemExit as end:
        print(end, file=sys.stderr)
        return 1
    finally:
        sys.path[:] = paths  # Snakemake's preamble adds to it
    return 0
