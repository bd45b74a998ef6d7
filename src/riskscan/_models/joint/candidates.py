"""Proposing whole clusters, as the warm-up has seen them.

A cluster that is plausible as a whole may be very implausible half grown, so that moves of single
areas hardly ever make or unmake it. A *candidate* is a cell, with tallies of the clusters that
held it in any chain's warm-up. A cluster is proposed by growing it from that cell: each neighbour
is asked once whether it joins (Leath 1976), so the chance of any outcome is a plain product.
"""

import math
from typing import NamedTuple

import numpy as np

from riskscan._jit import step
from riskscan._models.joint import cluster_prior as priors
from riskscan._models.joint import clusters as book
from riskscan._models.joint import patch as patches
from riskscan._models.joint.chain import Chain, draw_index
from riskscan._models.joint.cluster_prior import Timing
from riskscan._models.joint.clusters import NOWHERE, Clusters, Span
from riskscan._types import Flags, Floats, Ints

_DOUBT = 3.0  # each tally starts from this many imagined visits


class Tallies(NamedTuple):
    """The first axis runs over the candidates."""

    visits: Floats
    effect: Floats  # the sum and the sum of squares of the log of its excess over the least
    timing: Floats  # x end x firmness x period
    answers: Floats  # x areas x members beside it when asked (1, 2, more) x (no, yes)
    ends: Floats  # x areas x end x period: where members began and ended
    due: Floats  # x end x period: where the prior alone would have them do so


class Candidates(NamedTuple):
    cell: Ints  # area, period, and 1 or -1 for high or low
    rivals: Flags  # candidates x candidates: whether they compete for areas
    attention: Floats  # x kinds of jump, flattened: how often in a sweep each is tried
    known: Tallies  # all so far are shared by the chains, and fixed while they run
    seen: Tallies  # one chain's own, since they were last pooled
    outcome: Floats  # x kinds x (tries, the sum of their closeness: 1 for even odds, down to 0)


def no_tallies(count: int, areas: int, periods: int, costs: int) -> Tallies:
    shapes = (), (2,), (2, costs, periods), (areas, 3, 2), (areas, 2, periods), (2, periods)
    return Tallies(*(np.zeros((count, *shape)) for shape in shapes))


@step
def holder(chain: Chain, clusters: Clusters, candidates: Candidates, number: int) -> int:
    """The slot of the cluster that holds the candidate's cell and has its direction, or -1."""
    area, period, sign = candidates.cell[number]
    effect = chain.cluster_effect[area, period]
    for slot in clusters.slots[: clusters.used[0] if effect * sign > 0 else 0]:
        if clusters.effect[slot] == effect and book.holds(clusters, slot, area):
            return slot
    return -1


@step
def _grow(
    chain: Chain, clusters: Clusters, candidates: Candidates, number: int, slot: int, tally: bool
) -> tuple[int, float]:
    """Make a cluster's areas the patch: those of a slot, or for -1 new ones.

    Gives their number, and the log of the chance that they are proposed.
    """
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    queue, asked, answers = clusters.queue, clusters.side, candidates.known.answers[number]
    queue[0] = candidates.cell[number, 0]
    asked[queue[0]], size, done, end, chance = 1, 0, 0, 1, 0.0
    while done < end:
        area, done, beside, joins = queue[done], done + 1, 0, True
        for other in neighbours[first[area] : first[area + 1]]:
            beside += chain.patch.row[other] >= 0
        if size:
            kind, no, yes = min(beside, 3) - 1, 0.0, 0.0
            for own in range(3):
                no, yes = no + answers[area, own, 0], yes + answers[area, own, 1]
            usual = (yes + 0.05 * _DOUBT) / (no + yes + _DOUBT)
            no, yes = answers[area, kind, 0], answers[area, kind, 1]
            share = (yes + 3 * _DOUBT * usual) / (no + yes + 3 * _DOUBT)
            joins = book.holds(clusters, slot, area) if slot >= 0 else chain.random.random() < share
            chance += math.log(share if joins else 1 - share)
            if tally:
                candidates.seen.answers[number, area, kind, int(joins)] += 1
        if joins:
            size = patches.include(chain, size, area)
            for other in neighbours[first[area] : first[area + 1]]:
                if not asked[other]:
                    asked[other], queue[end], end = 1, other, end + 1
    for area in queue[:end]:
        asked[area] = 0
    return size, chance


@step
def _nearness(clusters: Clusters, timing: Timing, end: int, found: Floats) -> None:
    """The prior of a member's first or last period, were it free of the other."""
    total = 0.0
    for period in range(len(found)):
        cost = clusters.prior.firmness[timing[2 + end]] * abs(period - timing[end])
        found[period] = math.exp(-min(cost, 200.0))
        total += found[period]
    for period in range(len(found)):
        found[period] /= total


@step
def _choose(chain: Chain, weights: Floats, given: int) -> tuple[int, float]:
    """A place drawn by these weights, unless one is `given`, and the log of its chance."""
    place, total = draw_index(chain, weights) if given < 0 else given, 0.0
    for weight in weights:
        total += weight
    return place, math.log(weights[place] / total)


