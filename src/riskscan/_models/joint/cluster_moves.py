"""Moves of a whole cluster: its effect, and its first and last periods."""

import math

from riskscan._jit import step
from riskscan._models.joint import cluster_prior as priors
from riskscan._models.joint import clusters as store
from riskscan._models.joint import metropolis
from riskscan._models.joint.auxiliary import cell_gain
from riskscan._models.joint.chain import Chain, accepts, draw_index
from riskscan._models.joint.clusters import Clusters
from riskscan._models.joint.vectors import fill
from riskscan._types import Floats

ROUNDS = 3  # of Gauss-Seidel, when the background compensates for a change of several areas


@step
def include_members(chain: Chain, clusters: Clusters, slot: int) -> int:
    """Start a proposal that covers a cluster's members, and return their number."""
    size = 0
    for area in clusters.members[slot, : clusters.size[slot]]:
        size = metropolis.include(chain, size, area)
    return size


@step
def redraw_effect(chain: Chain, clusters: Clusters, slot: int) -> None:
    """Update a cluster's effect by a random-walk Metropolis step."""
    size, effect, cases = include_members(chain, clusters, slot), clusters.effect[slot], 0.0
    for area in chain.proposal.areas[:size]:
        first, last = store.span_of(clusters, slot, area)
        for period in range(first, last + 1):
            cases += chain.background.cases[area, period] * chain.tuning.curvature_ratio[0]
    # The proposal's sd ranges from what the cases alone allow to what a free background would.
    min_sd = 2 / math.sqrt(cases + 16)
    change = min_sd * (0.5 / min_sd) ** chain.random.random() ** 2 * chain.random.standard_normal()
    log_ratio = priors.log_effect(clusters.prior, effect + change)
    log_ratio -= priors.log_effect(clusters.prior, effect)
    for row, area in enumerate(chain.proposal.areas[:size]):
        store.add_to_span(chain, row, store.span_of(clusters, slot, area), change)
    if accepts(chain, log_ratio + store.posterior_gain(chain, size, ROUNDS)):
        metropolis.commit(chain, size)
        clusters.effect[slot] += change
        for area in chain.proposal.areas[:size]:
            store.set_span(chain, clusters, slot, area, store.span_of(clusters, slot, area))


@step
def _exponentiate(values: Floats) -> None:
    """Turn log weights into weights, in place, scaled so that the largest is 1."""
    top = -math.inf
    for value in values:
        top = max(top, value)
    for index in range(len(values)):
        values[index] = math.exp(values[index] - top)


@step
def _profile(chain: Chain, clusters: Clusters, slot: int, area: int, end: int, out: Floats) -> None:
    """Fill `out` with the likelihood of each period as a member's first (`end` 0) or last."""
    span, effect = store.span_of(clusters, slot, area), clusters.effect[slot]
    component_factor = chain.component_factor[chain.background.component[area]]
    gain, ratio = 0.0, math.exp(effect)
    fill(out, -math.inf)
    for period in range(span[1 - end], len(out) if end else -1, 1 if end else -1):
        inside = span[0] <= period <= span[1]
        if chain.cluster_effect[area, period] != 0 and not inside:
            break
        mean = chain.mean[area, period] * component_factor[period] * chain.factor[period]
        gain += cell_gain(chain, area, period, mean / (ratio if inside else 1.0), effect, ratio)
        out[period] = gain
    _exponentiate(out)


@step
def redraw_end(chain: Chain, clusters: Clusters, slot: int, end: int) -> None:
    """Draw the first (`end` 0) or last period of a cluster and of its members, and its penalty."""
    prior, scores, profiles = clusters.prior, clusters.scores, clusters.profile
    timing, near = clusters.timing[slot], chain.proposal.by_period[2]
    size, periods = include_members(chain, clusters, slot), len(near)
    for penalty in range(len(scores)):
        for period in range(periods):
            first, last = (timing[0], period) if end else (period, timing[1])
            early, late = (timing[2], penalty) if end else (penalty, timing[3])
            scores[penalty, period] = -math.inf
            if first <= last:
                total = prior.log_ends[early, late, first, last]
                scores[penalty, period] = prior.log_span[first, last] - size * total
    for row, area in enumerate(chain.proposal.areas[:size]):
        _profile(chain, clusters, slot, area, end, profiles[row])
        for penalty in range(len(scores)):
            decay, earlier, later = math.exp(-prior.penalties[penalty]), 0.0, 0.0
            for period in range(periods):
                near[period] = earlier = decay * earlier + profiles[row, period]
            for period in range(periods - 1, -1, -1):
                scores[penalty, period] += math.log(near[period] + later + 1e-300)
                later = decay * (later + profiles[row, period])
    best = -math.inf
    for penalty in range(len(scores)):
        for period in range(periods):  # the Gumbel-max trick
            score = scores[penalty, period] - math.log(-math.log(1 - chain.random.random()))
            if score > best:
                best, timing[end], timing[2 + end] = score, period, penalty

    for period in range(periods):
        near[period] = math.exp(-prior.penalties[timing[2 + end]] * abs(period - timing[end]))
    for row, area in enumerate(chain.proposal.areas[:size]):
        for period in range(periods):
            profiles[row, period] *= max(near[period], 1e-300)
        before, period = store.span_of(clusters, slot, area), draw_index(chain, profiles[row])
        span = (before[0], period) if end else (period, before[1])
        store.add_to_span(chain, row, before, -clusters.effect[slot])
        store.add_to_span(chain, row, span, clusters.effect[slot])
        store.set_span(chain, clusters, slot, area, span)
    metropolis.likelihood_gain(chain, size)
    metropolis.family_gain(chain, size)
    metropolis.commit(chain, size)
    metropolis.release(chain, size)


@step
def slide_end(chain: Chain, clusters: Clusters, slot: int, end: int) -> None:
    """Propose to shift a cluster's first or last period by one, with the members that share it."""
    prior, timing, effect = clusters.prior, store.timing_of(clusters, slot), clusters.effect[slot]
    shift = 1 if chain.random.random() < 0.5 else -1
    moved = timing[0] + shift * (1 - end), timing[1] + shift * end, timing[2], timing[3]
    if not 0 <= moved[0] <= moved[1] < len(prior.log_span):
        return
    size = include_members(chain, clusters, slot)
    log_ratio = priors.log_timing(prior, moved) - priors.log_timing(prior, timing)
    for row, area in enumerate(chain.proposal.areas[:size]):
        before = store.span_of(clusters, slot, area)
        span = _swapped(before, end, timing[end], moved[end])
        if span[0] > span[1] or not store.is_free(chain, area, span, before):
            metropolis.release(chain, size)
            return
        log_before = priors.log_member(prior, timing, *before)
        log_ratio += priors.log_member(prior, moved, *span) - log_before
        store.add_to_span(chain, row, before, -effect)
        store.add_to_span(chain, row, span, effect)
    if accepts(chain, log_ratio + store.posterior_gain(chain, size, ROUNDS)):
        metropolis.commit(chain, size)
        store.set_timing(clusters, slot, moved)
        for area in chain.proposal.areas[:size]:
            span = _swapped(store.span_of(clusters, slot, area), end, timing[end], moved[end])
            store.set_span(chain, clusters, slot, area, span)


@step
def _swapped(span: store.Span, end: int, one: int, other: int) -> store.Span:
    """Return the span with the periods `one` and `other` exchanged at the given end."""
    period = other if span[end] == one else one if span[end] == other else span[end]  # reversible
    return (span[0], period) if end else (period, span[1])
