"""Running the command as a user does, and seeing what it did."""

import json
import logging
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import chdir, contextmanager
from pathlib import Path

import yaml

from helpers.public_data import ROOT
from helpers.studies import write_config

CONFIG = {
    "detect": {"greedy": {"method": "gscan", "replicates": 99, "batch_size": 450}},
    "models": {
        "m": {"clusters": "greedy", "engine": "laplace", "draws": 200, "partition": {"order": 1}}
    },
    "map": {"path": "areas.gpkg", "region": "region"},
    "held_out": False,
}
# The computing jobs of a first run of that config
EVERYTHING = {"prepare": 1, "null_batch": 1, "detect": 1, "fit_regions": 1, "fit": 1}


def command(*arguments):
    return [str(Path(sys.executable).with_name("riskscan")), *map(str, arguments)]


def riskscan_command(folder, *arguments, environment=None, timeout=400):
    return subprocess.run(
        command(*arguments),
        cwd=folder,
        env=os.environ | (environment or {}),
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def run(folder, *options, **keywords):
    done = riskscan_command(folder, "run", "config.yaml", *options, **keywords)
    assert done.returncode == 0, done.stderr
    return done


def job_records(results):
    return [json.loads(path.read_text()) for path in sorted(results.glob("logs/*/*.json"))]


def edit(folder, change):
    content = yaml.safe_load((folder / "config.yaml").read_text())
    change(content)
    write_config(folder, **content)


def contents(folder):
    """The bytes and the date of each file, but for Snakemake's own."""
    files = [
        path for path in folder.rglob("*") if path.is_file() and ".snakemake" not in path.parts
    ]
    return {
        path.relative_to(folder).as_posix(): (path.read_bytes(), path.stat().st_mtime_ns)
        for path in files
    }


def computing(jobs):
    return {
        rule: n for rule, n in jobs.items() if rule not in ("all", "total", "compare", "report")
    }


def counted(output):
    """The jobs that compute something, from Snakemake's table."""
    return computing({k: int(n) for k, n in re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE)})


def ran(folder, *options):
    run(folder, *options)
    return counted((folder / "out/logs/snakemake.log").read_text())


def planned(folder, *options):
    """The jobs of a dry run of plain Snakemake. In this process, which saves seconds."""
    from snakemake import cli

    jobs, handler, logger = {}, logging.Handler(), logging.getLogger("snakemake")
    handler.emit = lambda record: jobs.update(getattr(record, "stats", {}))
    arguments = [*options, "-n", "-s", str(ROOT / "Snakefile"), "--configfile", "config.yaml"]
    logger.addHandler(handler)
    try:
        with chdir(folder):
            parser, parsed = cli.parse_args(arguments)
            assert cli.args_to_api(parsed, parser)
    finally:
        logger.removeHandler(handler)
    return jobs


@contextmanager
def killed(arguments, folder, ready, environment=None):
    """Start a run, halt it with all its jobs once `ready()`, and in the end kill it."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    environment = os.environ | (environment or {})
    process = subprocess.Popen(
        arguments, cwd=folder, env=environment, start_new_session=True, **quiet
    )
    try:
        while not ready():
            assert process.poll() is None
            time.sleep(0.002)
        os.killpg(process.pid, signal.SIGSTOP)
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found
