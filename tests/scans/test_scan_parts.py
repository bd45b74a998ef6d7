"""Tests of the steps around a scan's search: null data, outlines, mirror images and warnings."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse, stats

from riskscan._graphs import cell_graph, connected_groups
from riskscan._results import Cluster
from riskscan._scans.counts.cautions import cautions
from riskscan._scans.counts.mirrors import contrast, resolve_mirrors
from riskscan._scans.counts.null_model import NullModel, whole_counts
from riskscan._scans.counts.smooth import Variation
from riskscan._scans.greedy.outline import redraw
from riskscan._simulate import layouts

from helpers.studies import poisson_ratio, study_of


def null_model(cases, adjust, expected=1.0):
    cases = np.array(cases, float)
    points = np.zeros((cases.shape[1], 2))
    return NullModel(study_of(cases, expected * np.ones(cases.shape), points, []), adjust, 1)


def cluster_in(model, periods, areas, significant=True):
    cells = np.add.outer(np.multiply(periods, model.cases.shape[1]), areas).ravel()
    cases, expected = model.cases.flat[cells].sum(), model.expected.flat[cells].sum()
    llr, direction = (
        poisson_ratio(cases, expected, model.cases.sum()),
        "high" if cases > expected else "low",
    )
    return Cluster(direction, cells, cases, expected, llr, 0.01, significant)


def test_fractional_counts_are_rounded_without_bias():
    cases = np.array([[0.3, 2, 0], [1.9, 0.25, 4.5]])
    drawn = np.array([whole_counts(cases, seed) for seed in range(1000)])
    assert drawn.mean(axis=0) == pytest.approx(cases, abs=0.05)
    assert (np.abs(drawn - cases) < 1).all() and np.ptp(drawn.sum(axis=(1, 2))) == 1


@pytest.mark.parametrize(("adjust", "axis"), [([], None), (["time"], 1), (["space"], 0)])
def test_null_data_are_multinomial_within_what_is_given(adjust, axis):
    cases, baseline = (
        np.array([[9, 0, 3], [2, 0, np.nan], [0, 0, 0]]),
        np.arange(1, 10).reshape(3, 3) / 20,
    )
    model, generator = null_model(cases, adjust, baseline), np.random.default_rng(0)
    drawn = np.array([model.draw(generator) for _ in range(3000)])
    baseline[1, 2] = 0
    share, total = (
        baseline / baseline.sum(axis, keepdims=True),
        np.nansum(cases, axis, keepdims=True),
    )
    assert model.expected == pytest.approx(total * share)
    assert drawn.mean(axis=0) == pytest.approx(total * share, abs=0.1)
    assert drawn.var(axis=0) == pytest.approx(total * share * (1 - share), rel=0.2)


def test_smooth_null_data_vary_as_much_as_the_areas_do_but_have_no_trend():
    study, generator = layouts.generated(100, 3, 5000, 0), np.random.default_rng(0)
    log_risk = generator.normal(0, 0.3, 100) + np.array([[-1], [0], [1]])
    study = layouts.with_cases(study, generator.poisson(5000 * np.exp(log_risk)))
    variation, model = Variation(study, 1), NullModel(study, ["smooth"], 1)
    effects = np.array([variation.draw(generator) for _ in range(100)])
    assert effects.std(axis=2).mean() == pytest.approx(log_risk[0].std(), rel=0.08)
    assert effects.std(axis=1).mean() < 0.01
    drawn = model.draw(generator)
    assert drawn.sum(axis=1).tolist() == study.counts.cases.sum(axis=1).tolist()
    assert model.scale(model.cases) == pytest.approx(1)
    assert model.scale(model.expected) == variation.roughness(model.cases, model.expected) > 100


@pytest.mark.parametrize("seed", range(12))
def test_a_redrawn_outline_is_the_best_set_at_its_own_risks(seed):
    generator, links = (
        np.random.default_rng(seed),
        0.4 * cell_graph(layouts.generated(6, 1, 1, 0).geography.graph, 2),
    )
    expected, core = generator.uniform(5, 15, 12), np.array([0, 1, 3, 6])
    cases = 1.0 * generator.poisson(
        expected * np.where(np.isin(range(12), [0, 1, 2, 6, 7]), [2.5, 0.3][seed % 2], 1)
    )
    expected *= cases.sum() / expected.sum()
    free = np.arange(12) != 7
    sets = np.array(list(product([False, True], repeat=12)))
    sets, cells = sets[~sets[:, 7]], core
    for _ in range(3):
        now = np.isin(range(12), cells)
        inside, outside = ((cases[s].sum() + 0.5) / (expected[s].sum() + 0.5) for s in (now, ~now))
        gain = (
            stats.poisson.logpmf(cases, expected * inside)
            - stats.poisson.logpmf(cases, expected * outside)
            - 0.4
        )
        best = sets[np.argmax(sets @ gain - (sets @ links * ~sets).sum(axis=1))]
        cells = next((part for part in connected_groups(links, best) if {0, 1, 6} & {*part}), cells)
    assert redraw(core, cases, expected, links, free, 0.4).tolist() == cells.tolist()


def test_an_outline_stays_if_redrawing_would_lose_most_of_its_evidence():
    links, expected = cell_graph(sparse.csr_array((1, 1)), 20) * 0.1, np.full(20, 10.0)
    for peaks, kept in ([0, 2], [0]), ([0, 2, 4, 6], range(7)):
        cases = np.where(np.isin(range(20), peaks), 40.0, 5) + 6 * np.eye(20)[0]
        found = redraw(
            np.arange(peaks[-1] + 1), cases, expected * cases.sum() / 200, links, expected > 0, 0.1
        )
        assert found.tolist() == list(kept)


def outbreak(before, after, others=(100, 100, 100)):
    """Return a null model of four areas and two periods, and the first area's two clusters."""
    model = null_model([[before, *others], [after, *others]], ["space"], 0.01)
    return model, cluster_in(model, [1], [0]), cluster_in(model, [0], [0])


