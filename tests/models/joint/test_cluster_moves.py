"""The joint model's moves of clusters one by one, and its prior where the exact sums do not go."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy import integrate, sparse, special, stats

from riskscan._models.joint import cluster_moves, member_moves, prune, split_merge
from riskscan._models.joint import cluster_prior as priors
from riskscan._models.joint import clusters as store
from riskscan._models.joint.shapes import log_totals
from riskscan._simulate import layouts

from helpers import joint_truth
from helpers.joint_states import State, flat, listed
from helpers.studies import awkward_map, line

pytestmark = pytest.mark.usefixtures("plain_steps")
LEAST = np.log(1.3)


def log_prior(state):
    """Return the log prior of the clusters' effects and spans, from `joint_truth`."""
    (spans, timings, members), value = (
        joint_truth.timing_prior(state.chain.cluster_effect.shape[1]),
        0,
    )
    sizes, chances = joint_truth.effect_prior(1.3)
    spans = list(map(tuple, spans))
    for effect, timing, member_spans in listed(state):
        at = 4 * spans.index(timing[:2]) + 2 * timing[2] + timing[3]
        value += np.log([sizes.pdf(abs(effect)) @ chances / 2, timings[at]]).sum()
        value += np.log([members[at, spans.index(span)] for span in member_spans.values()]).sum()
    return value


def assert_fits(observed, chances):
    counts, expected = (
        np.array([observed[key] for key in chances]),
        np.array(list(chances.values())),
    )
    assert counts.sum() == observed.total()
    expected *= counts.sum() / expected.sum()
    group = np.unique((expected >= 5) * (1 + np.arange(len(expected))), return_inverse=True)[
        1
    ]  # the rare as one
    assert stats.chisquare(np.bincount(group, counts), np.bincount(group, expected)).pvalue > 0.001


@pytest.mark.parametrize("move", ["effect", "first", "last"])
def test_a_change_of_a_whole_cluster_is_weighed_by_the_posterior(move, monkeypatch):
    state, ratios, changed = State(awkward_map(5)), [], set()
    slot = state.add_cluster(0.8, {3: (1, 2), 4: (0, 2), 9: (1, 3), 8: (2, 2)}, (1, 2, 0, 1))
    monkeypatch.setattr(
        cluster_moves, "accepts", lambda _, ratio: ratio > -np.inf and not ratios.append(ratio)
    )
    for _ in range(12):
        before, ratios[:] = state.log_posterior() + log_prior(state), []
        if move == "effect":
            cluster_moves.redraw_effect(state.chain, state.clusters, slot)
        else:
            cluster_moves.slide_end(state.chain, state.clusters, slot, int(move == "last"))
        state.refresh()
        assert sum(ratios) == pytest.approx(state.log_posterior() + log_prior(state) - before)
        effect, timing, _ = listed(state)[0]
        changed.add({"effect": effect, "first": timing[0], "last": timing[1]}[move])
    assert len(changed) > 1


@pytest.mark.parametrize("end", [0, 1])
def test_an_end_is_redrawn_from_its_exact_conditional(end):
    state = flat(line([[4, 6], [7, 3], [6, 8], [3, 5]], 4.0))
    state.add_cluster(-0.5, {1: (3 * end, 3 * end)}, (3 * end, 3 * end, 0, 0))  # in the way
    start = {0: (1, 2), 1: (1, 2)}
    slot, observed, chances = state.add_cluster(0.5, start, (1, 2, 0, 1)), Counter(), {}
    for _ in range(4000):
        cluster_moves.redraw_end(state.chain, state.clusters, slot, end)
        _, timing, spans = listed(state)[1]
        observed[timing[end], timing[2 + end], spans[0][end], spans[1][end]] += 1
    periods = [1, 2, 3] if end else [2, 1, 0]
    for key in product(periods, range(2), periods, periods[:2]):
        state.clusters.timing[slot, [end, 2 + end]] = key[:2]
        for area, period in enumerate(key[2:]):
            store.set_span(
                state.chain, state.clusters, slot, area, (1, period) if end else (period, 2)
            )
        chances[key] = np.exp(log_prior(state) + state.log_posterior())
    assert_fits(observed, chances)


