"""With no option set, a scan takes no trend and no mirror image for a cluster."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import riskscan
from riskscan._config.detectors import Gscan
from riskscan._config.sweeps import Kulldorff
from riskscan._detectors import run_detector
from riskscan._scans.assembly import make_scan
from riskscan._scans.counts.effect import fitted_risk
from riskscan._scans.counts.null_model import fit_totals
from riskscan._types import Individuals

from helpers.studies import planted, prepared

SCANS = [riskscan.Gscan(), riskscan.Kulldorff(replicates=99)]


def directions(study, scan, **changes):
    return (
        riskscan.detect(study, replace(scan, **changes))
        .clusters.query("significant")["direction"]
        .tolist()
    )


@pytest.mark.parametrize(
    ("scan", "wanted"),
    [
        (riskscan.Gscan(), (["time"], True, 1.5, 0.3)),
        (riskscan.Gscan(published=True), ([], False, 0, 0)),
        (riskscan.Gscan(published=True, penalty=1.5, sequential=True), ([], True, 1.5, 0)),
        (riskscan.Gscan(penalty=0, adjust=None, sequential=False), ([], False, 0, 0.3)),
        (riskscan.Gscan(rescale=False), ([], True, 1.5, 0.3)),
        (riskscan.Kulldorff(), (["time"], True)),
        (riskscan.Kulldorff(published=True), ([], False)),
        (riskscan.Kulldorff(purely="temporal"), ([], True)),
        (riskscan.Kulldorff(likelihood="trend"), ([], True)),
        (riskscan.Kulldorff(secondary="no_overlap"), (["time"], False)),
        (riskscan.Kulldorff(gini=True), (["time"], False)),
        (riskscan.Kulldorff(replicates=0), (["time"], False)),
    ],
)
def test_the_defaults_give_way_to_what_is_set(scan, wanted):
    options = scan._section()
    keys = ("adjust", "sequential", "penalty", "compactness")[: len(wanted)]
    assert tuple(getattr(options, key) for key in keys) == wanted


def test_there_are_enough_replicates_for_the_level():
    settings = [{}, {"replicates": 19}, {"published": True}, {"p_value": "gumbel"}]
    assert [Gscan(alpha=0.001, **keys).replicates for keys in settings] == [4999, 19, 99, 99]


def test_published_is_read_as_yaml_spells_it():
    assert [Gscan(published=word).penalty for word in ("yes", "no")] == [0, 1.5]


def test_the_greedy_scan_has_one_test_for_both_directions():
    study = prepared(*planted())
    for published in (False, True):
        null = riskscan.detect(study, "gscan", published=published).tables["null"]
        assert null["high"].equals(null["low"]) != published


@pytest.mark.parametrize("scan", [*SCANS, replace(SCANS[1], likelihood="bernoulli")], ids=repr)
def test_a_trend_of_the_whole_map_is_no_cluster(scan):
    table, areas = planted()
    study = prepared(table.assign(cases=table["people"] // 200 * (2006 - table["year"])), areas)
    assert not directions(study, scan) and directions(study, scan, published=True)
    assert directions(study, SCANS[1], purely="temporal")


@pytest.mark.parametrize("name", ["normal", "ordinal", "multinomial"])
def test_a_trend_in_values_or_categories_is_no_cluster_and_hides_none(name):
    study, cell = prepared(*planted(side=4))._data, np.repeat(np.arange(64), 12)

    def found(cluster_effect, **options):
        value = np.tile(np.linspace(-2, 2, 12), 64) + cell // 16 / 2 + cluster_effect * (cell == 53)
        group, ones = np.digitize(value, [0, 1, 2]), np.ones(len(cell))
        records = Individuals(cell, ones, group, value, ones, tuple("abcd"), True)
        scan = Kulldorff(likelihood=name, replicates=19, **options)
        return [
            c.cells.tolist()
            for c in run_detector(replace(study, individuals=records), scan, 1).kept().values()
        ]

    assert found(0) == [] and found(0, published=True)
    assert found(-4) == [[53]]


@pytest.mark.parametrize("name", ["bernoulli", "ordinal", "normal"])
def test_null_data_keep_each_periods_totals(name):
    generator, study = np.random.default_rng(0), prepared(*planted(side=3, risk=1))._data
    cell = np.repeat(np.arange(36), study.counts.cases.ravel().astype(int))
    value, ones = generator.normal(cell // 9), np.ones(len(cell))
    records = Individuals(cell, ones, np.digitize(value, [1, 2]), value, ones, tuple("abc"), True)
    scan = make_scan(replace(study, individuals=records), Kulldorff(likelihood=name), 1)
    drawn, observed = scan.likelihood.draw(generator), scan.likelihood.observed
    assert drawn.sum(axis=1) == pytest.approx(observed.sum(axis=1))
    assert not np.allclose(drawn, observed)


@pytest.mark.parametrize("scan", SCANS, ids=repr)
def test_the_rest_of_a_map_with_a_high_cluster_is_no_low_one(scan):
    table, areas = planted()
    cases = table["people"] // 20 * np.where(table["inside"], 4, 1)
    study = prepared(table.assign(cases=cases), areas)
    assert directions(study, scan) == ["high"]
    assert "low" in directions(study, scan, published=True)
    assert directions(study, scan, direction="low") == []
    assert "set aside" in str(riskscan.detect(study, replace(scan, direction="low")).notes)


def test_a_wide_window_between_two_high_clusters_does_not_go_first():
    table, areas = planted(periods=1, side=8)
    row, column = np.divmod(np.arange(64), 8)
    corners = (np.maximum(row, column) < 3) | (np.minimum(row, column) > 4)
    ends = (row + column < 4) | (row + column > 10)
    for raised in (corners, ends):
        study = prepared(table.assign(cases=np.where(raised, 200, 100), people=1e5), areas)
        listed = directions(study, SCANS[1], max_share=0.5, ellipses=True)
        assert set(listed) == {"high"}
    assert directions(study, SCANS[1], ellipses=True, published=True, sequential=True)[0] == "low"


def test_a_true_low_cluster_beside_a_high_one_stays():
    table, areas = planted(periods=1, side=8)
    risk = np.select([table.index < 2, table.index >= 40], [2, 0.6], 1)
    study = prepared(table.assign(cases=100 * risk, people=1e5), areas)
    assert set(directions(study, SCANS[1])) == {"high", "low"}
    assert set(directions(study, SCANS[1], direction="low")) == {"low"}


@pytest.mark.parametrize("adjust", [["time"], ["space"], ["time", "space"]])
def test_a_clusters_risk_is_that_of_a_poisson_regression(adjust):
    generator = np.random.default_rng(3)
    baseline = np.outer(generator.uniform(1, 3, 4), generator.uniform(5, 30, 5))
    cells = np.array([6, 7, 11, 12, 13])
    inside = np.isin(np.arange(20), cells)
    cases = 1.0 * generator.poisson(baseline * 2.0 ** inside.reshape(4, 5))
    factors = {"time": np.repeat(np.eye(4), 5, axis=0), "space": np.tile(np.eye(5), (4, 1))}
    design = np.column_stack([inside, *(factors[name] for name in adjust)])

    def misfit(terms):
        means = baseline.ravel() * np.exp(design @ terms)
        return means.sum() - cases.ravel() @ np.log(means), (means - cases.ravel()) @ design

    best = optimize.minimize(misfit, np.zeros(design.shape[1]), jac=True).x[0]
    risk = fitted_risk(cases, fit_totals(cases, baseline, adjust), cells, adjust)
    assert risk == pytest.approx(np.exp(best), rel=1e-4)


@pytest.mark.parametrize("first", [2001, 2003])
def test_a_city_with_most_people_has_its_risk_against_the_others(first):
    table, areas = planted()
    city = table["id"] == "015"
    people = np.where(city, 9 * 35e4, 1e4)
    cases = people / 100 * np.where(city & (table["year"] >= first), 1.5, 1)
    study = prepared(table.assign(cases=cases, people=people), areas, cumulative=False)
    greedy, circles = (repr(riskscan.detect(study, scan)) for scan in SCANS)
    assert "1 cluster of higher risk" in greedy and "Risk 1.50 times that elsewhere" in greedy
    assert "too large" not in greedy
    assert "1 area is too large for any window ('015'): the largest is 90%" in circles


def test_it_says_when_expected_counts_were_rescaled():
    table, areas = planted(periods=1)
    for times, told in ((1, False), (2, True)):
        expected = table["people"] * table["cases"].sum() / table["people"].sum() / times
        text = repr(
            riskscan.detect(prepared(table.assign(due=expected), areas, expected="due"), SCANS[1])
        )
        assert ("2.0 times the cases of the standard that was given. Expected" in text) == told


def test_strata_that_a_likelihood_would_ignore_stop_it():
    table, areas = planted(periods=1)
    old = table.assign(age="old", people=table["people"][::-1].to_numpy() // 9)
    study = prepared(table.assign(age="young").merge(old, "outer"), areas, strata="age")
    for method, options, cures in (
        (
            "kulldorff",
            {"likelihood": "bernoulli"},
            [{"likelihood": "poisson"}, {"published": True}],
        ),
        ("cutl", {}, [{"cutoff": 0.003}]),
    ):
        with pytest.raises(riskscan.RiskscanError, match="would ignore"):
            riskscan.detect(study, method, **options)
        for cure in cures:
            riskscan.detect(study, method, replicates=19, **options | cure)
    by_period = prepared(*planted(), standardise="period")
    riskscan.detect(by_period, "kulldorff", likelihood="bernoulli", replicates=19)


def test_many_clusters_take_few_rounds_and_bring_no_image():
    table, areas = planted(side=12, periods=1)
    row, column = np.divmod(np.arange(144), 12)
    raised = (row % 4 == 1) & (column % 3 == 1)
    study = prepared(table.assign(cases=np.where(raised, 300 + row, 100), people=1e5), areas)
    found = riskscan.detect(study, replace(SCANS[1], max_share=0.02))
    listed = found.clusters.query("significant")
    assert set(listed["direction"]) == {"high"} and listed["round"].max() == 6
    assert set(found.members.merge(listed)["area"]) == set(table["id"][raised])


@pytest.mark.parametrize("scan", [riskscan.Kulldorff, riskscan.Averaged])
def test_many_clusters_of_categories_are_listed_several_to_a_round(scan):
    table, areas = planted(side=9, periods=1)
    odd = table.index.isin([0, 3, 6, 27, 30, 33, 54, 57, 60])
    rows = [
        table.assign(kind=kind, cases=np.where(odd, n, 50)) for kind, n in (("a", 95), ("b", 5))
    ]
    study = riskscan.prepare(pd.concat(rows), areas, area="id", cases="cases", category="kind")
    found = riskscan.detect(study, scan(likelihood="multinomial", max_share=0.02, replicates=19))
    listed = found.clusters.query("significant")
    assert len(listed) == 9 > listed["round"].max()
