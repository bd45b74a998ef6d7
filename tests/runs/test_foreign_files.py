"""A run removes or overwrites only what riskscan wrote."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from riskscan._cli import main
from riskscan._errors import RiskscanError
from riskscan._files import write_text
from riskscan._workflow import receipts

from helpers.running import (
    command,
    contents,
    edit,
    killed,
    planned,
    ran,
    riskscan_command,
    wait_for,
)
from helpers.studies import planted

pytestmark = pytest.mark.xdist_group("workflow")
CASES = [(0, "refused"), (1, "killed")]
CASES += [pytest.param(*case, marks=pytest.mark.slow) for case in ((2, "failed"), (3, "ended"))]
LOOKALIKES = """overlap.csv figures/mine.png figures/found_m.png detect/greedy/stability.csv
    detect/greedy/dic.csv detect/greedy/.tables.json models/m/held_out.csv models/m/members.csv
    logs/fit/mine.json logs/fit/m.error .partial-mine.csv .keys/fit/m/0123456789abcdef notes.txt
    detect/old/clusters.csv""".split()


def scatter(folder, results, ours, generator, count=40):
    """Files under our own paths, or our own names anywhere. Some take the place of a result."""
    paths, placed = [*ours, *LOOKALIKES], {}
    places = [folder, *sorted({(results / path).parent for path in paths})]
    for number in range(count):
        path = results / generator.choice(paths)
        if number % 2:
            path = places[generator.integers(len(places))] / path.name
        # With the provenance and a receipt both replaced, nothing shows whose that job's files are.
        spared = [folder / "counts.csv", folder / "areas.gpkg", results / "provenance.json"]
        if not (path.exists() and path in spared):
            path.parent.mkdir(parents=True, exist_ok=True)
            placed[path] = f"area,period,cases,expected\n{number}".encode()
            path.write_bytes(placed[path])
    return placed


def move_what_is_in_the_way(folder, placed):
    """Follow the refusals of `check`, which must touch nothing and name only our user's files."""
    while True:
        before = contents(folder)
        try:
            main(["check", "config.yaml"])
            return
        except SystemExit as refusal:
            assert contents(folder) == before
            named = folder / re.match(r"Error: (\S+): a result belongs here", refusal.code)[1]
        assert placed.pop(named) == named.read_bytes()
        named.unlink()


@pytest.mark.parametrize(("seed", "ending"), CASES)
def test_foreign_files_are_unchanged_after_any_run(folder, monkeypatch, seed, ending):
    monkeypatch.chdir(folder)
    generator, results = np.random.default_rng(seed), folder / "out"
    ours = sorted(contents(results))
    if generator.random() < 0.4:
        shutil.rmtree(results)
    if generator.random() < 0.5:
        if results.exists():
            shutil.copytree(results, folder, dirs_exist_ok=True)
        results = folder
    change = {"results": os.path.relpath(results), "seed": int(generator.integers(1, 3))}
    if ending == "failed":
        planted()[0].assign(one=1).to_csv("counts.csv", index=False)
        change |= {"detect": {}, "models": {"m": {"engine": "laplace", "covariates": ["one"]}}}
    edit(folder, lambda config: config.update(change))
    placed = scatter(folder, results, ours, generator)
    placed |= {folder / name: (folder / name).read_bytes() for name in ("counts.csv", "areas.gpkg")}

    if ending == "refused":
        before, done = contents(folder), riskscan_command(folder, "run", "config.yaml")
        assert contents(folder) == before and done.returncode == 1
        assert folder / done.stderr.split(": ")[1] in placed and done.stderr.count("\n") == 1
    move_what_is_in_the_way(folder, placed)
    if ending == "killed":
        edit(folder, lambda config: config.update(seed=3))
        stage = generator.choice(["detect/greedy/*.csv", "logs/null_batch/*.log", "models/m/*.csv"])
        old = {path: path.stat().st_mtime_ns for path in results.glob(stage)}

        def writing():
            with suppress(FileNotFoundError):
                return any(old.get(p) != p.stat().st_mtime_ns for p in results.glob(stage))

        with killed(command("run", "config.yaml"), folder, writing):
            pass
        main(["check", "config.yaml"])  # what the killed run wrote is not in the way
    elif ending != "refused":
        done = riskscan_command(folder, "run", "config.yaml")
        assert done.returncode == (ending == "failed"), done.stderr
        assert ("is constant" in done.stderr) == (ending == "failed")
    assert len(placed) > 10
    assert {path: path.read_bytes() for path in placed} == placed


def test_each_file_that_a_run_writes_is_one_that_check_would_guard(folder, monkeypatch):
    monkeypatch.chdir(folder)
    ours = [name for name in contents(folder / "out") if "/null/" not in name]
    shutil.rmtree("out")
    for name in ours:
        write_text(Path("out", name), "mine")
        with pytest.raises(SystemExit, match=f"out/{name}: a result belongs here"):
            main(["check", "config.yaml"])
        shutil.rmtree("out")