@pytest.mark.parametrize("others", [(100, 100, 100), (50, 100, 150)])
def test_a_clusters_contrast_is_a_difference_of_two_chi_squares(others):
    model, high, low = outbreak(80, 200, others)
    lasting = np.log1p(max(np.var(others) / 100**2 - 1 / 200, 0))
    near, far = (np.log(c / 100.5) ** 2 / (lasting + 2 / (c + 100.5)) for c in (80.5, 200.5))
    assert (contrast(model, high), contrast(model, low)) == pytest.approx((far - near, near - far))


@pytest.mark.parametrize(
    ("before", "after", "listed"),
    [(100, 127, "h"), (100, 125, "hl"), (78, 100, "lh"), (76, 100, "l")],
)
def test_one_side_is_listed_alone_from_a_likelihood_ratio_of_20(before, after, listed):
    model, high, low = outbreak(before, after)
    elsewhere = [cluster_in(model, [0], [1]), cluster_in(model, [0], [0], significant=False)]
    for order in [high, low], [low, high]:
        found = resolve_mirrors(model, order[0], [*elsewhere[1:], order[1], *elsewhere[:1]])
        assert "".join(cluster.direction[0] for cluster in found) == listed
    notes = str(list(cautions(model, [high, low])))
    assert ("In cluster 2, it" in notes, "In cluster 1, it" in notes) == (
        listed == "h",
        listed == "l",
    )


@pytest.mark.parametrize(("trend", "local"), [(2, 1), (2, 1.2), (1.5, 1.3), (1.5, 1.5), (1, 2)])
def test_the_warning_of_a_trend_gives_its_share_if_that_is_over_40_percent(trend, local):
    cases = 1000 * np.outer([1, trend], np.ones(10))
    cases[1, :3] *= local
    model = null_model(cases, [])
    cluster = cluster_in(model, [1], [0, 1, 2])
    share = 1 - poisson_ratio(cluster.cases, 0.3 * cases[1].sum(), cases.sum()) / cluster.llr
    notes = list(cautions(model, [cluster]))
    assert len(notes) == (share > 0.4 and trend > 1)
    assert all(note.warning and f"for {share:.0%} of cluster 1's" in note.text for note in notes)
    assert not list(cautions(null_model(cases, ["time"]), [cluster]))


@pytest.mark.parametrize(
    ("mean", "trend", "warned"),
    [(1000, 1.18, False), (1000, 1.22, True), (100, 1, False), (2, 1, True)],
)
def test_a_large_cluster_is_no_trend_where_the_other_areas_plainly_have_none(mean, trend, warned):
    cases = mean * np.column_stack([[1, 2]] * 7 + [[1, trend]] * 3)
    model = null_model(cases, [])
    assert len(list(cautions(model, [cluster_in(model, [1], range(7))]))) == warned


@pytest.mark.parametrize(("errors", "warned"), [(3.8, True), (4.2, False)])
def test_the_other_areas_must_be_able_to_show_the_trend_by_four_standard_errors(errors, warned):
    """The map's totals rise from 10 to 17, so the others' 6 units would split as 6 x 10 / 27."""
    unit = errors**2 / (2 * (3 - 6 * 10 / 27) ** 2 / 3)
    model = null_model(unit * np.column_stack([[1, 2]] * 7 + [[1, 1]] * 3), [])
    assert len(list(cautions(model, [cluster_in(model, [1], range(7))]))) == warned
