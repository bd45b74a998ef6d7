"""A site's page agrees with its table, shows no small count, and keeps users' text as text."""

import re

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._report.drawing import figure_block

from helpers.browsing import PHONE, assert_accessible, chromium, opened
from helpers.recovering import Reader
from helpers.site_pages import Page, ReaderOfSites
from helpers.studies import planted, prepared, project

LEAST = 5
WORKS, FAR = {"x": 900, "y": 800, "bands": [1, 2.2]}, {"x": 5000, "y": 5000, "bands": [1]}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """Skip the report's figures, and draw fewer null data sets."""
    monkeypatch.setattr(
        "riskscan._report.drawing.FigureWriter.add", lambda *_: figure_block("", b"")
    )
    monkeypatch.setattr("riskscan._atlas.sites.testing.replicates_for", lambda *_: 399)


def written(folder, study, sites, scan=None, **options):
    """Write the report, and return the answer and the sites' pages."""
    answer = riskscan.assess_sites(study, sites)
    scans = {"scan": riskscan.detect(study, scan)} if scan else None
    riskscan.report(folder / "report.html", study, scans, sites=answer, **options)
    return answer, {path.stem: Page(path) for path in (folder / "report_sites").iterdir()}


@pytest.mark.parametrize("seed", range(10))
def test_report_and_pages_together_reveal_no_small_count(seed, tmp_path):
    generator = np.random.default_rng(seed)
    periods, mean = [1, 3][seed % 2], generator.choice([1.5, 3, 5])
    study = prepared(*planted(4, periods, generator.uniform(1, 4), seed, mean), cumulative=False)
    points = generator.uniform(0, 4000, (3, 2)).tolist()
    sites = {f"s{at}": {"x": x, "y": y, "bands": [0.8, 1.3, 2]} for at, (x, y) in enumerate(points)}
    sites["town"] = {"areas": ["001", "002"], "bands": 1}
    answer, pages = written(tmp_path, study, sites, riskscan.Kulldorff(replicates=19))
    reader = ReaderOfSites(tmp_path / "report.html", pages, answer.members)
    cases = study.counts["cases"].to_numpy().reshape(periods, -1)
    shown = np.append(reader.counts_on_show(), [n for p in pages.values() for n in p.counts()])
    assert ((cases > 0) & (cases < LEAST)).any() and not ((shown > 0) & (shown < LEAST)).any()
    sums = list(reader.site_sums(cases.shape))
    assert sums and all(cases[cells].sum() == value for cells, value in sums)
    assert reader.pinned(cases, LEAST) == []


def test_a_small_count_keeps_its_verdict_but_no_figure(tmp_path):
    table, areas = planted(periods=1, risk=1)
    table.loc[0, ["cases", "people"]] = 4, 100
    answer, pages = written(tmp_path, prepared(table, areas), {"hamlet": {"areas": 1}})
    page = pages["hamlet"]
    assert answer.sites["p_value"][0] < 0.01 and "more cases than ordinary" in page.headline
    expected = f"{answer.sites['expected'][0]:.2f}"
    assert page.rows("bands") == [["In the site's areas", "withheld", expected, ""]]
    assert "p ≤ 0.01" in page.text and "p =" not in page.text
    exact = written(
        tmp_path, prepared(table, areas), {"hamlet": {"areas": 1}}, disclosure={"min_count": 0}
    )
    assert exact[1]["hamlet"].rows("bands")[0][1] == "4"


def test_the_expected_cases_do_not_give_away_a_few_controls(tmp_path):
    table, areas = planted(periods=1, risk=1)
    table["controls"] = np.where(table.index == 0, 2, 30)
    study = riskscan.prepare(table, areas, area="id", cases="cases", controls="controls")
    (row,) = written(tmp_path, study, {"hamlet": {"areas": 1}})[1]["hamlet"].rows("bands")
    assert row[2:] == ["", ""]