@pytest.mark.parametrize("periods", [1, 4, 40])
def test_spans_are_drawn_as_their_prior_says(periods):
    prior = priors.cluster_prior(line(np.ones((1, 3)), 1.0).geography.graph, periods, 1.3, 1)
    random, penalties = np.random.default_rng(0), range(len(prior.penalties))
    spans = [(first, last) for first in range(periods) for last in range(first, periods)]
    timings = {(*s, *c): 0.0 for s in spans for c in product(penalties, penalties)}
    timings = {timing: np.exp(priors.log_timing(prior, timing)) for timing in timings}
    assert sum(timings.values()) == pytest.approx(1)
    assert prior.penalties == pytest.approx(
        {1: [6], 4: [6, 1.5], 40: [6, 1.5, 0.6, 0.24, 0.096]}[periods]
    )
    timing = periods // 4, periods // 2, penalties[-1], min(1, penalties[-1])
    members = {span: np.exp(priors.log_member(prior, timing, *span)) for span in spans}
    assert sum(members.values()) == pytest.approx(1)
    if periods > 1:
        assert_fits(Counter(priors.draw_timing(prior, random) for _ in range(20_000)), timings)
        assert_fits(
            Counter(priors.draw_member(prior, timing, random) for _ in range(20_000)), members
        )


def test_effects_are_drawn_as_their_prior_says():
    prior = priors.cluster_prior(line(np.ones((1, 3)), 1.0).geography.graph, 1, 1.3, 1)
    random = np.random.default_rng(0)
    drawn = np.array([priors.draw_effect(prior, random) for _ in range(20_000)])

    def density(excess, sign):
        return np.exp(priors.log_effect(prior, sign * (excess + LEAST)))

    for low, high in (0, 0.2), (0.2, 0.5), (0.5, 1.5), (1.5, 40):
        exact = stats.gamma.cdf([[low], [high]], 2, scale=[0.25, 1]) @ [0.95, 0.05] @ [-0.5, 0.5]
        for sign in (1, -1):
            assert integrate.quad(density, low, high, sign)[0] == pytest.approx(exact)
            share = np.mean((low < sign * drawn - LEAST) & (sign * drawn - LEAST < high))
            assert share == pytest.approx(exact, abs=3.5 * (exact / 20_000) ** 0.5)


