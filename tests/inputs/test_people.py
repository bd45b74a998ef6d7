"""People, time at risk and expected cases, whatever the population's source and the periods."""

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._config.inputs import CountsFile
from riskscan._inputs.study import survey
from riskscan._workflow.store import load_study, save_study

from helpers.small_files import PEOPLE, by_period, each, periods, said, study, text, warnings, write

pytestmark = pytest.mark.usefixtures("here")
SPANS, YEARS = ["2010-2014", "2015-2019", "2020-2021"], np.array([5, 5, 2])
MONTHS, DAYS = ["2021-01", "2021-02", "2021-03"], np.array([31, 28, 31])
WEEKS = [f"2021-W{week:02}" for week in (1, 2, 3)]
RATES = {"rates": {"path": "rates.csv", "per": 1000}}


def timed(labels, cases, people, source="column", heading="population", **keys):
    table = each(f"id,t,n,{heading}", labels, cases, people)
    files = {"people.csv": table, "rates.csv": "rate\n10\n"}
    if source == "census":
        files["people.csv"] = each("id,population", people[:1])
    population = heading if source == "column" else PEOPLE | {"population": heading}
    return study(table, files, period="t", population=population, **keys)


@pytest.mark.parametrize("source", ["column", "file", "census"])
@pytest.mark.parametrize(
    ("labels", "years"), [(SPANS, YEARS), (MONTHS, DAYS / 365.25), (WEEKS, np.full(3, 7 / 365.25))]
)
def test_yearly_rates_apply_to_the_time_at_risk(labels, years, source):
    result = timed(labels, (1100 * years).round(), [100_000] * 3, source, **RATES)
    assert by_period(result, "expected") == pytest.approx(4000 * years, rel=1e-3)
    assert by_period(result, "person_years") == pytest.approx(400_000 * years, rel=1e-3)
    assert by_period(result, "population") == pytest.approx([400_000] * 3)
    assert said(result, "a population of 400,000") and not warnings(result)


@pytest.mark.parametrize("source", ["column", "file"])
@pytest.mark.parametrize(("heading", "people"), [("pop", 1000 * YEARS), ("pyears", [1000] * 3)])
def test_time_at_risk_is_not_multiplied_again(source, heading, people):
    result = timed(SPANS, [50, 50, 20], 1000 * YEARS, source, heading, **RATES)
    assert by_period(result, "expected") == pytest.approx(40 * YEARS)
    assert by_period(result, "population") == pytest.approx(4 * np.array(people))


def test_person_years_of_equal_periods_are_told_by_the_rates():
    result = timed(SPANS[:2], [55, 55], [5000] * 2, **RATES)
    assert by_period(result, "expected") == pytest.approx([200] * 2)
    with pytest.raises(riskscan.RiskscanError, match=r"per person and year.*population_type"):
        timed(SPANS[:2], [112, 112], [5000] * 2, **RATES)


@pytest.mark.parametrize(("heading", "sizes"), [("births", [900] * 3), ("size", [900, 500, 1300])])
def test_events_are_at_risk_once(heading, sizes):
    result = timed(MONTHS, [9] * 3, sizes, heading=heading)
    assert by_period(result, "expected") == pytest.approx(108 * np.array(sizes) / sum(sizes))
    grouped = timed(MONTHS, [9] * 3, sizes, heading=heading, period_unit="quarter")
    assert by_period(grouped, "population") == [4 * sum(sizes)]


def test_a_population_that_could_be_either_needs_its_type():
    arguments = ["1974-78", "1979-84"], [9, 9], [1000, 1100]
    with pytest.raises(riskscan.RiskscanError, match=r"differ in length.*population_type"):
        timed(*arguments)
    for kind, ratio in (("residents", 1.1 * 6 / 5), ("events", 1.1), ("person-years", 1.1)):
        first, second = by_period(timed(*arguments, population_type=kind), "expected")
        assert second / first == pytest.approx(ratio)


@pytest.mark.parametrize("source", ["column", "census"])
def test_the_people_of_days_are_not_added_up(source):
    days = [f"{day:%F}" for day in pd.date_range("2021-03-01", periods=14)]
    result = timed(days, [2, 1] * 7, [50] * 14, source, period_unit="week")
    assert by_period(result, "population") == pytest.approx([200] * 2)
    # There are more cases than person-years, and fewer than people.
    for options in (riskscan.Cutl(replicates=19), riskscan.Kulldorff(likelihood="bernoulli")):
        assert not riskscan.detect(result, options).clusters["significant"].any()


