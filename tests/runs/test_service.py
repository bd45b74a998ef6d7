"""A daily service, run as a scheduler runs it."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from riskscan._tables import read_table

from helpers.case_lists import CORNER, daily_service, diseases
from helpers.public_data import ROOT
from helpers.running import command, edit, killed, riskscan_command, run
from helpers.studies import planted, project

pytestmark = pytest.mark.xdist_group("service")


def morning(folder, today, *options):
    environment = {"RISKSCAN_TODAY": today}
    done = riskscan_command(folder, "run", "config.yaml", *options, environment=environment)
    return done, json.loads((folder / "results/status.json").read_text())


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Two mornings by disease. The folder `first` is a copy of the first one's results."""
    folder = daily_service(tmp_path_factory.mktemp("service"), by="disease")
    for today in ("2024-12-31", "2025-01-01"):
        done, _ = morning(folder, today)
        assert done.returncode == 0, done.stderr
        if today == "2024-12-31":
            shutil.copytree(folder / "results", folder / "first")
    return folder


def test_a_signal_keeps_its_id_and_lists_its_cases(served):
    first, second = (
        json.loads((served / f"{n}/status.json").read_text()) for n in ("first", "results")
    )
    assert (first["status"], first["day"], first["new"]) == (
        "signal",
        "2024-12-30",
        ["flu: 2024-12-30a"],
    )
    assert (second["new"], second["growing"], second["set_aside"]) == ([], ["flu: 2024-12-30a"], 1)
    assert second["values"] == {"flu": "signal", "mumps": "quiet", "<b>=old</b>": "quiet"}
    inside = diseases().query(f"tract in {CORNER} and onset >= '2024-12-29'")
    lines = pd.read_csv(served / "results/by/flu/line_lists/2024-12-30a.csv", dtype=str)
    assert lines.columns.tolist() == ["new_", *inside.columns]
    assert sorted(lines["case"]) == sorted(inside["case"]) and set(lines["note"]) == {"'=secret()"}
    assert ((lines["new_"] == "True") == (lines["onset"] == "2024-12-31")).all()
    added = (inside["onset"] == "2024-12-31").sum()
    (signal,) = read_table(served / "results/by/flu/signals.csv").to_dict("records")
    assert (signal["state"], signal["cases"], signal["added"]) == ("growing", len(inside), added)
    said = (served / "results/findings.txt").read_text()
    assert added < 5 and "2024-12-30a, with fewer than 5 cases added" in said


def test_what_is_shared_names_no_case_and_no_small_count(served):
    pages = [*served.glob("results/**/report.html"), *served.glob("results/**/findings.txt")]
    texts = "".join(path.read_text() for path in pages)
    assert len(pages) == 8 and "&lt;b&gt;=old" in texts
    assert not any(word in texts for word in ("secret", "out of town", ">0760", "3 cases"))
    assert "<b>=old" not in "".join(path.read_text() for path in pages[:4])
    summary = read_table(served / "results/summary.csv").set_index("value")
    assert summary.loc["mumps", ["status", "cases", "findings"]].tolist() == ["quiet", 3, 0]
    assert all((served / "results" / name / "report.html").exists() for name in summary["folder"])


def test_a_morning_leaves_nothing_of_the_one_before(served):
    def names(folder):
        return len([path for path in (served / folder).rglob("*") if path.is_file()])

    assert names("results") == names("first")


def test_a_replay_says_what_the_mornings_said(served):
    environment = {"RISKSCAN_TODAY": "2025-01-01"}
    history = (served / "results/history.json").read_bytes()
    done = riskscan_command(served, "replay", "config.yaml", "--days", "2", environment=environment)
    assert "flu: 1 signal, on 2 of 2 runs" in done.stdout, done.stderr
    replayed = read_table(served / "results/replay/signals.csv").drop(columns=["value", "day"])
    real = pd.concat(read_table(served / f"{n}/by/flu/signals.csv") for n in ("first", "results"))
    pd.testing.assert_frame_equal(replayed, real.drop(columns="finding").reset_index(drop=True))
    assert (served / "results/history.json").read_bytes() == history
    shutil.rmtree(served / "results/replay")
    done = riskscan_command(
        served, "replay", "config.yaml", "--reported", "note", environment=environment
    )
    assert "line 2, column 'note': '=secret()' is not a date" in done.stderr


def test_a_value_that_fails_stops_no_other_and_a_repeated_day_says_the_same(served, tmp_path):
    folder = shutil.copytree(served, tmp_path / "copy")
    settings = {"mumps": {"detect": {"daily": {"likelihood": "poisson"}}}}
    edit(folder, lambda content: content.update(by={"column": "disease", "settings": settings}))
    history = (folder / "results/history.json").read_bytes()
    done, status = morning(folder, "2025-01-01")
    assert done.returncode == 1 and "Error: mumps: `detect.daily`" in done.stderr
    assert (status["status"], status["growing"]) == ("failed", ["flu: 2024-12-30a"])
    assert "Growing" in done.stdout and not (folder / "results/by/mumps/report.html").exists()
    assert (folder / "results/history.json").read_bytes() == history
    checked = riskscan_command(
        folder, "check", "config.yaml", "--config", "counts={end: 2024-12-02}"
    )
    assert "to 2024-12-02" in checked.stdout and "Error: mumps" in checked.stderr


