"""Tests of sequential scans, mirror images under `adjust: space`, and the warning of a trend."""

from unittest.mock import Mock

import numpy as np
import pytest
from scipy import stats

import riskscan
from riskscan._config.detectors import Gscan
from riskscan._report.charts import null_distribution
from riskscan._scans import rounds
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import needed_statistics

from helpers.studies import planted, prepared

SCANS = {
    "gscan": {"penalty": 1.5, "compactness": 0.3, "replicates": 39},
    "kulldorff": {"replicates": 99},
}


def cells_of(found, number):
    rows = found.members[found.members["cluster"] == number]
    return set(zip(rows["area"], rows["period"].astype(int), strict=True))


def true_cells(table):
    return set(zip(table["id"][table["inside"]], table["year"][table["inside"]], strict=True))


def warns(found, words):
    return any(note.startswith("Warning") and words in note for note in found.notes)


def test_it_finds_what_a_strong_cluster_hides():
    table, areas = planted(risk=30)
    table.loc[table["id"].isin(["035", "036"]), "cases"] *= 2
    study, options = prepared(table, areas), {"direction": "high", "replicates": 99}
    plain = riskscan.detect(study, "kulldorff", sequential=False, **options)
    found = riskscan.detect(study, "kulldorff", sequential=True, **options)
    assert plain.clusters["significant"].sum() == 1
    assert found.clusters["significant"].tolist()[:2] == [True, True]
    assert "036" in set(found.members.query("cluster == 2")["area"])
    assert not found.clusters["significant"].iloc[-1]


def test_a_later_round_has_the_null_of_the_cells_that_are_left():
    """Half of the map is a cluster, so the null of the rest is plainly lower."""
    table, areas = planted(side=4, risk=1)
    inside = table["id"] <= "008"
    table.loc[inside, "cases"] *= 20
    options = {"direction": "high", "replicates": 499}
    found = riskscan.detect(prepared(table, areas), "gscan", sequential=True, **options)
    left = table.assign(cases=table["cases"].mask(inside), due=table["people"])
    rest = riskscan.detect(
        prepared(left, areas, expected="due", population=None), "gscan", seed=2, **options
    )
    null, theirs = found.tables["null"], rest.tables["null"]["high"]
    assert len(cells_of(found, 1)) == inside.sum()
    assert stats.ks_2samp(null["high_2"], theirs).pvalue > 0.001
    assert stats.ks_2samp(null["high"], theirs).pvalue < 1e-9
    assert found.clusters["llr"][1] == pytest.approx(rest.clusters["llr"][0])


def test_the_report_shows_each_cluster_against_the_replicates_of_its_own_round():
    found = riskscan.detect(prepared(*planted(risk=6)), "gscan", sequential=True, **SCANS["gscan"])
    low, null = found.clusters.query("direction == 'low'").iloc[0], found.tables["null"]
    assert low["round"] == 2 and null["low"].min() != null["low_2"].min()
    for axes, column in zip(
        null_distribution(found._clustering).axes, ["high", "low_2"], strict=True
    ):
        assert axes.patches[0].get_x() == pytest.approx(null[column].min())
    assert axes.lines[0].get_xdata()[0] == low["statistic"]


def test_only_a_clear_verdict_reuses_the_replicates_of_the_round_before():
    table, areas = planted()
    risk = np.select([table["id"] == area for area in ("001", "018", "033")], [9, 3, 1.6], 1)
    study = prepared(table.assign(cases=20 * risk, people=1000), areas)
    found = riskscan.detect(
        study, "kulldorff", published=True, sequential=True, max_time_share=1, replicates=99
    )
    null, listed = found.tables["null"], found.clusters.query("significant")
    assert listed[["round", "cells"]].to_numpy().tolist() == [[1, 4], [2, 4], [3, 4]]
    assert (listed["statistic"] > 1.25 * null["high"].max()).tolist() == [True, True, False]
    assert null["high_2"].equals(null["high"]) and not null["high_3"].equals(null["high"])


