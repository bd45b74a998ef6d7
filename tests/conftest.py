import gc
import os
import shutil
import sys

import pytest

import riskscan

from helpers.public_data import DATA, REFERENCE, need_shared, reference
from helpers.running import CONFIG, run
from helpers.studies import navarre_config, project

os.environ.setdefault("RISKSCAN_QUIET", "1")
# For the workers and all that they start: threads that spin would take the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each run would parse all of riskscan again
gc.set_threshold(50_000)  # as in riskscan's workers: compiling makes many objects, little garbage


@pytest.fixture(scope="session", autouse=True)
def shapes_counted_once():
    """Each fit of the joint model counts its map's shapes, and most tests share a few maps."""
    from riskscan._models.joint import cluster_prior, shapes

    counted = {}

    def log_totals(graph, bonus, area_weight, most):
        key = graph.indptr.tobytes(), graph.indices.tobytes(), bonus, area_weight.tobytes(), most
        if key not in counted:
            counted[key] = shapes.log_totals(graph, bonus, area_weight, most)
        return counted[key].copy()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster_prior, "log_totals", log_totals)
        yield


@pytest.fixture
def eigenvectors(monkeypatch):
    """Have the joint model's sampler move along eigenvectors, as it does on large maps."""
    monkeypatch.setattr("riskscan._models.joint.eigenvectors.SMALL_EIGENVALUE", float("inf"))


@pytest.fixture
def public(monkeypatch):
    """Find the public files in ../shared, so that nothing is downloaded."""
    need_shared()
    monkeypatch.setenv("RISKSCAN_DATA", str(DATA))


@pytest.fixture(scope="session")
def navarre(tmp_path_factory):
    need_shared()
    return riskscan.read(navarre_config(tmp_path_factory.mktemp("navarre")))


@pytest.fixture(scope="session")
def new_york():
    areas = reference("ny_areas.csv")
    points = {"x": "x", "y": "y", "neighbours": str(REFERENCE / "ny_neighbours.csv")}
    return riskscan.prepare(
        areas, areas, area="area", cases="cases", expected="expected", map=points
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: a long run or compilation, left to `make test-slow`")


def pytest_collection_modifyitems(items):
    """The long tests go first, so that no worker is left to finish one alone."""
    long = ("@joint", "@workflow", "engines_agree", "slurm_run")
    items.sort(key=lambda item: not any(word in item.nodeid.split("::")[-1] for word in long))


@pytest.fixture
def same_background(monkeypatch):
    """The other engines fit the joint model's background: with no effect for the map's parts."""
    monkeypatch.setattr("riskscan._models.fitting.with_components", lambda model: model)


@pytest.fixture
def uncompile(monkeypatch):
    """Run the kernels of some modules as plain Python, so that a test can call or watch each."""

    def uncompile(*modules):
        for module in modules:
            for name, value in list(vars(module).items()):
                if hasattr(value, "py_func"):
                    monkeypatch.setattr(module, name, value.py_func)

    return uncompile


@pytest.fixture
def plain_steps(uncompile, monkeypatch):
    """Run the joint model's sampler as plain Python. Only the counting of shapes stays compiled."""
    from riskscan._models.joint import sampler, shapes, sweep

    modules = [m for name, m in sys.modules.items() if name.startswith(sampler.__package__)]
    uncompile(*(module for module in modules if module is not shapes))
    monkeypatch.setattr(sweep, "by_reference", lambda record: record)
    monkeypatch.setattr(sweep, "for_types_of", lambda function, *_: function)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A small analysis that has run. Its tests are in the group `workflow`, so it runs once."""
    folder = tmp_path_factory.mktemp("a folder's name; $HOME")
    project(folder, **CONFIG)
    done = run(folder)
    (folder / "said").write_text(done.stdout + done.stderr)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    """A finished analysis, moved without Snakemake's own records."""
    return shutil.copytree(
        finished, tmp_path / "moved", ignore=shutil.ignore_patterns(".snakemake")
    )


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in an empty folder."""
    monkeypatch.chdir(tmp_path)
