import datetime as dt
from itertools import product

import numpy as np
import pandas as pd
import pytest
from support import squares

import riskscan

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
    exact = [np.interp(own, censuses, [1000, 4000]).sum() / 365.25 for own in days]
    assert study.counts["population"].to_numpy() == pytest.approx(exact)
