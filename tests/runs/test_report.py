"""The report and the tables of a whole run."""

import csv
import re

import geopandas as gpd
import pandas as pd
import pytest
from playwright.sync_api import expect

import riskscan
from riskscan._evaluate.held_out import verdict
from riskscan._tables import read_table

from helpers.browsing import assert_accessible, chromium, opened
from helpers.recovering import Reader
from helpers.running import edit, run
from helpers.studies import patients, planted, prepared, project

pytestmark = pytest.mark.xdist_group("joint")  # so that only one worker compiles its sampler
HOSTILE = [
    '=1+2 "x"',
    "</script><img src=x onerror=alert(1)>",
    "@a $b$ {c}",
    "O'Neil; $(touch hit)",
]
JOINT = {"find_clusters": True, "draws": 1000, "warmup": 300}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, (table, areas) = tmp_path_factory.mktemp("report"), planted(side=5, risk=3)
    ids = dict(zip(["001", "002", "006", "007"], HOSTILE, strict=True))
    areas["name"] = areas["id"].map({"013": "Ávila", "001": "<b>Corner</b>"}).fillna("")
    project(
        folder,
        table.replace({"id": ids}),
        areas.replace({"id": ids}),
        map={"path": "areas.gpkg", "name": "name"},
        detect={
            "greedy": {"method": "gscan", "penalty": 1.5, "stability": 3},
            "density": {"method": "dbsc"},
        },
        models={
            "m": {"engine": "laplace", "draws": 400, "clusters": [None, "greedy"]},
            "joint": JOINT,
        },
    )
    run(folder)
    return folder / "out"


@pytest.fixture
def page(results):
    with chromium() as browser, opened(browser, results / "report.html") as page:
        yield page


def test_the_details_have_plain_headings_and_tables_that_sort_as_numbers(page):
    assert page.locator("img[src=x], b:has-text('Corner')").count() == 0
    assert_accessible(page)
    headings = page.locator("th").all_text_contents()
    assert "R-hat" in headings and not [text for text in headings if "_" in text]
    assert not re.search(r"\d\.\d{5}", " ".join(page.locator("td.number").all_text_contents()))
    table = page.locator("h4:has-text('density') + details table")
    column = table.locator("th").all_text_contents().index("Cases")
    table.locator("th").nth(column).click()
    cases = table.locator(f"td:nth-child({column + 1})").all_text_contents()
    assert len(cases) > 1 and cases == sorted(cases, key=lambda text: int(text.replace(",", "")))


def test_users_text_stays_text_in_spreadsheets_and_commands(results):
    for path in results.rglob("*.csv"):
        with path.open(encoding="utf-8") as lines:
            assert not [
                cell for row in csv.reader(lines) for cell in row if cell.startswith(("=", "@"))
            ]
    assert set(HOSTILE) <= set(read_table(results / "detect/greedy/members.csv")["area"])
    assert not list(results.parent.rglob("hit"))


def test_the_verdict_rests_on_the_gain_over_a_twin(results):
    findings = (results / "findings.txt").read_text("utf-8")
    for model in ("m_greedy", "joint"):
        answer, gain, error = verdict(pd.read_csv(results / f"models/{model}/held_out.csv"))
        (said,) = [line for line in findings.splitlines() if f"cases, {model} " in line]
        assert f"{answer}." in said and f"by {gain:.1f} (standard error {error:.1f}," in said
    assert "Yes." in findings
    assert "gain_1" not in pd.read_csv(results / "models/m_none/held_out.csv")


def test_each_findings_bars_are_sums_of_counts_csv(page, results):
    counts, members = (read_table(results / f) for f in ("data/counts.csv", "finding_members.csv"))
    for number, rows in members.groupby("finding"):
        true = counts[counts["area"].isin(rows["area"])].groupby("period")["cases"].sum()
        bars = page.locator(f"#more-{number} rect").all_text_contents()
        assert [bar.split(",")[0] for bar in bars] == [f"{k}: {n}" for k, n in true.items()]
    assert len(members) and "findings" in gpd.list_layers(results / "results.gpkg")["name"].values


