"""Each kind of analysis, from its config to its results."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import riskscan
from riskscan._api.results import report_contents, with_findings
from riskscan._tables import read_table

from helpers.case_lists import case_list
from helpers.public_data import ROOT
from helpers.running import riskscan_command, run
from helpers.satscan_cases import (
    SATSCAN,
    assert_satscans_clusters,
    need_satscan,
)
from helpers.studies import (
    planted,
    prepared,
    project,
    write_config,
)

QUICK = {"engine": "laplace", "draws": 400}


def test_a_run_writes_the_findings_that_python_gives_and_a_new_margin_redoes_no_fit(tmp_path):
    settings = {
        "detect": {"scan": {"method": "averaged", "replicates": 99}},
        "models": {"m": QUICK},
    }
    config = project(tmp_path, **settings)
    run(tmp_path)
    study = prepared(*planted())
    fits = {"m": riskscan.fit(study, **QUICK)}
    scans = {"scan": riskscan.detect(study, **settings["detect"]["scan"])}
    found = with_findings(report_contents(study, scans, fits), fits).findings
    for name, table in (("findings", found.table), ("finding_members", found.members)):
        stored = pd.read_csv(
            tmp_path / f"out/{name}.csv", dtype=dict.fromkeys(["area", "period"], str)
        )
        numeric = stored.select_dtypes("number").columns.difference(["first_period", "last_period"])
        assert len(stored) and np.allclose(stored[numeric], table(study._data)[numeric])
    header = (tmp_path / "out/findings.csv").read_text().split()[0]
    fitted = (tmp_path / "out/models/m/draws.nc").stat().st_mtime_ns
    config.write_text(config.read_text() + "findings: {margin: 5}\n")
    run(tmp_path)
    assert (tmp_path / "out/findings.csv").read_text().split() == [header]
    assert (tmp_path / "out/models/m/draws.nc").stat().st_mtime_ns == fitted


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "city",
        "bernoulli_spacetime",
        "multinomial",
        "normal_weighted",
        "ordinal",
        "p_sequential",
        "poisson_gini_all",
        "temporal",
        "trend_variation",
    ],
)
def test_a_whole_run_from_a_parameter_file(name, tmp_path):
    need_satscan()
    assert riskscan_command(tmp_path, "init", "--from", SATSCAN / f"{name}.prm").returncode == 0
    run(tmp_path)
    tables = (
        read_table(tmp_path / f"results/detect/scan/{t}.csv") for t in ("clusters", "members")
    )
    assert_satscans_clusters(*tables, name)
    words = {
        "city": "16 cases against 1.8 expected: 14 more. Relative to elsewhere, risk 8.9 times",
        "bernoulli_spacetime": "80 cases among",
        "multinomial": "A different mix of categories in Montgomery. Of 98,542 cases, 53,804",
        "normal_weighted": "Lower values in SanJuan and McKinley",
        "ordinal": "5. Higher categories in Baltimore_Co",
        "poisson_gini_all": "10 untested clusters",
        "temporal": "Higher risk in the whole map, 1985 to 1991",
    }
    assert (
        words.get(name, "no significant cluster") in (tmp_path / "results/findings.txt").read_text()
    )


@pytest.mark.slow
def test_a_tiny_study_of_each_design_runs(tmp_path):
    tiny = {"layout": "generated", "datasets": 2, "replicates": 19}
    studies = {
        "gscan": tiny
        | {"design": "gscan", "layout": "own", "scenarios": ["A_1H"], "held_out": True},
        "dbsc": tiny | {"design": "dbsc", "scenarios": ["2B"], "datasets": 1, "joint_datasets": 0},
        "cutl": tiny | {"design": "cutl", "scenarios": ["none", "river_2.5"], "joint_datasets": 0},
        "frailty": tiny
        | {"design": "frailty", "scenarios": ["variance_0.101", "rho_0.4_alpha_2"], "datasets": 1},
    }
    project(tmp_path, *planted(side=8, risk=1), studies=studies)
    run(tmp_path)
    tables = {
        name: pd.read_csv(tmp_path / f"out/studies/{name}/tables.csv").set_index(
            ["table", "scenario", "method", "measure"]
        )
        for name in studies
    }
    assert tables["gscan"].loc[("table3", "A_1H", "greedy", "recall"), "value"] > 0.8
    assert 0.85 < tables["dbsc"].loc[("table2", "2B", "leroux", "coverage"), "value"] <= 1
    assert tables["cutl"].loc[("table1", "none", "cutl", "specificity"), "value"] > 0.99
    assert tables["frailty"].loc[("power", "rho_0.4_alpha_2", "leroux", "rejected"), "value"] == 1
    assert r"{river\_2.5} & {cutl}" in (tmp_path / "out/studies/cutl/table1.tex").read_text("utf-8")
    assert (tmp_path / "out/report.html").read_text("utf-8").count(
        "Monte Carlo standard error"
    ) >= 8


@pytest.mark.slow
def test_the_daily_run_of_the_docs(tmp_path):
    page = (ROOT / "docs/surveillance.md").read_text()
    config = yaml.load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1], yaml.BaseLoader)
    table, areas = case_list()
    table.to_csv(tmp_path / config["counts"]["path"], index=False)
    areas.to_file(tmp_path / config["map"]["path"])
    config["counts"]["days"] = 80
    write_config(tmp_path, **config)
    for day, finding in (
        ("2024-12-20", "no significant"),
        ("2024-12-31", "1. New: Excess cases in areas 00"),
    ):
        run(tmp_path, "--config", f"counts={{end: {day}}}", f"results=signals/{day}")
        said = Path(tmp_path, "signals", day, "findings.txt").read_text()
        assert finding in said and f"to {day}." in said
    assert (tmp_path / "signals/2024-12-31/figures/course_outbreaks.png").is_file()
