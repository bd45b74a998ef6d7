"""A run with `by` compares its values' models."""

import re

import pandas as pd
import pytest

import riskscan
from riskscan._config.loading import load_config
from riskscan._workflow.groups import plan_run
from riskscan._workflow.resources import need

from helpers.browsing import PHONE, assert_accessible, chromium, opened
from helpers.running import edit, riskscan_command, run
from helpers.studies import planted, project

pytestmark = pytest.mark.xdist_group("groups")
MODEL = {"engine": "laplace", "draws": 200, "family": "poisson", "interaction": "none"}
ODD = "<b>$w$ =x"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two groups, one with a cluster and a small count; their total; and one without cases."""
    folder = tmp_path_factory.mktemp("groups")
    tables = {"men": planted(periods=2, risk=1, seed=2, mean=40)[0]}
    tables[ODD] = planted(periods=2, risk=3, seed=1, mean=20)[0]
    tables[ODD].loc[35, "cases"] = 2
    tables["0"] = tables["men"].assign(cases=tables["men"]["cases"] + tables[ODD]["cases"])
    tables["none"] = tables["men"].assign(cases=0)
    table = pd.concat(tables, names=["sex"]).reset_index("sex")
    by, regions = {"column": "sex", "values": [*tables]}, {"path": "areas.gpkg", "region": "region"}
    project(folder, table, by=by, map=regions, models={"m": MODEL}, seed=4)
    run(folder)
    return folder


def test_the_run_and_python_give_one_table(folder, monkeypatch):
    monkeypatch.chdir(folder)
    studies = (riskscan.read("config.yaml", value=value) for value in (ODD, "men"))
    expected = riskscan.compare_groups(*(riskscan.fit(s, seed=4, **MODEL) for s in studies), seed=4)
    table = pd.read_csv("out/ratios.csv", dtype={"area": str})
    assert {*zip(table["value"], table["reference"], strict=True)} == {(ODD, "men")}
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)
    assert table.query("differs")["area"].dropna().tolist() == ["001", "002", "007", "008"]


def test_the_overview_says_where_they_differ_and_who_was_left_out(folder):
    said, page = ((folder / "out" / name).read_text() for name in ("findings.txt", "report.html"))
    assert "against that of men is higher in 4 areas of west." in said
    assert "By region, it is higher in west." in said
    assert "as a total of the others: sex 0." in said and "for lack of cases: none." in said
    assert ODD in said and ODD not in page and "Groups compared" in page
    assert sorted(file.suffix for file in folder.glob("out/figures/ratio_*_vs_men.*")) == [
        ".pdf",
        ".png",
    ]


def test_the_page_rounds_only_the_ratios_that_rest_on_a_withheld_count(folder):
    page = (folder / "out/report.html").read_text()
    exact = pd.read_csv(folder / "out/ratios.csv", dtype={"area": str}).set_index("area")
    for area, is_exact in (("015", True), ("036", False)):
        cells = re.search(rf"<tr><td[^>]*>{area}</td>.*?>([\d.]+) to ([\d.]+)<", page).groups()
        limits = pytest.approx(exact.loc[area, ["lower", "upper"]].tolist(), abs=0.005)
        assert ([*map(float, cells)] == limits) == is_exact


def test_the_overview_suits_a_phone(folder):
    with chromium() as browser, opened(browser, folder / "out/report.html", PHONE) as page:
        assert_accessible(page)


def test_the_overview_asks_for_more_only_if_there_are_draws(folder, monkeypatch):
    monkeypatch.chdir(folder)
    config = load_config(folder / "config.yaml")
    plans = [plan_run(each) for each in (config, config.model_copy(update={"models": {}}))]
    assert [plan.compares for plan in plans] == [True, False]
    assert need(plans[0], "overview", None).megabytes > need(plans[1], "overview", None).megabytes


@pytest.mark.slow
def test_values_that_fail_or_have_other_areas_stop_no_comparison(tmp_path):
    tables = {
        name: planted(seed=seed, mean=3)[0] for seed, name in enumerate(("aa", "bb", "cc", "dd"))
    }
    settings = {
        "bb": {"merge": {"min_cases": 30}, "models": {"m": {"draws": 100}}},
        "cc": {"detect": {"s": {"method": "averaged", "adjust": "space"}}},
        "dd": {"counts": {"population": "nobody"}},
    }
    settings["cc"] |= {"counts": {"where": {"year": 2001}}}
    table = pd.concat(tables, names=["sex"]).reset_index("sex")
    project(tmp_path, table, by={"column": "sex", "settings": settings}, models={"m": MODEL})
    assert riskscan_command(tmp_path, "run", "config.yaml").returncode == 1
    assert "Not compared, after a failure: dd." in (tmp_path / "out/findings.txt").read_text()
    ratios = pd.read_csv(tmp_path / "out/ratios.csv", dtype={"area": str})
    merged = pd.read_csv(tmp_path / "out/by/bb/data/merged.csv", dtype=str)["area"].unique()
    assert len(merged) < 36 and sorted(ratios.query("value == 'bb'")["area"]) == sorted(merged)
    edit(tmp_path, lambda content: content.update(by={"column": "sex", "values": ["aa"]}))
    run(tmp_path)
    assert not [*tmp_path.glob("out/ratios.csv"), *tmp_path.glob("out/figures/*")]
