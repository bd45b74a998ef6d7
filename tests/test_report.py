"""The report, in a real browser."""

import csv
import shutil

import geopandas as gpd
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from running import run
from support import patients, planted, prepared, project

import riskscan
from riskscan._evaluate.held_out import verdict
from riskscan._tables import read_table

pytestmark = pytest.mark.xdist_group("joint")  # so that only one worker compiles its sampler
HOSTILE = [
    '=1+2 "x"',
    "</script><img src=x onerror=alert(1)>",
    "@a $b$ {c}",
    "O'Neil; $(touch hit)",
]
JOINT = {"find_clusters": True, "draws": 1000, "warmup": 300}
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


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


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as driver, driver.chromium.launch(executable_path=CHROMIUM) as browser:
        yield browser


@pytest.fixture
def page(browser, results):
    page, complaints = browser.new_page(viewport={"width": 1200, "height": 1000}), []
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("dialog", lambda dialog: (complaints.append("dialog"), dialog.dismiss()))
    page.on(
        "request",
        lambda r: (
            r.url.startswith("data:") or r.is_navigation_request() or complaints.append(r.url)
        ),
    )
    page.goto((results / "report.html").as_uri())
    page.wait_for_selector("#explore-map[data-ready]")
    yield page
    page.close()
    assert complaints == []


def figures(results, model, period):
    row = (
        read_table(results / f"models/{model}/risks.csv")
        .set_index(["area", "period"])
        .loc["013", period]
    )
    return (
        f"risk {round(row['risk'], 2):g} ({round(row['lower'], 2):g} to {round(row['upper'], 2):g})"
    )


def middle_of_map(page):
    page.locator("#explore-map").scroll_into_view_if_needed()
    box = page.locator("#explore-map").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2 + 12


def test_search_slider_and_model_switch_show_the_tables_figures(page, results):
    page.fill("#explore-search", "avila")
    expect(page.locator("#explore-chosen")).to_have_text("Ávila (013)")
    expect(page.locator("#explore-figures")).to_contain_text(figures(results, "m_none", "2001"))
    page.fill("#explore-period", "3")
    expect(page.locator("#explore-when")).to_have_text("2004")
    expect(page.locator("#explore-figures")).to_contain_text(figures(results, "m_none", "2004"))
    page.select_option("#explore-model", "m_greedy")
    expect(page.locator("#explore-figures")).to_contain_text(figures(results, "m_greedy", "2004"))
    page.select_option("#explore-layer", "Clusters: greedy")
    page.fill("#explore-search", "corner")
    expect(page.locator("#explore-figures")).to_contain_text("high cluster 1")


def test_hover_click_and_zoom(page, results):
    page.mouse.move(*middle_of_map(page), steps=3)
    expect(page.locator(".bk-tooltip-content").filter(has_text="Ávila (013)")).to_contain_text(
        figures(results, "m_none", "2001")
    )
    page.mouse.click(*middle_of_map(page))
    expect(page.locator("#explore-chosen")).to_have_text("Ávila (013)")
    trend = page.evaluate("Bokeh.documents[1].get_model_by_name('trend').data.upper")
    assert trend == pytest.approx(
        read_table(results / "models/m_none/risks.csv").query("area == '013'")["upper"].tolist()
    )
    width = "(({start, end}) => end - start)(Bokeh.documents[0].roots()[0].x_range)"
    before = page.evaluate(width)
    page.locator('[title="Zoom In"]').click()
    page.wait_for_function(f"{width} < {0.95 * before}")


def test_tables_sort_as_numbers(page):
    table = page.locator("h3:has-text('density') + details table")
    table.locator("th", has_text="cases").click()
    cases = [
        float(text.replace(",", ""))
        for text in table.locator("td:nth-child(4)").all_text_contents()
    ]
    assert len(cases) > 1 and cases == sorted(cases)


def test_users_text_stays_text_in_the_page(page):
    assert page.locator("img[src=x], b:has-text('Corner')").count() == 0
    page.fill("#explore-search", "</script>")
    expect(page.locator("#explore-chosen")).to_have_text(HOSTILE[1])
    expect(page.locator("#explore-chosen img")).to_have_count(0)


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


def test_the_report_leads_with_the_joint_models_clusters(page, results):
    (cluster,) = read_table(results / "models/joint/clusters.csv").itertuples()
    first = (results / "findings.txt").read_text("utf-8").splitlines()[2]
    assert "Cluster 1 (probability over 99%) has high risk in 4 areas" in first
    assert f"periods 2003 to 2004: {cluster.risk:.2f} times" in first
    assert "probability of lying in" in page.locator("img").first.get_attribute("alt")
    page.fill("#explore-period", "3")
    page.fill("#explore-search", "corner")
    expect(page.locator("#explore-figures")).to_contain_text("P(high cluster) 1; in cluster 1")


def test_the_workflow_writes_the_clusters_that_the_library_finds(results):
    table, areas = planted(side=5, risk=3)
    ids = dict(zip(["001", "002", "006", "007"], HOSTILE, strict=True))
    study = prepared(table.replace({"id": ids}), areas.replace({"id": ids}))
    fit = riskscan.fit(study, **JOINT)
    for name in ("membership", "clusters", "members"):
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
        for part in ("shorter survival", "Kaplan-Meier", "Frailties", "Covariate effects")
    )
    assert not [age for age in table["age"] if str(age)[:8] in page]
