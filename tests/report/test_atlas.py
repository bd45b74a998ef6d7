"""The report's tables of areas and regions: what they say, and what they withhold."""

import re

import numpy as np
import pytest

import riskscan
from riskscan._api.results import report_contents, with_findings
from riskscan._atlas.tables import with_limits
from riskscan._report.disclosure import shared

from helpers.atlas_data import blocks, by_age, prepared_by_age
from helpers.browsing import PHONE, assert_accessible, chromium, opened
from helpers.recovering import Reader
from helpers.studies import planted, prepared

FAST = {"engine": "laplace", "draws": 400}
RATE, CHANGE = "Rate per 100,000 a year", "Change a year"
UNSMOOTHED = with_limits("unsmoothed")


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    from riskscan._report.drawing import figure_block

    monkeypatch.setattr(
        "riskscan._report.drawing.FigureWriter.add", lambda *_: figure_block("x", b"")
    )


def reported(folder, study, fit=None, **options):
    fits = {"m": fit or riskscan.fit(study, **FAST)}
    return Reader(riskscan.report(folder / "report.html", study, {}, fits, **options))


def shown(study):
    fits = {"m": riskscan.fit(study, **FAST)}
    return fits["m"], shared(with_findings(report_contents(study, {}, fits), fits)).fits["m"]


def figures(texts):
    return np.array([re.findall(r"[-+]?[\d.]+", text.replace(",", "")) for text in texts], float)


def rising():
    table, areas = planted(periods=5, mean=60, risk=1)
    means = (
        table["people"] * 0.006 * (1.05 + 0.2 * (table["id"] == "036")) ** (table["year"] - 2001)
    )
    table["cases"] = np.random.default_rng(0).poisson(means)
    return table, areas


def test_the_tables_show_the_fits_figures(tmp_path):
    study = prepared(*rising(), map={"region": "region"})
    reader = reported(tmp_path, study, fit := riskscan.fit(study, **FAST))
    areas = reader.units("Area").loc[fit.areas["area"]]
    for heading, name, scale, step in [
        ("Risk", "relative", 1, 0.01),
        (RATE, "rate", 1, 1),
        ("Unsmoothed rate", "unsmoothed", 1, 1),
        (CHANGE, "change", 100, 0.1),
        ("Rank", "rank", 1, 0),
    ]:
        exact = scale * fit.areas[with_limits(name)].to_numpy(float)
        assert figures(areas[heading]) == pytest.approx(exact, abs=0.51 * step)
    assert reader.units("Area").index[0] == "036" and "the trend is above it in 036" in reader.text
    assert [*reader.units("Region").index] == ["east", "west", "whole map"]


def test_the_report_names_the_standard_and_warns_of_age_patterns(tmp_path):
    slopes = np.repeat([0.4, -0.4], 8)
    table = by_age(np.random.default_rng(0), np.zeros((1, 16)), 2000, slopes)
    text = reported(tmp_path, prepared_by_age(table, blocks(4))).text
    assert text.index("one risk for all ages misleads") < text.index("In more detail")
    assert text.count("standardised to the European standard population of 2013") == 3
    assert (
        "Fay MP, Feuer EJ (1997)" in text
        and "In 001, 002, 003 and 5 more areas, the risk is higher for older" in text
    )


def test_a_change_over_longer_periods_is_given_per_year(tmp_path):
    table, areas = rising()
    table["year"] = [f"{5 * year - 8025}-{5 * year - 8021}" for year in table["year"]]
    reader = reported(tmp_path, study := prepared(table, areas), fit := riskscan.fit(study, **FAST))
    yearly = 100 * ((1 + fit.regions["change"].item()) ** 0.2 - 1)
    assert figures(reader.units("Region")[CHANGE])[0, 0] == pytest.approx(yearly, abs=0.06)
    assert "per 100,000 in a period" in reader.text


def test_expected_cases_that_follow_each_period_give_the_map_no_trend(tmp_path):
    text = reported(tmp_path, prepared(*rising(), standardise="period")).text
    assert "the whole map has no trend" in text and "risk changes by" not in text


@pytest.mark.parametrize("period", [2001, 2003])
def test_a_withheld_count_leaves_no_trace_in_its_areas_row(period):
    rows, exact = [], []
    for count in (1, 2, 3, 4):
        table, areas = planted(side=4, periods=5, mean=25, risk=1)
        table["cases"] = table["cases"].clip(6)
        pair = (table["year"] == period) & table["id"].isin(["006", "016"])
        table.loc[pair, "cases"] = [count, 6 - count]
        fit, released = shown(prepared(table, areas))
        rows.append(released.areas.iloc[5])
        exact.append(fit.areas.iloc[5])

    def distinct(rows, columns):
        return len({tuple(row[columns]) for row in rows})

    assert distinct(exact, ["cases"]) == distinct(exact, ["relative"]) == 4
    assert distinct(rows, ["cases", *UNSMOOTHED]) == 1 and rows[0]["inexact"]
    assert distinct(rows, ["relative"]) <= 2 and distinct(rows, ["change"]) <= 2
    assert distinct(rows, ["rate"]) <= 2 and "risk" not in rows[0]
    assert rows[0]["relative"] == pytest.approx(exact[0]["relative"], rel=0.02)


