"""Results folders and programs of the last release, whose code is taken from git's history."""

import io
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._config.analysis import Analysis
from riskscan._config.sweeps import Kulldorff
from riskscan._files import write_text
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import confirmed, null_statistics
from riskscan._workflow import batches, upgrade

from helpers.public_data import ROOT
from helpers.running import contents, edit, killed, planned, riskscan_command, run
from helpers.studies import planted, prepared, project

RELEASE = "b4f9044"
OLD_RUN = [sys.executable, "-c", "from riskscan._cli import main; main()", "run", "config.yaml"]
SCAN = {"method": "kulldorff", "replicates": 40, "batch_size": 20}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs a clone with its history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder := tmp_path_factory.mktemp("release"), filter="data")
    return {"PYTHONPATH": str(folder / "src")}


def mark(batch):
    """Change a replicate that is not among those checked, to see that it is not computed again."""
    statistics = batches.read_batch(batch)
    statistics[1][0] = 123.0
    batches.write_batch(batch, statistics)


def assert_taken_up(folder):
    old = sorted(folder.glob("out/detect/scan/null/*/*.json"))
    mark(old[0])
    for name in ("figures/mine.png", "detect/scan/dic.csv", "detect/scan/mine.csv"):
        write_text(folder / "out" / name, "mine")
    with (folder / "out/data/merged.csv").open("a") as edited:
        edited.write("a note,of mine\n")
    edit(folder, lambda config: config["detect"]["scan"].update(published=True))
    before = contents(folder / "out")
    assert "moved to out/before-upgrade." in run(folder).stdout
    after = contents(folder / "out")
    for name in before:
        if not re.search(r"(^|/)\.", name):
            assert before[name] in (after.get(name), after.get(f"before-upgrade/{name}")), name
    kept = [name for name in before if "/null/" in name or before[name][0] == b"mine"]
    assert all(after[name] == before[name] for name in kept)
    results = {name for name in before if not re.search(r"^logs|(^|/)\.|/half/|/regions/", name)}
    assert results <= after.keys() and not (folder / "out/.keys/data").exists()

    null = riskscan.detect(prepared(*planted()), published=True, **SCAN).tables["null"]
    null.loc[batches.batch_range(old[0])[1], ["high", "low"]] = 123.0
    pd.testing.assert_frame_equal(pd.read_csv(folder / "out/detect/scan/null.csv"), null)
    assert planned(folder) == {}
    return before, after


@pytest.mark.slow
@pytest.mark.xdist_group("release")
def test_a_run_that_had_ended(tmp_path, release):
    model = {"engine": "laplace", "draws": 100, "clusters": "scan"}
    detect = {"scan": SCAN | {"stability": 2}, "other": {"method": "dbsc"}}
    project(tmp_path, detect=detect, models={"m": model})
    subprocess.run(OLD_RUN, cwd=tmp_path, env=os.environ | release, capture_output=True, check=True)
    assert json.loads((tmp_path / "out/provenance.json").read_text())["format"] == 1
    before, after = assert_taken_up(tmp_path)
    assert before["data/counts.csv"][0] == after["data/counts.csv"][0]


@pytest.mark.slow
@pytest.mark.xdist_group("release")
def test_a_run_that_was_killed(tmp_path, release):
    project(tmp_path, detect={"scan": SCAN})

    def in_second_batch():
        return len(list(tmp_path.glob("out/logs/null_batch/*.log"))) == 2

    with killed([*OLD_RUN, "-c1"], tmp_path, in_second_batch, release):
        pass
    assert len(list(tmp_path.glob("out/detect/scan/null/*/*.json"))) == 1
    (mine := tmp_path / "out/detect/scan/clusters.csv").write_text("my own clusters")
    assert (
        "clusters.csv: a result belongs"
        in riskscan_command(tmp_path, "check", "config.yaml").stderr
    )
    mine.unlink()
    assert_taken_up(tmp_path)


@pytest.mark.slow
@pytest.mark.xdist_group("release")
def test_a_program_written_against_the_release(tmp_path, release):
    project(tmp_path)
    program = [sys.executable, ROOT / "tests/helpers/released_program.py"]
    then, now = (
        json.loads(subprocess.check_output(program, cwd=tmp_path, env=os.environ | own))
        for own in (release, {})
    )
    assert "report" not in then["names"]["riskscan"] and now["values"] == then["values"]
    for key, names in then["names"].items():
        assert [name for name in now["names"][key] if name in names] == names, key


@pytest.mark.parametrize(
    ("scan", "key"),
    [
        ({"method": "kulldorff"}, "30542e302e695f5d"),
        (
            {"method": "gscan", "penalty": 1.5, "adjust": "time", "sequential": True},
            "0ad11f17a8696091",
        ),
    ],
)
def test_the_null_batches_of_b021994_are_looked_for_under_its_key(scan, key):
    """The keys are from that release's `Plan.keys`."""
    counts = {"path": "a.csv", "area": "id", "cases": "n", "population": {"path": "p.csv"}}
    config = Analysis(
        counts=counts, map={"path": "m.gpkg"}, detect={"s": scan | {"published": True}}
    )
    assert upgrade.null_keys(config, {"counts": {"a.csv": "0"}}, "s")[0] == key


@pytest.mark.parametrize("unit", [None, "days"])
def test_a_unit_of_time_leaves_the_keys_of_earlier_null_batches(unit):
    """The keys are those from before there was `time_unit`."""
    patients = {"path": "a.csv", "area": "id", "time": "t", "event": "e", "time_unit": unit}
    config = Analysis(
        patients=patients, map={"path": "m.gpkg"}, detect={"s": {"method": "logrank"}}
    )
    assert upgrade.null_keys(config, {"patients": {"a.csv": "0"}}, "s") == [
        "60ac82dbc2cbbe0f",
        "532dbd624c367481",
    ]


@pytest.mark.parametrize("mine", ["", "/data", "/data/counts.csv"])
def test_a_result_that_is_set_aside_replaces_nothing(tmp_path, mine):
    write_text(tmp_path / "data/counts.csv", "old")
    write_text(tmp_path / f"before-upgrade{mine}", "mine")
    upgrade.set_aside(tmp_path, "data/counts.csv")
    left = {name: content for name, (content, _) in contents(tmp_path).items()}
    assert left == {f"before-upgrade{mine}": b"mine", "before-upgrade-2/data/counts.csv": b"old"}


def test_an_open_geopackage_is_set_aside_with_its_edits(tmp_path):
    with closing(sqlite3.connect(tmp_path / "results.gpkg")) as editor:
        editor.executescript("PRAGMA journal_mode=WAL; CREATE TABLE notes AS SELECT 'mine';")
        shutil.copytree(tmp_path, out := tmp_path / "out", ignore=lambda *_: ["out"])
    upgrade.set_aside(out, "results.gpkg")
    with closing(sqlite3.connect(out / "before-upgrade/results.gpkg")) as moved:
        assert moved.execute("SELECT * FROM notes").fetchall() == [("mine",)]
    assert not (out / "results.gpkg-wal").exists()


@pytest.mark.parametrize("changed", [0, 5, 9])
def test_replicates_that_todays_code_does_not_confirm_are_computed_again(changed):
    scan, replicates = make_scan(prepared(*planted())._data, Kulldorff(), 1), range(20, 30)
    stored = (right := null_statistics(scan, replicates, 1)).copy()
    assert confirmed(scan, replicates, stored, 1) is stored
    stored[changed, 1] += 1e-9
    np.testing.assert_array_equal(confirmed(scan, replicates, stored, 1), right)