def test_a_value_that_has_left_the_file_leaves_no_old_report(served, tmp_path):
    folder = shutil.copytree(served, tmp_path / "copy")
    diseases().query("disease == 'mumps'").to_csv(folder / "cases.csv", index=False)
    assert list(morning(folder, "2025-01-01")[1]["values"]) == ["mumps"]
    assert not [*folder.glob("results/by/flu/*.*"), *folder.glob("results/by/flu/line_lists/*")]


def test_a_killed_run_a_stale_feed_and_a_lost_file_are_told_apart(tmp_path):
    daily_service(tmp_path, surveillance={"history": "kept/signals.json"})
    ready, environment = (tmp_path / "results/detect").exists, {"RISKSCAN_TODAY": "2024-12-31"}
    with killed(command("run", "config.yaml"), tmp_path, ready, environment):
        pass
    assert json.loads((tmp_path / "results/status.json").read_text())["status"] == "running"
    assert morning(tmp_path, "2025-01-01")[1]["new"] == ["2024-12-31a"]
    done, status = morning(tmp_path, "2025-06-01")
    assert (done.returncode, status["status"], status["latest_row"]) == (0, "stale", "2024-12-31")
    assert "out of date" in done.stdout and not list(tmp_path.glob("results/line_lists/*"))
    assert "wrong option" in morning(tmp_path, "2025-06-02", "--coers", "2")[1]["errors"][0]
    (tmp_path / "cases.csv").unlink()
    status = morning(tmp_path, "2025-06-02")[1]
    assert status["status"] == "failed" and "no such file" in status["errors"][0]
    runs = json.loads((tmp_path / "kept/signals.json").read_text())["series"]["all"]
    assert [each["day"] for each in runs] == ["2024-12-31", "2025-05-31"]
    (tmp_path / "config.yaml").write_text("counts: [")
    assert "not valid YAML" in morning(tmp_path, "2025-06-03")[1]["errors"][0]


@pytest.mark.slow
def test_by_gives_each_value_the_results_of_a_run_of_its_own(tmp_path):
    methods = {"detect": {"s": {"method": "averaged", "replicates": 99}}, "held_out": False}
    project(tmp_path, **methods, models={"m": {"engine": "laplace", "draws": 200}})
    tables = {"F": planted(seed=1)[0], "M": planted(risk=1, seed=2)[0]}
    tables["X"] = tables["M"].assign(cases=0)
    pd.concat(tables, names=["sex"]).reset_index("sex").to_csv(tmp_path / "counts.csv", index=False)
    run(tmp_path, "--config", "counts={where: {sex: F}}")
    alone = {
        name: (tmp_path / "out" / name).read_bytes()
        for name in ("findings.csv", "models/m/risks.csv")
    }
    edit(tmp_path, lambda content: content.update(by="sex"))
    said = run(tmp_path).stdout
    assert "Findings for 1 of 3 values" in said and "Nothing was found for sex M and sex X" in said
    assert {name: (tmp_path / "out/by/f" / name).read_bytes() for name in alone} == alone
    assert not (tmp_path / "out/models").exists() and not (tmp_path / "out/status.json").exists()
    summary = read_table(tmp_path / "out/summary.csv")
    assert summary["status"].tolist() == ["findings", "quiet", "quiet"]
    assert summary["cases"].tolist() == [table["cases"].sum() for table in tables.values()]
    before = (tmp_path / "out/by/f/models/m/draws.nc").stat().st_mtime_ns
    # Only the job finds out that this scan cannot be run on one period.
    failing = {"M": {"detect": {"s": {"adjust": "space"}}, "counts": {"where": {"year": 2001}}}}
    edit(tmp_path, lambda content: content.update(by={"column": "sex", "settings": failing}))
    done = riskscan_command(tmp_path, "run", "config.yaml")
    assert done.returncode == 1 and "Error: M: detector 's' failed: with one period" in done.stderr
    assert read_table(tmp_path / "out/summary.csv")["status"].tolist() == [
        "findings",
        "failed",
        "quiet",
    ]
    assert "with one period" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/by/f/models/m/draws.nc").stat().st_mtime_ns == before


@pytest.mark.slow
def test_the_example_runs_as_it_is_from_the_script_of_the_docs(tmp_path):
    assert (
        riskscan_command(tmp_path, "init", "my service", "--example", "surveillance").returncode
        == 0
    )
    script = re.search(
        r"```sh\n(#!/bin/sh.*?)```", (ROOT / "docs/surveillance.md").read_text(), re.S
    )
    (tmp_path / "my service/morning.sh").write_text(script[1])
    (tmp_path / "mail").write_text('#!/bin/sh\necho "$@"; cat\n')  # in place of the mail program
    (tmp_path / "mail").chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.defpath])
    environment = os.environ | {"PATH": path, "TEAM": "team"}
    arguments = ["sh", tmp_path / "my service/morning.sh"]
    mailed = subprocess.run(arguments, env=environment, capture_output=True, text=True).stdout
    assert mailed.startswith("-s riskscan: signal team") and "2 new signals" in mailed
    status = json.loads((tmp_path / "my service/results/surveillance/status.json").read_text())
    assert [name.split(":")[0] for name in status["new"]] == ["legionellosis", "salmonellosis"]
    assert status["status"] == "signal" and status["values"]["measles"] == "quiet"
