"""The command and the workflow: what is written, what is rerun, and what survives."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

import riskscan
from riskscan._tables import read_table

from helpers.public_data import ROOT
from helpers.running import (
    CONFIG,
    command,
    computing,
    contents,
    counted,
    edit,
    job_records,
    killed,
    planned,
    ran,
    riskscan_command,
    run,
)
from helpers.studies import planted, prepared, project

pytestmark = pytest.mark.xdist_group("workflow")
EVERYTHING = {"prepare": 1, "null_batch": 1, "detect": 1, "fit_regions": 1, "fit": 1}


def test_outputs_have_the_promised_columns_and_the_librarys_numbers(finished):
    promised = {
        "data/counts": "area period cases expected",
        "data/neighbours": "area neighbour",
        "data/merged": "original area",
        "detect/greedy/clusters": "cluster direction cells cases expected llr p_value significant",
        "detect/greedy/members": "cluster area period",
        "models/m/risks": "area period risk lower upper p_exceed",
        "models/m/parameters": "parameter median lower upper r_hat ess",
        "models/m/criteria": "deviance p_d dic waic log_score",
        "comparison": "model deviance p_d dic waic log_score",
    }
    tables = {
        name: pd.read_csv(finished / f"out/{name}.csv", dtype={"area": str}) for name in promised
    }
    for name, columns in promised.items():
        assert list(tables[name].columns[: len(columns.split())]) == columns.split()
    study = prepared(*planted(), map={"region": "region"})
    found = riskscan.detect(study, "gscan")
    fit = riskscan.fit(study, found, engine="laplace", draws=200, partition={"order": 1})
    pd.testing.assert_frame_equal(
        tables["detect/greedy/clusters"], found.clusters, check_dtype=False
    )
    assert tables["models/m/risks"]["risk"].to_numpy() == pytest.approx(
        fit.risks["risk"].to_numpy()
    )


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_draws_open_in_arviz(finished):
    import arviz

    assert arviz.from_netcdf(finished / "out/models/m/draws.nc").posterior["log_risk"].shape == (
        1,
        200,
        4,
        36,
    )


def test_provenance(finished):
    record = json.loads((finished / "out/provenance.json").read_text())
    digest = hashlib.sha256((finished / "counts.csv").read_bytes()).hexdigest()
    assert record["inputs"][0]["sha256"] == digest
    assert record["config"]["detect"]["greedy"]["alpha"] == 0.05
    assert {
        job["rule"] for job in record["jobs"] if job["seconds"] and job["megabytes"]
    } >= EVERYTHING.keys()
    assert digest in (finished / "out/report.html").read_text("utf-8")


def test_nothing_is_redone_after_a_copy_that_mixed_the_dates(folder):
    (folder / "out").rename(copy := folder / "copy")
    edit(folder, lambda config: config.update(results="copy"))
    for age, path in enumerate(sorted(folder.rglob("*"))):  # so data are younger than results
        os.utime(path, (10**9 - age, 10**9 - age))
    before = contents(copy)
    said = run(folder).stdout.splitlines()
    assert "Nothing to be done." in said and said[-1] == "Report: copy/report.html"
    assert contents(copy) == before


def test_the_terminal_gets_a_line_for_each_stage_and_the_log_gets_the_rest(finished):
    said, log = (finished / "said").read_text(), (finished / "out/logs/snakemake.log").read_text()
    stages = re.findall(r"^Done: (.*) \(\d+ s so far(, about \d+ s left)?\)", said, re.MULTILINE)
    assert [stage for stage, _ in stages] == ["data", "detector greedy", "model m", "report"]
    assert [bool(left) for _, left in stages] == [True, True, True, False]
    findings = (finished / "out/findings.txt").read_text()
    assert said.endswith(f"{findings}Report: out/report.html\n")
    assert "36 areas, 4 periods" in said and len(said.splitlines()) <= 10 + findings.count("\n") + 2
    assert "localrule fit:" in log and "localrule" not in said


def test_verbose_shows_snakemake_and_its_errors_come_alone(folder):
    assert "Building DAG" in run(folder, "--verbose").stderr
    for option, message in (("--nonsense", "unrecognized arguments"), ("x.csv", "No rule to")):
        done = riskscan_command(folder, "run", "config.yaml", option)
        (said,) = (done.stdout + done.stderr).splitlines()
        assert done.returncode and message in said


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


def test_the_longest_compilation_goes_first_and_on_one_core(folder, capsys):
    models = {"joint": {"find_clusters": True}, "nuts": {"engine": "pymc"}}
    edit(folder, lambda config: config.update(models=models, held_out=True))
    planned(folder)
    job = r"rule (\w+):\n(?:    .*\n)*?    wildcards: name=(\w+)\n    priority: (\d+)"
    jobs = sorted(re.findall(job, capsys.readouterr().out), key=lambda found: -int(found[2]))
    assert jobs[0][:2] == ("held_out", "joint")
    assert {found[:2] for found in jobs[1:]} == {("fit", "nuts"), ("fit_with_clusters", "joint")}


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


@pytest.mark.slow
def test_later_rounds_and_halves_in_batches_give_the_librarys_tables(tmp_path):
    table, areas = planted(risk=2)
    table.loc[table["id"].isin(["035", "036"]), "cases"] *= 2
    scan = {
        "method": "gscan",
        "published": True,
        "penalty": 1.5,
        "sequential": True,
        "stability": 3,
    }
    project(tmp_path, table, areas, detect={"scan": scan | {"batch_size": 50}})
    in_two = dict.fromkeys(["null_batch", "round_batch", "stability_null"], 2)
    assert in_two.items() < ran(tmp_path).items()
    found = riskscan.detect(prepared(table, areas), **scan)
    assert not found.tables["null"].iloc[:, -1].equals(found.tables["null"]["low"])
    for name in ("null", "stability"):
        stored = read_table(tmp_path / f"out/detect/scan/{name}.csv")
        pd.testing.assert_frame_equal(stored, found.tables[name], check_dtype=False)
    assert not list(tmp_path.glob("out/detect/**/*.npz")) and planned(tmp_path) == {}


@pytest.mark.slow
def test_a_scan_reads_covariates_of_its_own(folder):
    scan = {"method": "gscan", "replicates": 19, "covariates": ["people"]}
    model = {"clusters": "scan", "engine": "laplace", "draws": 100, "covariates": ["people"]}
    edit(folder, lambda config: config["detect"].update(scan=scan))
    edit(folder, lambda config: config.update(models={"n": model}))
    done = run(folder)
    jobs = counted((folder / "out/logs/snakemake.log").read_text())
    assert {"scan_covariates": 1, "null_batch": 1, "detect": 1}.items() <= jobs.items()
    assert "without allowing for" not in done.stdout
    study = prepared(*planted(), covariates="people")
    pd.testing.assert_frame_equal(
        pd.read_csv(folder / "out/detect/scan/clusters.csv"),
        riskscan.detect(study, **scan).clusters,
        check_dtype=False,
    )
    edit(folder, lambda config: config["detect"]["scan"].update(covariates=["peopel"]))
    assert "Did you mean 'people'?" in riskscan_command(folder, "run", "config.yaml").stderr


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


@pytest.mark.slow
def test_a_killed_run_resumes_and_keeps_a_second_one_out(tmp_path):
    table, areas = planted(side=10)
    project(
        tmp_path,
        table,
        areas,
        detect={"greedy": {"method": "gscan", "replicates": 100, "batch_size": 50}},
    )

    def in_second_batch():
        return len(list(tmp_path.glob("out/logs/null_batch/*.log"))) == 2

    with killed(command("run", "config.yaml", "-c1"), tmp_path, in_second_batch):
        second = riskscan_command(tmp_path, "run", "config.yaml")
    assert second.returncode == 1 and "another run is using this folder" in second.stderr
    assert "Traceback" not in second.stderr
    assert len(list(tmp_path.glob("out/detect/greedy/null/*/*.json"))) == 1
    assert ran(tmp_path) == {"null_batch": 1, "detect": 1}
    found = riskscan.detect(prepared(table, areas), "gscan", replicates=100)
    for name, table in (("null", found.tables["null"]), ("clusters", found.clusters)):
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / f"out/detect/greedy/{name}.csv"), table, check_dtype=False
        )


def test_a_failed_fit_is_named_and_the_other_results_stay(tmp_path):
    table, areas = planted()
    models = {
        "good": {"engine": "laplace", "draws": 200},
        "bad": {"engine": "laplace", "covariates": ["one"]},
    }
    project(tmp_path, table.assign(one=1), areas, models=models)
    done = riskscan_command(tmp_path, "run", "config.yaml")
    error, rest = done.stderr.splitlines()
    assert done.returncode == 1 and rest == "The other results are in out/report.html"
    assert error.startswith("Error: model 'bad' failed: the covariate 'one' is constant")
    assert pd.read_csv(tmp_path / "out/comparison.csv")["model"].tolist() == ["good"]
    assert "model &#39;bad&#39; failed" in (tmp_path / "out/report.html").read_text("utf-8")
    assert not (tmp_path / "out/models/bad/risks.csv").exists()
    assert {job["name"] for job in job_records(tmp_path / "out") if job["rule"] == "fit"} == {
        "good"
    }
    assert planned(tmp_path) == {"fit": 1, "compare": 1, "report": 1, "all": 1, "total": 4}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda config: config["counts"].update(path="count.csv"),
            "count.csv: there is no such file",
        ),
        (lambda config: config["counts"].update(cases="n"), "counts.csv: there is no column 'n'"),
        (lambda config: config.update(modles={}), "`modles`: there is no such key"),
        (lambda config: config["models"]["m"].update(period=1999), "no period '1999'"),
    ],
)
def test_bad_input_gives_one_message_and_touches_nothing(folder, change, message):
    before = {path: path.stat().st_mtime_ns for path in (folder / "out").rglob("*")}
    edit(folder, change)
    done = riskscan_command(folder, "run", "config.yaml")
    (said,) = (done.stdout + done.stderr).splitlines()
    assert done.returncode == 1 and message in said
    assert {path: path.stat().st_mtime_ns for path in (folder / "out").rglob("*")} == before


def test_init_writes_a_config_that_checks_and_overwrites_nothing(tmp_path):
    assert riskscan_command(tmp_path, "init", "new").returncode == 0
    assert "100 areas, 2 periods" in riskscan_command(tmp_path, "check", "new/config.yaml").stdout
    assert "exists already" in riskscan_command(tmp_path, "init", "new").stderr


def test_planning_imports_nothing_heavy():
    code = "import sys, riskscan._workflow.session; print({'numpy', 'pandas'} & sys.modules.keys())"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )


@pytest.mark.parametrize("arguments", ["--help", "init new", "init new --from a.prm"])
def test_help_and_init_import_no_numerical_library(tmp_path, arguments):
    (tmp_path / "a.cas").write_text("a 1\nb 2\n")
    (tmp_path / "a.geo").write_text("a 0 0\nb 1 1\n")
    files = "CaseFile=a.cas\nControlFile=a.cas\nCoordinatesFile=a.geo\n"
    (tmp_path / "a.prm").write_text(f"{files}ModelType=1\nAnalysisType=1\nPrecisionCaseTimes=0\n")
    environment = {"PYTHONPROFILEIMPORTTIME": "1"}
    done = riskscan_command(tmp_path, *arguments.split(), environment=environment)
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert done.returncode == 0, done.stderr[-500:]
    assert "riskscan" in imported and not imported & {"numpy", "pandas", "numba", "snakemake"}


@pytest.mark.slow
def test_a_run_has_no_more_processes_than_cores_beside_its_own_and_reads_once(tmp_path):
    project(tmp_path, detect={name: {"method": "dbsc"} for name in "abcd"})
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "log = open('seen', 'a', buffering=1)\n"
        "log.write('started\\n')\n"
        "def note(event, given):\n"
        "    if event == 'open' and str(given[0]) == 'counts.csv':\n"
        "        log.write(f'read by {sys._getframe(2).f_code.co_name}\\n')\n"
        "sys.addaudithook(note)\n"
    )
    seen = []
    for arguments in (["check", "config.yaml"], ["run", "config.yaml", "--cores", "2"]):
        done = riskscan_command(tmp_path, *arguments, environment={"PYTHONPATH": str(tmp_path)})
        assert done.returncode == 0, done.stderr
        seen.append(Counter((tmp_path / "seen").read_text().splitlines()))
        (tmp_path / "seen").unlink()
    assert (seen[0]["started"], seen[1]["started"]) == (1, 3)
    assert seen[0]["read by read_bytes"] == seen[1]["read by read_bytes"] > 0


def test_only_the_command_imports_the_workflow():
    sources = [path.relative_to(ROOT / "src/riskscan") for path in ROOT.glob("src/**/*.py")]
    importers = {
        path.parts[0]
        for path in sources
        if "riskscan._workflow" in (ROOT / "src/riskscan" / path).read_text("utf-8")
    }
    assert importers == {"_cli", "_workflow"}


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["data/summary.json", "logs/report/report.json"])
def test_an_input_that_changes_ends_the_run_and_the_next_redoes_it(here, moment):
    scan = {"method": "kulldorff", "replicates": 99}
    project(Path(), detect={"a": scan, "b": scan})
    other = planted(seed=1)[0]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command("run", "config.yaml", "--cores", 1), **pipes) as process:
        while not Path("out", moment).exists():
            assert process.poll() is None
            time.sleep(0.005)
        time.sleep(0.1)
        other.to_csv("counts.csv", index=False)
        said, errors = process.communicate()
    assert process.returncode == 1 and "Report:" not in said
    assert errors.startswith("Error: counts.csv: it changed") and errors.count("\n") == 1
    assert not Path("out/report.html").exists() and not Path("out/findings.txt").exists()
    run(Path(), "--cores", 1)
    assert pd.read_csv("out/data/counts.csv")["cases"].tolist() == other["cases"].tolist()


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
