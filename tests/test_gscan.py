import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from support import assert_uniform, planted, poisson_ratio, prepared, random_study, reference

import riskscan
from riskscan._config.detectors import Gscan
from riskscan._detectors import run_detector
from riskscan._graphs import cell_graph
from riskscan._scans.assembly import make_scan
from riskscan._scans.greedy import trails
from riskscan._scans.greedy.growth import grow
from riskscan._scans.greedy.plain import grow_plainly
from riskscan._scans.greedy.reach import make_reach
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts


def assert_same_as_plain(study, max_areas, max_lag, penalty, every=1):
    greedy = make_scan(
        study, Gscan(max_areas=max_areas, max_lag=max_lag, penalty=penalty), 1
    ).search
    scores, free = greedy.candidates(1).statistic, np.zeros(greedy.cases.size, bool)
    starts = np.flatnonzero(greedy.expected)[::every]
    for start in starts:
        ratio, cells = grow_plainly(
            study.geography, greedy.cases, greedy.expected, start, max_areas, max_lag, penalty
        )
        assert greedy.cells(start, free).tolist() == sorted(cells)
        assert scores[start] == ratio - penalty * (len(cells) - 1)


@pytest.mark.parametrize("seed", range(60))
def test_pruned_search_equals_plain_search(seed):
    assert_same_as_plain(
        random_study(seed), 3 + seed % 25, seed % 4, [0.0, 0.0, 0.0, 0.0, 0.8][seed % 5]
    )


@pytest.mark.parametrize(("mean", "spread"), [(0.5, 0.0), (8, 0.0), (80, 0.2), (3000, 0.05)])
def test_pruned_search_equals_plain_search_on_long_frontiers(mean, spread):
    study, generator = layouts.generated(400, 6, mean, 1.2), np.random.default_rng(1)
    cases = generator.poisson(study.counts.expected * generator.lognormal(0, spread, 400))
    assert_same_as_plain(layouts.with_cases(study, cases), 300, 4, 0.0, every=61)


@pytest.mark.parametrize("seed", range(12))
def test_a_start_ends_as_it_would_alone_whatever_paths_it_meets(seed, monkeypatch):
    """Expected counts in tenths make ties, and near ties that rounding decides."""
    study, generator = layouts.generated(80, 5, [1, 30][seed % 2], 0.7), np.random.default_rng(seed)
    expected = study.counts.expected.round(1) + 0.1 if seed % 3 else study.counts.expected
    cases, free = generator.poisson(expected).ravel() * 1.0, np.zeros(400, bool)
    expected = expected.ravel() * cases.sum() / expected.sum()
    expected *= 1 + 3e-14 * generator.random(400) * (seed % 3 == 2)
    reach = make_reach(study.geography, 5, [80, 60, 25][seed // 4], [4, 2][seed // 2 % 2])
    starts = generator.permutation(400)
    alone = [grow(reach, cases, expected, 0, starts[[run]], free) for run in range(400)]
    for kept in (2**22, 300):
        monkeypatch.setattr(trails, "MOST_KEPT", kept)
        together = grow(reach, cases, expected, 0, starts, free)
        assert together.ratios.tolist() == [own.ratios[0] for own in alone]
        assert together.sizes.tolist() == [own.sizes[0] for own in alone]


@pytest.mark.parametrize("seed", range(20))
def test_clusters_are_connected_and_inside_their_window(seed):
    study = random_study(seed)
    greedy = make_scan(study, Gscan(max_areas=6, max_lag=1), 1).search
    periods, areas = study.counts.cases.shape
    graph, ratios = cell_graph(study.geography.graph, periods), greedy.candidates(1).statistic
    for start in np.flatnonzero(ratios):
        cells = greedy.cells(start, np.zeros(periods * areas, bool))
        distance = np.linalg.norm(
            study.geography.points - study.geography.points[start % areas], axis=1
        )
        assert connected_components(graph[cells][:, cells])[0] == 1
        assert distance[cells % areas].max() <= np.sort(distance)[:6].max()
        assert np.abs(cells // areas - start // areas).max() <= 1
        assert study.counts.known.flat[cells].all()
        totals = (
            greedy.cases.flat[cells].sum(),
            greedy.expected.flat[cells].sum(),
            greedy.cases.sum(),
        )
        assert ratios[start] == pytest.approx(poisson_ratio(*totals), rel=1e-6, abs=1e-8)


def test_every_navarre_start_matches_the_authors_code(navarre):
    greedy = make_scan(navarre._data, Gscan(max_areas=50, max_lag=5), 1).search
    found, free = greedy.candidates(2), np.zeros(464, bool)
    sizes = [len(greedy.cells(start, free)) for start in range(464)]
    ours = navarre._data.cell_table().assign(ratio=found.statistic, high=found.high, size=sizes)
    both = ours.merge(reference("gscan_navarre_starts.csv"))
    assert len(both) == 464
    assert (both["high"] == (both["direction"] == "high")).all()
    assert (both["size"] == both["cells"]).all()
    assert (both["ratio"] - both["llr"]).abs().max() < 1e-4


@pytest.mark.parametrize("penalty", [0, 1.5])
def test_null_p_values_are_uniform_in_each_direction(penalty):
    study, generator = layouts.generated(12, 3, 10, 0.5), np.random.default_rng(2)
    p_values = {"high": [], "low": []}
    for seed in range(250):
        data = layouts.with_cases(study, generator.poisson(study.counts.expected))
        clusters = run_detector(data, Gscan(replicates=19, penalty=penalty), seed).clusters
        for direction, found in p_values.items():
            found.append(min(c.p_value for c in clusters if c.direction == direction))
    for found in p_values.values():
        assert_uniform(found, 19)


def test_replicates_do_not_depend_on_threads_or_batches():
    study = prepared(*planted())._data
    whole = null_statistics(make_scan(study, Gscan(), 7), range(10), 1)
    parts = [
        null_statistics(make_scan(study, Gscan(), 7), part, 2) for part in (range(3), range(3, 10))
    ]
    assert np.array_equal(whole, np.concatenate(parts))
    assert not np.array_equal(whole, null_statistics(make_scan(study, Gscan(), 8), range(10), 1))


def test_secondary_clusters_share_no_cell():
    table, areas = planted(side=8, risk=4)
    table.loc[table["id"].isin(["063", "064"]), "cases"] *= 3
    found = riskscan.detect(prepared(table, areas), "gscan", direction="high", max_areas=12)
    assert found.clusters["significant"].tolist() == [True, True]
    assert not found.members.duplicated(["area", "period"]).any()
    assert {"001", "063", "064"} <= set(found.members["area"])


def test_too_few_replicates_get_a_warning():
    found = riskscan.detect(prepared(*planted()), "gscan", replicates=9)
    assert any("no p-value can be 0.05" in note for note in found.notes)
