"""Tests of which windows a scan has, and of which of them are listed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest

import riskscan
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._scans import windows

from helpers.plain_windows import plain_nest, plain_windows
from helpers.studies import (
    patients,
    planted,
    poisson_ratio,
    prepared,
    prepared_patients,
    random_study,
    study_of,
)


@pytest.mark.parametrize("seed", range(12))
def test_nests_equal_those_listed_one_by_one(seed):
    study, shape = random_study(seed), [windows.Shape(), windows.Shape(2.5, 36)][seed % 3 == 0]
    options = Kulldorff(
        ties=["apart", "together"][seed % 4 // 2], max_radius=[3, 0.6, None][seed % 3]
    )
    size, radius = study.counts.expected.sum(axis=0), options.max_radius or np.inf
    rule = windows.WindowRule(
        study.geography, size, 0.5, None, radius, (shape,), options.ties == "apart"
    )
    for centre in range(len(size)):
        areas, valid = rule.nest(centre, 0)
        plain = plain_nest(study.geography, size, options, centre, *shape[:2])
        assert [set(areas[: at + 1]) for at in np.flatnonzero(valid)] == [
            set(np.flatnonzero(mask)) for mask in plain
        ]


def test_windows_that_are_made_piece_by_piece_give_the_same(monkeypatch):
    study, options = (
        prepared(*planted()),
        {"ellipses": {"shapes": [2], "angles": [2]}, "replicates": 19},
    )
    options |= {"purely": "spatial", "gini": [0.1], "secondary": "no_centres"}
    whole = riskscan.detect(study, "kulldorff", **options)
    monkeypatch.setattr(windows, "_IN_MEMORY", 500)
    monkeypatch.setattr(windows, "_SORTED", 100)
    pieces = riskscan.detect(study, "kulldorff", threads=2, **options)
    pd.testing.assert_frame_equal(pieces.clusters, whole.clusters)
    pd.testing.assert_frame_equal(pieces.tables["null"], whole.tables["null"])


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32618", "EPSG:2263"])  # degrees, metres, feet
def test_the_radius_is_in_kilometres_whatever_the_maps_unit(crs):
    east, north, _ = pyproj.Geod(ellps="WGS84").fwd(
        [-74] * 6, [40.7] * 6, [0, 90, 200, 0, 90, 200], [0, 2900, 3100, 9e4, 9e4, 9e4]
    )
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(east, north)
    table = pd.DataFrame(
        {"id": list("abcdef"), "x": x, "y": y, "n": [30, 30, 30, 5, 5, 5], "e": [1, 1, 1, 3, 3, 3]}
    )
    study = riskscan.prepare(
        table, table, map={"x": "x", "y": "y", "crs": crs}, area="id", cases="n", expected="e"
    )
    for limit, areas, radius in (3, 2, 2.9), (3.2, 3, 3.1):
        first = riskscan.detect(
            study, "kulldorff", direction="high", max_radius=limit, replicates=0
        ).clusters.iloc[0]
        assert (first["cells"], first["radius"]) == (areas, pytest.approx(radius, rel=0.005))


def test_an_ellipse_finds_a_row_of_areas_in_counts_and_in_survival():
    row, (table, areas) = ["014", "015", "016", "017"], planted(periods=1, risk=1)
    table.loc[table["id"].isin(row), "cases"] *= 3
    people, _ = patients(each=30)
    people.loc[people["id"].isin(row), ["days", "died"]] = 0.2, True
    for study, method in (
        (prepared(table, areas), "kulldorff"),
        (prepared_patients(people, areas), "exponential"),
    ):
        found = riskscan.detect(
            study, method, ellipses=True, ties="apart", direction="high", replicates=19
        )
        first = found.clusters.iloc[0]
        assert found.members.query("cluster == 1")["area"].tolist() == row
        assert first["angle"] == 0 and first["shape"] > 1
        assert first["statistic"] == pytest.approx(
            first["llr"] * (4 * first["shape"]) ** 0.5 / (first["shape"] + 1)
        )


def candidates(study, options):
    """Return each centre's best window, and recursively the best before and after, as SaTScan."""
    cases, baseline = study.counts.cases, study.counts.expected
    expected, by_centre = baseline * cases.sum() / baseline.sum(), {}
    for centre, inside, _ in plain_windows(study, expected.sum(axis=0), options):
        during = np.flatnonzero(inside.any(axis=1))
        ratio = poisson_ratio(cases[inside].sum(), expected[inside].sum(), cases.sum())
        by_centre.setdefault(centre, []).append((ratio, during[0], during[-1], centre, inside))

    def best(nest, first, last, least):
        if fitting := [w for w in nest if first <= w[1] and w[2] <= last and w[0] > least]:
            yield (top := max(fitting, key=lambda window: window[0]))
            yield from best(nest, first, top[1] - 2, 1)
            yield from best(nest, top[2] + 2, min(last, len(cases) - 2), 1)

    return [window for nest in by_centre.values() for window in best(nest, 0, len(cases), 0)]


