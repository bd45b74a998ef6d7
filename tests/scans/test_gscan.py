from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.sparse.csgraph import connected_components

import riskscan
from riskscan._config.detectors import Gscan
from riskscan._detectors import run_detector
from riskscan._graphs import cell_graph
from riskscan._scans.assembly import make_scan
from riskscan._scans.greedy import trails
from riskscan._scans.greedy.growth import grow
from riskscan._scans.greedy.plain import grow_plainly
from riskscan._scans.greedy.reach import make_reach
from riskscan._scans.greedy.restriction import unusual
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts

from helpers.assertions import assert_uniform
from helpers.public_data import reference
from helpers.studies import planted, poisson_ratio, prepared, random_study, study_of


def assert_same_as_plain(study, max_areas, max_lag, penalty, every=1, **more):
    options = Gscan(published=True, max_areas=max_areas, max_lag=max_lag, penalty=penalty, **more)
    greedy = make_scan(study, options, 1).search
    scores, free = greedy.candidates(1).statistic, np.zeros(greedy.cases.size, bool)
    usable = (greedy.expected.ravel() > 0) & greedy.searched
    assert not scores[~usable].any()
    data = study.geography, greedy.cases, greedy.expected
    for start in np.flatnonzero(usable)[::every]:
        ratio, cells = grow_plainly(*data, start, max_areas, max_lag, penalty, greedy.searched)
        assert greedy.cells(start, free).tolist() == sorted(cells)
        assert scores[start] == ratio - penalty * (len(cells) - 1)


@pytest.mark.parametrize("seed", range(60))
def test_pruned_search_equals_plain_search(seed):
    assert_same_as_plain(
        random_study(seed), 3 + seed % 25, seed % 4, [0.0, 0.0, 0.0, 0.0, 0.8][seed % 5]
    )