def test_no_person_is_named_or_drawn(tmp_path):
    generator = np.random.default_rng(0)
    x, y = generator.uniform(1e4, 2e4, (2, 300))
    ill = generator.random(300) < np.where(np.hypot(x - 13e3, y - 13e3) < 2000, 0.8, 0.2)
    ids = [f"P{number}X" for number in range(1000, 1300)]
    table = pd.DataFrame({"id": ids, "x": x, "y": y, "ill": 1 * ill, "well": 1 * ~ill})
    keys = {"cases": "ill", "controls": "well", "map": {"x": "x", "y": "y", "crs": "planar"}}
    study = riskscan.prepare(table, table, area="id", **keys)
    sites = {"works": {"x": 13e3, "y": 13e3}, "street": {"areas": ids[:40]}}
    pages = written(
        tmp_path, study, sites, riskscan.Kulldorff(likelihood="bernoulli", replicates=99)
    )[1]
    texts = [page.markup for page in pages.values()] + [Reader(tmp_path / "report.html").page]
    assert not re.search(r"P\d{4}X", "".join(texts))
    assert (
        "more cases than ordinary" in pages["works"].headline
        and "<svg" not in pages["street"].markup
    )
    assert pages["works"].markup.count("<path") == 2  # the site and the scale


def test_the_verdict_follows_the_test_and_explains_any_clash(tmp_path):
    scan = riskscan.Kulldorff(replicates=99)
    pages = written(tmp_path, prepared(*planted()), {"works": WORKS, "far": FAR}, scan)[1]
    works, far = pages["works"], pages["far"]
    assert "more cases than ordinary" in works.headline and "site is the cause" in works.text
    assert "lists a higher risk in a place that reaches here" in works.text
    assert "no clear excess" in far.headline and "does not show that the site is safe" in far.text
    assert all("chosen because of its cases cannot be tested" in p.text for p in (works, far))
    # The same cases, among areas that all differ as much
    table, areas = planted(mean=100)
    noise = np.random.default_rng(0).lognormal(0, 0.6, 36)[np.arange(len(table)) % 36]
    table["cases"] = (
        table["cases"] * np.where(table["id"].isin(table["id"][table["inside"]]), 1, noise)
    ).round()
    works = written(tmp_path, prepared(table, areas), {"works": WORKS}, scan)[1]["works"]
    assert float(re.search(r"\(([\d.]+) to", works.rows("bands")[0][3])[1]) > 1
    assert "more cases than expected, but ordinary" in works.headline
    assert "This page asks whether the risk is unusually high just here" in works.text


def test_the_map_is_to_scale(tmp_path):
    table, areas = planted()
    areas.geometry = areas.translate(600_000, 4_700_000)
    study = prepared(table, areas.to_crs(4326))
    east, north = study.areas.geometry[14].centroid.coords[0]
    site = {"works": {"longitude": east, "latitude": north, "bands": [1.2, 2.1]}}
    markup = written(tmp_path, study, site)[1]["works"].markup
    bar, length = re.search(r'id="scale" d=".*?h(\d+).*?>(\d+) km<', markup, re.S).groups()
    per_km = int(bar) / int(length)
    radii = [float(radius) / per_km for radius in re.findall(r' r="([\d.]+)"', markup)]
    steps = re.findall(r"-?\d+", re.findall(r'color="hsl.*?l([-\d ]+)z', markup)[0])
    assert radii == pytest.approx([1.2, 2.1], rel=0.01)
    assert np.hypot(int(steps[0]), int(steps[1])) / per_km == pytest.approx(1, rel=0.01)


def test_a_name_stays_text_and_the_page_works_on_a_phone(tmp_path):
    name = "../<script>alert(1)</script> & Söhne"
    study = prepared(*planted())
    answer = riskscan.assess_sites(
        study, {name: WORKS}, fit=riskscan.fit(study, engine="laplace", draws=100)
    )
    riskscan.report(tmp_path / "report.html", study, sites=answer)
    with chromium() as browser, opened(browser, tmp_path / "report.html", PHONE) as page:
        page.get_by_role("link", name=name).click()
        assert name in page.inner_text("h1") and page.locator("a, script, img").count() == 0
        assert_accessible(page)


def test_a_configs_sites_reach_the_report_in_python(here, tmp_path):
    study = riskscan.read(project(tmp_path, sites={"Works": WORKS}))
    text = Reader(riskscan.report("report.html", study)).text
    assert "Works : more cases than ordinary" in text and "Stone RA (1988)" in text
    assert (tmp_path / "report_sites/works.html").exists()
