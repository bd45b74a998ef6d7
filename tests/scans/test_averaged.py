"""Tests of the averaged scan: its statistic by brute force, its level, and what it finds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import riskscan
from riskscan._config.likelihoods import LIKELIHOODS
from riskscan._config.sweeps import Averaged
from riskscan._detectors import run_detector
from riskscan._random import stream
from riskscan._scans.assembly import make_scan
from riskscan._scans.averaged import search
from riskscan._scans.averaged.design import Design
from riskscan._scans.averaged.paths import layers_of
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts

from helpers import likelihood_data, plain_likelihoods
from helpers.assertions import assert_uniform
from helpers.studies import even, patients, planted, prepared, prepared_patients, study_of

FEW = {"replicates": 99}


def windows_of(design):
    """Return the weight of each distinct window, by its span and areas."""
    weights = {}
    for span, (first, end) in enumerate(design.spans):
        for windows, weight in design.windows(span):
            for start, stop in zip(windows.first, windows.end, strict=True):
                for size in np.flatnonzero(weight[: stop - start]) + 1:
                    key = first, end, frozenset(windows.area[start : start + size].tolist())
                    weights[key] = weights.get(key, 0) + weight[size - 1]
    return weights


def design_of(study, lengths, prospective=False):
    periods, size = len(study.counts.periods), study.counts.expected.sum(axis=0)
    return Design(study.geography, size, 1, periods, lengths, prospective)


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_the_statistic_is_the_weighted_sum_over_the_windows(name, monkeypatch):
    monkeypatch.setattr(search, "FLOOR", floor := 0.05)  # these data are few
    study, circles = likelihood_data.random_scan(name, 10)
    keys = circles.model_dump(include={"likelihood", "published", "min_cases", "direction"})
    scan = make_scan(study, options := Averaged(**keys), 1)
    drawn = scan.likelihood.draw(stream(1, "null", 70))
    data, null = np.zeros((2, 2))
    for (first, end, areas), weight in windows_of(scan.search.design).items():
        inside = np.zeros(study.counts.cases.shape, bool)
        inside[first:end, list(areas)] = True
        enough = study.counts.cases[inside].sum() >= options.min_cases
        scores = getattr(plain_likelihoods, name)(study, options, inside)
        scores = np.multiply(scores, [enough, enough or name != "trend"])
        data += weight * (np.exp(scores) - np.exp(floor)).clip(0)
        totals = 1.0 * scan.likelihood.totals(drawn, np.array([[first, end]])).ravel()
        sums = [1.0 * v[inside[: len(v)]].sum(axis=0) for v in (drawn, scan.likelihood.null_fixed)]
        scores = [scan.likelihood.score(*sums, totals, sign, 0.0) for sign in (1.0, -1.0)]
        null += weight * (np.exp(scores) - np.exp(floor)).clip(0)
    found, sides = scan.candidates(2), len(options.directions)
    best = [found.statistic[found.high == high].max(initial=0) for high in (True, False)]
    assert min(data[0], null[0]) > 0
    assert best[:sides] == pytest.approx(np.log1p(data)[:sides], abs=1e-6)
    assert null_statistics(scan, range(100), 1)[70, :sides] == pytest.approx(np.log1p(null)[:sides])


@pytest.mark.parametrize(("periods", "prospective"), [(1, False), (12, False), (12, True)])
def test_the_weights_add_up_to_one(periods, prospective):
    design = design_of(layouts.generated(150, periods, 5, 0.5), range(1, periods + 1), prospective)
    spans = (design.windows(span) for span in range(len(design.spans)))
    total = sum(w.sum() * len(paths.first) for layers in spans for paths, w in layers)
    assert total == pytest.approx(1, abs=0.03)
    assert not prospective or set(design.spans[:, 1]) == {periods}


def test_grown_paths_are_connected_and_chains_are_the_thinner():
    geography, links = layouts.generated(100, 1, 5, 0.5).geography, {}
    for family in ("patch", "chain"):
        paths = layers_of(geography, 2)[family][0].areas[:, :12]
        parts = [geography.graph[path][:, path] for path in paths]
        assert all(connected_components(part)[0] == 1 for part in parts)
        assert all(len(set(path)) == 12 for path in paths)
        links[family] = np.mean([part.nnz for part in parts])
    assert links["chain"] < links["patch"]


def test_the_windows_grow_in_step_with_the_areas_and_the_periods():
    def count(areas, periods):
        design = design_of(layouts.generated(areas, periods, 5, 0.5), range(1, periods + 1))
        spans = (design.windows(span) for span in range(len(design.spans)))
        return sum((paths.end - paths.first).sum() for layers in spans for paths, _ in layers)

    assert count(2000, 1) < 4.5 * count(500, 1)
    assert count(70, 100) < 15 * count(70, 10)


def test_p_values_are_uniform_without_a_cluster():
    study, options = layouts.generated(60, 3, 4, 0.7), Averaged(published=True, replicates=19)
    shares, generator = study.counts.expected.ravel(), np.random.default_rng(0)
    p_values = []
    for number in range(250):
        cases = generator.multinomial(700, shares / shares.sum()).reshape(3, 60)
        scan = make_scan(layouts.with_cases(study, cases), options, number)
        null = null_statistics(scan, range(19), 1).max(axis=1)
        best = scan.candidates(1).statistic.max(initial=0)
        ties = generator.integers((null == best).sum() + 1)  # both are 0 at times
        p_values.append((1 + (null > best).sum() + ties) / 20)
    assert_uniform(p_values, 19)


@pytest.mark.parametrize(
    ("risk", "options"),
    [(2.5, {}), (0.25, {}), (2.5, {"prospective": True}), (3, {"likelihood": "bernoulli"})],
    ids=str,
)
def test_it_finds_a_cluster_in_space_and_time_and_says_how_likely_each_cell_is(risk, options):
    table, areas = planted(risk=risk, mean=25)
    found = riskscan.detect(prepared(table, areas), riskscan.Averaged(**FEW, **options))
    side, other = ("high", "low") if risk > 1 else ("low", "high")
    assert found.clusters.query("significant")["direction"].tolist() == [side]
    members = found.members.query("cluster == 1")
    assert sorted(members["area"] + members["period"]) == sorted(
        table["id"][table["inside"]] + table["year"][table["inside"]].astype(str)
    )
    chances = found.tables["membership"]
    assert (chances[f"p_{side}"].ge(0.5) == table["inside"]).all()
    assert chances[f"p_{side}"].between(0.01, 1).any() and not chances[f"p_{other}"].any()


def test_the_outline_follows_a_strong_cluster_that_no_window_has():
    table, areas = planted(side=14, periods=1, risk=1)
    row, column = np.divmod(table.index, 14)
    comb = (column > 1) & (column < 11) & ((row == 3) | ((column % 2 == 0) & (row > 3) & (row < 8)))
    table["cases"] = np.random.default_rng(1).poisson(table["people"] / 200 * np.where(comb, 2, 1))
    study = prepared(table, areas)
    found = riskscan.detect(study, riskscan.Averaged(published=True, **FEW))
    listed = table["id"].isin(found.members.query("cluster == 1")["area"])
    assert (listed != comb).sum() <= 2


def test_two_clusters_are_two_rows_with_or_without_rounds():
    table, areas = planted(side=8, periods=1, risk=1, mean=40)
    table["cases"] *= np.where(table["id"].isin(["001", "002", "063", "064"]), 3, 1)
    for sequential in (True, False):
        scan = riskscan.Averaged(direction="high", sequential=sequential, **FEW)
        found = riskscan.detect(prepared(table, areas), scan)
        members = found.members.merge(found.clusters.query("significant"))
        groups = members.groupby("cluster")["area"].agg(" ".join)
        assert sorted(groups) == ["001 002", "063 064"]


def test_the_result_is_the_same_on_any_number_of_threads_and_in_any_batches():
    study, options = prepared(*planted())._data, Averaged(**FEW)
    scan = make_scan(study, options, 1)
    batches = [null_statistics(scan, batch, 1) for batch in (range(7), range(7, 99))]
    assert np.array_equal(np.concatenate(batches), null_statistics(scan, range(99), 2))
    one, two = (run_detector(study, options, 1, threads) for threads in (1, 2))
    assert one.clusters_table(study.counts).equals(two.clusters_table(study.counts))


def test_it_scans_survival_with_the_exponential_likelihood():
    scan = riskscan.Averaged(likelihood="exponential", **FEW)
    found = riskscan.detect(prepared_patients(*patients(effect=1.5)), scan)
    assert found.members.query("cluster == 1")["area"].tolist() == ["001", "002", "007", "008"]
    assert found.clusters["significant"][0] and "Shorter survival" in str(found)
    with pytest.raises(riskscan.RiskscanError, match="needs patients"):
        riskscan.detect(even(), scan)


@pytest.mark.parametrize("areas", [1, 2, 3])
def test_tiny_maps_and_counts_without_any_excess_give_no_cluster(areas):
    study = even()._data
    few = np.arange(areas)
    study = replace(
        study, geography=study.geography.subset(few), counts=study.counts.subset(areas=few)
    )
    assert not run_detector(study, Averaged(**FEW), 1).kept()


def test_no_outline_is_only_what_an_earlier_round_removed():
    """All likely windows run through the hub of a star, and each spoke is in few of them."""
    points = np.random.default_rng(0).random((80, 2))
    cases, pairs = np.where(np.arange(80) < 40, 16, 10)[None], [(0, n) for n in range(1, 40)]
    rest = study_of(cases, np.ones((1, 80)), points, pairs).without(np.array([0]))
    options = Averaged(published=True, direction="high", max_share=0.15)
    assert make_scan(rest, options, 1).candidates(1).outlines[0].cells.any()
