"""What surrounds a job's script."""

import subprocess
import sys

import pytest

from riskscan._workflow.job import RUN_DIGEST

from helpers.running import contents

# Python drops an exception in a callback from C, such as those of Numba's compiler.
INTERRUPTED = """
import ctypes, signal, sys
from pathlib import Path
from riskscan._files import write_text
from riskscan._workflow.job import Job, recorded

signal.signal(signal.SIGINT, getattr(signal, sys.argv[1]))
variables = dict.fromkeys(["input", "output", "params", "wildcards"], {})
variables |= dict(rule="compare", threads=1, log=["out/logs/compare/models.log"])
with recorded(Job.of(variables, "")):
    write_text(Path("out/comparison.csv"), "first")
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
    write_text(Path("out/overlap.csv"), "second")
"""


@pytest.mark.parametrize(
    ("handler", "status", "left"),
    [("default_int_handler", 130, []), ("SIG_IGN", 0, ["comparison.csv", "overlap.csv"])],
)
def test_ctrl_c_undoes_a_job_even_while_it_compiles(tmp_path, monkeypatch, handler, status, left):
    monkeypatch.delenv(RUN_DIGEST, raising=False)  # other tests plan runs in this process
    done = subprocess.run([sys.executable, "-c", INTERRUPTED, handler], cwd=tmp_path)
    assert done.returncode == status
    assert sorted(name for name in contents(tmp_path / "out") if name.endswith(".csv")) == left
