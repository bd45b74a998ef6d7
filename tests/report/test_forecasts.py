"""Forecasts in the report: what it says, what it withholds, and what it draws."""

import base64

import numpy as np
import pytest

import riskscan

from helpers.browsing import DESKTOP, PHONE, assert_accessible, chromium, opened
from helpers.futures import emptied
from helpers.recovering import Reader
from helpers.studies import planted, prepared

FAST = {"engine": "laplace", "draws": 2000, "family": "poisson"}


def reported(path, table, areas, forecast=2, **options):
    study = prepared(table, areas)
    fit = riskscan.fit(study, forecast=forecast, **FAST)
    return fit, Reader(riskscan.report(path / "report.html", study, fits={"m": fit}, **options))


def shown(reader, key="value"):
    forecast = reader.data["models"][0]["forecast"]
    return np.frombuffer(base64.b64decode(forecast[key]), "<f4").reshape(
        len(forecast["labels"]), -1
    )


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A report in which the first area's counts are withheld, with two empty periods."""
    table, areas = planted(side=4, periods=8, risk=1, mean=60)
    first = table["id"] == "001"
    table.loc[first, "people"], table.loc[first, "cases"] = 400, [2, 3, 1, 2, 3, 4, 0, 0]
    folder = tmp_path_factory.mktemp("small")
    return folder / "report.html", *reported(folder, emptied(table, 2006), areas)


def test_a_cell_has_one_prediction_on_the_baseline_of_the_chart(small):
    _, fit, reader = small
    model, withheld = reader.data["models"][0], reader.array(reader.data["counts"], "withheld")
    for key, column in (("value", "risk"), ("lower", "lower"), ("upper", "upper")):
        np.testing.assert_allclose(shown(reader, key), reader.array(model, column)[6:], rtol=1e-5)
    exact, free = fit.forecast_relative["risk"].to_numpy().reshape(2, -1), ~withheld.any(axis=0)
    np.testing.assert_allclose(shown(reader)[:, free], exact[:, free], rtol=1e-5)


def test_a_withheld_count_does_not_reach_the_forecast(small):
    _, fit, reader = small
    last = reader.array(reader.data["models"][0], "risk")[5, 0]
    assert abs(np.log(fit.forecast_relative["risk"][0] / last)) > 1e-4
    assert shown(reader)[:, 0] == pytest.approx([last, last], rel=1e-6)


def test_the_section_has_the_total_and_the_back_test(small):
    _, fit, reader = small
    assert "populations given up to 2008" in reader.text
    assert "the same model was fitted without 2005 to 2006" in reader.text
    assert f"held {fit.back_test['coverage'].mean():.0%} of the areas' counts" in reader.text
    assert "Do not rely on the forecast" not in reader.text
    totals = reader.data["forecast"]["whole"]["value"]
    np.testing.assert_allclose(totals, fit.forecast_total["cases"], atol=2.5)


def test_a_forecast_that_did_badly_has_a_warning(tmp_path):
    table, areas = planted(side=4, periods=6, risk=1, mean=100)
    table["cases"] *= np.where(table["year"] > 2004, 2, 1)
    assert "Do not rely on the forecast" in reported(tmp_path, table, areas)[1].text


def test_two_periods_are_too_few_for_a_back_test(tmp_path):
    reader = reported(tmp_path, *planted(side=4, periods=2), forecast=1)[1]
    assert "untested, since there are too few periods" in reader.text


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE])
def test_the_charts_go_on_into_the_forecast(small, viewport):
    with chromium() as browser, opened(browser, small[0], viewport) as page:
        bars = page.locator("#trend rect.forecast")
        total = small[2].data["forecast"]["whole"]["value"][1]
        assert bars.nth(1).text_content().startswith(f"2008: forecast {total:,.0f} (")
        page.fill("#search", "016")
        assert bars.count() == 2
        risk = shown(small[2])[0, 15]
        assert bars.first.text_content().startswith(f"2007: forecast {risk:.2f} (")
        assert_accessible(page)