def test_a_cut_off_allows_for_the_lengths_of_periods():
    labels, cases = ["2010-2011", "2012-2013", "2014-2019"], [200, 200, 600]
    result = timed(labels, cases, [10_000] * 3)
    assert riskscan.detect(result, "cutl", cutoff=0.021, replicates=19).clusters.empty
    (cluster,) = riskscan.detect(result, "cutl", cutoff=0.01, replicates=19).clusters.itertuples()
    assert (cluster.cases, cluster.expected) == pytest.approx((4000, 2000))
    with pytest.raises(riskscan.RiskscanError, match="periods differ in length"):
        riskscan.detect(result, "kulldorff", likelihood="bernoulli", published=True)


def test_time_at_risk_is_stored_with_the_study():
    save_study("study.npz", timed(SPANS, [5, 5, 2], [1000] * 3)._data)
    assert load_study("study.npz").counts.time_at_risk[:, 0].tolist() == [5000, 5000, 2000]


@pytest.mark.parametrize(
    ("heading", "labels", "first", "last"),
    [
        ("week_end", ["2021-01-09", "2021-01-16"], "2021-01-03", "2021-01-16"),
        ("week_start", ["2021-01-09", "2021-01-16"], "2021-01-09", "2021-01-22"),
        ("t", ["w/e 15/01/2021"], "2021-01-09", "2021-01-15"),
        ("period_end", ["2021-02-28", "2021-05-31"], "2020-12-01", "2021-05-31"),
        ("t", ["Year ending June 2020", "Year ending June 2021"], "2019-07-01", "2021-06-30"),
        ("t", ["2020-12-31", "2021-12-31"], "2020-01-01", "2021-12-31"),
        ("start,end", ["2021-01-03,2021-01-05"], "2021-01-03", "2021-01-05"),
        ("start_year,end_year", ["2010,2014", "2015,2016"], "2010-01-01", "2016-12-31"),
        ("end_date", ["2021-01-09", "2021-01-10"], "2021-01-09", "2021-01-10"),
    ],
)
def test_a_date_starts_or_ends_its_period(heading, labels, first, last):
    table = each(f"id,{heading},n", labels, [3] * len(labels))
    days = study(table, period=heading.split(","), population=PEOPLE)._data.counts.days
    result = (pd.Timestamp.fromordinal(day) for day in (days[0][0], days[-1][1] - 1))
    assert [f"{day:%F}" for day in result] == [first, last]


def test_a_week_belongs_to_the_year_that_holds_most_of_it():
    table = each("id,week_ending,n", ["2020-12-26", "2021-01-02", "2021-01-09"], [1, 2, 4])
    result = study(
        table, period="week_ending", period_unit="year", population=PEOPLE, cumulative=False
    )
    assert periods(result) == ["2020", "2021"] and by_period(result) == [12, 16]
    assert by_period(result, "expected") == pytest.approx([28 * 2 / 3, 28 / 3])


def test_rolling_sums_are_refused():
    table = each("id,12 month ending,n", MONTHS, [30, 31, 29])
    with pytest.raises(riskscan.RiskscanError, match="overlap"):
        study(table, period="12 month ending", population=PEOPLE)


@pytest.mark.parametrize("columns", [{"0-39": "n_0", "40+": "n_40"}, ["0-39", "40+"], "age_*"])
def test_strata_may_stand_in_columns(columns):
    names = {dict: "n_0,n_40", list: "0-39,40+", str: "age_0_39,age_40_plus"}[type(columns)]
    cases = each(f"id,t,{names}", [2020, 2021], [1, 2], [6, 3])
    people = text(f"id,{names}", "A,100,900", *(f"{a},300,100" for a in "BCD"))
    keys = {"cases": columns, "population": PEOPLE | {"population": columns}}
    result = study(cases, {"people.csv": people}, period="t", strata="age", **keys)
    assert by_period(result) == [28, 20]
    by_area = result.counts.groupby("area")["expected"].sum()
    assert by_area.tolist() == pytest.approx([1.2 + 27, *[3.6 + 3] * 3])


@pytest.mark.parametrize("population", ["people", PEOPLE])
def test_the_people_are_stated_before_the_config_names_the_cases(population):
    write({"counts.csv": each("id,years,people", ["2010-2014", "2015-2016"], [1000, 1000])})
    keys = {"path": "counts.csv", "area": "id", "period": "years", "population": population}
    notes = survey(CountsFile(**keys), None)
    assert any("a population of 4,000 in 2015-2016" in note.text for note in notes)
