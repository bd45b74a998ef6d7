"""Moves of one area: it joins or leaves a cluster, changes its periods, or is a cluster alone."""

import math

from riskscan._jit import step
from riskscan._models.joint import cluster_prior as priors
from riskscan._models.joint import clusters as store
from riskscan._models.joint import metropolis
from riskscan._models.joint.auxiliary import cell_gain
from riskscan._models.joint.chain import Chain, accepts, pick
from riskscan._models.joint.cluster_prior import ClusterPrior, Timing
from riskscan._models.joint.clusters import NO_SPAN, Clusters, Span

_LOOSE_SHARE = 0.2  # the share of spans that are proposed as if the cluster's ends were loosest
_LEAST_GAIN = 2.5  # the log likelihood ratio that an initial cluster must exceed


@step
def _loosest(prior: ClusterPrior, timing: Timing) -> Timing:
    """Return the timing with the smallest penalty at both ends."""
    return timing[0], timing[1], len(prior.penalties) - 1, len(prior.penalties) - 1


@step
def _propose_span(chain: Chain, prior: ClusterPrior, timing: Timing) -> Span:
    if chain.random.random() < _LOOSE_SHARE:
        timing = _loosest(prior, timing)
    return priors.draw_member(prior, timing, chain.random)


@step
def _span_log_ratio(prior: ClusterPrior, timing: Timing, span: Span) -> float:
    """Return the log of a member's span's prior probability over its proposal probability."""
    if span[1] < 0:
        return 0.0
    log_prior = priors.log_member(prior, timing, *span)
    log_loosest = priors.log_member(prior, _loosest(prior, timing), *span)
    return -math.log(1 - _LOOSE_SHARE + _LOOSE_SHARE * math.exp(log_loosest - log_prior))


@step
def _shape_gain(clusters: Clusters, slot: int, area: int, joins: int) -> float:
    """Return the change in a shape's log prior if an area joins (1) or leaves (-1)."""
    prior = clusters.prior
    links = clusters.links[slot] + joins * clusters.touching[slot, area]
    log_degrees = clusters.log_degrees[slot] + joins * prior.log_degree[area]
    after = priors.log_shape(prior, clusters.size[slot] + joins, links, log_degrees)
    return after - store.log_shape_of(clusters, slot)


@step
def _try_span(chain: Chain, clusters: Clusters, slot: int, area: int, span: Span) -> None:
    """Accept or reject a new span for an area in a cluster. With NO_SPAN the area leaves."""
    before, timing = store.span_of(clusters, slot, area), store.timing_of(clusters, slot)
    if span == before or not store.is_free(chain, area, span, before):
        return
    log_ratio = _span_log_ratio(clusters.prior, timing, span)
    log_ratio -= _span_log_ratio(clusters.prior, timing, before)
    joins = int(span[1] >= 0) - int(before[1] >= 0)
    if joins:
        log_ratio += _shape_gain(clusters, slot, area, joins)
    metropolis.include(chain, 0, area)
    store.add_to_span(chain, 0, before, -clusters.effect[slot])
    store.add_to_span(chain, 0, span, clusters.effect[slot])
    if accepts(chain, log_ratio + store.posterior_gain(chain, 1, 1)):
        if joins >= 0 or store.stays_connected(chain, clusters, slot, area):
            metropolis.commit(chain, 1)
            store.set_span(chain, clusters, slot, area, span)


@step
def redraw_outline(chain: Chain, clusters: Clusters, slot: int) -> None:
    """Propose that each neighbour of a cluster joins, and each member leaves or changes span."""
    timing, touching, spans = store.timing_of(clusters, slot), clusters.touching, clusters.span
    for area in range(len(chain.mean)):
        member = spans[slot, area, 1] >= 0
        if touching[slot, area] and chain.random.random() < 0.9:  # 1 could make it periodic
            span = NO_SPAN if member else _propose_span(chain, clusters.prior, timing)
            _try_span(chain, clusters, slot, area, span)
        if spans[slot, area, 1] >= 0:
            _try_span(chain, clusters, slot, area, _propose_span(chain, clusters.prior, timing))


@step
def birth_or_death(chain: Chain, clusters: Clusters) -> None:
    """Propose to add or remove a cluster of one area. A new one is drawn from the prior."""
    prior, count, areas = clusters.prior, clusters.used[0], len(chain.mean)
    birth = chain.random.random() < 0.5
    if birth:
        if count == len(clusters.slots):
            return
        area, effect = pick(chain, areas), priors.draw_effect(prior, chain.random)
        slot, timing = -1, priors.draw_timing(prior, chain.random)
        span = priors.draw_member(prior, timing, chain.random)
        if not store.is_free(chain, area, span, NO_SPAN):
            return
    else:
        slot = clusters.slots[pick(chain, count)]
        if not count or clusters.size[slot] > 1:
            return
        area, effect = clusters.members[slot, 0], clusters.effect[slot]
        timing, span = store.timing_of(clusters, slot), store.span_of(clusters, slot, area)
    # The prior's factor for the number of clusters cancels the choice of the one that dies.
    log_ratio = prior.log_rate + math.log(areas)
    log_ratio += priors.log_shape(prior, 1, 0, prior.log_degree[area])
    metropolis.include(chain, 0, area)
    store.add_to_span(chain, 0, span, effect if birth else -effect)
    if accepts(chain, (log_ratio if birth else -log_ratio) + store.posterior_gain(chain, 1, 1)):
        metropolis.commit(chain, 1)
        if birth:
            store.set_span(chain, clusters, store.open_slot(clusters, effect, timing), area, span)
        else:
            store.remove(chain, clusters, slot)


@step
def add_initial_clusters(chain: Chain, clusters: Clusters) -> None:
    """Make a cluster of each area's most unusual run of periods, if any. For the warm-up only."""
    least, cases = clusters.prior.least_effect, chain.background.cases
    slight, usual = least + 0.03, least + 0.25  # large counts tell the two apart
    for area in range(len(cases)):
        best, span, best_effect = _LEAST_GAIN, NO_SPAN, 0.0
        for effect in (slight, -slight, usual, -usual):
            gain, first, ratio = 0.0, 0, math.exp(effect)
            for period in range(cases.shape[1]):
                gain += cell_gain(chain, area, period, chain.mean[area, period], effect, ratio)
                if gain <= 0 or chain.cluster_effect[area, period] != 0:
                    gain, first = 0.0, period + 1
                elif gain > best:
                    best, span, best_effect = gain, (first, period), effect
        if best_effect and clusters.used[0] < len(clusters.slots):
            slot = store.open_slot(clusters, best_effect, (span[0], span[1], 0, 0))
            store.set_span(chain, clusters, slot, area, span)