@pytest.mark.parametrize("seed", range(45))
def test_pruned_search_equals_plain_search_if_restricted_or_not_rescaled(seed):
    """If twice too many cases are expected, a low cluster can expect more than the map has."""
    study = random_study(seed)
    study = layouts.with_cases(study, study.counts.cases * [1, 0.5, 2, 0.1, 1][seed // 9])
    more = {"rescale": seed % 9 < 2, "restrict": [0.2, 0.6, None][seed // 2 % 3]}
    assert_same_as_plain(study, 30, 1 + seed % 4, 0.8 * (seed % 7 == 3), **more)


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
        assert together.ratios.tolist() == [grown.ratios[0] for grown in alone]
        assert together.sizes.tolist() == [grown.sizes[0] for grown in alone]


@pytest.mark.parametrize("seed", range(20))
def test_clusters_are_connected_and_inside_their_window(seed):
    study = random_study(seed)
    greedy = make_scan(study, Gscan(published=True, max_areas=6, max_lag=1), 1).search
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
    greedy = make_scan(navarre._data, Gscan(published=True, max_areas=50, max_lag=5), 1).search
    found, free = greedy.candidates(2), np.zeros(464, bool)
    sizes = [len(greedy.cells(start, free)) for start in range(464)]
    ours = navarre._data.cell_table().assign(ratio=found.statistic, high=found.high, size=sizes)
    both = ours.merge(reference("gscan_navarre_starts.csv"))
    assert len(both) == 464
    assert (both["high"] == (both["direction"] == "high")).all()
    assert (both["size"] == both["cells"]).all()
    assert (both["ratio"] - both["llr"]).abs().max() < 1e-4


@pytest.mark.parametrize(("cut", "listed"), [(0.2, 1129), (None, 101)])
def test_every_sparse_start_matches_the_authors_code(cut, listed):
    areas, counts = reference("sparse_areas.csv"), reference("sparse_counts.csv")
    place = pd.Index(areas["area"]).get_indexer
    cases, expected = (
        counts.pivot(index="period", columns="area")[name][areas["area"]].to_numpy()
        for name in ("cases", "expected")
    )
    pairs = reference("sparse_neighbours.csv").apply(place)
    study = study_of(cases, expected, areas[["x", "y"]].to_numpy(), pairs)
    options = Gscan(published=True, max_areas=150, max_lag=5, rescale=False, restrict=cut)
    greedy, theirs = make_scan(study, options, 1).search, reference("gscan_sparse_starts.csv")
    theirs = theirs[pd.to_numeric(theirs["restrict"], errors="coerce").fillna(0) == (cut or 0)]
    starts = (theirs["period"].astype(int) - 1).to_numpy() * len(areas) + place(theirs["area"])
    found, free = greedy.candidates(2), np.zeros(cases.size, bool)
    assert len(starts) == listed == (np.sum(greedy.searched) if cut else 101)
    assert (found.high[starts] == (theirs["direction"] == "high")).all()
    assert [len(greedy.cells(start, free)) for start in starts] == theirs["cells"].tolist()
    assert np.abs(found.statistic[starts] - theirs["llr"]).max() < 1e-4


def test_unusual_cells_are_those_of_the_shifted_mid_p():
    cases, expected = (grid.ravel() for grid in np.meshgrid(range(60), [0.1, 0.9, 3.3, 12, 40]))
    poisson = stats.poisson(expected)
    above = poisson.sf(cases + 1) + poisson.pmf(cases + 1) / 2
    below = poisson.cdf(cases - 1) + poisson.pmf(cases - 1) / 2
    for cut in (0.01, 0.2, 0.7):
        wanted = 2 * np.minimum(above, below) < cut
        assert np.array_equal(unusual(1.0 * cases, expected, cut), wanted)
        assert np.array_equal(unusual(cases + 1e-7, expected, cut), wanted)


def test_with_expected_counts_as_given_a_high_cluster_brings_no_low_one():
    study, generator = layouts.generated(36, 2, 200, 0), np.random.default_rng(0)
    risk = np.where(np.arange(36) < 6, 1.5, 1)
    study = layouts.with_cases(study, generator.poisson(study.counts.expected * risk))
    rescaled, given, unbounded = (
        run_detector(study, Gscan(published=True, rescale=rescale, max_areas=most), 1)
        for rescale, most in ((True, 18), (False, 18), (False, None))
    )
    assert {cluster.direction for cluster in rescaled.kept().values()} == {"high", "low"}
    (high,) = given.kept().values()
    total, expected = study.counts.cases.sum(), 72 * 200
    assert high.expected == pytest.approx(200 * len(high.cells))
    assert high.llr == pytest.approx(poisson_ratio(high.cases, high.expected, total))
    outside = (total - high.cases) / (expected - high.expected)
    assert high.extra["relative_risk"] == pytest.approx(high.cases / high.expected / outside)
    assert [note.warning for note in given.notes if "as given: 14,400.0" in note.text] == [False]
    assert any(note.warning and "cluster 1 spread" in note.text for note in unbounded.notes)


@pytest.mark.parametrize("factor", [0.2, 0.6, 1.5])
def test_a_map_that_differs_as_a_whole_from_the_expected_counts_gets_a_warning(factor):
    study, generator = layouts.generated(36, 2, 20, 0.5), np.random.default_rng(0)
    study = layouts.with_cases(study, generator.poisson(study.counts.expected * factor))
    found = run_detector(
        study, Gscan(published=True, rescale=False, compactness=0.3, replicates=19), 1
    )
    assert any(note.warning and "the whole map differs" in note.text for note in found.notes)
    assert all(0 <= cluster.llr < np.inf for cluster in found.clusters)


def test_rescaling_changes_nothing_where_the_totals_agree():
    study = prepared(*planted())._data
    expected = study.counts.expected * study.counts.cases.sum() / study.counts.expected.sum()
    study = replace(study, counts=replace(study.counts, expected=expected))
    one, other = (
        run_detector(study, Gscan(published=True, rescale=flag), 1) for flag in (True, False)
    )
    pd.testing.assert_frame_equal(one.tables["null"], other.tables["null"])
    assert [c.llr for c in one.clusters] == pytest.approx([c.llr for c in other.clusters])


@pytest.mark.parametrize("clash", [{"adjust": "time"}, {"covariates": ["x"]}])
def test_expected_counts_cannot_be_both_as_given_and_adjusted(clash):
    with pytest.raises(riskscan.RiskscanError, match=f"as given, and `{next(iter(clash))}`"):
        riskscan.detect(prepared(*planted()), "gscan", rescale=False, **clash)


@pytest.mark.parametrize("options", [{}, {"penalty": 1.5}, {"rescale": False, "restrict": 0.4}])
def test_null_p_values_are_uniform_in_each_direction(options):
    study, generator = layouts.generated(12, 3, 10, 0.5), np.random.default_rng(2)
    p_values = {"high": [], "low": []}
    for seed in range(250):
        data = layouts.with_cases(study, generator.poisson(study.counts.expected))
        clusters = run_detector(
            data, Gscan(published=True, replicates=19, **options), seed
        ).clusters
        for direction, found in p_values.items():
            found.append(min([1, *(c.p_value for c in clusters if c.direction == direction)]))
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
    found = riskscan.detect(
        prepared(table, areas), "gscan", published=True, direction="high", max_areas=12
    )
    assert found.clusters["significant"].tolist() == [True, True]
    assert not found.members.duplicated(["area", "period"]).any()
    assert {"001", "063", "064"} <= set(found.members["area"])


def test_too_few_replicates_get_a_warning():
    found = riskscan.detect(prepared(*planted()), "gscan", replicates=9)
    assert any("no p-value can be 0.05" in note for note in found.notes)
