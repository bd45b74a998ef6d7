"""Networks, lists of nearest areas and centres, in every search that uses distance."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from riskscan import RiskscanError
from riskscan._config.detectors import BayesPartition, Cutl, Gscan, Logrank
from riskscan._config.sweeps import Averaged, Exponential, Kulldorff
from riskscan._detectors import run_detector
from riskscan._random import stream
from riskscan._scans import windows
from riskscan._scans.assembly import make_scan
from riskscan._scans.averaged.paths import layers_of
from riskscan._scans.greedy.plain import grow_plainly
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts
from riskscan._types import Network

from helpers import plain_likelihoods
from helpers.likelihood_data import random_scan
from helpers.plain_likelihoods import sizes
from helpers.plain_windows import plain_windows
from helpers.special_inputs import (
    plain_paths,
    with_centres,
    with_geography,
    with_lists,
    with_network,
)
from helpers.studies import line, patients, planted, prepared, prepared_patients, random_study


def special_scan(kind, name, seed):
    """Return a random study with a network, lists or centres, and options that go with it."""
    study, options = random_scan(name, seed)
    generator, dropped = np.random.default_rng(seed), {"min_cases": 0}
    if kind == "centres":
        return with_centres(study, generator, 1 + seed), options.model_copy(update=dropped)
    dropped |= {"ellipses": False, "max_radius": 1.3 if kind == "network" and seed % 2 else None}
    add = with_network if kind == "network" else with_lists
    return add(study, generator), options.model_copy(update=dropped)


def plain_best(study, options, centres, windows_of=None):
    best, name = np.zeros((centres, 2)), options.likelihood
    for centre, inside, weight in plain_windows(study, sizes(name, windows_of or study), options):
        scores = weight * np.array(getattr(plain_likelihoods, name)(study, options, inside))
        best[centre] = np.maximum(best[centre], scores)
    return best


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 11, 12])
@pytest.mark.parametrize("kind", ["network", "nearest", "centres"])
def test_each_centres_best_and_a_replicate_equal_brute_force(kind, seed):
    study, options = special_scan(kind, ["poisson", "bernoulli"][seed % 4 == 3], seed)
    scan = make_scan(study, options, 1)
    best = plain_best(study, options, scan.search.rule.centres)
    assert best.max() > 0.001
    assert scan.candidates(2).statistic == pytest.approx(best.ravel(), abs=1e-6)
    drawn = layouts.with_cases(study, scan.likelihood.draw(stream(1, "null", 0))[:, :, 0])
    null = plain_best(drawn, options, len(best)).max(axis=0)
    assert null_statistics(scan, [0], 1)[0] == pytest.approx(null, abs=1e-6)


def test_a_detour_that_is_shorter_than_the_link_counts():
    links = np.array([[0, 0.1, 5, 0], [0.1, 0, 0.2, 0], [5, 0.2, 0, 9], [0, 0, 9, 0]])
    network = Network(sparse.csr_array(links), np.arange(4))
    study = with_geography(line([[9, 9, 9, 1]]), network=network)
    options = Kulldorff(published=True, max_share=0.8, max_radius=0.3, replicates=0)
    first = run_detector(study, options, 1).clusters[0]
    assert (first.cells.tolist(), first.extra["centre_id"]) == ([0, 1, 2], "000")
    assert first.extra["radius"] == pytest.approx(0.3)


@pytest.mark.parametrize("kind", ["network", "nearest", "centres"])
def test_windows_in_pieces_give_the_same_clusters(kind, monkeypatch):
    study, options = special_scan(kind, "poisson", 11)
    options = options.model_copy(update={"replicates": 9, "secondary": "no_centres"})
    whole = run_detector(study, options, 1).clusters_table(study.counts)
    monkeypatch.setattr(windows, "_IN_MEMORY", 12)
    assert len(whole) and whole.equals(run_detector(study, options, 1).clusters_table(study.counts))


@pytest.mark.parametrize("rule", ["no_overlap", "no_centres", "disjoint"])
def test_secondary_clusters_around_points_keep_their_rule(rule, monkeypatch):
    monkeypatch.setattr("riskscan._scans.selection.ROWS", 99)
    study = with_centres(prepared(*planted(periods=1, seed=3))._data, np.random.default_rng(0), 40)
    points, options = study.geography.centres.points, {"replicates": 0, "max_share": 0.2}

    def circles(secondary):
        found = run_detector(study, Kulldorff(published=True, secondary=secondary, **options), 1)
        return [
            (set(c.cells), points[int(c.extra["centre_point"])], 1000 * c.extra["radius"])
            for c in found.clusters
        ]

    def conflict(one, other):
        if rule == "no_centres":
            return np.linalg.norm(one[1] - other[1]) <= max(one[2], other[2])
        return bool(one[0] & other[0])

    kept = []
    for circle in circles("all"):
        kept += [circle] * (not any(conflict(circle, other) for other in kept))
    assert 1 < len(kept) <= 10 < len(circles("all"))
    assert [circle[0] for circle in circles(rule)] == [circle[0] for circle in kept]


def as_network(study, seed=0):
    """Return the study with scattered points, and with its true distances in a network."""
    points, areas = study.geography.points, len(study.geography.ids)
    lengths = np.linalg.norm(points[:, None] - points, axis=2) * study.geography.kilometres
    scattered = np.random.default_rng(seed).permutation(points)
    network = Network(sparse.csr_array(lengths), np.arange(areas))
    return with_geography(study, points=scattered, network=network)


@pytest.mark.parametrize(
    "options",
    [
        Kulldorff(replicates=19, max_radius=2.5),
        Gscan(published=True, max_areas=5, replicates=9),
        BayesPartition(iterations=100, chains=2),
        Exponential(replicates=19),
        Logrank(replicates=19),
    ],
    ids=lambda options: options.method,
)
def test_a_network_of_the_true_distances_takes_the_place_of_the_points(options):
    study = (
        prepared_patients(*patients(1.5)) if options.needs == "patients" else prepared(*planted())
    )
    points = study._data.geography.points
    moved = points + np.random.default_rng(0).normal(0, 50, points.shape) * [1, 1, 0]
    study = with_geography(study._data, points=moved)
    straight, along = (run_detector(one, options, 1) for one in (study, as_network(study)))
    assert straight.clusters
    assert [c.cells.tolist() for c in along.clusters] == [
        c.cells.tolist() for c in straight.clusters
    ]
    p_values = [[c.p_value for c in found.clusters] for found in (straight, along)]
    assert p_values[1] == pytest.approx(p_values[0], nan_ok=True)


@pytest.mark.parametrize("seed", range(8))
def test_the_greedy_search_keeps_to_the_nearest_areas_on_a_network(seed):
    study, most = with_network(random_study(seed), np.random.default_rng(seed)), 3
    greedy = make_scan(study, Gscan(published=True, max_areas=most), 1).search
    paths, free = plain_paths(study.geography.network), np.zeros(greedy.cases.size, bool)
    for start in np.flatnonzero(greedy.expected):
        cells, row = greedy.cells(start, free), paths[start % len(paths)]
        plain = grow_plainly(study.geography, greedy.cases, greedy.expected, start, most, 9)[1]
        assert cells.tolist() == sorted(plain)
        assert row[cells % len(paths)].max() <= min(np.sort(row)[most - 1], 1e9)


@pytest.mark.parametrize("on_network", [False, True])
def test_the_averaged_scans_paths_end_at_the_radius(on_network):
    study = layouts.generated(90, 1, 5, 0.5)
    points = study.geography.points
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    if on_network:
        study = with_network(study, np.random.default_rng(1))
        distance = plain_paths(study.geography.network)
    radius = np.quantile(distance[np.isfinite(distance)], 0.2) + 1e-6
    whole, cut = (layers_of(study.geography, 2, limit) for limit in (np.inf, radius))
    for family in whole:
        for start, (path, short) in enumerate(
            zip(*(x[family][0].areas for x in (whole, cut)), strict=True)
        ):
            path = path[path >= 0]
            near = np.cumprod(distance[start, path] <= radius) > 0
            assert short[short >= 0].tolist() == path[near].tolist()
            if family == "circle":
                nearest = np.sort(distance[start][np.isfinite(distance[start])])[:64]
                assert distance[start, path] == pytest.approx(nearest)


def test_an_ellipse_on_a_network_grows_by_the_distances_from_two_foci():
    study = with_network(layouts.generated(40, 1, 5, 0.5), np.random.default_rng(2))
    distance, stretched = plain_paths(study.geography.network), 0
    for start, path in enumerate(layers_of(study.geography, 1)["ellipse"][0].areas):
        path = path[path >= 0]
        sums = distance[start, path] + distance[np.ix_(path, path)]
        assert (np.diff(sums) > -1e-6).all(axis=1).any()
        stretched += (np.diff(distance[start, path]) < 0).any()
    assert stretched > 20


def test_the_averaged_scan_follows_the_network_and_its_radius():
    study = prepared(*planted(risk=3))._data
    study = replace(as_network(study), shapes=None)
    first = run_detector(study, Averaged(replicates=19), 1).clusters[0]
    assert first.significant and set(first.cells % 36) == {0, 1, 6, 7}
    alone = run_detector(study, Averaged(replicates=19, max_radius=0.5), 1).clusters[0]
    assert alone.statistic < first.statistic / 2


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("network", Kulldorff(ellipses=True), "`ellipses` does not go with `map.network`"),
        ("nearest", Kulldorff(max_radius=2), "no distances, so drop `max_radius`"),
        ("nearest", Averaged(), "`method: averaged` does not go with `map.nearest`"),
        ("centres", Gscan(), "`method: gscan` does not go with `map.centres`"),
        ("centres", Cutl(), "`method: cutl` does not go with `map.centres`"),
        ("centres", BayesPartition(), "does not go with `map.centres`"),
    ],
)
def test_a_search_that_cannot_use_the_input_is_refused(kind, options, message):
    with pytest.raises(RiskscanError, match=message):
        run_detector(special_scan(kind, "poisson", 1)[0], options, 1)
