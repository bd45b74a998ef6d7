"""Tests of scans that have only a list of cases."""

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._report import charts

from helpers.case_lists import CORNER, SCAN, case_list
from helpers.small_files import warnings


def prepared(table=None, **keys):
    default, areas = case_list()
    usual = {"area": "tract", "period": "onset", "one_row_per_case": True, "period_unit": "day"}
    return riskscan.prepare(default if table is None else table, areas, **usual | keys)


def test_the_outbreak_is_found_with_its_dates_and_its_recurrence():
    found = riskscan.detect(
        prepared(end="2024-12-31", days=90), "kulldorff", adjust="weekday", **SCAN
    )
    first, course = found.clusters.iloc[0], found.tables["course"].query("cluster == 1")
    assert found.members.query("cluster == 1")["area"].unique().tolist() == CORNER
    assert first[["start", "end", "p_value", "recurrence"]].tolist() == [
        "2024-12-29",
        "2024-12-31",
        0.01,
        100,
    ]
    assert set(found.clusters["direction"]) == {"high"} and found.clusters["cases"].min() >= 2
    table = case_list()[0].query("'2024-10-03' <= onset <= '2024-12-31' and tract in @CORNER")
    assert (
        len(course) == 90
        and course.query("cases > 0")["cases"].tolist() == table.groupby("onset").size().tolist()
    )
    assert course.query("member")[["cases", "expected"]].sum().tolist() == pytest.approx(
        first[["cases", "expected"]].tolist()
    )
    (axes,) = charts.courses(found.tables["course"], found._clustering).axes
    assert [bar.get_height() for bar in axes.containers[0]][-3:] == course["cases"][-3:].tolist()


@pytest.mark.parametrize(("days", "lengths"), [(24, [9, 5, 5, 5]), (25, [5] * 5), (4, [4])])
def test_joined_periods_are_counted_back_from_the_end(days, lengths):
    study, table = prepared(end="2024-12-31", days=days, period_length=5), case_list()[0]
    ends = pd.Timestamp("2025-01-01") - pd.to_timedelta(np.cumsum([0, *lengths[::-1]])[::-1], "D")
    assert study.counts["period"].iloc[-1] == f"{ends[-2]:%Y-%m-%d}/2024-12-31"
    by_hand = pd.cut(pd.to_datetime(table["onset"]), ends, right=False).value_counts(sort=False)
    assert study.counts.groupby("period")["cases"].sum().tolist() == by_hand.tolist()


def test_limits_and_recurrence_are_in_days_whatever_the_period():
    found = riskscan.detect(
        prepared(end="2024-12-31", days=91, period_length=7), "kulldorff", **SCAN
    )
    assert set(found.clusters["start"]) == {"2024-12-18", "2024-12-25"}
    assert (found.clusters["recurrence"] * found.clusters["p_value"]).tolist() == pytest.approx(
        [7] * len(found.clusters)
    )


def test_a_list_that_stops_before_the_end_gets_a_warning():
    table = case_list()[0]
    assert not warnings(prepared(table, end="2024-12-31"))
    assert "no row for the last 4 days" in str(
        warnings(prepared(table.query("onset < '2024-12-28'"), end="2024-12-31"))
    )


def test_a_later_round_does_without_the_clusters_areas():
    study = prepared(end="2024-12-31")
    found = riskscan.detect(study, "kulldorff", sequential=True, **SCAN).clusters
    rest = prepared(end="2024-12-31", exclude=CORNER)
    assert found["statistic"][1] == pytest.approx(
        riskscan.detect(rest, "kulldorff", **SCAN).clusters["statistic"][0]
    )


def test_a_purely_temporal_scan_of_cases_alone_expects_as_many_on_each_day():
    table = case_list(60)[0].query("'2024-10-01' <= onset <= '2024-12-31'")
    found = riskscan.detect(
        prepared(table, period_unit="month"), "kulldorff", purely="temporal", direction="high"
    )
    assert found.clusters.loc[0, ["start", "expected"]].tolist() == [
        "2024-12-01",
        pytest.approx(len(table) * 31 / 92),
    ]
