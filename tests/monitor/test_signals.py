"""From a scan's findings to signals, to the briefing's lines and to a morning's files."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest

from riskscan._config.loading import load_config
from riskscan._detectors import run_detector
from riskscan._findings.listing import list_findings
from riskscan._inputs.inspection import read_study
from riskscan._monitor import replay, signals
from riskscan._report.briefing import Briefing
from riskscan._report.contents import Contents
from riskscan._report.disclosure import shared
from riskscan._report.geopackage import write_geopackage
from riskscan._workflow import store
from riskscan._workflow.plan import Plan

from helpers.case_lists import CORNER, COUNTS, SCAN, case_list
from helpers.studies import write_config

pytestmark = pytest.mark.usefixtures("here")
FAR = ["029", "030", "035", "036"]


def configured(table, scan=None, **keys):
    areas = case_list()[1]
    areas.to_file("tracts.gpkg")
    table.assign(case=range(len(table))).to_csv("cases.csv", index=False)
    pd.DataFrame({"tract": areas["tract"], "population": 1000}).to_csv("people.csv", index=False)
    detect = {"daily": {"method": "kulldorff", **SCAN, "alpha": 0.01} | (scan or {})}
    write_config(Path(), counts=COUNTS | keys, map={"path": "tracts.gpkg"}, detect=detect)


def more(areas, day, each):
    return pd.DataFrame({"tract": areas * each, "onset": f"2024-12-{day}"})


def morning(day, runs=(), **keys):
    config = load_config("config.yaml", overrides={"counts": {"end": f"2024-12-{day}"}} | keys)
    study = read_study(config)
    found = {"daily": run_detector(study, config.detect["daily"], 1)}
    findings = list_findings(study, config, found, {}, None)
    today = signals.morning_of(study, findings, config, False)
    findings, compared = signals.compared(runs, today, study, findings, config)
    return Contents(config, study, found, findings=findings, signals=compared)


@pytest.mark.parametrize("likelihood", ["permutation", "poisson"])
def test_a_new_signal_comes_before_a_stronger_old_one(likelihood):
    table = pd.concat(
        [case_list(0)[0], more(CORNER, 29, 12), more(CORNER, 31, 2), more(FAR, 31, 4)]
    )
    keys = {"population": {"path": "people.csv"}} if likelihood == "poisson" else {}
    configured(table, {"likelihood": likelihood, "direction": "high"}, **keys)
    contents = morning(31, [morning(30).signals.run])
    listed = contents.findings.members(contents.study).groupby("finding")["area"].unique()
    assert [sorted(areas) for areas in listed] == [FAR, CORNER]
    assert contents.signals.table[["state", "finding"]].values.tolist() == [
        ["new", 1],
        ["growing", 2],
    ]
    if likelihood == "poisson":  # its findings have a time course of their own
        inside = contents.findings.course.query("member").groupby("cluster")["cases"].sum()
        assert inside.tolist() == contents.signals.table["cases"].tolist()
    briefing = Briefing(shared(contents))
    assert briefing.headline == "1 new signal, and 1 growing"
    added = contents.signals.table["added"][1]
    assert added >= 8 and re.match(
        rf"2\. Growing.* {added:.0f} cases added", briefing.lines[1].text
    )


def test_the_added_cases_give_no_small_count_away():
    """The signal had 3 cases on its first day, which 35 less the 32 added would reveal."""
    table = case_list(0)[0].query(f"onset < '2024-12-01' or tract not in {CORNER}")
    configured(
        pd.concat([table, more(CORNER[:1], 29, 3), more(CORNER, 30, 8)]), {"min_duration": "2 days"}
    )
    contents = morning(30)
    finding = contents.findings.listed[0]
    news = finding.news._replace(
        state="growing", added=32.0, added_cells=finding.cluster.cells[-4:]
    )
    findings = replace(contents.findings, listed=(replace(finding, news=news),))
    line = Briefing(shared(replace(contents, findings=findings))).lines[0]
    assert finding.cluster.cases == 35 and "about 35 cases added" in line.text


def test_a_first_outbreak_gets_a_finite_ratio_within_its_interval():
    table = case_list(0)[0].query(f"tract not in {CORNER}")
    configured(pd.concat([table, more(CORNER, 31, 3)]))
    figures = morning(31).findings.listed[0].cluster.extra
    assert figures["lower"] < figures["risk"] < figures["upper"] < np.inf


def test_a_replay_sees_no_row_before_it_was_reported():
    late = more(CORNER, 29, 8).assign(came="2024-12-31")
    configured(pd.concat([case_list(0)[0], late]), end="2024-12-31")
    plan, found = Plan(load_config("config.yaml")), {}
    for day in ("2024-12-29", "2024-12-30", "2024-12-31"):
        scope = plan.data["scope"]._replace(reported=("came", day))
        counts = plan.config.counts.model_copy(update={"end": day})
        found[day] = replay.morning(plan.config, plan.data | {"counts": counts, "scope": scope})
    days, listed = replay.tables(found | {"2025-01-01": "no file."})
    assert days["status"].tolist() == ["quiet", "quiet", "signal", "failed"]
    lines = replay.in_words(days, listed)
    assert lines[0].startswith("1 signal, on 1 of 4 runs") and "no file" in lines[-1]


def test_brief_files_lose_only_what_is_empty():
    configured(case_list(30)[0], {"method": "averaged"})
    contents = morning(31)
    study, found = contents.study, contents.detections["daily"]
    brief = study.counts_table(with_zeros=False)
    assert brief["cases"].min() > 0 and brief["cases"].sum() == study.counts.total
    store.save_detection(Path("brief"), found, study, brief=True)
    assert len(pd.read_csv("brief/membership.csv")) < study.counts.cases.size / 5
    again = store.load_detection(Path("brief"), study).tables["membership"]
    pd.testing.assert_frame_equal(again, found.tables["membership"])
    write_geopackage(Path("brief.gpkg"), contents, brief=True)
    layer = pyogrio.read_dataframe("brief.gpkg", layer="counts").filter(regex="area|cases_")
    assert layer["area"].tolist() == CORNER
    assert layer.drop(columns="area").sum(axis=None) == found.clusters[0].cases
