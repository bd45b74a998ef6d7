"""Reading a file that grows each day: stray rows, staleness, case ids, and the values of `by`."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan import RiskscanError
from riskscan._config.loading import load_config
from riskscan._feed import NoCases
from riskscan._inputs import inspection
from riskscan._inputs.tables.freshness import is_stale

from helpers.small_files import POINTS, each, said, text, warnings, write
from helpers.studies import write_config

pytestmark = pytest.mark.usefixtures("here")
DAILY = {"s": {"method": "kulldorff", "likelihood": "permutation", "prospective": True}}
LIST = {"path": "cases.csv", "area": "id", "period": "onset", "one_row_per_case": True}
LIST |= {"period_unit": "day", "end": "2024-03-31", "days": 30}
# Eight cases of flu on each day of February and March, and two of mumps.
ROWS = [
    (area, day.date(), "flu")
    for day in pd.date_range("2024-02-01", "2024-03-31")
    for area in "ABCD" * 2
] + [("A", "2024-03-04", "mumps"), ("B", "2024-03-05", "mumps")]


def configured(rows=ROWS, header="id,onset,disease", top=None, **keys):
    write({"cases.csv": text(header, *rows)})
    counts = {key: value for key, value in (LIST | keys).items() if value is not None}
    return write_config(Path(), **{"counts": counts, "map": POINTS, "detect": DAILY} | (top or {}))


def read(*arguments, value=None, **keys):
    return riskscan.read(configured(*arguments, **keys), value)


def test_a_stray_row_from_before_the_study_stops_no_analysis():
    study = read([*ROWS, ("Z", "2019-01-01", "flu")], top={"detect": {}})
    assert study.counts["cases"].sum() == 242
    with pytest.raises(RiskscanError, match="cannot be found on the map: 'Z'"):
        read([*ROWS, ("Z", "2024-03-10", "flu")], top={"detect": {}})


@pytest.mark.parametrize("date_format", [None, "%Y-%m-%d"])
def test_rows_that_cannot_be_placed_are_set_aside_and_listed(date_format):
    areas = [(area, "2024-03-10", "flu") for area in ("Z", "", "#N/A")]
    dates = [("A", day, "flu") for day in ("", "n/a", "2024-02-30", "2024-03", "#REF!")]
    study = read([*ROWS, *areas, *dates, ("Z", "2020-01-01", "flu")], date_format=date_format)
    pd.testing.assert_frame_equal(study.counts, read().counts)
    lost = study._data.feed.set_aside
    assert lost.index.tolist() == [len(ROWS) + 2 + at for at in range(8)]
    assert lost["reason"].tolist() == ["in no area of the map"] * 3 + ["with no readable date"] * 5
    assert said(study, "set aside 8 cases") and not warnings(study)


def test_a_stray_among_a_spreadsheets_day_numbers_and_an_empty_stratum():
    serial = [(a, (pd.Timestamp(d) - pd.Timestamp("1899-12-30")).days, x) for a, d, x in ROWS]
    study = read([*serial, ("A", "?", "flu"), ("A", serial[-1][1], "")], strata="disease")
    assert study.counts["cases"].sum() == 242 and len(study._data.feed.set_aside) == 2


def test_too_many_strays_stop_the_run_unless_the_config_allows_them():
    rows = [*ROWS, *[("Z", "2024-03-31", "flu")] * 13]  # 13 of 255
    with pytest.raises(RiskscanError, match=r"line 484, column 'id': 5\.1% .* limit of 5%.*'Z'"):
        read(rows)
    assert "of the last week's cases" in warnings(read(rows, max_unplaced=0.06))[0]
    assert len(read(rows[:-1])._data.feed.set_aside) == 12
    with pytest.raises(RiskscanError, match="cannot be found on the map"):
        read(rows[:-12], max_unplaced=0)


def test_the_share_of_running_totals_is_that_of_their_rise():
    def totals(stray):
        rows = [(area, 100, 110, 125) for area in "ABCD"] + [("Z", *stray)]
        write({"wide.csv": text("id,2024-03-29,2024-03-30,2024-03-31", *rows)})
        keys = {"path": "wide.csv", "cases": "2024*", "cumulative": True, "days": None}
        return read(period=None, one_row_per_case=False, **keys)

    assert said(totals([900, 900, 901]), "set aside 1 row with 1 case ")
    with pytest.raises(RiskscanError, match=r"9\.1% of the cases"):
        totals([0, 0, 10])


def test_one_stray_does_not_stop_a_rare_disease_but_nothing_else_does():
    stray = ("Z", "2024-03-10", "mumps")
    assert read([*ROWS, stray], where={"disease": "mumps"}).counts["cases"].sum() == 2
    with pytest.raises(RiskscanError, match=r"75\.0% of the cases"):
        read([*ROWS, *[stray] * 6], where={"disease": "mumps"})


@pytest.mark.parametrize("selection", [{"where": {"disease": "mumps"}}, {"top": {"by": "disease"}}])
def test_staleness_and_dates_are_judged_on_the_whole_file(selection):
    selection = selection | ({"value": "mumps"} if "top" in selection else {})
    rows = [(area, f"{pd.Timestamp(day):%d/%m/%Y}", name) for area, day, name in ROWS]
    fresh, stale = (read(rows, end=end, **selection) for end in (None, "2024-04-02"))
    assert fresh.counts.query("cases > 0")["period"].tolist() == ["2024-03-04", "2024-03-05"]
    assert fresh._data.feed.day == "2024-03-31" and not warnings(fresh)
    assert stale._data.feed.facts().items() >= {"stale": True, "latest_row": "2024-03-31"}.items()
    assert "no row for the last 2 days" in warnings(stale)[0]


def test_neither_a_mistyped_date_nor_a_stray_makes_a_feed_fresh():
    rows = [
        *ROWS,
        ("A", "2042-04-02", "flu"),
        ("A", "2024-04-05", "flu"),
        ("Z", "2024-04-02", "flu"),
    ]
    assert read(rows, end="2024-04-02")._data.feed.stale
    assert "2042-04-02, comes long after" in warnings(read(rows, end=None))[0]
    patient = {"surveillance": {"stale_after": 3}}
    assert not read(rows, end="2024-04-02", top=patient)._data.feed.stale
    assert read(rows, end="2024-04-03", top=patient)._data.feed.stale


def test_a_weekend_is_no_gap_in_a_file_of_working_days():
    friday = dt.date(2024, 3, 29).toordinal()
    ends = np.repeat([day + 1 for day in range(friday - 99, friday + 1) if 0 < day % 7 < 6], 20)
    assert [is_stale(ends, friday + 1 + gap, 1) for gap in range(4)] == [False] * 3 + [True]


@pytest.mark.parametrize("per_day", [0.1, 1, 3, 10])
def test_chance_seldom_makes_a_feed_stale_and_a_real_stop_does(per_day):
    ends = np.repeat(np.arange(4000), np.random.default_rng(0).poisson(per_day, 4000))
    assert np.mean([is_stale(ends[ends <= end], end, 1) for end in range(400, 4000, 3)]) < 0.02
    assert is_stale(ends, 4001 + int(9 / per_day), 1)


def test_a_table_of_weeks_is_stale_once_a_whole_week_is_missing():
    write({"weeks.csv": each("id,week,n", [f"2024-W{week:02}" for week in range(1, 11)], [3] * 10)})
    keys = {"path": "weeks.csv", "period": "week", "cases": "n", "days": None}
    keys |= {"one_row_per_case": False, "period_unit": None}
    feeds = [read(end=end, **keys)._data.feed for end in ("2024-03-16", "2024-03-17")]
    assert [(feed.day, feed.stale) for feed in feeds] == [("2024-03-10", x) for x in (False, True)]


def test_a_case_that_is_listed_twice_counts_once():
    rows = [(f"c{at}", *row) for at, row in enumerate(ROWS)]
    rows += [
        rows[-1],
        (rows[-2][0], "C", "2024-03-20", "mumps"),
        *[("", "D", "2024-03-20", "x")] * 2,
    ]
    config = configured(rows, "case,id,onset,disease", id="case")
    study = riskscan.read(config)
    assert study.counts["cases"].sum() == 242 + 3
    assert [note.split(": ")[2][:16] for note in warnings(study)] == [
        "left out 1 row w",
        "there are 1 row ",
    ]


def test_a_satscan_file_gives_its_line_list_all_columns():
    rows = [
        f"{area},{str(day).replace('-', '/')},p{at},{name}"
        for at, (area, day, name) in enumerate(ROWS)
    ]
    keys = {"format": "satscan", "separator": ",", "skip": 1, "fields": [1, "=1", 2], "id": 3}
    unused = dict.fromkeys(("area", "period", "one_row_per_case"))
    write({"cases.csv": text("tract,onset,who,disease", *rows)})
    counts = {k: v for k, v in (LIST | keys | unused).items() if v is not None}
    feed = riskscan.read(write_config(Path(), counts=counts, map=POINTS, detect=DAILY))._data.feed
    assert feed.cases["id"].iloc[-1] == "p481"
    assert feed.columns.iloc[-1].to_dict() == {
        "tract": "B",
        "onset": "2024/03/05",
        "who": "p481",
        "disease": "mumps",
    }


def values(rows, by):
    config = load_config(configured(rows, top={"by": by}))
    return inspection.read_values(config, inspection.input_checksums(config))


def test_the_values_join_spellings_and_leave_out_totals_and_blanks():
    more = [("A", "2024-03-10", name) for name in ("FLU ", "Total", "")]
    found = values(ROWS + more, {"column": "disease", "settings": {"Mumps": {}, "polio": {}}})
    assert found["values"] == {"flu": None, "mumps": "Mumps", "polio": "polio"}
    assert [note["warning"] for note in found["notes"]] == [True, False, False]
    flu = read(ROWS + more, top={"by": "disease"}, value="flu")
    assert flu.counts["cases"].sum() == 241 and said(flu, "of 481 cases read")
    assert not said(flu, str(len(ROWS + more)))  # which would give the rare values away
    assert "Did you mean 'mumps'" in str(values(ROWS, {"column": "disease", "values": "mump"}))


@pytest.mark.parametrize("value", ["polio", "old"])
def test_a_value_without_cases_still_tells_the_state_of_the_feed(value):
    with pytest.raises(NoCases) as error:
        read(
            [*ROWS, ("A", "2020-01-01", "old")],
            top={"by": "disease"},
            value=value,
            end="2024-04-09",
        )
    assert (error.value.feed.day, error.value.feed.stale) == ("2024-04-09", True)


def test_python_does_not_pool_the_values():
    with pytest.raises(RiskscanError, match="for each value of 'disease'"):
        read(top={"by": "disease"})


@pytest.mark.parametrize("strata", [[], ["sex"]])
def test_a_population_that_has_the_column_is_divided_too(strata):
    write({"counts.csv": each("id,sex,n", "FM", [3, 9])})
    write({"people.csv": each("id,Sex,population", "FM", [100, 700])})
    counts = {"path": "counts.csv", "area": "id", "cases": "n", "strata": strata}
    counts["population"] = {"path": "people.csv"}
    study = riskscan.read(write_config(Path(), counts=counts, map=POINTS, by="sex"), "M")
    assert study.counts[["cases", "population"]].sum().tolist() == [36, 2800]


@pytest.mark.parametrize("first", [-5, 1590])
def test_numbered_periods_are_filled_in_whatever_their_numbers_look_like(first):
    rows = [(area, first + step, "flu") for area in "AB" for step in range(40) if step != 2]
    study = read([*rows, ("A", "?", "flu")], **dict.fromkeys(("period_unit", "end", "days")))
    assert study.counts["period"].unique().tolist() == [str(first + step) for step in range(40)]
    assert study._data.feed.facts().items() >= {"day": str(first + 39), "set_aside": 1}.items()
