"""The report's first screen, by mouse, keyboard, phone and printer."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import riskscan

from helpers.browsing import DESKTOP, PHONE, assert_accessible, chromium, opened
from helpers.case_lists import SCAN, case_list
from helpers.studies import even, patients, planted, prepared, prepared_patients

pytestmark = pytest.mark.xdist_group("browser")
HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def analysis():
    """Return results with a late high cluster in one corner, and a lasting low one opposite."""
    table, areas = planted(side=7, risk=3, mean=30)
    low = table["id"].isin(["042", "048", "049"])
    table["cases"] = table["cases"].mask(low, table["cases"] // 4).mask(table.index == 20)
    table["year"] = table["year"].map(
        dict(zip(range(2001, 2005), ["a", "b", "c", "<i>d"], strict=True))
    )
    areas["name"] = (
        areas["id"].map({"025": "Ávila", "001": HOSTILE, "049": "<b>End</b>"}).fillna("")
    )
    study = prepared(table, areas, periods=["a", "b", "c", "<i>d"])
    scan = riskscan.Kulldorff(replicates=99, max_time_share=1, sequential=True)
    found = {"<u>scan": riskscan.detect(study, scan), "../parts": riskscan.detect(study, "dbsc")}
    return study, found, {"<u>m": riskscan.fit(study, engine="laplace", draws=200)}


@pytest.fixture(scope="module")
def path(analysis, tmp_path_factory):
    return riskscan.report(tmp_path_factory.mktemp("page") / "<s>r.html", *analysis)


@pytest.fixture
def page(browser, path):
    with opened(browser, path) as page:
        yield page


def view(page):
    return np.array(page.get_attribute("#map svg", "viewBox").split(), float)


def in_sight(page):
    """Return the areas that lie wholly within the map's frame."""
    return page.evaluate("""() => {
      const frame = document.querySelector('#map').getBoundingClientRect();
      const inside = (b) => b.left >= frame.left && b.right <= frame.right
        && b.top >= frame.top && b.bottom <= frame.bottom;
      return [...document.querySelectorAll('#areas path')]
        .flatMap((path, area) => inside(path.getBoundingClientRect()) ? [area] : []);
    }""")


def filled(page):
    colours = page.eval_on_selector_all("#areas path", "all => all.map(path => path.style.color)")
    return [area for area, colour in enumerate(colours) if colour]


def test_the_first_screen_has_the_warning_the_result_and_every_cluster(page, path):
    assert [file.name for file in path.parent.iterdir()] == [path.name]
    expect(page.locator("h1")).to_have_text("Higher risk in 1 place, and lower risk in 1 place")
    boxes = [page.locator(part).first.bounding_box() for part in (".warning", "h1", "#map", "ol")]
    assert boxes[0]["y"] < boxes[1]["y"]
    assert max(box["y"] + box["height"] for box in boxes) < DESKTOP["height"]
    assert page.locator(".pin").all_text_contents() == ["1", "2"]
    assert filled(page) == [0, 1, 7, 8, 41, 47, 48] and page.locator("#trend rect").count() == 4
    corner, end = (page.locator("#areas path").nth(area).bounding_box() for area in (0, 48))
    assert corner["x"] < end["x"] and corner["y"] > end["y"]  # north is up
    assert page.locator(".section[open]").count() == 0


@pytest.mark.parametrize("target", ["#clusters li", ".pin", "#areas path:nth-child(2)"])
def test_clicking_a_cluster_zooms_to_it_and_shows_its_course(page, analysis, target):
    page.locator(target).first.click()
    assert {0, 1, 7, 8} <= set(in_sight(page)) and 48 not in in_sight(page)
    assert filled(page) == [0, 1, 7, 8]
    course = analysis[1]["<u>scan"].tables["course"].query("cluster == 1")
    bars = page.locator("#more-1 rect")
    heights = np.array([bar.bounding_box()["height"] for bar in bars.all()])
    assert heights / heights.max() == pytest.approx(
        course["cases"] / course["cases"].max(), abs=0.01
    )
    assert bars.last.text_content().startswith(f"<i>d: {course['cases'].iloc[-1]:.0f}, expected")
    expect(page.locator("#more-2")).to_be_hidden()
    page.click("#zoom-all")
    assert len(in_sight(page)) == 49 and page.locator("#more-1").is_hidden()


def test_all_of_it_works_by_keyboard(page, analysis):
    def tab_to(selector):
        for _ in range(15):
            page.keyboard.press("Tab")
            if page.evaluate("s => document.activeElement.matches(s)", selector):
                return
        pytest.fail(f"Tab does not reach {selector}")

    whole = view(page)
    tab_to("#map")
    for key in ("+", "ArrowRight", "ArrowUp"):
        page.keyboard.press(key)
    assert 48 in in_sight(page) and 0 not in in_sight(page)
    page.keyboard.press("Escape")
    assert view(page) == pytest.approx(whole)
    tab_to("#search")
    page.keyboard.type("avila")
    tab_to("#period")
    page.keyboard.press("ArrowRight")
    assert filled(page) == [41, 47, 48] and page.get_attribute("#period", "aria-valuetext") == "a"
    risk = analysis[2]["<u>m"].relative.query("area == '025'").iloc[0]
    expect(page.locator("#area")).to_have_text("Ávila (025)")
    expect(page.locator("#figures")).to_contain_text(
        f"risk {risk['risk']:.2f} ({risk['lower']:.2f} to {risk['upper']:.2f})"
    )
    tab_to("#clusters button")
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#clusters button").nth(1)).to_have_attribute("aria-expanded", "true")
    assert filled(page) == [41, 47, 48] and 0 not in in_sight(page)
    tab_to(".section > summary")
    page.keyboard.press("Enter")
    assert page.locator(".section[open]").count() == 1


