"""The command and the workflow: what is written, what is rerun, and what survives."""

import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
import yaml
from support import (
    ROOT,
    command,
    job_records,
    planted,
    prepared,
    project,
    riskscan_command,
    run,
    write_config,
)

import riskscan
from riskscan._workflow import batches

pytestmark = pytest.mark.xdist_group("workflow")
CONFIG = {
    "detect": {"greedy": {"method": "gscan", "replicates": 99, "batch_size": 450}},
    "models": {
        "m": {"clusters": "greedy", "engine": "laplace", "draws": 200, "partition": {"order": 1}}
    },
    "map": {"path": "areas.gpkg", "region": "region"},
    "held_out": False,
}
EVERYTHING = {"prepare": 1, "null_batch": 1, "detect": 1, "fit_regions": 1, "fit": 1}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a folder's name; $HOME")
    project(folder, **CONFIG)
    run(folder)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    """A finished analysis, moved without Snakemake's own records."""
    return shutil.copytree(
        finished, tmp_path / "moved", ignore=shutil.ignore_patterns(".snakemake")
    )


def counted(output):
    """The jobs that compute something, from Snakemake's table."""
    rows = dict(re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE))
    return {
        rule: int(n)
        for rule, n in rows.items()
        if rule not in ("all", "total", "stamp", "compare", "report")
    }


def planned(folder):
    done = run(folder, "--dry-run")
    return counted(done.stdout + done.stderr)


def edit(folder, change):
    content = yaml.safe_load((folder / "config.yaml").read_text())
    change(content)
    write_config(folder, **content)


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


def test_nothing_is_redone(finished, folder):
    (folder / "counts.csv").touch()
    assert "Nothing to be done" in run(finished).stderr
    assert planned(folder) == {}


def test_a_changed_model_reruns_no_scan(folder):
    edit(folder, lambda config: config["models"]["m"].update(spatial="icar", covariates=["people"]))
    assert planned(folder) == {"covariates": 1, "fit_regions": 1, "fit": 1}


def test_the_longest_compilation_goes_first_and_on_one_core(folder):
    models = {"joint": {"find_clusters": True}, "nuts": {"engine": "pymc"}}
    edit(folder, lambda config: config.update(models=models, held_out=True))
    done = run(folder, "--dry-run")
    job = r"rule (\w+):\n(?:    .*\n)*?    wildcards: name=(\w+)\n    priority: (\d+)"
    jobs = sorted(re.findall(job, done.stdout + done.stderr), key=lambda found: -int(found[2]))
    assert jobs[0][:2] == ("held_out", "joint")
    assert {found[:2] for found in jobs[1:]} == {("fit", "nuts"), ("fit_with_clusters", "joint")}


def test_a_changed_seed_reruns_all_but_the_reading(folder):
    edit(folder, lambda config: config.update(seed=2))
    assert planned(folder) == {
        rule: count for rule, count in EVERYTHING.items() if rule != "prepare"
    }


def test_changed_data_rerun_everything_whatever_their_date(folder):
    planted(seed=1)[0].to_csv(folder / "counts.csv", index=False)
    os.utime(folder / "counts.csv", (0, 0))
    assert planned(folder) == EVERYTHING


def test_a_changed_library_reruns_everything(folder, tmp_path):
    package = shutil.copytree(ROOT / "src/riskscan", tmp_path / "library/riskscan")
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
    assert counted(run(folder).stderr) == {"null_batch": 2, "detect": 1}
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
def test_a_scan_reads_covariates_of_its_own(folder):
    scan = {"method": "gscan", "replicates": 19, "covariates": ["people"]}
    model = {"clusters": "scan", "engine": "laplace", "draws": 100, "covariates": ["people"]}
    edit(folder, lambda config: config["detect"].update(scan=scan))
    edit(folder, lambda config: config.update(models={"n": model}))
    done = run(folder)
    assert {"scan_covariates": 1, "null_batch": 1, "detect": 1}.items() <= counted(
        done.stderr
    ).items()
    assert "without allowing for" not in done.stderr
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
    assert counted(run(folder, "--until", "null_batch").stderr) == {"null_batch": 1}
    assert batch.read_bytes() == whole


def test_batches_of_format_1_open_and_later_ones_are_refused(tmp_path):
    digest, path = (
        "2f1ce6fa0dc4092fad023724092c640fa657dfe9bab7bb7e540a04f97a19d04c",
        tmp_path / "000001-000002.json",
    )
    path.write_text(
        f'{{"format": 1, "sha256": "{digest}", "statistics": [[1.5, 2.0], [0.0, 3.25]]}}'
    )
    assert batches.read_batch(path) == [[1.5, 2.0], [0.0, 3.25]]
    path.write_text(path.read_text().replace("3.25", "3.26"))
    assert batches.read_batch(path) is None
    path.write_text('{"format": 99}')
    with pytest.raises(riskscan.RiskscanError, match="Upgrade"):
        batches.stored_batches(tmp_path)


@pytest.mark.slow
def test_a_killed_run_resumes_and_keeps_a_second_one_out(tmp_path):
    table, areas = planted(side=10)
    project(
        tmp_path,
        table,
        areas,
        detect={"greedy": {"method": "gscan", "replicates": 100, "batch_size": 50}},
    )
    running = subprocess.Popen(
        command("run", "config.yaml", "-c1"),
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        while len(list(tmp_path.glob("out/logs/null_batch/*.log"))) < 2:
            assert running.poll() is None
            time.sleep(0.02)
        os.killpg(running.pid, signal.SIGSTOP)
        second = riskscan_command(tmp_path, "run", "config.yaml")
    finally:
        os.killpg(running.pid, signal.SIGKILL)
        running.wait()
    assert second.returncode == 1 and "another run is using this folder" in second.stderr
    assert "Traceback" not in second.stderr
    assert len(list(tmp_path.glob("out/detect/greedy/null/*/*.json"))) == 1
    assert counted(run(tmp_path).stderr) == {"null_batch": 1, "detect": 1}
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
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "model 'bad' failed: the covariate 'one' is constant" in done.stderr
    assert pd.read_csv(tmp_path / "out/comparison.csv")["model"].tolist() == ["good"]
    assert "model &#39;bad&#39; failed" in (tmp_path / "out/report.html").read_text("utf-8")
    assert not (tmp_path / "out/models/bad/risks.csv").exists()
    assert {job["name"] for job in job_records(tmp_path / "out") if job["rule"] == "fit"} == {
        "good"
    }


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
    (said,) = [line for line in done.stderr.splitlines() if "profile" not in line]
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
