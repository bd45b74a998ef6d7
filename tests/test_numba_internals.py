"""What riskscan takes from inside Numba, which a new release of it may break."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba

from riskscan._jit import step

from helpers.public_data import ROOT

CALLER = """from riskscan._scans import between
from riskscan._jit import kernel

@kernel
def outer():
    return between.middle()
"""
BETWEEN = """from riskscan._scans.callee import (
    inner,
)
from riskscan._jit import kernel

@kernel
def middle():
    return inner()
"""
CALLEE = "from riskscan._jit import kernel\n\n@kernel\ndef inner():\n    return {}\n"
ASK = "from riskscan._scans.caller import outer; print(outer(), len(outer.stats.cache_hits))"


def test_a_kernel_is_compiled_again_just_when_code_that_it_reaches_has_changed(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    folder = (
        shutil.copytree(ROOT / "src/riskscan", tmp_path / "riskscan", ignore=ignored) / "_scans"
    )
    (folder / "caller.py").write_text(CALLER)
    (folder / "between.py").write_text(BETWEEN)

    def after(module, text):
        (folder / module).write_text(text)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", ASK]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert after("callee.py", CALLEE.format(1)) == ["1", "0"]
    assert after("unrelated.py", "") == ["1", "1"]
    assert after("callee.py", CALLEE.format(2)) == ["2", "0"]
    assert len(list(tmp_path.glob("cache/*/caller.*.nbc"))) == 1

    (file,) = tmp_path.glob("cache/*/caller.*.nbc")
    file.write_bytes(file.read_bytes() + b"x")  # which still unpickles
    assert after("unrelated.py", "") == ["2", "0"]

    (folder / "callee.py").write_text(CALLEE.format(3))
    with ThreadPoolExecutor() as pool:  # three jobs start together, and one compiles
        together = sorted(pool.map(after, ["a.py", "b.py", "c.py"], [""] * 3))
    assert together == [["3", "0"], ["3", "1"], ["3", "1"]]


def test_a_step_is_compiled_once_for_all_the_constants_that_it_is_called_with():
    doubled = step(lambda number: 2 * number)
    assert numba.njit(lambda: doubled(1) + doubled(20))() == 42
    assert doubled.signatures == [(numba.int64,)]


SCAN = """
import riskscan
from helpers.studies import planted, prepared
study = prepared(*planted(side=3, periods=2, risk=4))
for method in ("kulldorff", "gscan"):
    print(riskscan.detect(study, method, replicates=19).clusters.round(9).to_csv())
"""


def test_scans_give_the_same_with_compiling_switched_off(capsys):
    exec(SCAN, {})
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT / "tests")}
    plain = subprocess.check_output([sys.executable, "-c", SCAN], env=environment, text=True)
    assert plain == capsys.readouterr().out and "high" in plain