def test_each_layer_has_its_legend_and_an_areas_sums_are_right(page, analysis):
    names = page.locator("#layer option").all_text_contents()
    assert len(names) == 8
    for name in names:
        page.select_option("#layer", label=name)
        expect(page.locator("#legend")).to_contain_text(name)
        assert filled(page)
    page.fill("#period", "-1")
    page.locator("#areas path").nth(20).hover()
    counts = analysis[0].counts.dropna()
    totals = counts.groupby("period")[["cases", "expected"]].transform("sum")
    counts["expected"] *= totals["cases"] / totals["expected"]
    sums = counts.query("area == '021'")[["cases", "expected"]].sum()
    match = re.search(r"(\d+) cases against ([\d.]+) expected", page.text_content("#tip"))
    assert list(map(float, match.groups())) == pytest.approx(sums.tolist(), abs=0.5)
    page.fill("#search", "nowhere")
    expect(page.locator("#area")).to_have_text("No area has this name.")


def test_dragging_moves_the_map_and_chooses_nothing(page):
    page.click("#zoom-in")
    before, box = view(page), page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 240, box["y"] + 200, steps=4)
    page.mouse.up()
    assert before[0] - view(page)[0] == pytest.approx(40 * before[2] / box["width"], rel=0.02)
    expect(page.locator("#area")).to_have_text("The whole map")


def test_users_text_stays_text(page):
    page.fill("#search", "</script>")
    expect(page.locator("#area")).to_have_text(f"{HOSTILE} (001)")
    page.click("#zoom-all")
    page.locator("#areas path").last.click(position={"x": 5, "y": 5})
    page.locator("#areas path").last.hover(position={"x": 5, "y": 5})
    expect(page.locator("#tip")).to_contain_text("<b>End</b>")
    assert "<b>End</b>" in page.text_content("#clusters") and "<s>r" in page.title()
    assert page.locator("img[src=x], u, s, i:not(:empty), b:has-text('End') b").count() == 0


def test_paper_has_all_clusters_with_their_courses_and_no_controls(page):
    page.locator("#clusters li").first.click()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert len(in_sight(page)) == 49 and page.locator("#clusters svg:visible").count() == 2
    assert page.locator("input:visible, select:visible, .section:visible").count() == 0
    expect(page.locator("#methods")).to_be_visible()


def test_a_model_of_one_period_is_shown_for_that_period(browser, analysis, tmp_path):
    fit = riskscan.fit(analysis[0], engine="laplace", draws=100, period="b")
    with opened(
        browser, riskscan.report(tmp_path / "r.html", analysis[0], fits={"m": fit})
    ) as page:
        page.select_option("#layer", label="Risk relative to the whole map")
        expect(page.locator("#legend")).to_contain_text("Risk relative to the whole map, b")
        page.select_option("#layer", label="Cases over expected cases")
        page.fill("#period", "-1")
        page.fill("#search", "avila")
        assert "all periods" in (said := page.text_content("#figures")) and "risk" not in said


def other_reports():
    table, areas = case_list()
    points = areas.assign(x=areas.centroid.x, y=areas.centroid.y).drop(columns="geometry")
    keys = {"area": "tract", "period": "onset", "period_unit": "day", "end": "2024-12-31"}
    cases = riskscan.prepare(table, points, map={"x": "x", "y": "y"}, one_row_per_case=True, **keys)
    return {
        "ongoing cluster": (cases, riskscan.Kulldorff(**SCAN)),
        "shorter survival": (prepared_patients(*patients(1.3)), riskscan.Logrank(replicates=99)),
        "No cluster was found": (even(periods=1), riskscan.Gscan()),
    }


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_it_is_accessible(browser, path, viewport):
    with opened(browser, path, viewport) as page:
        page.locator("#clusters button").last.click()
        expect(page.locator("#map")).to_be_in_viewport(ratio=0.9)
        expect(page.locator("#more-2 svg")).to_be_in_viewport()
        page.evaluate("scrollTo(0, 0)")
        assert_accessible(page)


@pytest.mark.slow
def test_other_kinds_of_report_are_too(browser, tmp_path):
    for headline, (study, method) in other_reports().items():
        path = riskscan.report(tmp_path / "r.html", study, {"m": riskscan.detect(study, method)})
        with opened(browser, path, PHONE) as page:
            expect(page.locator("h1")).to_contain_text(headline)
            for line in page.locator("#clusters li").all()[:1]:
                line.click()
                expect(line.locator("svg")).to_be_visible()
            page.evaluate("scrollTo(0, 0)")
            assert_accessible(page)