def test_the_report_leads_with_the_findings(page, results):
    (finding,) = read_table(results / "findings.csv").itertuples()
    first = page.locator("#clusters li").first
    said = f"against {finding.expected:.0f} expected"
    assert said in (results / "findings.txt").read_text("utf-8")
    for words in (said, "2003 to 2004", f"Risk {finding.risk:.1f} times", "Almost certain"):
        expect(first).to_contain_text(words)
    assert not re.search("model|scan", " ".join(first.locator("> p").all_inner_texts()))
    page.select_option("#layer", label="Probability of lying in a cluster: the joint model")
    page.fill("#search", "corner")
    expect(page.locator("#figures")).to_contain_text("2004 · in finding 1 · probability of lying")
    expect(page.locator("#figures")).to_contain_text("over 99%, high")


def test_the_workflow_writes_the_clusters_that_the_library_finds(results):
    table, areas = planted(side=5, risk=3)
    ids = dict(zip(["001", "002", "006", "007"], HOSTILE, strict=True))
    study = prepared(table.replace({"id": ids}), areas.replace({"id": ids}))
    fit = riskscan.fit(study, **JOINT)
    for name in ("membership", "clusters", "members", "course"):
        written = read_table(results / f"models/joint/{name}.csv")
        pd.testing.assert_frame_equal(written, getattr(fit, name), check_dtype=False)
    layer = gpd.read_file(results / "results.gpkg", layer="model_joint")
    assert set(layer["area"][layer["cluster_2004"] == 1]) == set(HOSTILE)
    assert layer["p_high_2001"].max() < 0.5


def test_geopackage_holds_the_risks(results):
    layer, risks = (
        gpd.read_file(results / "results.gpkg", layer="model_m_none"),
        read_table(results / "models/m_none/risks.csv"),
    )
    assert layer.crs == "EPSG:25830"
    assert (
        layer.set_index("area")["risk_2004"].to_dict()
        == risks.query("period == '2004'").set_index("area")["risk"].to_dict()
    )


def test_a_survival_report_holds_no_patients_row(tmp_path):
    table, areas = patients(effect=1.3)
    columns = {
        "path": "counts.csv",
        "area": "id",
        "time": "days",
        "event": "died",
        "covariates": ["age"],
    }
    project(
        tmp_path,
        table,
        areas,
        counts=None,
        patients=columns,
        detect={"f": {"method": "frailty", "replicates": 99}},
    )
    run(tmp_path)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert all(
        part in page
        for part in ("Shorter survival", "Kaplan-Meier", "Frailties", "Covariate effects")
    )
    assert not [age for age in table["age"] if str(age)[:8] in page]


@pytest.mark.slow
def test_a_run_shares_no_path_and_keeps_its_tables_exact(tmp_path):
    (folder := tmp_path / "Dr. Who's cases").mkdir()
    table, areas = planted(mean=3, risk=4)
    counts = {"path": str(folder / "counts.csv"), "area": "id", "period": "year"}
    project(
        folder,
        table,
        areas,
        results=str(folder / "out"),
        counts=counts | {"cases": "cases", "population": "people"},
        map={"path": str(folder / "areas.gpkg")},
        detect={"scan": {"method": "kulldorff", "replicates": 19}},
    )
    run(folder)
    reader, findings = Reader(folder / "out/report.html"), (folder / "out/findings.txt").read_text()
    assert "counts.csv" in reader.text and "are withheld" in findings
    assert not [part for part in (tmp_path.name, "Dr.") if part in reader.text + findings]
    assert pd.read_csv(folder / "out/data/counts.csv")["cases"].tolist() == table["cases"].tolist()


@pytest.mark.slow
def test_a_new_title_redoes_only_the_report(tmp_path):
    project(tmp_path, title="Measles", models={"m": {"engine": "laplace", "draws": 100}})
    run(tmp_path)
    assert (tmp_path / "out/findings.txt").read_text().startswith("Measles\n")
    edit(tmp_path, lambda config: config.update(title="Mumps"))
    run(tmp_path)
    log = (tmp_path / "out/logs/snakemake.log").read_text()
    assert set(re.findall(r"^(\w+) +\d+$", log, re.M)) - {"all", "total"} == {"report"}
    assert (tmp_path / "out/findings.txt").read_text().startswith("Mumps\n")
