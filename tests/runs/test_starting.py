"""The command starts in awkward places, and with awkward names."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

from riskscan._cli.run import _arguments

from helpers.control_characters import ODD, assert_spelt_out, write_odd_files
from helpers.public_data import ROOT
from helpers.running import command, run
from helpers.studies import planted, project


def test_a_space_in_the_environments_path_no_which_and_a_config_in_utf16(tmp_path):
    (environment := tmp_path / "my environment").symlink_to(sys.prefix)
    (tools := tmp_path / "tools").mkdir()
    (tools / "bash").symlink_to(shutil.which("bash"))
    (tmp_path / "default").mkdir()  # Snakemake would take it for a profile
    config = project(tmp_path, results="Łódź")
    config.write_text(config.read_text("utf-8"), "utf-16")
    done = subprocess.run(
        [environment / "bin/python", "-c", "from riskscan._cli import main; main()", "run", config],
        cwd=tmp_path,
        env=os.environ | {"PATH": str(tools), "PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith(b"Report: \\u0141\xf3d\\u017a/report.html\n")


@pytest.mark.parametrize(
    ("holds", "theirs"),
    [({}, False), ({"config.yaml": "counts: {}"}, False), ({"config.yaml": "jobs: 5"}, True)],
)
def test_a_folder_named_slurm_is_taken_only_if_it_is_a_profile(
    tmp_path, monkeypatch, holds, theirs
):
    monkeypatch.chdir(tmp_path)
    Path("slurm").mkdir()
    for name, text in (holds | {"job.sh": ""}).items():
        Path("slurm", name).write_text(text)
    profile = _arguments(ROOT / "config/config.yaml", ["--profile=slurm"])[-1]
    assert profile == ("slurm" if theirs else str(ROOT / "profiles/slurm"))


@pytest.mark.slow
def test_a_limit_on_jobs_per_hour_does_not_keep_a_finished_run_for_that_hour(tmp_path):
    project(tmp_path)
    assert "Report: " in run(tmp_path, "--max-jobs-per-timespan", "100/1h", timeout=120).stdout


@pytest.mark.slow
def test_periods_with_a_slash_and_names_like_our_files(tmp_path):
    table, areas = planted()
    table["year"] = table["year"].map(lambda year: f"{year}/{year % 100 + 1:02}")
    model = {"engine": "laplace", "draws": 100}
    project(
        tmp_path,
        table,
        areas,
        results=".",
        held_out=False,
        detect={name: {"method": "dbsc"} for name in ("clusters.csv", "half")},
        models={
            "report.json": model | {"period": ["2003/04"]},
            "data": model | {"clusters": "half"},
        },
    )
    run(tmp_path)
    comparison = pd.read_csv(tmp_path / "comparison.csv", keep_default_na=False)
    assert comparison[["model", "period"]].to_numpy().tolist() == [
        ["report.json_2003-04", "2003/04"],
        ["data", ""],
    ]
    assert "Nothing to be done" in run(tmp_path).stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        command("run", "FILE"),
        command("run", "--verbose", "FILE"),
        command("run", "FILE", "--dry-run"),
        [
            sys.executable,
            "-m",
            "snakemake",
            "-s",
            ROOT / "Snakefile",
            "-c1",
            "--configfile",
            "FILE",
        ],
    ],
    ids=["run", "verbose", "dry", "snakemake"],
)
def test_no_control_character_reaches_the_terminal(here, arguments):
    write_odd_files(detect={"k": {"method": "kulldorff", "replicates": 99}})
    config = Path("config.yaml").rename(f"{ODD}.yaml")
    done = subprocess.run(
        [config if argument == "FILE" else argument for argument in arguments], capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert_spelt_out((done.stdout + done.stderr).decode())


# Makes every lock on a file in a folder named `out` fail, as a network file system may.
NO_LOCKS = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static int refused(int file) {
    char link[64], path[4096] = {0};
    sprintf(link, "/proc/self/fd/%d", file);
    return readlink(link, path, 4095) > 0 && strstr(path, "/out/") && (errno = REFUSAL);
}
int flock(int file, int how) {
    return refused(file) ? -1 : ((int (*)(int, int))dlsym(RTLD_NEXT, "flock"))(file, how);
}
#define WRAP(name) int name(int file, int command, ...) { \
    va_list rest; va_start(rest, command); void *value = va_arg(rest, void *); va_end(rest); \
    if ((command == F_SETLK || command == F_GETLK) && refused(file)) return -1; \
    return ((int (*)(int, int, ...))dlsym(RTLD_NEXT, #name))(file, command, value); }
WRAP(fcntl) WRAP(fcntl64)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
@pytest.mark.parametrize("refusal", ["ENOSYS", "ENOLCK"])
def test_a_file_system_without_locks(tmp_path, refusal):
    library = tmp_path / "no_locks.so"
    compiler = ["cc", "-shared", "-fPIC", f"-DREFUSAL={refusal}", "-o", library, "-xc", "-", "-ldl"]
    subprocess.run(compiler, input=NO_LOCKS, text=True, check=True)
    project(tmp_path, models={"m": {"engine": "laplace", "draws": 100}})
    said = run(tmp_path, environment={"LD_PRELOAD": str(library)}).stdout
    assert "out cannot be locked" in said and said.endswith("Report: out/report.html\n")
    assert len(gpd.read_file(tmp_path / "out/results.gpkg", layer="model_m")) == 36
    assert not (tmp_path / "out/.lock").read_bytes()  # a soft lock would be in the next run's way