def listed(study, options):
    kept = []
    for window in sorted(candidates(study, options), key=lambda w: (-round(w[0], 8), w[3])):
        _, first, last, centre, inside = window

        def conflicts(other, first=first, last=last, centre=centre, inside=inside):
            covered, covers = other[4][:, centre].any(), inside[:, other[3]].any()
            return (
                first <= other[2] + 1
                and other[1] <= last + 1
                and {
                    "no_overlap": (other[4].any(axis=0) & inside.any(axis=0)).any(),
                    "no_centres": covered or covers,
                    "no_centre_in_stronger": covered,
                    "no_centre_in_weaker": covers,
                    "no_mutual_centres": covered and covers,
                    "all": False,
                }[options.secondary]
            )

        if not any(map(conflicts, kept)):
            kept.append(window)
    return [np.flatnonzero(window[4]).tolist() for window in kept]


def uneven(seed, areas=10, periods=9):
    generator = np.random.default_rng(seed)
    expected = generator.uniform(20, 60, (periods, areas))
    cases = generator.poisson(expected * generator.lognormal(0, 0.5, expected.shape))
    return study_of(cases, expected, generator.random((areas, 2)), [])


RULES = "no_overlap no_centres no_centre_in_stronger no_centre_in_weaker no_mutual_centres all"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rule", RULES.split())
def test_satscans_rules_for_secondary_clusters(rule, seed):
    study, options = (
        uneven(seed),
        Kulldorff(published=True, secondary=rule, max_time_share=0.25, replicates=19),
    )
    found, plain = run_detector(study, options, 1), listed(study, options)
    assert [cluster.cells.tolist() for cluster in found.clusters] == plain[: len(found.clusters)]
    rest = plain[len(found.clusters) :][:1]
    scan = (
        study.counts.cases,
        study.counts.expected * study.counts.total / study.counts.expected.sum(),
    )
    for cells in rest:  # the first that is left out
        ratio = poisson_ratio(*(v.flat[cells].sum() for v in scan), study.counts.total)
        assert len(found.clusters) >= 10 and ratio < found.tables["null"]["high"].min()


def test_with_no_secondary_clusters_only_the_best_is_listed():
    options = Kulldorff(published=True, secondary="none", replicates=19)
    (only,) = run_detector(uneven(0), options, 1).clusters
    assert (
        only.cells.tolist() == listed(uneven(0), options.model_copy(update={"secondary": "all"}))[0]
    )


@pytest.mark.parametrize("seed", range(5))
def test_gini_adds_the_list_whose_significant_clusters_differ_most(seed):
    study, shares = uneven(seed, 25, 1), [0.06, 0.15, 0.3]
    options = Kulldorff(published=True, secondary="no_overlap", gini=shares, replicates=99)
    found = run_detector(study, options, 1)
    cases, expected = (v[0] / v.sum() for v in (study.counts.cases, study.counts.expected))
    bar, lists = np.sort(found.tables["null"]["high"])[-4], {}
    for share in [*shares, 0.5]:
        groups = listed(study, options.model_copy(update={"max_share": share}))
        total = study.counts.total
        groups = [
            g for g in groups if total * poisson_ratio(cases[g].sum(), expected[g].sum(), 1) > bar
        ]
        rest = np.setdiff1d(np.arange(25), np.concatenate(groups))
        seen, means = (np.array([v[g].sum() for g in [*groups, rest]]) for v in (cases, expected))
        # Half the mean difference between the risks of two people.
        lists[np.abs(np.outer(seen, means) - np.outer(means, seen)).sum() / 2] = share, groups
    share, groups = lists[max(lists)]
    assert found.clusters[0].extra["gini_coefficient"] == pytest.approx(max(lists))
    assert found.clusters[0].extra["gini_share"] == share
    assert [c.cells.tolist() for c in found.clusters if c.extra["gini"]] == groups
    ordinary = [
        c.cells.tolist() for c in run_detector(study, options.without("gini"), 1).kept().values()
    ]
    assert {*map(tuple, ordinary + groups)} <= {tuple(c.cells) for c in found.clusters}


def test_a_purely_spatial_scan_is_that_of_the_summed_periods():
    study = uneven(1)
    counts = replace(
        study.counts.subset(slice(1)),
        cases=study.counts.cases.sum(0)[None],
        expected=study.counts.expected.sum(0)[None],
    )
    found = run_detector(
        study, Kulldorff(published=True, purely="spatial", replicates=0), 1
    ).clusters
    summed = run_detector(
        replace(study, counts=counts), Kulldorff(published=True, replicates=0), 1
    ).clusters
    assert [c.llr for c in found] == pytest.approx([c.llr for c in summed])
    assert all(np.isnan(c.p_value) and c.significant is None for c in found)
