"""Proposals of whole clusters, learned from the clusters that the chains have visited.

A cluster that is plausible as a whole may be very implausible half grown, so that moves of single
areas hardly ever create or remove it. A *candidate* is a cell, with tallies of the clusters that
held it in any chain. A cluster is proposed by growing it from that cell: each neighbour gets one
chance to join (Leath 1976), so the probability of any outcome is a plain product.
"""

import math
from typing import NamedTuple

import numpy as np

from riskscan._jit import step
from riskscan._models.joint import cluster_prior as priors
from riskscan._models.joint import clusters as store
from riskscan._models.joint import metropolis
from riskscan._models.joint.chain import Chain, draw_index
from riskscan._models.joint.cluster_prior import Timing
from riskscan._models.joint.clusters import NO_SPAN, Clusters, Span
from riskscan._models.joint.vectors import add_to
from riskscan._types import Flags, Floats, Ints

_PSEUDO_COUNT = 3.0  # added to the tallies, so that every cluster can be proposed


class Tallies(NamedTuple):
    """Counts and sums over the clusters that held each candidate, which is the first axis."""

    visits: Floats
    effect: Floats  # the sum and the sum of squares of log(|effect| - the least effect)
    timing: Floats  # x end x penalty x period
    joined: Floats  # x areas x members adjacent at the area's turn (1, 2, more) x (no, yes)
    ends: Floats  # x areas x end x period: where members began and ended
    prior_ends: Floats  # x end x period: where the prior expects members to begin and end


class Candidates(NamedTuple):
    """The cells from which whole clusters are proposed, and what was learned about each."""

    cell: Ints  # area, period, and 1 or -1 for high or low
    rivals: Flags  # candidates x candidates: whether they compete for areas
    frequency: Floats  # x kinds of jump, flattened: how often in a sweep each is tried
    pooled: Tallies  # shared by the chains, and fixed while they run
    recent: Tallies  # of one chain, since the last pooling
    outcome: Floats  # x kinds x (tries, the sum of their closeness: 1 for even odds, down to 0)


def empty_tallies(count: int, areas: int, periods: int, penalties: int) -> Tallies:
    shapes = (), (2,), (2, penalties, periods), (areas, 3, 2), (areas, 2, periods), (2, periods)
    return Tallies(*(np.zeros((count, *shape)) for shape in shapes))


@step
def slot_of(chain: Chain, clusters: Clusters, candidates: Candidates, number: int) -> int:
    """Return the slot of the cluster with a candidate's cell and direction, or -1 if none has."""
    area, period, sign = candidates.cell[number]
    effect = chain.cluster_effect[area, period]
    for slot in clusters.slots[: clusters.used[0] if effect * sign > 0 else 0]:
        if clusters.effect[slot] == effect and store.holds(clusters, slot, area):
            return slot
    return -1


@step
def _grow(
    chain: Chain, clusters: Clusters, candidates: Candidates, number: int, slot: int, record: bool
) -> tuple[int, float]:
    """Fill the proposal with the areas of the cluster in `slot`, or for -1 draw new ones.

    Returns the number of areas, and the log probability of proposing them.
    """
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    queue, asked, joined = clusters.queue, clusters.side, candidates.pooled.joined[number]
    queue[0], random = candidates.cell[number, 0], chain.random
    asked[queue[0]], size, done, end, log_proposal = 1, 0, 0, 1, 0.0
    while done < end:
        area, done, adjacent, joins = queue[done], done + 1, 0, True
        for other in neighbours[first[area] : first[area + 1]]:
            adjacent += chain.proposal.row[other] >= 0
        if size:
            tallied = min(adjacent, 3) - 1
            no, yes = sum(joined[area, :, 0]), sum(joined[area, :, 1])
            overall = (yes + 0.05 * _PSEUDO_COUNT) / (no + yes + _PSEUDO_COUNT)
            no, yes = joined[area, tallied, 0], joined[area, tallied, 1]
            share = (yes + 3 * _PSEUDO_COUNT * overall) / (no + yes + 3 * _PSEUDO_COUNT)
            joins = random.random() < share if slot < 0 else store.holds(clusters, slot, area)
            log_proposal += math.log(share if joins else 1 - share)
            if record:
                candidates.recent.joined[number, area, tallied, int(joins)] += 1
        if joins:
            size = metropolis.include(chain, size, area)
            for other in neighbours[first[area] : first[area + 1]]:
                if not asked[other]:
                    asked[other], queue[end], end = 1, other, end + 1
    for area in queue[:end]:
        asked[area] = 0
    return size, log_proposal


@step
def _end_prior(clusters: Clusters, timing: Timing, end: int, out: Floats) -> None:
    """Fill `out` with the prior of a member's first or last period, ignoring its other end."""
    for period in range(len(out)):
        penalty = clusters.prior.penalties[timing[2 + end]] * abs(period - timing[end])
        out[period] = math.exp(-min(penalty, 200.0))
    total = sum(out)
    for period in range(len(out)):
        out[period] /= total


@step
def _choose(chain: Chain, weights: Floats, index: int) -> tuple[int, float]:
    """Return `index`, or for -1 one drawn by the weights, and its log probability."""
    chosen = draw_index(chain, weights) if index < 0 else index
    return chosen, math.log(weights[chosen] / sum(weights))