@pytest.mark.parametrize("options", [{}, {"p_value": "early_stop"}, {"adjust": "both"}])
def test_replicates_drawn_ahead_change_nothing_and_spare_the_rounds_their_own(options, monkeypatch):
    table, areas = planted(risk=3)
    table.loc[table["id"].isin(["035", "036"]), "cases"] *= 2
    study = prepared(table, areas)._data
    scan = make_scan(study, Gscan(penalty=1.5, compactness=0.3, sequential=True, **options), 1)
    null = needed_statistics(scan, range(99), 1)
    parts = [rounds.replicates_ahead(scan, null, part, 1) for part in (range(40), range(40, 99))]
    ahead = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    misled, drawn = (
        rounds.replicates_ahead(scan, 9 * null, range(99), 1),
        Mock(wraps=needed_statistics),
    )
    monkeypatch.setattr(rounds, "needed_statistics", drawn)
    alone, without = rounds.detect(scan, null, 1), drawn.call_count
    for stored in (misled, ahead):
        drawn.reset_mock()
        found = rounds.detect(scan, null, 1, stored)
        assert found.tables["null"].equals(alone.tables["null"])
        assert found.clusters_table(study.counts).equals(alone.clusters_table(study.counts))
    assert drawn.call_count < without


@pytest.mark.parametrize(("risk", "direction"), [(4, "high"), (0.25, "low")])
@pytest.mark.parametrize("adjust", ["space", "both"])
@pytest.mark.parametrize("method", SCANS)
def test_a_change_is_reported_as_itself_not_as_its_mirror_image(method, adjust, risk, direction):
    for seed in range(3):
        table, areas = planted(risk=risk, seed=seed, mean=30)
        found = riskscan.detect(
            prepared(table, areas), method, adjust=adjust, sequential=True, **SCANS[method]
        )
        first, truth = found.clusters.iloc[0], true_cells(table)
        assert (first["direction"], first["significant"]) == (direction, True)
        assert len(cells_of(found, 1) & truth) >= 0.5 * len(cells_of(found, 1) | truth)
        before = {(area, year - 2) for area, year in truth}
        for number in found.clusters.query("significant")["cluster"]:
            assert len(cells_of(found, number) & before) <= 2
        assert not warns(found, "mirror")


def test_where_areas_differ_too_much_to_tell_both_sides_are_listed():
    table, areas = planted(risk=3, mean=200)
    lasting = np.exp(np.random.default_rng(1).normal(0, 1, 36))
    lasting[[0, 1, 6, 7]] = lasting.mean() * 0.6
    table["cases"] = np.random.default_rng(2).poisson(
        table["people"] * np.tile(lasting, 4) * np.where(table["inside"], 3, 1) / 100
    )
    found = riskscan.detect(prepared(table, areas), "kulldorff", adjust="both", sequential=True)
    first = found.clusters.query("round == 1")
    assert set(first["direction"]) == {"high", "low"} and first["significant"].all()
    assert cells_of(found, first.query("direction == 'high'")["cluster"].item()) == true_cells(
        table
    )


def test_a_mirror_image_that_is_listed_gets_a_warning():
    study = prepared(*planted(risk=4))
    for direction in ("high", "low"):
        found = riskscan.detect(study, "kulldorff", adjust="both", direction=direction)
        assert found.clusters["significant"][0]
        assert warns(found, "mirror") == (direction == "low")


@pytest.mark.parametrize("sequential", [False, True])
@pytest.mark.parametrize("method", SCANS)
def test_the_warning_of_a_trend_needs_a_trend(method, sequential):
    def warned(table):
        found = riskscan.detect(
            prepared(table, areas), method, adjust="none", sequential=sequential, **SCANS[method]
        )
        assert found.clusters["significant"][0]
        return warns(found, "adjust: time")

    table, areas = planted(risk=1)
    late, cases = table["year"] > 2002, table["cases"]
    assert warned(table.assign(cases=cases * np.where(late, 2, 1)))
    two = np.where(table["inside"], 10, 1) * np.where(late & (table["id"] >= "035"), 3, 1)
    assert not warned(table.assign(cases=cases * two))
    third = np.tile(np.hypot(*np.divmod(np.arange(36), 6)) < 3.7, 4)  # makes a trend in the totals
    assert not warned(table.assign(cases=cases * np.where(late & third, 3, 1)))