def test_with_one_period_a_withheld_area_has_the_risk_that_the_map_shows(tmp_path):
    table, areas = planted(periods=1, mean=7)
    fit, released = shown(study := prepared(table, areas))
    hidden = (table["cases"] <= 5).to_numpy()
    assert released.areas["relative"][hidden].tolist() == pytest.approx(
        [*released.risks["risk"][hidden]]
    )
    assert (released.areas["rate"] != fit.areas["rate"])[hidden].all()
    rows = reported(tmp_path, study, fit).units("Area").loc[table["id"][hidden]]
    assert len(rows) > 5 and (rows[["Cases", "Unsmoothed rate"]] == "withheld").all(axis=None)
    rows = reported(tmp_path, study, fit, disclosure={"min_count": 0}).units("Area")
    assert rows["Cases"][table["id"]].tolist() == table["cases"].astype(str).tolist()


def test_a_standardised_rate_gives_away_no_small_count_by_age():
    rows = []
    for young in (1, 2, 4):
        table = by_age(np.random.default_rng(0), np.zeros((1, 16)), 400)
        table.loc[:3, "cases"] = [young, 20 - young, 60, 70]
        table.loc[4:7, "cases"] = [10 - young, 40 + young, 60, 70]
        table.loc[8:11, "cases"] = [0, 2, 3, 3]
        fit, released = shown(prepared_by_age(table, blocks(4)))
        rows.append(released.areas.loc[0, UNSMOOTHED].tolist())
        assert rows[-1] == pytest.approx([*fit.areas.loc[0, UNSMOOTHED]], rel=0.03)
        assert released.areas["inexact"][:2].tolist() == [True, False]
        assert released.areas.loc[2, UNSMOOTHED].isna().all()
    assert rows[0] == pytest.approx(rows[1], rel=1e-9) and rows[0] == pytest.approx(
        rows[2], rel=1e-9
    )


@pytest.mark.xdist_group("browser")
def test_the_table_sorts_and_copies_and_the_map_shows_rates(tmp_path):
    table, areas = rising()
    table.loc[3, "cases"] = 2
    areas["name"] = areas["id"].map({"001": "=1+1", "002": "North, upper"}).fillna("")
    fit = riskscan.fit(study := prepared(table, areas), **FAST)
    path = riskscan.report(tmp_path / "report.html", study, {}, {"m": fit})
    with chromium() as browser, opened(browser, path, PHONE) as page:
        page.select_option("#layer", label=CHANGE)
        page.fill("#search", "036")
        change = [f"{value:+.1%}" for value in fit.areas.loc[35, with_limits("change")]]
        assert "change a year: {} ({} to {})".format(*change) in page.inner_text("#tapped")
        assert page.is_disabled("#period")
        assert_accessible(page)
        item = page.locator(".item", has_text="Areas, 2001 to 2005")
        item.get_by_text(CHANGE).click()
        page.context.grant_permissions(["clipboard-read"])
        item.get_by_text("Copy the table").click()
        heads, *rows = (
            x.split("\t") for x in page.evaluate("navigator.clipboard.readText()").split("\n")
        )
    at = heads.index(CHANGE)
    assert heads[at + 1 : at + 3] == [f"{CHANGE}, lower", f"{CHANGE}, upper"] and len(rows) == 36
    changes = [float(row[at].rstrip("%")) for row in rows]
    assert changes == sorted(changes) and rows[-1][at : at + 3] == change
    assert {"'=1+1", "North, upper"} <= {row[0] for row in rows}


def test_a_fit_maps_its_rates_and_changes():
    fit = riskscan.fit(prepared(*rising()), **FAST)
    for what, label in (
        ("rates", "smoothed rate per 100,000 a year"),
        ("changes", "change a year"),
    ):
        figure = fit.plot(what)
        assert f"{label}, 2001 to 2005" in [axes.get_title() for axes in figure.axes]
        assert figure.axes[0].collections[0].get_facecolors().sum(axis=1).argmin() == 35  # darkest
        with pytest.raises(riskscan.RiskscanError, match="all periods together"):
            fit.plot(what, period=2001)
    with pytest.raises(riskscan.RiskscanError, match="one period has no trend"):
        riskscan.fit(prepared(*rising()), period=2001, **FAST).plot("changes")