@step
def _timing(
    chain: Chain, clusters: Clusters, pooled: Tallies, number: int, slot: int
) -> tuple[Timing, float]:
    """Return a slot's timing, or for -1 a new one, and the log probability of proposing it."""
    timing, weights, log_chance = clusters.proposed[0], chain.proposal.by_period[0], 0.0
    for end in range(2):
        tallies, sums = pooled.timing[number, end], clusters.scores[:, 0]
        for penalty in range(len(sums)):
            sums[penalty] = sum(tallies[penalty], _PSEUDO_COUNT)
        penalty, one = _choose(chain, sums, clusters.timing[slot, 2 + end] if slot >= 0 else -1)
        for period in range(len(weights)):
            weights[period] = tallies[penalty, period] + _PSEUDO_COUNT / len(weights)
        period, other = _choose(chain, weights, clusters.timing[slot, end] if slot >= 0 else -1)
        timing[end], timing[2 + end], log_chance = period, penalty, log_chance + one + other
    return (timing[0], timing[1], timing[2], timing[3]), log_chance


@step
def _span(chain: Chain, pooled: Tallies, number: int, area: int, span: Span) -> tuple[Span, float]:
    """Return `span`, or for NO_SPAN a new one, and the log probability of proposing it.

    The proposal is the prior, in `by_period`, tilted towards the ends that this member has had.
    """
    weights, first, last, log_proposal = chain.proposal.by_period[0], 0, 0, 0.0
    joined = sum(pooled.ends[number, area, 0])
    for end in range(2):
        for period in range(len(weights)):
            due = pooled.prior_ends[number, end, period] * joined / pooled.visits[number]
            tilt = (pooled.ends[number, area, end, period] + _PSEUDO_COUNT) / (due + _PSEUDO_COUNT)
            weights[period] = chain.proposal.by_period[2 + end, period] * tilt * (period >= first)
        last, log_chance = _choose(chain, weights, span[end] if span[1] >= 0 else -1)
        first, log_proposal = first if end else last, log_proposal + log_chance
    return (first, last), log_proposal


@step
def _effect(
    chain: Chain, clusters: Clusters, candidates: Candidates, number: int, slot: int
) -> tuple[float, float]:
    """Return a slot's effect, or for -1 a new one, and the log density of proposing it."""
    pooled, least = candidates.pooled, clusters.prior.least_effect
    visits = pooled.visits[number]
    mean = pooled.effect[number, 0] / visits
    sd = math.sqrt(1.3 * max(pooled.effect[number, 1] / visits - mean**2, 0) + 1 / visits)
    log_excess = mean + sd * chain.random.standard_normal()
    if slot >= 0:
        log_excess = math.log(abs(clusters.effect[slot]) - least)
    log_density = -0.5 * ((log_excess - mean) / sd) ** 2 - math.log(sd * math.sqrt(2 * math.pi))
    effect = candidates.cell[number, 2] * (least + math.exp(log_excess))
    return clusters.effect[slot] if slot >= 0 else effect, log_density - log_excess


@step
def propose(
    chain: Chain, clusters: Clusters, candidates: Candidates, number: int, slot: int
) -> tuple[int, float]:
    """Draw and add a candidate's cluster if `slot` is -1, or else evaluate the cluster in `slot`.

    Returns the slot, or -1 if the cluster does not fit, and log(prior / proposal density).
    """
    prior, cell, new, spans = clusters.prior, candidates.cell[number], slot < 0, clusters.proposed
    timing, log_chance = _timing(chain, clusters, candidates.pooled, number, slot)
    if timing[0] > timing[1] or (new and clusters.used[0] == len(clusters.slots)):
        return -1, 0.0
    effect, log_density = _effect(chain, clusters, candidates, number, slot)
    log_prior = priors.log_timing(prior, timing) + priors.log_effect(prior, effect)
    log_ratio = log_prior - log_chance - log_density
    size, log_chance = _grow(chain, clusters, candidates, number, slot, False)
    log_ratio += store.log_proposed_shape(chain, clusters, size) - log_chance
    metropolis.release(chain, size)
    for end in range(2):
        _end_prior(clusters, timing, end, chain.proposal.by_period[2 + end])
    for row, area in enumerate(chain.proposal.areas[:size]):
        current = NO_SPAN if new else store.span_of(clusters, slot, area)
        span, log_chance = _span(chain, candidates.pooled, number, area, current)
        log_ratio += priors.log_member(prior, timing, *span) - log_chance
        misses_cell = row == 0 and not span[0] <= cell[1] <= span[1]
        if misses_cell or not store.is_free(chain, area, span, current):
            return -1, 0.0
        spans[row, 0], spans[row, 1] = span
    if not log_ratio > -math.inf:
        return -1, 0.0
    if new:
        slot = store.open_slot(clusters, effect, timing)
        for row, area in enumerate(chain.proposal.areas[:size]):
            store.set_span(chain, clusters, slot, area, (spans[row, 0], spans[row, 1]))
    return slot, log_ratio


@step
def observe(chain: Chain, clusters: Clusters, candidates: Candidates) -> None:
    """Add the clusters that now hold the candidates' cells to the chain's recent tallies."""
    recent, end_prior = candidates.recent, chain.proposal.by_period[0]
    for number in range(len(candidates.cell)):
        slot = slot_of(chain, clusters, candidates, number)
        if slot < 0:
            continue
        size = _grow(chain, clusters, candidates, number, slot, True)[0]
        metropolis.release(chain, size)
        timing = store.timing_of(clusters, slot)
        log_excess = math.log(abs(clusters.effect[slot]) - clusters.prior.least_effect)
        recent.visits[number] += 1
        recent.effect[number, 0] += log_excess
        recent.effect[number, 1] += log_excess**2
        for end in range(2):
            recent.timing[number, end, timing[2 + end], timing[end]] += 1
            _end_prior(clusters, timing, end, end_prior)
            add_to(recent.prior_ends[number, end], end_prior)
            for area in chain.proposal.areas[:size]:
                recent.ends[number, area, end, clusters.span[slot, area, end]] += 1
