"""Runs on a cluster of two real SLURM nodes on this machine."""

import json
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from helpers.case_lists import daily_service
from helpers.running import command, job_records, run, wait_for
from helpers.slurm_cluster import NODES, cluster, missing_programs
from helpers.studies import project

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(bool(missing_programs()), reason="needs slurmctld, slurmd and the client"),
]
SCAN = {"method": "kulldorff", "replicates": 99, "batch_size": 33}
RUN = ["run", "config.yaml", "--profile", "slurm", "--seconds-between-status-checks", "1"]
RUN += ["--slurm-init-seconds-before-status-checks", "2"]


@contextmanager
def submitted(folder, arguments, **settings):
    """Start a run. Gives the cluster, and a function that waits for the run to end well."""
    # SLURM's sockets need a short path.
    with (
        tempfile.TemporaryDirectory() as home,
        cluster(Path(home), **settings) as (environment, ask),
        (folder / "log").open("w") as log,
    ):
        process = subprocess.Popen(arguments, cwd=folder, env=environment, stdout=log, stderr=log)

        def ended():
            assert process.wait(400) == 0, (folder / "log").read_text()

        try:
            yield ask, ended
        finally:
            process.kill()


def batches_in(ask, state):
    """The id, the state and the time limit of each job of a null batch."""
    lines = ask("squeue", "-h", "-t", state, "-o", "%i %T %l %k").splitlines()
    return [line.split()[:3] for line in lines if "null_batch" in line]


def test_slurm_run_on_two_nodes_retries_a_cancelled_job_and_equals_a_local_run(tmp_path):
    local, remote = tmp_path / "local", tmp_path / "remote"
    for folder in (local, remote):
        folder.mkdir()
        project(folder, detect={"scan": SCAN})
    run(local, "--cores", "1")
    with submitted(remote, command(*RUN)) as (ask, ended):
        ask("scancel", cancelled := wait_for(lambda: batches_in(ask, "running"))[0][0])
        ended()
        jobs = batches_in(ask, "all")

    assert [job for job, state, _ in jobs if state == "CANCELLED"] == [cancelled]
    assert sorted(limit for *_, limit in jobs) == ["11:00"] * 3 + ["22:00"]  # the retry's
    records = job_records(remote / "out")
    assert {job["node"] for job in records if job["rule"] == "null_batch"} == set(NODES)
    for name in ("clusters", "members", "null"):
        path = f"out/detect/scan/{name}.csv"
        assert (remote / path).read_bytes() == (local / path).read_bytes()


def test_slurm_run_retries_a_preempted_job(tmp_path):
    project(tmp_path, detect={"scan": SCAN | {"batch_size": 99}})
    (environment := tmp_path / "my environment").symlink_to(sys.prefix)  # a path that needs quotes
    python = [environment / "bin/python", "-c", "from riskscan._cli import main; main()"]
    with submitted(tmp_path, [*python, *RUN]) as (ask, ended):
        preempted = wait_for(lambda: batches_in(ask, "running"))[0][0]
        ask("sbatch", "--partition=urgent", "--nodes=2", "--output=/dev/null", "--wrap=true")
        ended()
        (retried,) = (job for job, *_ in batches_in(ask, "completed"))
        assert [job for job, *_ in batches_in(ask, "preempted")] == [preempted]
    assert retried in {job["slurm_job"] for job in job_records(tmp_path / "out")}
    assert (tmp_path / "out/report.html").is_file()


def test_slurm_run_takes_the_results_of_forgotten_jobs_and_retries_one_that_has_none(tmp_path):
    project(tmp_path, detect={"scan": SCAN | {"batch_size": 99}})
    with submitted(tmp_path, command(*RUN), forgetful=True) as (ask, ended):
        ask("scancel", cancelled := wait_for(lambda: batches_in(ask, "running"))[0][0])
        ended()
    log = (tmp_path / "out/logs/snakemake.log").read_text()
    assert log.count("was FORGOTTEN") == 1 and f"SLURM job {cancelled} was FORGOTTEN" in log
    assert (tmp_path / "out/report.html").is_file()


def test_slurm_run_by_disease_keeps_a_history_and_a_status(tmp_path, monkeypatch):
    daily_service(tmp_path, by="disease")
    monkeypatch.setenv("RISKSCAN_TODAY", "2025-01-01")
    with submitted(tmp_path, command(*RUN)) as (_, ended):
        ended()
    status = json.loads((tmp_path / "results/status.json").read_text())
    assert (status["new"], status["values"]["mumps"]) == (["flu: 2024-12-31a"], "quiet")
    assert {job["node"] for job in job_records(tmp_path / "results/by/flu")} <= set(NODES)
    assert "2024-12-31a" in (tmp_path / "results/history.json").read_text()
