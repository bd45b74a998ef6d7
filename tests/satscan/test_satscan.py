"""A config made from each of SaTScan's parameter files gives SaTScan's results."""

import pandas as pd
import pytest

import riskscan

from helpers.satscan_cases import (
    CASES,
    FILES,
    SATSCAN,
    answer,
    assert_satscans_clusters,
    detected,
    need_satscan,
    translated,
)

# SaTScan's column, riskscan's column, and the tolerance that SaTScan's rounding needs.
FIGURES = [
    ("radius", "radius", 0.006),
    ("shape", "shape", 0),
    ("angle", "angle", 1e-9),
    ("llr", "llr", 1e-5),
    ("mean_inside", "mean_inside", 0.006),
    ("mean_outside", "mean_outside", 0.006),
    ("slope_inside", "slope_inside", 1e-6),
    ("slope_outside", "slope_outside", 1e-6),
]


@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_satscans_clusters(name, tmp_path):
    need_satscan()
    result, theirs = detected(*translated(FILES[name], tmp_path)), answer(name)
    assert_satscans_clusters(result.clusters, result.members, name)
    ours, figures = result.clusters[: len(theirs)], list(FIGURES)
    if theirs["expected"].dtype == float and name != "time_stratified":
        figures += [("observed", "cases", 0), ("expected", "expected", 0.006)]
        figures += [("relative_risk", "relative_risk", 0.006)] * name.startswith(("poi", "ber"))
    for column, our_column, tolerance in figures:
        if column in theirs and theirs[column].notna().all():
            assert ours[our_column].tolist() == pytest.approx(
                theirs[column].tolist(), abs=tolerance
            ), column
    if "gini" in theirs:
        assert ours["gini"].tolist() == (theirs["gini"] == "yes").tolist()
        best = [0.5, 0.05391] if name == "poisson_gini" else [0.08, 0.09764]
        assert ours.loc[0, ["gini_share", "gini_coefficient"]].tolist() == pytest.approx(
            best, abs=1e-5
        )
    if name == "multinomial":
        table = result.tables["categories"].query("cluster == 1")
        assert table["expected"].round(2).tolist() == [5036.57, 10909.50, 51610.11, 30985.82]
    if "sets" in theirs:
        counted = result.tables["sets"].query("counted").groupby("cluster")
        for (_, table), row in zip(counted, theirs.itertuples(), strict=False):
            assert table["set"].astype(str).tolist() == row.sets.split()
            assert table["cases"].tolist() == [*map(float, row.observed.split())]
            expected = [*map(float, row.expected.split())]
            assert table["expected"].tolist() == pytest.approx(expected, abs=0.006)
    if name == "spatial_adjustment":  # SaTScan's 0.432 comes from replicates with wrong totals
        assert ours["p_value"][0] == pytest.approx(0.34, abs=0.06)
    elif name not in ("p_sequential", "poisson_gini_all"):  # 4 standard errors of a difference
        assert ours["p_value"].tolist() == pytest.approx(theirs["p"].tolist(), abs=0.09)


@pytest.mark.slow
def test_brazil_gives_the_nine_reference_likelihood_ratios(monkeypatch):
    need_satscan()
    monkeypatch.chdir(SATSCAN.parent / "agencies/brazil")
    result = riskscan.detect(
        riskscan.read("national.yaml"),
        "kulldorff",
        published=True,
        gini=True,
        secondary="no_overlap",
        ties="apart",
    )
    theirs = [
        383.023144,
        378.939255,
        304.194089,
        102.566511,
        76.921242,
        73.621647,
        62.145084,
        60.238259,
        50.813525,
    ]
    pd.testing.assert_series_equal(
        result.clusters["statistic"][:9], pd.Series(theirs, name="statistic"), atol=1e-5, rtol=0
    )
