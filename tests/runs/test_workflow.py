"""The command and the workflow: what is written and shown, and what survives a failure."""

import hashlib
import json
import re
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
    EVERYTHING,
    command,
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


def test_the_longest_compilation_goes_first_and_on_one_core(folder, capsys):
    models = {"joint": {"find_clusters": True}, "nuts": {"engine": "pymc"}}
    edit(folder, lambda config: config.update(models=models, held_out=True))
    planned(folder)
    job = r"rule (\w+):\n(?:    .*\n)*?    wildcards: name=(\w+)\n    priority: (\d+)"
    jobs = sorted(re.findall(job, capsys.readouterr().out), key=lambda found: -int(found[2]))
    assert jobs[0][:2] == ("held_out", "joint")
    assert {found[:2] for found in jobs[1:]} == {("fit", "nuts"), ("fit_with_clusters", "joint")}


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
