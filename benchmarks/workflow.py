"""Whole runs on 2 cores, as a user starts them, with empty compile caches."""

import json
import shutil
import warnings

import pandas as pd
import rdata
from playwright.sync_api import sync_playwright

from benchmarks.common import timed
from benchmarks.estimates import most_used
from benchmarks.runs import RESULTS, checkout
from riskscan._config.files import File
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.sources import locate


def quick_start():
    with checkout() as installed:
        for what in ("From config to report", "Again, in a new folder"):
            yield what, f"{installed.run(installed.config('config'), 'quick_start').wall:.0f} s"


def _assert_published_clusters(folder):
    with warnings.catch_warnings(action="ignore"):
        flags = rdata.read_rda(locate(File(source="spain_published_clusters"), ""))[
            "clusters_GscanStat"
        ]
    rows = read_table(File(source="spain_cancer", object="data"), "", []).frame
    members = pd.read_csv(folder / "detect/greedy/members.csv", dtype={"area": str})
    for number, cells in members.groupby("cluster"):
        theirs = rows[flags[f"C{number}"].astype(int).to_numpy() == 1]
        assert set(zip(cells["area"], cells["period"], strict=True)) == set(
            zip(theirs["ID"], theirs["year"], strict=True)
        )
    assert members["cluster"].nunique() == 2


def spain():
    with checkout() as installed:
        seconds = installed.run(installed.config("spain"), "spain").wall
    folder = RESULTS / "spain/out"
    _assert_published_clusters(folder)
    jobs = json.loads((folder / "provenance.json").read_text())["jobs"]
    figure = f"{seconds:.0f} s, {max(job['megabytes'] for job in jobs) / 1000:.1f} GB"
    yield "The scan and the models; both published clusters, cell for cell", figure
    for row in pd.read_csv(folder / "comparison.csv").itertuples():
        yield f"Model `{row.model}`: DIC and WAIC", f"{row.dic:,.1f} and {row.waic:,.1f}"
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        with timed() as taken:
            page.goto((folder / "report.html").resolve().as_uri())
            page.wait_for_selector("#map[data-ready]")
            page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    size = (folder / "report.html").stat().st_size / 1e6
    yield "Its report, and the time to open it in Chromium", f"{size:.1f} MB, {taken.wall:.1f} s"


def planning():
    with checkout() as installed:
        config = installed.config("spain")
        config["detect"]["greedy"]["replicates"] = 9999
        family = {
            "spatial": ["bym2", "leroux", "icar", "iid"],
            "interaction": ["I", "II", "III", "IV"],
        }
        config["models"] = {"m": config["models"]["clustered"] | family}
        seconds = installed.run(config, "planning", "--dry-run").wall
    yield "Dry run of Spain with 9,999 replicates and 16 models", f"{seconds:.1f} s"


def quick_studies():
    for name in ("gscan", "dbsc", "cutl", "frailty", "random_shapes"):
        with checkout() as installed:
            seconds = installed.run(installed.config(f"study_{name}"), name).wall
        what = f"`study_{name}.yaml`; the most used of a job's time and memory"
        yield what, f"{seconds:.0f} s; {most_used(name)}"


BENCHMARKS = [quick_start, spain, planning, quick_studies]
