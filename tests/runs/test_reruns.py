"""What a run redoes after a change, a deletion or a copy, and what it keeps."""

import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import riskscan

from helpers.public_data import ROOT
from helpers.running import (
    CONFIG,
    EVERYTHING,
    command,
    computing,
    contents,
    counted,
    edit,
    killed,
    planned,
    ran,
    run,
)
from helpers.studies import planted, prepared

pytestmark = pytest.mark.xdist_group("workflow")


def test_nothing_is_redone_after_a_copy_that_mixed_the_dates(folder):
    (folder / "out").rename(copy := folder / "copy")
    edit(folder, lambda config: config.update(results="copy"))
    for age, path in enumerate(sorted(folder.rglob("*"))):  # so data are younger than results
        os.utime(path, (10**9 - age, 10**9 - age))
    before = contents(copy)
    said = run(folder).stdout.splitlines()
    assert "Nothing to be done." in said and said[-1] == "Report: copy/report.html"
    assert contents(copy) == before


def test_each_deleted_result_is_planned_again(folder):
    results = [name for name in contents(folder / "out") if not name.startswith((".", "logs"))]
    assert {"results.gpkg", "figures/smr.png", "detect/greedy/null.csv"} < set(results)
    for name in results:
        (path := folder / "out" / name).rename(aside := folder / "aside")
        maker = {
            "data": "prepare",
            "detect": "detect",
            "models": "fit",
            "comparison.csv": "compare",
        }
        maker = "null_batch" if "/null/" in name else maker.get(name.split("/")[0], "report")
        assert {maker, "report"} <= planned(folder).keys(), name
        aside.rename(path)
    assert planned(folder) == {}


@pytest.mark.slow
def test_deleted_results_come_back_the_same_even_without_the_logs(folder):
    shutil.rmtree(folder / "out/logs")
    before = contents(folder / "out")
    for name in ("results.gpkg", "figures/smr.png", "detect/greedy/null.csv"):
        (folder / "out" / name).unlink()
    assert ran(folder)["detect"] == 1
    after = contents(folder / "out")
    assert before.keys() <= after.keys()
    assert [n for n in before if n.endswith((".csv", ".png")) and before[n][0] != after[n][0]] == []
    assert planned(folder) == {}


def test_a_forced_rule_reaches_the_jobs_after_it(folder):
    jobs = planned(folder, "--forcerun", "detect")
    assert computing(jobs) == {"detect": 1, "fit_regions": 1, "fit": 1}
    assert {"compare", "report"} <= jobs.keys()


def test_a_named_target_is_redone_alone_if_it_is_outdated(folder):
    edit(folder, lambda config: config.update(seed=2))
    assert planned(folder, "out/data/counts.csv") == {}
    assert planned(folder, "out/detect/greedy/clusters.csv").keys() == {
        "null_batch",
        "detect",
        "total",
    }


@pytest.mark.parametrize("change", [{"seed": 2}, {"merge": {"min_cases": 60}}])
def test_no_outdated_result_survives_a_kill(folder, change):
    edit(folder, lambda config: config.update(change))
    (log := folder / "out/logs/snakemake.log").unlink()
    with killed(command("run", "config.yaml"), folder, log.exists):
        pass
    left = [n for n in contents(folder / "out") if not re.match(r"\.|logs|.*/null/", n)]
    assert {name.split("/")[0] for name in left} == ({"data"} if "seed" in change else set())


@pytest.mark.slow
def test_results_go_with_their_option_or_their_data(folder):
    def files():
        return set(contents(folder / "out"))

    edit(folder, lambda config: config["detect"]["greedy"].update(stability=2))
    edit(folder, lambda config: config.update(held_out=True))
    before, _ = files(), run(folder)
    added = {"detect/greedy/stability.csv", "models/m/held_out.csv", "figures/stability_greedy.png"}
    assert added < files() - before
    edit(folder, lambda config: config.update(CONFIG))
    assert ran(folder) == {} and files() == before

    edit(folder, lambda config: config.pop("models"))
    assert ran(folder) == {} and "models/m/risks.csv" in files()
    edit(folder, lambda config: config.update(seed=2, detect={}))
    assert ran(folder) == {} and not (folder / "out/models").exists()
    assert {name.split("/")[2] for name in files() if name.startswith("detect")} == {"null"}


