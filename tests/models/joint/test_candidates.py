"""How the joint model's sampler learns to propose whole clusters, and how it warms up."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from riskscan._models.joint import candidates, jumps, pooling, sweep, warmup
from riskscan._models.joint import clusters as store
from riskscan._models.joint.candidates import Candidates, empty_tallies
from riskscan._models.joint.cluster_prior import cluster_prior
from riskscan._models.joint.jumps import EXCHANGE, KINDS, REDRAW, TOGGLE
from riskscan._models.joint.sweep import Mode, Walker

from helpers import joint_truth
from helpers.joint_states import flat, listed
from helpers.studies import line

pytestmark = pytest.mark.usefixtures("plain_steps")
LEAST = np.log(1.3)


def chains_on(cases, count=1, room=4):
    """Return states on a line with 10 expected cases to a cell, and their walkers."""
    states = [flat(line(cases, 10.0)) for _ in range(count)]
    sizes = room, *states[0].chain.cluster_effect.shape, len(states[0].clusters.prior.penalties)
    cell, rivals = np.zeros((room, 3), int), np.zeros((room, room), bool)
    shared = cell, rivals, np.zeros(room * KINDS), empty_tallies(*sizes)
    by_chain = [
        Candidates(*shared, empty_tallies(*sizes), np.zeros((room, KINDS, 2))) for _ in states
    ]
    return states, [
        Walker(s.chain, s.clusters, c, s.auxiliary, {})
        for s, c in zip(states, by_chain, strict=True)
    ]


def show(state, walker, clusters, times=1):
    """Let the walker see just these clusters."""
    while state.clusters.used[0]:
        store.remove(state.chain, state.clusters, state.clusters.slots[0])
    for cluster in clusters:
        state.add_cluster(*cluster)
    for _ in range(times):
        candidates.observe(*walker[:3])


def proposals(state, walker, count):
    """Yield each proposed cluster that fits, its cells, and log(prior / proposal density)."""
    show(state, walker, [])
    for _ in range(count):
        slot, log_ratio = candidates.propose(*walker[:3], 0, -1)
        if slot >= 0:
            assert candidates.propose(*walker[:3], 0, slot) == (slot, pytest.approx(log_ratio))
            yield listed(state)[0], state.chain.cluster_effect.T.ravel() != 0, log_ratio
            store.remove(state.chain, state.clusters, slot)


def over(areas, effect=0.6, span=(0, 1)):
    return effect, dict.fromkeys(areas, span), (*span, 0, 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_candidate_proposes_what_was_seen_of_it(sign):
    (state,), (walker,) = chains_on(np.full((5, 8), 10))
    walker.candidates.cell[0] = 3, 2, sign
    spans, log_excess = {2: (0, 3), 3: (1, 3), 4: (1, 3), 5: (1, 4)}, stats.norm(-1, 0.2)
    for number, value in enumerate(log_excess.ppf((np.arange(400) + 0.5) / 400)):
        seen = spans | ({6: (1, 3)} if number % 4 == 0 else {})
        show(
            state, walker, [(sign * (LEAST + np.exp(value)), seen, (1, 3, 1, 1)), over([0], -sign)]
        )
    show(state, walker, [over([3], -sign, (2, 2))], 100)  # of the other direction
    pooling.pool([walker], renew=False)
    proposed = [cluster for cluster, *_ in proposals(state, walker, 600)]
    assert walker.candidates.pooled.visits.tolist() == [400, 0, 0, 0] and len(proposed) > 580
    assert np.mean([timing == (1, 3, 1, 1) for _, timing, _ in proposed]) > 0.94
    assert np.mean([spans.items() <= members.items() for *_, members in proposed]) > 0.8
    assert np.mean([6 in members for *_, members in proposed]) == pytest.approx(0.25, abs=0.06)
    drawn = np.log([sign * effect - LEAST for effect, *_ in proposed])
    assert drawn.mean() == pytest.approx(-1, abs=0.03) and 0.2 < drawn.std() < 0.26


def test_whether_an_area_joins_is_tallied_by_its_adjacent_members():
    (state,), (walker,) = chains_on(np.full((2, 8), 10))
    walker.candidates.cell[0] = 3, 0, 1
    show(state, walker, [over([3, 4])], 2)
    joined = walker.candidates.recent.joined[0]
    assert np.argwhere(joined).tolist() == [[2, 0, 0], [4, 0, 1], [5, 0, 0]] and joined.max() == 2


def test_weighted_by_their_ratios_proposals_follow_the_prior():
    (state,), (walker,) = chains_on(np.full((2, 3), 10))
    walker.candidates.cell[0] = 1, 1, 1
    for areas, effect in ([1], 0.4), ([0, 1], 0.7), ([1, 2], 1.2), ([0, 1, 2], 0.6):
        show(state, walker, [over(areas, effect, (len(areas) % 2, 1))], 2)
    pooling.pool([walker], renew=False)
    weights = np.zeros((6000, 6))
    for row, (_, inside, log_ratio) in enumerate(proposals(state, walker, len(weights))):
        weights[row] = inside * np.exp(log_ratio)
    chances = joint_truth.cluster_chances(state.graph, 2, 3).items()
    exact = sum((mask >> np.arange(6) & 1) * p / 2 for mask, p in chances if mask & 1 << 4)
    errors = weights.std(axis=0) / len(weights) ** 0.5
    assert (np.abs(weights.mean(axis=0) - exact) < 3.5 * errors).all()
    assert (errors < 0.06 * exact).all()


def test_each_well_supported_cluster_gets_one_candidate_as_far_as_there_is_room():
    cases = np.full((5, 12), 10)
    cases[1:4, :2], cases[:, 4:6], cases[0, 8], cases[:2, 10] = (20, 25), (0, 3), 15, 20
    high, low, weak = over([0, 1], 0.8, (1, 3)), over([4, 5], -1.5, (0, 4)), over([8], 0.4, (0, 0))
    for room, wanted in (4, 3), (2, 2):
        states, walkers = chains_on(cases, 2, room)
        show(states[0], walkers[0], [weak, high, over([10], 0.7)])
        show(states[1], walkers[1], [high, low])
        pooling.pool(walkers, renew=False)
        assert not walkers[0].candidates.cell.any()
        pooling.pool(walkers, renew=True)
        cells = [cell for cell in walkers[0].candidates.cell.tolist() if cell[2]]
        assert cells == [[4, 2, -1], [1, 2, 1], [10, 0, 1]][:wanted]


def test_two_candidates_in_one_cluster_become_one():
    states, walkers = chains_on(np.full((2, 8), 10), 2)
    shared = walkers[0].candidates
    shared.cell[:] = (0, 0, 1), (1, 1, 1), (4, 0, 1), (5, 0, 1)
    show(states[0], walkers[0], [over([0, 1], 0.5), over([4, 5], 0.6)], 5)
    show(states[1], walkers[1], [over([0, 1], 0.7), over([4], 0.8), over([5], 0.9)], 5)
    pooling.pool(walkers, renew=True)
    assert shared.cell[:, 2].tolist() == [1, 0, 1, 1]
    assert shared.pooled.visits.tolist() == [10, 0, 10, 10]
    assert shared.frequency.reshape(4, KINDS).any(axis=1).tolist() == [True, False, True, True]
    assert np.argwhere(shared.rivals).tolist() == [[2, 3], [3, 2]]


def test_old_tallies_fade_only_as_far_as_new_ones_come():
    (state,), (walker,) = chains_on(np.full((2, 8), 10))
    walker.candidates.cell[:2] = (0, 0, 1), (4, 0, 1)
    for clusters in [over([0]), over([4], 0.7)], [over([0])]:
        show(state, walker, clusters, 10)
        pooling.pool([walker], renew=False)
    assert walker.candidates.pooled.visits[:2] == pytest.approx([10 + 10 * pooling._DECAY, 10])
    assert not any(tally.any() for tally in walker.candidates.recent)


def test_jumps_that_are_in_doubt_and_cheap_are_tried_most():
    states, walkers = chains_on(np.full((2, 130), 10), 2, 6)
    shared, doubtful = walkers[0].candidates, [0, 2, 3, 4]
    shared.cell[:5] = (0, 0, 1), (3, 0, 1), (10, 0, 1), (80, 0, 1), (80, 0, -1)
    for state, walker, sign in zip(states, walkers, (1, -1), strict=True):
        walker = walker._replace(
            clusters=store.empty_clusters(cluster_prior(state.graph, 2, 1.3, 1))
        )
        state.clusters = walker.clusters
        both = [over([0], 0.5), over([3], 0.6), over(range(10, 70), 0.7)]
        show(state, walker, [*both, over([80], 0.8 * sign)], 10)
        walker.candidates.outcome[:, :, 0], walker.candidates.outcome[doubtful, :, 1] = 500, 400
    pooling.pool(walkers, renew=False)
    frequency = shared.frequency.reshape(6, KINDS)
    assert 0 < 20 * frequency[1, TOGGLE] < frequency[0, TOGGLE] < 0.2
    assert 0 < frequency[0, REDRAW] < frequency[0, TOGGLE]
    assert frequency[2] == pytest.approx(frequency[0] / 4)  # twice as large as what is cheap
    assert frequency[:, EXCHANGE].tolist() == [0, 0, 0, 1, 1, 0] and not frequency[5].any()


def test_jumps_alone_weigh_two_rival_explanations_as_the_posterior_does():
    """The first of two cells is in no cluster, a high one or a low one."""
    (state,), (walker,) = chains_on([[11, 10]])
    state.clusters = store.empty_clusters(cluster_prior(state.graph, 1, 1.3, 9))
    walker, shares = walker._replace(clusters=state.clusters), Counter()
    walker.candidates.cell[:2] = (0, 0, 1), (0, 0, -1)
    for effect in 0.35, 0.5, 0.7, -0.35, -0.5, -0.7:
        show(state, walker, [over([0], effect, (0, 0))])
    pooling.pool([walker], renew=False)
    for _ in range(8000):
        jumps.jump(*walker[:3])
        shares[np.sign(state.chain.cluster_effect[0, 0])] += 1 / 8000
    sizes, chances = joint_truth.effect_prior(1.3)
    effects = sizes.ppf((np.arange(2000)[:, None] + 0.5) / 2000)
    odds = {s: 0.9 / 4 * np.exp(11 * s * effects - 10 * np.expm1(s * effects)) for s in (1, -1)}
    odds = {0: 1} | {sign: values.mean(axis=0) @ chances for sign, values in odds.items()}
    assert shares == pytest.approx({k: v / sum(odds.values()) for k, v in odds.items()}, abs=0.03)
    tries, closeness = walker.candidates.outcome[:2].T
    assert ((closeness > 0.3 * tries) & (closeness < tries))[[TOGGLE, REDRAW]].all()


def test_a_jump_takes_in_just_the_areas_that_it_changes():
    (state,), _ = chains_on(np.full((2, 8), 10))
    change = np.array([[0, 1], [0.5, -0.5]])
    state.clusters.pending[[2, 5]] = change
    assert (
        jumps._include_pending(state.chain, state.clusters) == 2
        and not state.clusters.pending.any()
    )
    assert state.chain.proposal.areas[:2].tolist() == [2, 5]
    assert (state.chain.proposal.change[:2] == change).all()


def test_the_warm_up_starts_half_of_the_chains_from_shrunken_effects(monkeypatch):
    state, calls = flat(line(np.full((2, 4), 10), 10.0)), {}

    def draw(self, count, sweeps, mode):
        history = calls.setdefault(id(self.chain), [])
        history.append((count * sweeps, mode, self.chain.sds.copy(), self.chain.variables.max()))
        self.chain.mean[:] = 7
        if len(history) <= 10:
            self.chain.sds[:], self.chain.variables[:] = 0.5, 1

    monkeypatch.setattr(Walker, "draw", draw)
    walkers = warmup.warmed_up(state.model, state.background, state.clusters.prior, 4, 300, 1, 1)
    for number, walker in enumerate(walkers):
        history = calls[id(walker.chain)]
        if number == 2:  # it keeps its surface, and adapts to the shrinkage before it searches
            assert history.pop(10)[1] == Mode(search=False, shrunk=True)
        sweeps, modes, sds, tops = zip(*history, strict=True)
        search, adaptation, shrunk, boost, prune = np.array(modes).T
        assert sum(sweeps) == 300 and (np.diff(adaptation) <= 0).all()
        assert 0 < 5 * adaptation[-1] < adaptation[0] < 0.5
        assert np.flatnonzero(search == 0).tolist() == [*range(10)]
        assert np.flatnonzero(boost > 0).tolist() == [*range(10, 30)]
        assert np.flatnonzero(prune).tolist() == [*range(40, 60)]
        assert np.flatnonzero(shrunk).tolist() == [*range(10, 30)] * (number % 2 == 0)
        shares = np.array(sds)[10:30:5].T / 0.5
        assert (shares[-1] == 1).all()  # the temporal effect's
        assert shares[0] == pytest.approx([0.1, 0.3, 0.5, 0.7] if number % 2 == 0 else 1)
        assert tops[10] == (0.1 if number == 0 else 1)
        assert walker.chain.tuning.weight == pytest.approx(7)


@pytest.mark.parametrize(
    ("mode", "idle"),
    [
        (Mode(), {"add_initial_clusters", "prune_clusters"}),
        (Mode(prune=True), {"add_initial_clusters"}),
        (Mode(shrunk=True), {"prune_clusters", "update_sd", "rescale"}),
        (
            Mode(search=False),
            {
                "add_initial_clusters",
                "prune_clusters",
                "redraw_outline",
                "redraw_effect",
                "redraw_end",
            },
        ),
    ],
)
def test_a_run_makes_every_move_that_its_mode_allows(mode, idle, monkeypatch):
    (state,), (walker,) = chains_on(np.full((2, 6), 10))
    state.add_cluster(*over([0]))
    walker.candidates.frequency[:2], calls = (0.3, 0.2), Counter()
    searching = {"slide_end", "birth_or_death", "split_or_merge", "jump", "observe"}
    moves = {
        sweep: ["prune_clusters", "split_or_merge", "jump", "observe"],
        sweep.member_moves: ["add_initial_clusters", "redraw_outline", "birth_or_death"],
        sweep.cluster_moves: ["redraw_effect", "redraw_end", "slide_end"],
        sweep.effects: ["update_areas", "update_coefficients", "redraw_means"],
        sweep.hyperparameters: ["update_sd", "rescale"],
    }
    for module, names in moves.items():
        for name in names:
            monkeypatch.setattr(module, name, lambda *_, name=name: calls.update([name]))
    kept = walker.draw(100, 4, mode)
    idle = idle | (set() if mode.search else searching)
    assert {name for names in moves.values() for name in names} - set(calls) == idle
    assert calls["update_areas"] == 400 and calls["observe"] == 100 * mode.search
    assert (calls["add_initial_clusters"], calls["prune_clusters"]) == (
        100 * mode.shrunk,
        200 * mode.prune,
    )
    assert calls["jump"] == pytest.approx(200 * mode.search, abs=35)
    assert (kept.cluster_effect == state.chain.cluster_effect.astype("f4")).all()
