"""The labels and the denominators of the periods after the last known count."""

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._models.future import as_it_was, future_counts

from helpers.futures import by_age, emptied
from helpers.studies import prepared, squares

TABLE, AREAS = by_age()
PAST, PEOPLE = TABLE[TABLE["year"] <= 2008], TABLE.drop(columns="cases")


def future(table, horizon=3, **options):
    return future_counts(prepared(table, AREAS, strata=["age"], **options)._data, horizon)


def by_hand(years, rates_of=PAST):
    """Return the cases expected in these years at the rates by age in a table."""
    sums = rates_of.groupby("age")[["cases", "people"]].sum()
    expected = TABLE["people"] * TABLE["age"].map(sums["cases"] / sums["people"])
    return expected.groupby([TABLE["year"], TABLE["id"]]).sum().unstack().loc[years].to_numpy()


WAYS = {
    "empty counts": (emptied(TABLE, 2008), {}),
    "rows after the end": (TABLE, {"end": 2008}),
    "empty counts after the end": (emptied(TABLE, 2008), {"end": 2008}),
    "population file": (PAST.drop(columns="people"), {"population": PEOPLE}),
    "population file and end": (TABLE.drop(columns="people"), {"population": PEOPLE, "end": 2008}),
    "one year each way": (
        emptied(TABLE[TABLE["year"] <= 2009], 2008).drop(columns="people"),
        {"population": PEOPLE},
    ),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("standardise", ["overall", "period"])
def test_future_populations_get_the_studys_rates_by_stratum(way, standardise):
    table, options = WAYS[way]
    counts = future(
        table, **options | ({"standardise": "period"} if standardise == "period" else {})
    )
    rates_of = PAST[PAST["year"] == 2008] if standardise == "period" else PAST
    assert counts.periods == ("2009", "2010", "2011")
    np.testing.assert_allclose(counts.expected, by_hand([2009, 2010, 2010], rates_of))
    assert counts.population[2].sum() == TABLE.query("year == 2010")["people"].sum()


@pytest.mark.parametrize("table", [PAST, emptied(TABLE, 2008, ["cases", "people"])])
def test_without_future_populations_the_last_is_kept(table):
    np.testing.assert_allclose(future(table).expected, by_hand([2008] * 3))


def test_a_projection_for_a_later_year_is_interpolated():
    counts = future(PAST.drop(columns="people"), population=PEOPLE[PEOPLE["year"] != 2009])
    np.testing.assert_allclose(counts.expected[0], by_hand([2009])[0], rtol=0.003)


def test_own_expected_cases_are_used_and_then_follow_the_population():
    table = TABLE.assign(e=TABLE["people"] * (TABLE["year"] - 1990) / 1e4)
    table = emptied(emptied(table, 2008), 2009, ["e"]).query("age == 'old'")
    counts = future(table, 2, expected="e")
    np.testing.assert_allclose(
        counts.expected.ravel(), table.query("year > 2008")["people"] * 19e-4
    )


def test_an_unknown_stratum_and_merged_areas_leave_the_future_whole():
    table = PAST.assign(cases=PAST["cases"].mask(PAST.index == PAST.index[-1]))
    whole = by_hand([2008], table.dropna())
    np.testing.assert_allclose(future(table, 1).expected, whole)
    merged = future(table, 1, merge={"min_cases": 1000})
    assert merged.expected.shape[1] < 9
    assert merged.expected.sum() == pytest.approx(whole.sum())


@pytest.mark.parametrize("in_file", [True, False])
def test_a_gap_in_the_future_stops_only_a_forecast(in_file):
    options = {"population": PEOPLE[:-1]} if in_file else {}
    study = prepared(TABLE[:-1], AREAS, strata=["age"], end=2008, **options)
    with pytest.raises(riskscan.RiskscanError, match=r"future populations.*'009', period '2010'"):
        riskscan.fit(study, forecast=1)


def test_a_blank_future_population_is_never_taken_for_nobody():
    table = emptied(TABLE, 2008).astype({"people": float})
    one = table.index[(table["year"] == 2010) & (table["id"] == "009")][0]
    study = prepared(
        table.assign(people=table["people"].mask(table.index == one)), AREAS, strata=["age"]
    )
    with pytest.raises(
        riskscan.RiskscanError, match=r"no `population` for area '009', period '2010'"
    ):
        riskscan.fit(study, forecast=2)
    table["people"] = table["people"].mask(table["year"] > 2009)
    assert future(table).expected == pytest.approx(by_hand([2009] * 3))
    assert not any("counts as 0" in note for note in prepared(table, AREAS, strata=["age"]).notes)


@pytest.mark.parametrize(
    ("labels", "options", "following"),
    [
        (["2020-W52", "2020-W53"], {}, ["2021-W01", "2021-W02"]),
        (["2023-10", "2023-11"], {}, ["2023-12", "2024-01"]),
        (["2023Q3", "2023Q4"], {}, ["2024Q1", "2024Q2"]),
        (["2001-2005", "2006-2010"], {}, ["2011-2015", "2016-2020"]),
        (["1997/98", "1998/99"], {}, ["1999/00", "2000/01"]),
        (["2010", "2012", "2014"], {}, ["2016", "2018"]),
        (["2024-02-12", "2024-02-19"], {}, ["2024-02-26", "2024-03-04"]),
        (["2024-02-27", "2024-02-28"], {}, ["2024-02-29", "2024-03-01"]),
        (["2001", "2002", "2003", "2004"], {"period_length": 2}, ["2005/2006", "2007/2008"]),
        (["8", "9"], {}, ["10", "11"]),
        (["early", "late"], {"periods": ["early", "late"]}, ["+1", "+2"]),
    ],
)
def test_future_periods_are_labelled_like_the_past(labels, options, following):
    rows = [(area, label, 5, 1000) for area in squares(2)["id"] for label in labels]
    table = pd.DataFrame(rows, columns=["id", "year", "cases", "people"])
    study = prepared(table, squares(2), **options)
    assert list(future_counts(study._data, 2).periods) == following


def test_a_longer_month_expects_more_cases():
    rows = [(a, f"2023-0{month}", 5, 1000) for a in squares(2)["id"] for month in (1, 2)]
    table = pd.DataFrame(rows, columns=["id", "year", "cases", "people"])
    data = prepared(table, squares(2), population_type="residents")._data
    np.testing.assert_allclose(future_counts(data, 2).expected[:, 0], np.array([31, 30]) * 10 / 59)


def test_a_covariate_takes_its_future_value_or_its_last():
    table = emptied(emptied(TABLE.assign(x=TABLE["year"] * 1.0), 2008), 2009, ["x"])
    assert future(table, covariates=["x"]).covariates["x"][:, 0].tolist() == [2009] * 3


@pytest.mark.parametrize("options", [{}, {"standardise": "period"}])
@pytest.mark.parametrize("given", [0, 2])
def test_the_study_as_it_was_equals_one_read_from_the_earlier_rows(options, given):
    def read(last):
        rows = emptied(TABLE[TABLE["year"] <= last + given], last)
        return prepared(rows, AREAS, strata=["age"], **options)._data

    was, earlier = as_it_was(read(2008), 5), read(2005)
    np.testing.assert_array_equal(was.counts.cases, earlier.counts.cases)
    np.testing.assert_allclose(was.counts.expected[:5], earlier.counts.expected[:5])
    ours, theirs = future_counts(was, 3), future_counts(earlier, 3)
    assert ours.periods == theirs.periods
    np.testing.assert_allclose(ours.expected, theirs.expected)
