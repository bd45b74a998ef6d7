"""What a first run has compiled serves a second one, on other data too."""

import filecmp

import pytest

from helpers.running import run
from helpers.studies import planted, project

WATCH = """
from numba.core import event

class Watch(event.Listener):
    def on_start(self, happened):
        module = happened.data["dispatcher"].py_func.__module__
        if str(module).startswith("riskscan"):  # PyMC compiles each model in each process
            with open("compiled", "a") as log:
                print(module, file=log)

    def on_end(self, happened):
        pass

event.register("numba:compile", Watch())
"""
SCAN = {"method": "gscan", "penalty": 1.5, "sequential": True, "replicates": 19}
CONFIG = {
    "detect": {"greedy": SCAN, "cylinder": {"method": "kulldorff", "replicates": 19}},
    "models": {
        "sampled": {"clusters": "greedy", "engine": "pymc", "draws": 200},
        "approximated": {"engine": "laplace", "draws": 200},
    },
}


@pytest.mark.slow
def test_later_runs_compile_no_kernel_and_give_the_first_ones_numbers(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WATCH)
    caches = {"NUMBA_CACHE_DIR": tmp_path / "cache", "PYTHONPATH": tmp_path}
    caches["PYTENSOR_FLAGS"] = f"base_compiledir={tmp_path / 'cache'}"
    runs = {"first": planted(), "again": planted(), "other": planted(side=7, periods=5, risk=1)}
    for name, data in runs.items():
        (folder := tmp_path / name).mkdir()
        project(folder, *data, **CONFIG)
        run(folder, "--cores", "2", environment={key: str(path) for key, path in caches.items()})
    assert "riskscan._models.laplace.cholesky" in (tmp_path / "first/compiled").read_text()
    assert list(tmp_path.glob("*/compiled")) == [tmp_path / "first/compiled"]
    for model in CONFIG["models"]:
        first, again = (tmp_path / name / "out/models" / model for name in ("first", "again"))
        assert filecmp.cmp(first / "risks.csv", again / "risks.csv", shallow=False)
