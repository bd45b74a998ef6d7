"""The report shows the right bars, keeps the reader's place, and has no misleading figure."""

import re
import zlib

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import riskscan
from riskscan._report import drawing

from helpers.browsing import PHONE, chromium, opened
from helpers.studies import patients, planted, prepared, project

pytestmark = pytest.mark.xdist_group("browser")
FEW = {"replicates": 19}
SIDE, PERIODS = 8, 6
NAMES = {
    "012": "Hamilton",
    "013": "Hamilton Heights",
    "014": "St. Mary's",
    "015": "Saint Louis County",
    "016": "Saint Louis City",
    "017": "DeKalb County",
    "018": "Ohio",
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def reported(folder, *results, **options):
    """Write a report without its figures, which take most of the time, and return its path."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(drawing.FigureWriter, "add", lambda *args: drawing.figure_block(args[3], b""))
        return riskscan.report(folder / "report.html", *results, **options)


@pytest.fixture(scope="module")
def analysis():
    """Scattered areas are high early on, and the same are low later. Some counts are unknown."""
    table, areas = planted(side=SIDE, periods=PERIODS, risk=1, mean=60)
    row, column = np.divmod(table.index % SIDE**2, SIDE)
    apart = (row % 3 == 0) & (column % 3 == 0)
    risk = np.select(
        [apart & (table["year"] < 2003), apart & (table["year"] > 2004)], [2.5, 0.3], 1
    )
    table["cases"] = np.random.default_rng(0).poisson(table["people"] * 0.006 * risk)
    table.loc[table["id"].eq("004") & table["year"].eq(2004), "cases"] = 3
    table["cases"] = table["cases"].mask(table["id"].eq("001") & table["year"].eq(2003))
    study = prepared(table, areas.assign(name=areas["id"].map(NAMES).fillna("")))
    found = {"scan": riskscan.detect(study, riskscan.Kulldorff(max_share=0.03, **FEW))}
    return study, found, {"m": riskscan.fit(study, engine="laplace", draws=100, interaction="none")}


@pytest.fixture(scope="module")
def path(analysis, tmp_path_factory):
    return reported(tmp_path_factory.mktemp("page"), *analysis)


@pytest.fixture
def page(browser, path):
    with opened(browser, path) as page:
        yield page


def bars(page, chart):
    """Return the tooltip of each bar or dot of a chart, by period."""
    notes = page.locator(f"{chart} svg title").all_text_contents()
    return dict(note.split(", expected")[0].split(": ") for note in notes)


@pytest.mark.parametrize("least", [0, 5])
def test_every_bar_of_every_course_has_the_cases_of_its_areas(browser, analysis, tmp_path, least):
    study, found, _ = analysis
    cases = study.counts.pivot(index="period", columns="area", values="cases")
    members = found["scan"].members
    assert members.groupby("area")["cluster"].nunique().max() > 1
    seen = []
    with opened(browser, reported(tmp_path, study, found, disclosure={"min_count": least})) as page:
        for at, stays in enumerate(page.evaluate("data.clusters.map(cluster => cluster.stays)")):
            page.locator("#clusters button").nth(at).dispatch_event("click")
            true = cases.iloc[:, sorted({stay[0] for stay in stays})].sum(axis=1, min_count=1)
            shown = bars(page, f"#more-{at + 1}")
            assert list(shown) == list(true.index)
            for period, text in shown.items():
                if np.isnan(true[period]):
                    assert text == "unknown"
                elif 0 < true[period] < least:
                    assert text == "withheld"
                elif not (least and re.match("withheld|about", text)):
                    assert text == f"{true[period]:,.0f}"
            seen += shown.values()
        page.fill("#search", "001")
        assert bars(page, "#trend")["2003"] == "unknown"
    assert "unknown" in seen and ("withheld" in seen) == bool(least)
    assert np.mean([text.isdigit() for text in seen]) > 0.8


@pytest.mark.parametrize("adjust", ["time", "none"])
def test_a_later_rounds_course_expects_cases_at_the_rate_of_what_was_left(analysis, adjust):
    study = analysis[0]
    found = riskscan.detect(study, riskscan.Kulldorff(max_share=0.03, adjust=adjust, **FEW))
    cells = study.counts.dropna().merge(found.members, how="left")
    cells["round"] = cells["cluster"].map(found.clusters.set_index("cluster")["round"])
    cells = cells.sort_values("round").drop_duplicates(["area", "period"])
    cells["group"], crossed = cells["period"] if adjust == "time" else "all", 0
    for cluster in found.clusters.query("significant").itertuples():
        remaining = cells[~(cells["round"] < cluster.round)].groupby("group")
        expected = cells["expected"] * cells["group"].map(
            remaining["cases"].sum() / remaining["expected"].sum()
        )
        inside = cells["area"].isin(cells["area"][cells["cluster"] == cluster.cluster])
        course = found.tables["course"].query("cluster == @cluster.cluster").dropna()
        by_period = expected[inside].groupby(cells["period"]).sum()
        assert course["expected"].tolist() == pytest.approx(by_period.tolist())
        assert expected[cells["cluster"] == cluster.cluster].sum() == pytest.approx(
            cluster.expected
        )
        crossed += (cells["round"][inside] < cluster.round).any()
    assert crossed


def test_a_period_without_a_known_count_is_no_bar_of_the_whole_map(browser, tmp_path):
    table, areas = planted(side=3)
    study = prepared(table.assign(cases=table["cases"].mask(table["year"] == 2002)), areas)
    with opened(browser, reported(tmp_path, study, disclosure={"min_count": 0})) as page:
        assert bars(page, "#trend")["2002"] == "unknown"


def test_choosing_a_cluster_on_a_probability_layer_shows_a_period_of_it(page):
    stays = page.evaluate("data.clusters.map(cluster => cluster.stays)")
    late = next(at for at, (stay, *more) in enumerate(stays) if 0 < stay[1] < stay[2] and not more)
    _, first, last = stays[late][0]
    page.click("#rest")
    page.select_option("#layer", label="Probability of a raised risk")
    for before, after in ((first, [first]), (last, [last]), (0, range(first, last + 1))):
        page.keyboard.press("Escape")
        page.fill("#period", str(before))
        page.locator("#clusters button").nth(late).click()
        assert int(page.input_value("#period")) in after
        expect(page.locator(".pin.current")).to_be_visible()


def test_the_map_agrees_with_the_controls_after_going_back(page):
    page.select_option("#layer", label="Probability of a raised risk")
    page.fill("#period", "2")
    page.fill("#search", "Ohio")
    before = page.text_content("#legend"), page.text_content("#figures")
    page.goto("about:blank")
    page.go_back()
    expect(page.locator("#period")).to_have_value("2")
    expect(page.locator("#legend")).to_have_text(before[0])
    expect(page.locator("#figures")).to_have_text(before[1])


def test_find_takes_a_name_as_people_write_it_and_moves_the_map(page):
    whole = page.get_attribute("#map svg", "viewBox")
    spellings = {
        "012": ["Hamilton county", "County of Hamilton", "hamilton co.", "Hamilton County, Ohio"],
        "013": ["Hamilton-Heights", "near Hamilton Heights", "heights"],
        "014": ["Saint Marys", "st mary\u2019s parish"],
        "015": ["St. Louis Co.", "county of st louis"],
        "016": ["City of St. Louis"],
        "017": ["De Kalb", "dekalb", "017"],
    }
    for area, texts in spellings.items():
        for text in texts:
            page.fill("#search", text)
            assert page.text_content("#area") == f"{NAMES[area]} ({area})", text
        frame, box = (page.locator(part).bounding_box() for part in ("#map", "#chosen"))
        assert page.get_attribute("#map svg", "viewBox") != whole
        assert frame["x"] < box["x"] < frame["x"] + frame["width"] - box["width"]
    for text in ("Atlantis County", "?"):
        page.fill("#search", text)
        assert page.text_content("#area") == "No area has this name."
    page.fill("#search", "")
    assert page.locator("#map.zoomed").count() == 0


def test_no_labels_of_a_legend_overprint_on_a_phone(browser, path):
    from riskscan._report.layers import _legend

    scales = [_legend(kind) for kind in ("membership", "signed_share", "probability")]
    with opened(browser, path, PHONE) as page:
        for scale in scales + [_legend("risk", limit) for limit in (1.25, 3)]:
            page.evaluate("scale => Object.assign(data.layers[1], scale)", scale)
            page.select_option("#layer", index=1)
            boxes = [label.bounding_box() for label in page.locator("#legend .bar span").all()]
            edges = [edge for box in boxes for edge in (box["x"], box["x"] + box["width"])]
            assert len(boxes) == len(scale["ticks"])
            assert (np.diff([0, *edges, PHONE["width"]]) > 0).all()


def test_a_phone_has_the_controls_and_a_tapped_areas_figures_by_the_map(browser, path):
    with opened(browser, path, PHONE) as page:
        view, controls, lines = (
            page.locator(part).bounding_box() for part in (".view", ".controls", "#clusters")
        )
        assert lines["height"] > PHONE["height"]
        assert 0 <= controls["y"] - view["y"] - view["height"] < 20
        page.click("#rest")
        page.locator("#clusters li").last.scroll_into_view_if_needed()
        for area in (SIDE + 3, 0):  # outside any cluster, and in one
            page.locator("#areas path").nth(area).dispatch_event("click")  # a pin may lie on it
            figures = page.get_by_text("cases against").filter(has_text="average risk")
            expect(figures.filter(visible=True)).to_be_in_viewport(ratio=1)
        view, line = (page.locator(part).bounding_box() for part in (".view", "li.current h2"))
        assert line["y"] >= view["y"] + view["height"] - 1


def test_a_table_can_be_copied_from_its_heading_and_still_sorts(page):
    page.get_by_text("What each method found").click()
    table = page.locator("table:visible").first
    table.locator("th").first.evaluate("head => head.scrollIntoView({block: 'center'})")
    start, end = (table.locator(part).first.bounding_box() for part in ("th > *", "tbody tr"))
    page.mouse.move(start["x"] + 1, start["y"] + start["height"] / 2)
    page.mouse.down()
    page.mouse.move(end["x"] + end["width"] - 2, end["y"] + 10, steps=4)
    page.mouse.up()
    copied = page.evaluate("getSelection().toString()").splitlines()
    assert copied[:1] == ["\t".join(table.locator("th").all_text_contents())]
    page.evaluate("getSelection().removeAllRanges()")
    table.locator("th").first.dblclick()
    assert table.locator("td").first.text_content() == str(table.locator("tbody tr").count())
    table.get_by_role("button").first.press("Enter")
    assert table.locator("td").first.text_content() == "1"


def test_each_printed_page_of_a_table_has_its_heading(page):
    """A PDF's letters are hard to read back, so the heading and the rows get colours."""
    page.get_by_text("What each method found").click()
    page.add_style_tag(content="th { color: #f0f } td { color: #0ff; height: 40mm }")
    streams = re.findall(
        rb"/FlateDecode\s+/Length \d+>> stream\n(.*?)\nendstream", page.pdf(), re.S
    )
    sheets = [sheet for sheet in map(zlib.decompress, streams) if b"0 1 1 rg" in sheet]
    assert len(sheets) > 2 and all(b"1 0 1 rg" in sheet for sheet in sheets)


def test_a_best_candidate_is_dashed_and_looks_like_no_finding(browser, page, tmp_path):
    assert page.locator("#candidate").count() == 0  # where clusters are listed
    table, areas = planted(risk=1)
    study = prepared(table, areas)
    found = riskscan.detect(study, riskscan.Kulldorff(**FEW))
    assert not found.clusters["significant"].any()
    best = found.clusters.loc[found.clusters["p_value"].idxmin(), "cluster"]
    inside = np.flatnonzero(areas["id"].isin(found.members.set_index("cluster")["area"][[best]]))
    with opened(browser, reported(tmp_path, study, {"scan": found})) as page:
        outline = page.locator("#candidate path").last
        expect(outline).not_to_have_css("stroke-dasharray", "none")
        expect(page.locator("#legend .key")).to_have_text("best candidate, not significant")
        assert page.locator(".pin, #areas [style*=color]").count() == 0
        enclosed = outline.evaluate("""outline => [...document.querySelectorAll('#areas path')]
          .map(area => area.getBBox())
          .map(b => outline.isPointInFill(new DOMPoint(b.x + b.width / 2, b.y + b.height / 2)))""")
        assert np.flatnonzero(enclosed).tolist() == inside.tolist()
    figure = found.plot()
    assert "not significant" in figure.legends[0].get_texts()[0].get_text()
    assert figure.axes[0].collections[-1].get_linestyle()[0][1] is not None


def test_a_best_candidate_among_single_persons_is_drawn_in_zones(browser, tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 1e4, (2, 120))
    table = pd.DataFrame({"id": range(120), "x": x, "y": y, "ill": np.arange(120) % 2})
    places = {"x": "x", "y": "y", "crs": "planar"}
    table["well"] = 1 - table["ill"]
    study = riskscan.prepare(table, table, area="id", cases="ill", controls="well", map=places)
    found = riskscan.detect(study, riskscan.Kulldorff(likelihood="bernoulli", **FEW))
    with opened(browser, reported(tmp_path, study, {"scan": found})) as page:
        names = page.evaluate("data.candidate.stays.map(([area]) => data.labels[area])")
        assert names and all(name.startswith("zone") for name in names)
        expect(page.locator("#candidate")).to_be_visible()


@pytest.fixture(scope="module")
def survival():
    """Patients in one corner are older, and live much longer for their age."""
    table, areas = patients(side=4, each=40)
    corner = table["id"].isin(["001", "002", "005", "006"])
    table["age"] += 15 * corner
    table["stage"] = np.resize(["I", "II"], len(table))
    hazard = np.exp(0.06 * (table["age"] - 60) - 1.5 * corner + 0.5 * table["stage"].eq("II"))
    time = np.random.default_rng(1).exponential(100 / hazard)
    return table.assign(followed=time.clip(max=600), died=time < 600), areas


def scanned(table, areas, method="exponential", **keys):
    keys = {"time": "followed", "event": "died", "covariates": ["age", "stage"]} | keys
    study = riskscan.prepare(table, areas, area="id", **keys)
    return study, {"scan": riskscan.detect(study, method, direction="low", **FEW)}


def test_survival_has_no_more_events_than_patients_and_no_threshold_as_a_result(
    browser, survival, tmp_path
):
    study, found = scanned(*survival)
    cluster = found["scan"].clusters.iloc[0]
    assert cluster["expected"] > cluster["patients"]
    found["frailty"] = riskscan.detect(study, "frailty", test="published", **FEW)
    with opened(browser, reported(tmp_path, study, found)) as page:
        said = page.text_content("#clusters li")
        assert f"{cluster['patients']} patients" in said and "expected" not in said
        assert page.locator("th", has_text="Expected").count() == 0
        expect(page.locator("#methods")).to_contain_text("only if its Bayes factor reached 30")


def test_survival_curves_are_adjusted_as_the_hazard_ratio_is(browser, survival, tmp_path):
    table, (study, found) = survival[0], scanned(*survival)
    curves = found["scan"].tables["survival"].query("cluster == 1").set_index("time")
    hazard = np.exp(0.06 * (table["age"] - 60) + 0.5 * table["stage"].eq("II")) / 100
    true = np.exp(-np.multiply.outer(np.outer([1, np.exp(-1.5)], curves.index), hazard.to_numpy()))
    true = pd.DataFrame(true.mean(axis=2).T, curves.index)
    assert (curves["inside"] - true[1]).abs().max() > 0.15
    with opened(browser, reported(tmp_path, study, found)) as page:
        chart = page.evaluate("data.clusters[0].chart")
        shown = np.transpose(chart["curves"])
        # Two standard errors of a share among the 160 patients inside
        assert shown == pytest.approx(true.loc[chart["times"]].to_numpy(), abs=0.08)
        expect(page.locator("#more-1 .caption")).to_contain_text("adjusted")
        expect(page.locator("#clusters li > p", has_text="Hazard ratio")).to_contain_text(
            "adjusted"
        )


@pytest.mark.parametrize(
    ("column", "keys", "axis"),
    [
        ("followed", {"time_unit": "<b>weeks"}, "in <b>weeks"),
        ("followed", {}, "the column “followed”"),
        ("OS_Months", {}, "in months"),
        ("duration", {}, "in days"),
    ],
)
def test_survival_curves_have_a_unit_of_time(browser, survival, tmp_path, column, keys, axis):
    table, areas = survival
    table = table.assign(OS_Months=table["followed"])
    table["duration"] = pd.to_timedelta(table["followed"], "D")
    with opened(browser, reported(tmp_path, *scanned(table, areas, time=column, **keys))) as page:
        expect(page.locator("#more-1 .chart")).to_contain_text(axis)


def test_the_title_heads_the_page_as_text(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = riskscan.read(project(tmp_path, title="Measles"))
    for argument, title in (("</title><i>Mumps", "</title><i>Mumps"), (None, "Measles")):
        with opened(browser, reported(tmp_path, study, title=argument)) as page:
            assert page.title().startswith(title)
            assert page.inner_text("main").startswith(title)


@pytest.fixture(scope="module")
def with_covariates():
    table, areas = planted(side=6, mean=40)
    generator = np.random.default_rng(2)
    table["income"] = generator.normal(30_000, 7_000, len(table))
    table["soil"] = np.where(
        table.index == 20, "peat", generator.choice(["clay", "sand"], len(table))
    )
    table["town"] = generator.integers(1, 3, len(table))
    risk = np.exp(table["income"] / 50_000 - 0.6) * np.where(table["soil"] == "sand", 1.5, 1)
    cases = generator.poisson(table["people"] * 0.004 * risk * np.where(table["inside"], 2, 1))
    table["cases"] = np.where(table["soil"] == "peat", 2, cases)
    return prepared(table, areas, covariates=["income", "soil", "town"])


def test_each_effect_names_its_true_baseline(with_covariates):
    study, names = with_covariates, ["income", "soil"]
    found = riskscan.detect(study, riskscan.Kulldorff(covariates=names, **FEW))
    fit = riskscan.fit(study, found, engine="laplace", draws=200, covariates=names)
    effects = fit.effects.set_index("level")
    assert effects.columns[-2] == "baseline" and effects["baseline"].str.len().all()
    assert "income lower by 1" in effects.loc["income", "baseline"]
    assert "clay" in effects.loc["soil=sand", "baseline"]
    assert "without the cluster" in effects.loc["cluster_1", "baseline"]
    for part in ("spatial", "temporal"):
        assert effects["baseline"][effects["effect"] == part].str.contains("geometric mean").all()
        assert getattr(fit._posterior, part).mean(axis=1) == pytest.approx(0, abs=1e-5)


def ratios_in(sentence):
    match = re.search(r"([\d.]+) times as high \(([\d.]+) to ([\d.]+)\)", sentence)
    return [float(text) for text in match.groups()]


def test_a_models_covariates_are_told_by_a_step_that_suits_them(browser, with_covariates, tmp_path):
    study = with_covariates
    fit = riskscan.fit(study, engine="laplace", draws=200, covariates=["income", "soil", "town"])
    effects = fit.effects.set_index("level")[["risk", "lower", "upper"]]
    with opened(browser, reported(tmp_path, study, fits={"m": fit})) as page:
        expect(page.locator(".covariate").last).to_be_in_viewport()
        income, soil, town = page.locator(".covariate").all_inner_texts()
    assert "each 5,000 more of income" in income
    assert ratios_in(income) == pytest.approx(effects.loc["income"] ** 5000, abs=0.005)
    assert "Against “clay”" in soil and "“sand”" in soil
    assert ratios_in(soil) == pytest.approx(effects.loc["soil=sand"].tolist(), abs=0.005)
    assert "peat" not in soil and "peat" in repr(fit)  # it has two cases
    assert "town is 2 as where it is 1" in town


def test_a_survival_scans_covariates_are_told_too(browser, survival, tmp_path):
    study, found = scanned(*survival)
    effects = found["scan"].tables["covariates"][["hazard_ratio", "lower", "upper"]].to_numpy()
    with opened(browser, reported(tmp_path, study, found)) as page:
        age, stage = page.locator(".covariate").all_inner_texts()
    assert "each 10 more of age" in age and "Against “I”" in stage
    assert ratios_in(age) == pytest.approx(effects[0] ** 10, abs=0.005)


def test_a_number_that_marks_a_few_cases_is_withheld_like_a_category(survival, tmp_path):
    table, areas = survival
    table = table.assign(rare=10 * table.index.isin(table.index[table["died"]][-3:]))
    study, found = scanned(table, areas, covariates=["age", "rare"])
    assert "more of `age`" in repr(found["scan"]) and "`rare` is 10" in repr(found["scan"])
    page = reported(tmp_path, study, found).read_text("utf-8")
    assert "<code>age</code>" in page and not re.search("<(code|td)>rare<", page)


def test_the_first_screen_has_the_largest_findings_and_counts_the_rest(page):
    lines, rest = page.locator("#clusters li"), page.locator("#rest")
    hidden = lines.count() - page.locator("#clusters li:visible").count()
    assert hidden > 2 and sum(map(int, re.findall(r"\d+", rest.inner_text()))) == hidden
    sides = [line.get_attribute("class") for line in lines.all()]
    assert sides == sorted(sides) and set(sides) == {"high", "low"}
    page.locator(".pin").last.dispatch_event("click")
    expect(lines.last).to_be_in_viewport()
    expect(rest).to_be_hidden()


def test_no_place_is_listed_twice_and_a_lines_years_hold_most_of_its_areas(browser, tmp_path):
    table, areas = planted(side=5, periods=8, risk=1, mean=100)
    year, corner = table["year"], table["id"].isin(["001", "002", "006", "007"])
    risk = np.select(
        [corner & year.isin([2005, 2006]), table["id"].eq("001") & (year < 2003)], [2, 2], 1
    )
    study = prepared(table.assign(cases=(table["people"] / 100 * risk).round()), areas)
    found = {name: riskscan.detect(study, name, **FEW) for name in ("kulldorff", "gscan")}
    assert found["kulldorff"].clusters["significant"].sum() == 2
    with opened(browser, reported(tmp_path, study, found)) as page:
        expect(page.locator("#clusters li")).to_have_count(1)
        expect(page.locator(".when")).to_have_text("2005 to 2006 (in part at other times too)")


def test_an_area_in_a_high_finding_has_a_high_risk_whatever_the_trend(browser, tmp_path):
    table, areas = planted(side=4, risk=1)
    means = table["people"] / 50 * (table["year"] - 2000) * np.where(table["id"] == "006", 1.4, 1)
    cases = pd.Series(np.random.default_rng(0).poisson(means)).mask(table.index == 15)
    study = prepared(table.assign(cases=cases), areas)
    fit = riskscan.fit(study, engine="laplace", draws=200)
    assert fit.risks["risk"][5] < 0.7
    with opened(browser, reported(tmp_path, study, fits={"m": fit})) as page:
        page.fill("#period", "0")
        page.fill("#search", "006")
        said = page.text_content("#figures")
        observed, expected, risk = map(
            float,
            re.search(
                r"finding 1 · (\d+) cases against (\d+) expected · risk (\S+)", said
            ).groups(),
        )
        assert risk == pytest.approx(1.4 / 1.025, abs=0.1)
        early = table.assign(cases=cases).query("year == 2001").dropna()
        assert (observed, expected) == (
            cases[5],
            round(table["people"][5] * early["cases"].sum() / early["people"].sum()),
        )
        page.select_option("#layer", label="Probability of a raised risk")
        expect(page.locator("#legend")).to_contain_text("predicted, with no count")
        page.fill("#search", "016")
        expect(page.locator("#figures")).to_contain_text("cases unknown · predicted risk")
        page.fill("#period", "3")
        raised = page.evaluate("data.labels.filter((_, at) => valueOf(layerNow(), at, 3) > 0.99)")
        assert raised == ["006"] and not page.get_attribute("#predicted", "d")
