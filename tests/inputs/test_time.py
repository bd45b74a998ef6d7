"""Labels of time, running totals, and periods that the data cover in part."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._inputs.values.dates import Calendar, read_spans

from helpers.small_files import PEOPLE, by_period, each, periods, said, study, text, warnings

pytestmark = pytest.mark.usefixtures("here")
LIST = {"cases": None, "one_row_per_case": True}


def days(labels, **calendar):
    spans = read_spans(labels, str, Calendar(**calendar))
    return spans and [(str(dt.date.fromordinal(first)), end - first) for first, end in spans]


def timed(labels, counts=None, header="t", **keys):
    table = each(f"id,{header},n", labels, counts or [3] * len(labels))
    return study(table, **{"period": header.split(","), "population": PEOPLE} | keys)


@pytest.mark.parametrize(
    "form",
    "{y}-W{w:02}|{y}W{w}|{y} w{w}|W{w:02} {y}|KW {w}/{y}|Week {w}, {y}|{y}-S{w:02}|{y}U{w:02}"
    "|{y}-{w:02}|{y}{w:02}|{y}_{w}|{w:02}/{y}|semana {w} de {y}".split("|"),
)
def test_spellings_of_weeks(form):
    mondays = [dt.date(2020, 12, 21) + dt.timedelta(7 * n) for n in range(4)]
    labels = [form.format(y=day.isocalendar()[0], w=day.isocalendar()[1]) for day in mondays]
    assert days(labels) == [(str(day), 7) for day in mondays]


def test_week_53_is_in_the_years_that_each_convention_has_it():
    def years(sunday):
        return [y for y in range(2000, 2031) if days([f"{y}-W53"], sunday=sunday)]

    assert years(False) == [
        y for y in range(2000, 2031) if dt.date(y, 12, 28).isocalendar()[1] == 53
    ]
    assert years(True) == [2003, 2008, 2014, 2020, 2025]  # as in the calendars of the MMWR
    assert days(["2025-W53", "2026-W01"]) == [("2025-12-28", 7), ("2026-01-04", 7)]
    assert days(["2015-W52", "2016-W01"]) == [("2015-12-27", 7), ("2016-01-03", 7)]
    with pytest.raises(riskscan.RiskscanError, match="line 3, column 't': '2021-W53'"):
        timed(["2021-W52", "2021-W53", "2022-W01"])


@pytest.mark.parametrize(
    ("labels", "first", "lengths"),
    [
        ("2021-01 2021-02", "2021-01-01", [31, 28]),
        ("2000-04 2005-09", "2000-01-01", [1827, 1826]),
        ("2010-14 2020-24", "2010-01-01", [1826, 1827]),
        ("2019-20 2020-21", "2019-07-01", [366, 365]),
        ("1999/00 2000/01", "1999-07-01", [366, 365]),
        ("2021-12 2021-13", "2021-03-22", [7, 7]),
        ("2021-S1 2021-S2", "2021-01-01", [181, 184]),
        ("2021K4 Q1/2022", "2021-10-01", [92, 90]),
        ("fév-2021 März-2021", "2021-02-01", [28, 31]),
        ("2021-01-04/2021-01-10", "2021-01-04", [7]),
        ("44197 44198", "2021-01-01", [1, 1]),
        ("31/12/68 01/01/69", "1968-12-31", [1, 1]),
    ],
)
def test_labels_that_look_alike(labels, first, lengths):
    spans = days(labels.split())
    assert spans[0][0] == first and [length for _, length in spans] == lengths


def test_a_heading_or_a_format_tells_weeks_from_months():
    labels = ["2021-01", "2021-02", "2021-03"]
    for result in (timed(labels, header="Epi week"), timed(labels, date_format="%Y-%V")):
        assert by_period(result, "expected") == pytest.approx([12] * 3)
    for result in (timed(labels), timed([f"{label}-01" for label in labels])):
        assert by_period(result, "expected") == pytest.approx(np.array([31, 28, 31]) * 0.4)


@pytest.mark.parametrize(
    ("header", "labels", "joined"),
    [
        ("month,year", ["12,2020", "1,2021"], ["2020-12", "2021-01"]),
        ("ano,mes", ["2020,Dezembro", "2021,Janeiro"], ["2020 Dezembro", "2021 Janeiro"]),
        ("year,quarter", ["2020,4", "2021,1"], ["2020Q4", "2021Q1"]),
        ("day,month,year", ["31,1,2021", "1,2,2021"], ["2021-01-31", "2021-02-01"]),
    ],
)
def test_time_in_several_columns(header, labels, joined):
    result = timed(labels[::-1], [1, 2], header)
    assert periods(result) == joined and by_period(result) == [8, 4] and not warnings(result)


@pytest.mark.parametrize(
    ("labels", "form"),
    [(["2021-01", "2021-02"], "%Y-%S"), (["01/02/2021", "01/03/2021"], "%d/%M/%Y")],
)
def test_a_date_format_that_merges_labels_is_refused(labels, form):
    with pytest.raises(riskscan.RiskscanError, match=r"counts.date_format"):
        timed(labels, date_format=form, **LIST)


def test_times_of_one_day_share_it():
    labels = ["2021-01-01 08:00", "2021-01-01 17:30", "2021-01-02 09:00"]
    assert by_period(timed(labels, date_format="%Y-%m-%d %H:%M", **LIST)) == [8, 4]


@pytest.mark.parametrize(
    ("labels", "added"),
    [
        (["2020-W52", "2021-W01", "2021-W02"], "2020-W53"),
        (["2021-01", "2021-03", "2021-04"], "2021-02"),
        (["2000-2004", "2010-2014", "2015-2019"], "2005-2009"),
        (["2021-01-30", "2021-02-01", "2021-02-02"], "2021-01-31"),
    ],
)
def test_a_date_without_rows_is_what_absent_says(labels, added):
    assert said(timed(labels), "gap in time")
    zero, unknown = (timed(labels, absent=word) for word in ("zero", "unknown"))
    assert periods(zero)[1] == added and by_period(zero) == [12, 0, 12, 12]
    assert unknown.counts["cases"].isna().tolist() == [False] * 4 + [True] * 4 + [False] * 8


def test_a_pause_in_reporting_is_not_filled_with_zeros():
    result = timed(["2020-W19", "2020-W20", "2020-W40", "2020-W41"], absent="zero")
    assert len(periods(result)) == 4 and said(result, "gap in time")


def test_grouped_dates_that_are_absent():
    table = each("id,t,n", [f"2020-{month:02}" for month in range(1, 13)], [1] * 12)
    keys = {"period": "t", "period_unit": "quarter", "population": PEOPLE}
    with pytest.raises(riskscan.RiskscanError, match=r"no row for area 'B'.*'2020-05'"):
        study(table.replace("B,2020-05,1\n", ""), **keys)
    assert study(table.replace("B,2020-05,1\n", ""), absent="zero", **keys).counts["cases"][5] == 2
    unknown = study(table.replace("B,2020-05,1\n", ""), absent="unknown", **keys)
    assert np.flatnonzero(unknown.counts["cases"].isna()).tolist() == [5]


def test_weeks_in_months_are_expected_by_their_number():
    result = timed([f"2021-W{week:02}" for week in range(1, 18)], period_unit="month")
    assert by_period(result) == [48, 48, 48, 60] and by_period(result, "expected") == pytest.approx(
        by_period(result)
    )


@pytest.mark.parametrize(("start", "sizes"), [(None, [8, 4]), ("sunday", [4, 8])])
def test_days_go_into_weeks_of_either_convention(start, sizes):
    dates = ["2021-01-09", "2021-01-10", "2021-01-11"]
    result = timed(dates, period_unit="week", week_start=start, population=None, **LIST)
    assert by_period(result) == sizes and periods(result) == ["2021-W01", "2021-W02"]


def test_a_list_that_starts_late_needs_its_start_and_end():
    every = pd.date_range("2019-10-01", "2021-03-31")
    dates = [str(day.date()) for day in np.random.default_rng(0).choice(every.to_pydatetime(), 40)]
    keys = LIST | {"period_unit": "year"}
    with pytest.raises(riskscan.RiskscanError, match=r"first and last year.*start.*counts.end"):
        timed(dates, **keys)
    assert said(timed(dates, population=None, **keys), "Warning.*first and last year")
    result = timed([*dates, "2018-05-05"], start="2019-10-01", end="2021-03-31", **keys)
    assert by_period(result, "expected") == pytest.approx(160 * np.array([92, 366, 90]) / 548)
    assert not warnings(result) and said(result, "4 before `start`")


@pytest.mark.parametrize("population", ["people", {"path": "years.csv"}, PEOPLE])
def test_the_last_year_may_end_early(population):
    table = each("id,t,n,people", [2021, 2022], [4, 1], [1000, 1000])
    files = {"years.csv": table.replace("people", "population")}
    result = study(table, files, period="t", end="2022-03", population=population)
    assert by_period(result, "expected") == pytest.approx(20 * np.array([365, 90]) / 455)


DAYS = [f"2021-03-{day:02}" for day in range(1, 7)]


@pytest.mark.parametrize(
    ("totals", "new"),
    [
        ([500, 502, 505, 505, 509, 510], [2, 3, 0, 4, 1]),
        ([3, 5, 8, 8, 12, 13], [3, 2, 3, 0, 4, 1]),
        ([3, 5, 9, 8, 12, 13], [3, 2, 3, 0, 4, 1]),
        ([3, 5, "NA", 8, 12, 13], [3, 2, np.nan, np.nan, 4, 1]),
    ],
)
def test_running_totals(totals, new):
    np.testing.assert_array_equal(timed(DAYS, totals, cumulative=True).counts["cases"][::4], new)


def test_totals_for_the_year_to_date_start_again():
    labels = ["2021-W51", "2021-W52", "2022-W01", "2022-W02"]
    assert by_period(timed(labels, [150, 154, 2, 5], cumulative=True)) == [16, 8, 12]


def test_running_totals_go_on_through_absent_rows_and_new_codes():
    rows = [f"{a},{day},{2 * at + 2}" for a in "ABC" for at, day in enumerate(DAYS)]
    table = text("id,t,n", *rows, f"D9,{DAYS[1]},3", f"D,{DAYS[4]},7")
    result = study(
        table, period="t", population=PEOPLE, cumulative=True, absent="zero", recode={"D9": "D"}
    )
    assert result.counts["cases"][3::4].tolist() == [0, 3, 0, 0, 4, 0]


def test_ordinary_counts_are_not_taken_for_running_totals():
    generator = np.random.default_rng(0)
    rows = [(a, day, generator.poisson(20)) for a in "ABCD" for day in DAYS]
    assert not warnings(study(text("id,t,n", *rows), period="t", population=PEOPLE))


@pytest.mark.parametrize(
    ("dates", "censuses", "years"),
    [
        (["73", "74"], ["73", "74"], ["1973", "1974"]),
        (["99", "00"], ["1999", "2000"], ["1999", "2000"]),
        (["99/01/31", "00/12/01"], ["99"], ["1999", "2000"]),
        (["1/31/04", "12/15/05"], ["04", "05"], ["2004", "2005"]),
        (["1968/5", "1969/6"], ["68", "69"], ["1968", "1969"]),
        (["9", "10"], ["2020"], ["9", "10"]),
    ],
)
def test_two_digit_years_in_satscans_files(dates, censuses, years):
    files = {
        "a.cas": "".join(f"{a} {n + 1} {day}\n" for a in "ABCD" for n, day in enumerate(dates)),
        "a.pop": "".join(f"{a} {day} 1000\n" for a in "ABCD" for day in censuses),
    }
    result = study("", files, path="a.cas", area=None, cases=None, population="a.pop")
    assert periods(result) == years and by_period(result) == [4, 8]


def test_weeks_named_by_a_day():
    result = timed(["Week ending 2021-01-15", "Week ending 2021-01-08"], [1, 2])
    assert by_period(result) == [8, 4]
