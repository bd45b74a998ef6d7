"""Moves of a whole cluster: its effect, and its first and last periods."""

import math

from riskscan._jit import step
from riskscan._models.joint import cluster_prior as priors
from riskscan._models.joint import clusters as book
from riskscan._models.joint import patch as patches
from riskscan._models.joint.auxiliary import gain_of
from riskscan._models.joint.chain import Chain, accepts, draw_index
from riskscan._models.joint.clusters import Clusters
from riskscan._types import Floats

ROUNDS = 3  # in which the background gives way to a change of several areas


@step
def take_members(chain: Chain, clusters: Clusters, slot: int) -> int:
    """Make them the patch."""
    size = 0
    for area in clusters.members[slot, : clusters.size[slot]]:
        size = patches.include(chain, size, area)
    return size


@step
def redraw_effect(chain: Chain, clusters: Clusters, slot: int) -> None:
    size, effect, cases = take_members(chain, clusters, slot), clusters.effect[slot], 0.0
    for area in chain.patch.areas[:size]:
        first, last = book.span_of(clusters, slot, area)
        for period in range(first, last + 1):
            cases += chain.background.cases[area, period] * chain.tuning.slack[0]
    # From what the cases alone allow, up to what a free background would.
    least = 2 / math.sqrt(cases + 16)
    change = least * (0.5 / least) ** chain.random.random() ** 2 * chain.random.standard_normal()
    odds = priors.log_effect(clusters.prior, effect + change)
    odds -= priors.log_effect(clusters.prior, effect)
    for row, area in enumerate(chain.patch.areas[:size]):
        book.raise_span(chain, row, book.span_of(clusters, slot, area), change)
    if accepts(chain, odds + book.weigh(chain, size, ROUNDS)):
        patches.commit(chain, size)
        clusters.effect[slot] += change
        for area in chain.patch.areas[:size]:
            book.set_span(chain, clusters, slot, area, book.span_of(clusters, slot, area))


@step
def _exponentiate(values: Floats) -> None:
    top = -math.inf
    for value in values:
        top = max(top, value)
    for place in range(len(values)):
        values[place] = math.exp(values[place] - top)


@step
def _profile(
    chain: Chain, clusters: Clusters, slot: int, area: int, end: int, found: Floats
) -> None:
    """The likelihood of each period as a member's first (`end` 0) or last, given its other end."""
    span, effect = book.span_of(clusters, slot, area), clusters.effect[slot]
    part, gain, ratio = chain.background.part[area], 0.0, math.exp(effect)
    for period in range(len(found)):
        found[period] = -math.inf
    for period in range(span[1 - end], len(found) if end else -1, 1 if end else -1):
        own = span[0] <= period <= span[1]
        if chain.cluster_effect[area, period] != 0 and not own:
            break
        mean = chain.mean[area, period] * chain.part_factor[part, period] * chain.factor[period]
        gain += gain_of(chain, area, period, mean / (ratio if own else 1.0), effect, ratio)
        found[period] = gain
    _exponentiate(found)


@step
def redraw_end(chain: Chain, clusters: Clusters, slot: int, end: int) -> None:
    """A Gibbs step for the cluster's first or last period, its firmness, and all members' own."""
    prior, scores, profiles = clusters.prior, clusters.scores, clusters.profile
    size, timing, near = (
        take_members(chain, clusters, slot),
        clusters.timing[slot],
        chain.patch.by_period[2],
    )
    periods = len(near)
    for cost in range(len(scores)):
        for period in range(periods):
            first, last = (timing[0], period) if end else (period, timing[1])
            early, late = (timing[2], cost) if end else (cost, timing[3])
            scores[cost, period] = -math.inf
            if first <= last:
                total = prior.log_ends[early, late, first, last]
                scores[cost, period] = prior.log_span[first, last] - size * total
    for row, area in enumerate(chain.patch.areas[:size]):
        _profile(chain, clusters, slot, area, end, profiles[row])
        for cost in range(len(scores)):
            fading, earlier, later = math.exp(-prior.firmness[cost]), 0.0, 0.0
            for period in range(periods):
                near[period] = earlier = fading * earlier + profiles[row, period]
            for period in range(periods - 1, -1, -1):
                scores[cost, period] += math.log(near[period] + later + 1e-300)
                later = fading * (later + profiles[row, period])
    best = -math.inf
    for cost in range(len(scores)):
        for period in range(periods):  # Gumbel's trick
            score = scores[cost, period] - math.log(-math.log(1 - chain.random.random()))
            if score > best:
                best, timing[end], timing[2 + end] = score, period, cost

    for period in range(periods):
        near[period] = math.exp(-prior.firmness[timing[2 + end]] * abs(period - timing[end]))
    for row, area in enumerate(chain.patch.areas[:size]):
        for period in range(periods):
            profiles[row, period] *= max(near[period], 1e-300)
        before, period = book.span_of(clusters, slot, area), draw_index(chain, profiles[row])
        span = (before[0], period) if end else (period, before[1])
        book.raise_span(chain, row, before, -clusters.effect[slot])
        book.raise_span(chain, row, span, clusters.effect[slot])
        book.set_span(chain, clusters, slot, area, span)
    patches.likelihood_gain(chain, size)
    patches.family_gain(chain, size)
    patches.commit(chain, size)
    patches.release(chain, size)


@step
def slide_end(chain: Chain, clusters: Clusters, slot: int, end: int) -> None:
    """Move an end of the cluster by one period, and of all members that share it."""
    prior, timing, effect = clusters.prior, book.timing_of(clusters, slot), clusters.effect[slot]
    way = 1 if chain.random.random() < 0.5 else -1
    moved = timing[0] + way * (1 - end), timing[1] + way * end, timing[2], timing[3]
    if not 0 <= moved[0] <= moved[1] < len(prior.log_span):
        return
    size = take_members(chain, clusters, slot)
    odds = priors.log_timing(prior, moved) - priors.log_timing(prior, timing)
    for row, area in enumerate(chain.patch.areas[:size]):
        before = book.span_of(clusters, slot, area)
        span = _swapped(before, end, timing[end], moved[end])
        if span[0] > span[1] or not book.is_free(chain, area, span, before):
            patches.release(chain, size)
            return
        odds += priors.log_member(prior, moved, *span) - priors.log_member(prior, timing, *before)
        book.raise_span(chain, row, before, -effect)
        book.raise_span(chain, row, span, effect)
    if accepts(chain, odds + book.weigh(chain, size, ROUNDS)):
        patches.commit(chain, size)
        book.set_timing(clusters, slot, moved)
        for area in chain.patch.areas[:size]:
            span = _swapped(book.span_of(clusters, slot, area), end, timing[end], moved[end])
            book.set_span(chain, clusters, slot, area, span)


@step
def _swapped(span: book.Span, end: int, one: int, other: int) -> book.Span:
    """With the periods `one` and `other` exchanged at this end, which the way back undoes."""
    period = other if span[end] == one else one if span[end] == other else span[end]
    return (span[0], period) if end else (period, span[1])
