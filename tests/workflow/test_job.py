"""What surrounds a job, with a stand-in for the object that Snakemake gives to its script."""

import subprocess
import sys

import pytest

from riskscan._workflow.job import BEGUN

from helpers.running import contents

# Python drops an exception in a callback from C, such as those of Numba's compiler.
INTERRUPTED = """
import ctypes, signal, sys
from pathlib import Path
from types import SimpleNamespace
from riskscan._files import write_text
from riskscan._workflow.job import BEGUN, running

signal.signal(signal.SIGINT, getattr(signal, sys.argv[1]))
given = dict(rule="compare", wildcards={}, params={}, threads=1, config={BEGUN: ""})
with running(SimpleNamespace(log=["out/logs/compare/models.log"], **given)):
    write_text(Path("out/comparison.csv"), "first")
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
    write_text(Path("out/overlap.csv"), "second")
"""


@pytest.mark.parametrize(
    ("handler", "status", "left"),
    [("default_int_handler", 130, []), ("SIG_IGN", 0, ["comparison.csv", "overlap.csv"])],
)
def test_ctrl_c_undoes_a_job_even_while_it_compiles(tmp_path, monkeypatch, handler, status, left):
    monkeypatch.delenv(BEGUN, raising=False)  # other tests plan runs in this process
    done = subprocess.run([sys.executable, "-c", INTERRUPTED, handler], cwd=tmp_path)
    assert done.returncode == status
    assert sorted(name for name in contents(tmp_path / "out") if name.endswith(".csv")) == left