def test_the_prior_of_a_shape_is_as_documented(monkeypatch):
    """With the shapes listed, in place of their count by Monte Carlo."""
    graph = layouts.generated(12, 1, 1, 0).geography.graph
    by_size, dense = joint_truth.connected_sets(graph, 7), graph.toarray()

    def totals(graph, bonus, _, most):
        return np.log(
            [joint_truth.shape_weights(graph, sets, bonus).sum() for sets in by_size[:most]]
        )

    monkeypatch.setattr(priors, "log_totals", totals)
    prior, sizes = priors.cluster_prior(graph, 1, 1.3, 1), stats.lognorm.pdf(range(1, 7), 1, 0, 10)
    for sets, chance in zip(by_size, [*sizes / sizes.sum(), 0], strict=True):  # up to half the map
        weights = np.array([joint_truth.shape_weights(graph, sets, b) for b in (0.3, 0.9, 1.4)])
        exact = chance * (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
        for areas, share in zip(sets, exact, strict=True):
            links, log_degrees = (
                dense[areas][:, areas].sum() / 2,
                np.log(dense[areas].sum(axis=1)).sum(),
            )
            assert np.exp(priors.log_shape(prior, len(areas), links, log_degrees)) == pytest.approx(
                share
            )


def test_each_area_beyond_24_costs_more():
    """On a ring, there are as many shapes of each size as there are areas."""
    ring = sparse.csr_array(np.roll(np.eye(500), 1, 0) + np.roll(np.eye(500), -1, 0))
    prior, sizes = priors.cluster_prior(ring, 1, 1.3, 1), np.arange(1, 201)
    ours = [priors.log_shape(prior, size, size - 1, size * np.log(2)) for size in range(1, 202)]
    exact = stats.lognorm.logpdf(sizes, 1, scale=10)
    exact -= special.logsumexp(exact) + np.log(500) + 0.5 * (sizes - 24).clip(0)
    assert ours == pytest.approx([*exact, -np.inf], abs=0.02)


def test_many_neighbours_lessen_the_bonus_for_links():
    graph = sparse.csr_array(1 - np.eye(13))
    assert priors.cluster_prior(graph, 1, 1.3, 1).bonus == pytest.approx([0.15, 0.45, 0.7])
    sizes = np.arange(1, 14)
    exact = np.log(special.comb(13, sizes)) + 0.2 * special.comb(sizes, 2)
    assert log_totals(graph, 0.2, np.ones(13), 14) == pytest.approx([*exact, -np.inf])


def test_the_initial_clusters_are_each_areas_most_unusual_run():
    cases = np.full((6, 5), 100)
    cases[1:4, 0], cases[4:, 1], cases[0, 2], cases[2:, 3], cases[:, 4] = 170, 60, 130, 135, 180
    state = flat(line(cases, 100.0))
    state.add_cluster(0.5, {4: (2, 2)}, (2, 2, 0, 0))
    member_moves.add_initial_clusters(state.chain, state.clusters)
    found = {
        next(iter(spans.items())): (effect, timing) for effect, timing, spans in listed(state)[1:]
    }
    assert found == {
        (0, (1, 3)): (pytest.approx(LEAST + 0.25), (1, 3, 0, 0)),
        (1, (4, 5)): (pytest.approx(-LEAST - 0.25), (4, 5, 0, 0)),
        (2, (0, 0)): (pytest.approx(LEAST + 0.03), (0, 0, 0, 0)),
        (3, (2, 5)): (pytest.approx(LEAST + 0.03), (2, 5, 0, 0)),
        (4, (3, 5)): (pytest.approx(LEAST + 0.25), (3, 5, 0, 0)),
    }


@pytest.mark.parametrize("sign", [1, -1])
def test_pruning_removes_just_the_groups_that_the_data_speak_against(sign):
    risk = np.exp(0.5 * sign * np.array([0, 0, 0, 0, 1, 1, 0, 0, 0]))
    state = flat(line(np.tile(100 * risk, (2, 1)), 100.0))
    for direction, areas in (1, [0, 1]), (1, [2]), (1, [4, 5]), (1, [6]), (-1, [7]), (1, [8]):
        state.add_cluster(0.5 * direction * sign, dict.fromkeys(areas, (0, 1)), (0, 1, 0, 0))
    prune.prune_clusters(state.chain, state.clusters, sign)
    assert sorted(sorted(spans) for *_, spans in listed(state)) == [[4, 5], [6], [7]]
    assert state.chain.mean * state.chain.factor == pytest.approx(state.mean)
    assert not state.clusters.side.any()


def test_splitting_and_merging_alone_keep_the_prior():
    """Two areas that are always covered lie in one cluster or in two."""
    state = State(line(np.zeros((2, 2)), 1e-12), spatial="iid", interaction="none")
    state.clusters = store.empty_clusters(priors.cluster_prior(state.graph, 2, 1.3, 4, 2))
    state.add_cluster(0.5, {0: (0, 0), 1: (0, 0)}, (0, 0, 0, 0))
    apart = []
    for _ in range(6000):
        split_merge.split_or_merge(state.chain, state.clusters, 0)
        apart.append(state.clusters.used[0] == 2)
    chances = joint_truth.cluster_chances(state.graph, 2, 2)
    odds = 2 * 0.8 * chances[0b01] * chances[0b10] / chances[0b11]
    assert np.mean(apart) == pytest.approx(odds / (1 + odds), abs=0.03)


def test_two_clusters_merge_over_a_bridge_as_long_as_the_map_allows():
    state, sizes = State(line(np.zeros((1, 4)), 1e-12), spatial="iid"), set()
    state.clusters = store.empty_clusters(priors.cluster_prior(state.graph, 1, 1.3, 4, 4))
    state.add_cluster(0.5, dict.fromkeys(range(4), (0, 0)), (0, 0, 0, 0))
    for _ in range(2000):
        split_merge.split_or_merge(state.chain, state.clusters, 2)
        sizes.add(tuple(sorted(tuple(sorted(spans)) for *_, spans in listed(state))))
    assert sizes == {((0, 1, 2, 3),), ((0,), (3,))}


def test_a_bridge_is_thin_if_it_touches_at_most_four_members():
    state, seen = State(awkward_map(5)), set()
    dense, members = state.graph.toarray(), np.array([0, 1, 2, 6, 7, 8, 12, 13])
    slot = state.add_cluster(0.5, dict.fromkeys(members.tolist(), (0, 0)), (0, 0, 0, 0))
    for bridge in members[np.argwhere(dense[members][:, members])]:
        state.clusters.queue[:2] = bridge
        links = dense[bridge][:, np.setdiff1d(members, bridge)].sum()
        assert split_merge._is_thin(state.chain, state.clusters, slot, slot, 2) == (links <= 4)
        seen.add(links)
    assert {4, 5} <= seen
