"""Running the command as a user does."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import yaml

from benchmarks.common import CONFIGS, timed

RESULTS = Path("results/benchmarks").resolve()


class Installation:
    """The code in a checkout, with compile caches that start empty."""

    def __init__(self, root, caches):
        self.root = root
        self.environment = os.environ | {
            "PYTHONPATH": str(root / "src"),
            "NUMBA_CACHE_DIR": str(caches),
            "PYTENSOR_FLAGS": f"base_compiledir={caches}",
        }

    def config(self, name):
        return yaml.safe_load((self.root / "config" / f"{name}.yaml").read_text("utf-8"))

    def python(self, code, *arguments, folder=None):
        """The wall time, and the CPU time of all its processes."""
        before, command = _children(), [sys.executable, "-c", code, *map(str, arguments)]
        with timed() as taken:
            done = subprocess.run(
                command, cwd=folder, env=self.environment, capture_output=True, text=True
            )
        assert done.returncode == 0, done.stderr
        taken.cpu, taken.output = _children() - before, done.stdout
        return taken

    def run(self, config, name, *options, keep=False):
        """On 2 cores, into the folder `out` of a new one of this name."""
        if not keep:
            shutil.rmtree(RESULTS / name, ignore_errors=True)
        (folder := RESULTS / name).mkdir(parents=True, exist_ok=True)
        (folder / "config.yaml").write_text(yaml.safe_dump(config | {"results": "out"}))
        arguments = ["run", "config.yaml", "--cores", "2", *options]
        return self.python("from riskscan._cli import main; main()", *arguments, folder=folder)


def _children():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


@contextmanager
def checkout():
    with tempfile.TemporaryDirectory() as caches:
        yield Installation(CONFIGS.parent, caches)