@step
def _timing(
    chain: Chain, clusters: Clusters, known: Tallies, number: int, slot: int
) -> tuple[Timing, float]:
    own, weights, chance = clusters.drafted[0], chain.patch.by_period[0], 0.0
    for end in range(2):
        tallies, costs = known.timing[number, end], clusters.scores[:, 0]
        for cost in range(len(costs)):
            costs[cost] = _DOUBT
            for period in range(len(weights)):
                costs[cost] += tallies[cost, period]
        cost, one = _choose(chain, costs, clusters.timing[slot, 2 + end] if slot >= 0 else -1)
        for period in range(len(weights)):
            weights[period] = tallies[cost, period] + _DOUBT / len(weights)
        period, other = _choose(chain, weights, clusters.timing[slot, end] if slot >= 0 else -1)
        own[end], own[2 + end], chance = period, cost, chance + one + other
    return (own[0], own[1], own[2], own[3]), chance


@step
def _span(chain: Chain, known: Tallies, number: int, area: int, given: Span) -> tuple[Span, float]:
    """From the prior, which is in `by_period`, tilted towards where this member was seen to end."""
    weights, first, last, chance, joined = chain.patch.by_period[0], 0, 0, 0.0, 0.0
    for period in range(len(weights)):
        joined += known.ends[number, area, 0, period]
    for end in range(2):
        for period in range(len(weights)):
            due = known.due[number, end, period] * joined / known.visits[number]
            tilt = (known.ends[number, area, end, period] + _DOUBT) / (due + _DOUBT)
            weights[period] = chain.patch.by_period[2 + end, period] * tilt * (period >= first)
        last, own = _choose(chain, weights, given[end] if given[1] >= 0 else -1)
        first, chance = first if end else last, chance + own
    return (first, last), chance


@step
def _effect(
    chain: Chain, clusters: Clusters, candidates: Candidates, number: int, slot: int
) -> tuple[float, float]:
    known, least = candidates.known, clusters.prior.least_effect
    visits = known.visits[number]
    mean = known.effect[number, 0] / visits
    spread = math.sqrt(1.3 * max(known.effect[number, 1] / visits - mean**2, 0) + 1 / visits)
    excess = mean + spread * chain.random.standard_normal()
    if slot >= 0:
        excess = math.log(abs(clusters.effect[slot]) - least)
    chance = -0.5 * ((excess - mean) / spread) ** 2 - math.log(spread * math.sqrt(2 * math.pi))
    effect = candidates.cell[number, 2] * (least + math.exp(excess))
    return clusters.effect[slot] if slot >= 0 else effect, chance - excess


@step
def retrace(
    chain: Chain, clusters: Clusters, candidates: Candidates, number: int, slot: int
) -> tuple[int, float]:
    """Propose a cluster and make it, or for a `slot` other than -1, retrace how it would be made.

    Gives its slot, or -1 if it does not fit, and the log of its prior over its chance of being
    proposed.
    """
    prior, cell, new, drafted = clusters.prior, candidates.cell[number], slot < 0, clusters.drafted
    timing, chance = _timing(chain, clusters, candidates.known, number, slot)
    if timing[0] > timing[1] or (new and clusters.used[0] == len(clusters.slots)):
        return -1, 0.0
    effect, own = _effect(chain, clusters, candidates, number, slot)
    odds = priors.log_timing(prior, timing) + priors.log_effect(prior, effect) - chance - own
    size, chance = _grow(chain, clusters, candidates, number, slot, False)
    odds += book.shape_of_patch(chain, clusters, size) - chance
    patches.release(chain, size)
    for end in range(2):
        _nearness(clusters, timing, end, chain.patch.by_period[2 + end])
    for row, area in enumerate(chain.patch.areas[:size]):
        given = NOWHERE if new else book.span_of(clusters, slot, area)
        span, chance = _span(chain, candidates.known, number, area, given)
        odds += priors.log_member(prior, timing, *span) - chance
        if not book.is_free(chain, area, span, given) or not (row or span[0] <= cell[1] <= span[1]):
            return -1, 0.0
        drafted[row, 0], drafted[row, 1] = span
    if not odds > -math.inf:
        return -1, 0.0
    if new:
        slot = book.open_slot(clusters, effect, timing)
        for row, area in enumerate(chain.patch.areas[:size]):
            book.set_span(chain, clusters, slot, area, (drafted[row, 0], drafted[row, 1]))
    return slot, odds


@step
def observe(chain: Chain, clusters: Clusters, candidates: Candidates) -> None:
    """Tally the clusters that hold the candidates' cells now."""
    seen, nearness = candidates.seen, chain.patch.by_period[0]
    for number in range(len(candidates.cell)):
        slot = holder(chain, clusters, candidates, number)
        if slot < 0:
            continue
        size = _grow(chain, clusters, candidates, number, slot, True)[0]
        patches.release(chain, size)
        timing = book.timing_of(clusters, slot)
        excess = math.log(abs(clusters.effect[slot]) - clusters.prior.least_effect)
        seen.visits[number] += 1
        seen.effect[number, 0] += excess
        seen.effect[number, 1] += excess**2
        for end in range(2):
            seen.timing[number, end, timing[2 + end], timing[end]] += 1
            _nearness(clusters, timing, end, nearness)
            for period in range(len(nearness)):
                seen.due[number, end, period] += nearness[period]
            for area in chain.patch.areas[:size]:
                seen.ends[number, area, end, clusters.span[slot, area, end]] += 1