@pytest.mark.parametrize("kind", ["input", "link", "folder", "file for a folder"])
def test_other_things_in_the_way(folder, monkeypatch, kind):
    monkeypatch.chdir(folder)
    path, message = Path("out/data/counts.csv"), "a result belongs here, but riskscan did not"
    if kind == "input":
        columns = {"path": str(path), "area": "area", "period": "period", "cases": "cases"}
        edit(folder, lambda config: config.update(counts=columns | {"expected": "expected"}))
        edit(folder, lambda config: config["map"].update(area="id"))
        message = "a result belongs here, but this is an input"
    elif kind == "link":
        path.symlink_to(path.rename(folder / "moved.csv"))
    elif kind == "folder":
        path.unlink()
        path.mkdir()
    else:
        shutil.rmtree(path := Path("out/figures"))
        path.write_text("mine")
    with pytest.raises(SystemExit, match=f"{path}: {message}"):
        main(["check", "config.yaml"])


def test_the_empty_log_of_a_job_that_could_not_begin_is_not_in_the_way(folder):
    (folder / "out/report.html").unlink()
    (folder / "out/logs/report/report.log").write_text("")
    assert planned(folder)["report"] == 1


def test_a_receipt_that_lacks_a_field_or_has_a_wrong_one_stops_nothing(folder, monkeypatch):
    monkeypatch.chdir(folder)
    whole = json.loads((path := Path("out/logs/fit/m.json")).read_text())
    redone = {"name", "version", "settings", "done"}
    for field in whole.keys() - {"format", "receipt"}:
        path.write_text(json.dumps({key: whole[key] for key in whole if key != field}))
        assert ("fit" in planned(folder)) == (field in redone), field
    path.write_text(json.dumps(whole | {"files": None}))  # the copy in provenance.json serves
    Path("out/models/m/risks.csv").unlink()
    assert ran(folder)["fit"] == 1 and planned(folder) == {}


@pytest.mark.parametrize("file", ["provenance.json", "data/summary.json"])
def test_another_record_that_lacks_a_field_ends_in_no_traceback(folder, monkeypatch, file):
    monkeypatch.chdir(folder)
    content = json.loads((path := Path("out", file)).read_text())
    content.pop("areas", None)
    content["receipts"] = {receipts.REPORT: {"done": True}, "logs/fit/m.json": 1}
    path.write_text(json.dumps(content))
    with pytest.raises(SystemExit, match=f"{file}: a result belongs here"):
        planned(folder)


def test_no_worker_outlives_a_run_whose_main_process_is_killed(folder):
    scan = {"method": "gscan", "replicates": 999_999, "batch_size": 999_999}
    edit(folder, lambda config: config["detect"].update(long=scan))
    with subprocess.Popen(command("run", "config.yaml"), cwd=folder) as process:
        wait_for(lambda: list(folder.glob("out/logs/null_batch/long.*.json")))
        workers = psutil.Process(process.pid).children()
        process.kill()
    try:
        assert workers and wait_for(lambda: not any(map(is_alive, workers)), 10)
    finally:
        for worker in filter(is_alive, workers):
            worker.kill()
    edit(folder, lambda config: config["detect"].pop("long"))
    assert "report" in planned(folder)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_copies_of_records_are_the_users(folder):
    logs = folder / "out/logs/fit"
    shutil.copy(logs / "m.json", logs / "backup.json")
    (logs / "old.json").write_text('{"format": 1, "name": "m", "cpu_seconds": 1}')
    assert "logs/fit/backup.json" not in receipts.stored(folder / "out")
    assert planned(folder) == {}


def test_a_geopackage_may_be_opened_but_edits_to_it_are_kept(folder, monkeypatch):
    monkeypatch.chdir(folder)
    before = (path := Path("out/results.gpkg")).read_bytes()
    with closing(sqlite3.connect(path, isolation_level=None)) as qgis:
        qgis.execute("pragma journal_mode=wal")
        assert path.read_bytes() != before
        main(["check", "config.yaml"])
        qgis.execute("create table layer_styles (style)")
        with pytest.raises(SystemExit, match=r"results\.gpkg: .* changed since"):
            main(["check", "config.yaml"])
    with pytest.raises(SystemExit, match=r"results\.gpkg: .* changed since"):
        main(["check", "config.yaml"])


def test_a_file_that_appears_during_a_job_is_not_replaced(tmp_path):
    receipt = receipts.Receipt(receipt="logs/fit/m.json", rule="fit", files={})
    with receipts.writing(tmp_path, receipt):
        (tmp_path / "mine.csv").write_text("mine")
        write_text(tmp_path / "ours.csv", "ours")
        with pytest.raises(RiskscanError, match="riskscan did not write this"):
            write_text(tmp_path / "mine.csv", "ours")
    receipts.remove(tmp_path, "logs/fit/m.json")
    assert {name: file[0] for name, file in contents(tmp_path).items()} == {"mine.csv": b"mine"}


def test_a_job_that_the_system_kills_is_named_and_leaves_no_old_result(folder):
    edit(folder, lambda config: config["models"].update(m={"engine": "laplace", "draws": 100}))
    receipt = folder / "out/logs/fit/m.json"
    arguments = command("run", "config.yaml")
    with subprocess.Popen(arguments, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        while '"done": false' not in text_of(receipt):
            assert process.poll() is None
            time.sleep(0.01)
        for job in psutil.Process(process.pid).children(recursive=True):
            job.kill()
        said = process.stderr.read()
    assert process.returncode == 1
    assert said.startswith("Error: model 'm' failed: its job was stopped, most likely for lack of")
    assert not list(folder.glob("out/models/m/*")) and not (folder / "out/comparison.csv").exists()
    findings = (folder / "out/findings.txt").read_text()
    assert "Not in this report: model 'm'" in findings and "model puts" not in findings


def text_of(path):
    with suppress(FileNotFoundError):
        return path.read_text()
    return ""
