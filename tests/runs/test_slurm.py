import subprocess
import tempfile
from pathlib import Path

import pytest

from helpers.running import command, job_records, run
from helpers.slurm_cluster import NODES, cluster, missing_programs, wait_for
from helpers.studies import project

pytestmark = pytest.mark.skipif(
    bool(missing_programs()), reason="needs SLURM's slurmctld, slurmd and client"
)


@pytest.mark.slow
def test_slurm_run_on_two_nodes_retries_a_cancelled_job_and_equals_a_local_run(tmp_path):
    detect = {"scan": {"method": "kulldorff", "replicates": 99, "batch_size": 33}}
    local, remote = tmp_path / "local", tmp_path / "remote"
    for folder in (local, remote):
        folder.mkdir()
        project(folder, detect=detect)
    run(local, "--cores", "1")

    options = [
        "--profile",
        "slurm",
        "--seconds-between-status-checks",
        "1",
        "--slurm-init-seconds-before-status-checks",
        "2",
    ]
    # SLURM's sockets need a short path.
    with (
        tempfile.TemporaryDirectory() as home,
        cluster(Path(home)) as (environment, ask),
        (tmp_path / "log").open("w") as log,
    ):
        running = subprocess.Popen(
            command("run", "config.yaml", *options),
            cwd=remote,
            env=environment,
            stdout=log,
            stderr=log,
        )

        def running_batch():
            assert running.poll() is None, (tmp_path / "log").read_text()
            jobs = ask("squeue", "-h", "-t", "running", "-o", "%i %k").splitlines()
            return next((job.split()[0] for job in jobs if "null_batch" in job), None)

        try:
            ask("scancel", cancelled := wait_for(running_batch))
            assert running.wait(400) == 0, (tmp_path / "log").read_text()
        finally:
            running.kill()
        jobs = [
            line.split()
            for line in ask("squeue", "-h", "-t", "all", "-o", "%i %T %l %k").splitlines()
        ]

    null_jobs = [job for job in jobs if "null_batch" in job[3]]
    assert [job[0] for job in null_jobs if job[1] == "CANCELLED"] == [cancelled]
    assert sorted(job[2] for job in null_jobs) == [
        "11:00",
        "11:00",
        "11:00",
        "22:00",
    ]  # the retry got more time
    assert {
        job["node"] for job in job_records(remote / "out") if job["rule"] == "null_batch"
    } == set(NODES)
    for name in ("clusters", "members", "null"):
        path = f"out/detect/scan/{name}.csv"
        assert (remote / path).read_bytes() == (local / path).read_bytes()
