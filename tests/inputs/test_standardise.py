import datetime as dt
from itertools import product

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._inputs.tables.standardise import census_day, internal_rates

from helpers.studies import squares

KEYS = {"area": "id", "period": "year", "cases": "cases"}


@pytest.fixture
def table():
    rows = pd.DataFrame(
        product(squares(2)["id"], [2000, 2001], ["young", "old"], "fm"),
        columns=["id", "year", "age", "sex"],
    )
    generator = np.random.default_rng(0)
    return rows.assign(people=generator.integers(100, 900, 32), cases=generator.integers(0, 30, 32))


def by_cell(table, rate):
    return (table["people"] * rate).groupby([table["year"], table["id"]]).sum().to_numpy()


@pytest.mark.parametrize(
    ("how", "groups"), [("overall", ["age", "sex"]), ("period", ["age", "sex", "year"])]
)
def test_internal_rates(table, how, groups):
    study = riskscan.prepare(
        table, squares(2), population="people", strata=["age", "sex"], standardise=how, **KEYS
    )
    sums = table.groupby(groups)[["cases", "people"]].transform("sum")
    assert study.counts["expected"].to_numpy() == pytest.approx(
        by_cell(table, sums["cases"] / sums["people"])
    )


def test_reference_rates(table, tmp_path):
    (tmp_path / "rates.csv").write_text("age,rate\nOld,900\nyoung,150\n")
    table, rates = table[table["sex"] == "f"], {"path": str(tmp_path / "rates.csv"), "per": 100_000}
    study = riskscan.prepare(
        table, squares(2), population="people", strata="age", rates=rates, **KEYS
    )
    assert study.counts["expected"].to_numpy() == pytest.approx(
        by_cell(table, table["age"].map({"old": 0.009, "young": 0.0015}))
    )


def test_censuses_are_interpolated_by_day(tmp_path):
    (tmp_path / "p.csv").write_text("id,year,population\n001,2001,1000\n001,2004,4000\n")
    table = pd.DataFrame({"id": "001", "year": range(2000, 2006), "cases": 3})
    study = riskscan.prepare(
        table, squares(1), population={"path": str(tmp_path / "p.csv")}, **KEYS
    )
    censuses = [dt.date(year, 7, 1).toordinal() for year in (2001, 2004)]
    days = [
        np.arange(dt.date(y, 1, 1).toordinal(), dt.date(y + 1, 1, 1).toordinal()) + 0.5
        for y in table["year"]
    ]
    exact = [np.interp(year_days, censuses, [1000, 4000]) for year_days in days]
    assert study.counts["population"].tolist() == pytest.approx([day.mean() for day in exact])
    time = np.array([day.sum() for day in exact])
    assert study.counts["expected"].to_numpy() == pytest.approx(18 * time / time.sum())


@pytest.mark.parametrize(
    ("first", "days", "dated"),
    [
        ("2001-01-01", 365, "2001-07-01"),
        ("2004-01-01", 366, "2004-07-01"),
        ("2001-02-01", 28, "2001-02-15"),
        ("2001-03-01", 31, "2001-03-15"),
        ("2001-04-01", 365, "2001-09-30"),
        ("2001-03-02", 31, "2001-03-17"),
        ("2001-03-01", 7, "2001-03-04"),
    ],
)
def test_a_census_is_dated_as_in_satscan_or_else_by_its_middle(first, days, dated):
    first = dt.date.fromisoformat(first).toordinal()
    assert census_day((first, first + days)) == dt.date.fromisoformat(dated).toordinal()


def test_a_rate_leaves_out_the_people_of_unknown_counts():
    cases, people = np.array([[[0.1, 0], [np.nan, 0]]]), np.array([[[0.5, 0], [7, 0]]])
    assert internal_rates(cases, people, per_period=False).tolist() == [[[0.2, 0]]]
