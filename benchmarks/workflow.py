"""Whole runs on 2 cores, as a user starts them, with empty compile caches."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import rdata
import yaml
from playwright.sync_api import sync_playwright

from benchmarks.common import CONFIGS, timed
from riskscan._config.inputs import File
from riskscan._inputs.formats.rfiles import read_r
from riskscan._inputs.sources import locate

RESULTS = Path("results/benchmarks")


def _run(config, name, *options, keep=False):
    if not keep:
        shutil.rmtree(RESULTS / name, ignore_errors=True)
    command = [sys.executable, "-m", "snakemake", "--configfile", config, "--cores", "2", *options]
    with tempfile.TemporaryDirectory() as cache, timed() as taken:
        caches = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        done = subprocess.run(
            [*command, "--config", f"results={RESULTS / name}"],
            env=os.environ | caches,
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stderr
    return taken.wall


def quick_start():
    yield "From config to report", f"{_run(CONFIGS / 'config.yaml', 'quick_start'):.0f} s"


def _assert_published_clusters(folder):
    with warnings.catch_warnings(action="ignore"):
        flags = rdata.read_rda(locate(File(source="spain_published_clusters"), ""))[
            "clusters_GscanStat"
        ]
    rows = read_r(locate(File(source="spain_cancer"), ""), "data", "", False)
    members = pd.read_csv(folder / "detect/greedy/members.csv", dtype={"area": str})
    for number, own in members.groupby("cluster"):
        theirs = rows[flags[f"C{number}"].astype(int).to_numpy() == 1]
        assert set(zip(own["area"], own["period"], strict=True)) == set(
            zip(theirs["ID"], theirs["year"], strict=True)
        )
    assert members["cluster"].nunique() == 2


def spain():
    seconds, folder = _run(CONFIGS / "spain_scan.yaml", "spain"), RESULTS / "spain"
    _assert_published_clusters(folder)
    jobs = [
        j
        for j in json.loads((folder / "provenance.json").read_text())["jobs"]
        if j["rule"] != "prepare"
    ]
    busy = sum(job["seconds"] * job["threads"] / 2 for job in jobs)
    figure = f"{busy:.0f} s, {max(job['megabytes'] for job in jobs) / 1000:.1f} GB"
    yield "The scan's jobs, with compiling; both published clusters, cell for cell", figure
    yield "The whole run of `spain_scan.yaml`", f"{seconds:.0f} s"
    seconds += _run(CONFIGS / "spain.yaml", "spain", keep=True)
    yield "That, and then the models of `spain.yaml`", f"{seconds:.0f} s"
    for row in pd.read_csv(folder / "comparison.csv").itertuples():
        yield f"Model `{row.model}`: DIC and WAIC", f"{row.dic:,.1f} and {row.waic:,.1f}"
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        with timed() as taken:
            page.goto((folder / "report.html").resolve().as_uri())
            page.wait_for_selector("#explore-map[data-ready]")
            page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    size = (folder / "report.html").stat().st_size / 1e6
    yield "Its report, and the time to open it in Chromium", f"{size:.1f} MB, {taken.wall:.1f} s"


def planning():
    config = yaml.safe_load((CONFIGS / "spain.yaml").read_text("utf-8"))
    config["detect"]["greedy"]["replicates"] = 9999
    family = {"spatial": ["bym2", "leroux", "icar", "iid"], "interaction": ["I", "II", "III", "IV"]}
    config["models"] = {"m": config["models"]["clustered"] | family}
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        yaml.safe_dump(config, file)
        yield (
            "Dry run of Spain with 9,999 replicates and 16 models",
            f"{_run(file.name, 'planning', '--dry-run'):.1f} s",
        )


def quick_studies():
    for name in ("gscan", "dbsc", "cutl", "frailty", "random_shapes"):
        yield f"`study_{name}.yaml`", f"{_run(CONFIGS / f'study_{name}.yaml', name):.0f} s"


BENCHMARKS = [quick_start, spain, planning, quick_studies]