def test_a_changed_model_reruns_no_scan(folder):
    edit(folder, lambda config: config["models"]["m"].update(spatial="icar", covariates=["people"]))
    assert computing(planned(folder)) == {"covariates": 1, "fit_regions": 1, "fit": 1}


def test_a_changed_seed_reruns_all_but_the_reading(folder):
    edit(folder, lambda config: config.update(seed=2))
    assert computing(planned(folder)) == {
        rule: count for rule, count in EVERYTHING.items() if rule != "prepare"
    }


def test_changed_data_rerun_everything_whatever_their_date(folder):
    planted(seed=1)[0].to_csv(folder / "counts.csv", index=False)
    os.utime(folder / "counts.csv", (0, 0))
    for path in folder.glob("out/data/*"):
        os.utime(path, (4e9, 4e9))
    assert computing(planned(folder)) == EVERYTHING


def test_a_changed_library_reruns_everything(folder, tmp_path):
    package = shutil.copytree(ROOT / "src/riskscan", tmp_path / "library/src/riskscan")
    shutil.copytree(ROOT / "scripts", tmp_path / "library/scripts")
    snakemake = [
        sys.executable,
        "-m",
        "snakemake",
        "-n",
        "-s",
        ROOT / "Snakefile",
        "--configfile",
        "config.yaml",
    ]
    for addition, jobs in (("", {}), ("# edited\n", EVERYTHING)):
        with (package / "_random.py").open("a") as source:
            source.write(addition)
        environment = os.environ | {"PYTHONPATH": str(package.parent)}
        done = subprocess.run(
            snakemake, cwd=folder, env=environment, capture_output=True, text=True, check=True
        )
        assert counted(done.stdout + done.stderr) == jobs


def test_more_replicates_compute_only_the_new_ones(folder):
    edit(
        folder,
        lambda config: (config["detect"]["greedy"].update(replicates=999), config.pop("models")),
    )
    (first,) = folder.glob("out/detect/greedy/null/*/*")
    written = first.stat().st_mtime_ns
    assert ran(folder) == {"null_batch": 2, "detect": 1}
    assert sorted(path.stem for path in first.parent.iterdir()) == [
        "000001-000099",
        "000100-000549",
        "000550-000999",
    ]
    assert first.stat().st_mtime_ns == written
    at_once = riskscan.detect(prepared(*planted()), "gscan", replicates=999).tables["null"]
    pd.testing.assert_frame_equal(pd.read_csv(folder / "out/detect/greedy/null.csv"), at_once)
    assert not (folder / "out/comparison.csv").exists()


def test_a_truncated_batch_is_recomputed(folder):
    (batch,) = folder.glob("out/detect/greedy/null/*/*")
    whole = batch.read_bytes()
    batch.write_bytes(whole[:-40])
    assert ran(folder, "--until", "null_batch") == {"null_batch": 1}
    assert batch.read_bytes() == whole and not list(folder.glob(".snakemake/outdated-*"))


def test_a_batch_that_is_damaged_past_knowing_is_left_and_worked_around(folder):
    (batch,) = folder.glob("out/detect/greedy/null/*/*")
    batch.write_text("anything")
    assert planned(folder)["null_batch"] == 2


def test_a_deleted_result_is_followed_by_all_made_from_it_whatever_the_dates(folder):
    for age, path in enumerate(sorted(folder.glob("out/**/*"))):
        os.utime(path, (4e9 + age, 4e9 + age))  # in the future, and in no useful order
    assert planned(folder) == {}
    (folder / "out/detect/greedy/null.csv").unlink()
    assert {"compare", "report"} <= planned(folder).keys()
    assert ran(folder) == {"detect": 1, "fit_regions": 1, "fit": 1}


def test_null_batches_serve_again_when_the_data_are_read_again(folder):
    (folder / "out/data/counts.csv").unlink()
    assert EVERYTHING.keys() - planned(folder).keys() == {"null_batch"}
