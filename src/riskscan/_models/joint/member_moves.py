"""Moves of one area: it joins or leaves a cluster, changes its periods, or is a cluster alone."""

import math

from riskscan._jit import step
from riskscan._models.joint import cluster_prior as priors
from riskscan._models.joint import clusters as book
from riskscan._models.joint import patch as patches
from riskscan._models.joint.auxiliary import gain_of
from riskscan._models.joint.chain import Chain, accepts, pick
from riskscan._models.joint.cluster_prior import ClusterPrior, Timing
from riskscan._models.joint.clusters import NOWHERE, Clusters, Span

_STRAYING = 0.2  # the share of spans that are proposed as if the cluster's ends were loosest
_STRIKING = 2.5  # a log likelihood ratio


@step
def _loosest(prior: ClusterPrior, timing: Timing) -> Timing:
    return timing[0], timing[1], len(prior.firmness) - 1, len(prior.firmness) - 1


@step
def _propose_span(chain: Chain, prior: ClusterPrior, timing: Timing) -> Span:
    if chain.random.random() < _STRAYING:
        timing = _loosest(prior, timing)
    return priors.draw_member(prior, timing, chain.random)


@step
def _span_odds(prior: ClusterPrior, timing: Timing, span: Span) -> float:
    """The log of a span's prior over its chance of being proposed."""
    if span[1] < 0:
        return 0.0
    own = priors.log_member(prior, timing, *span)
    loose = priors.log_member(prior, _loosest(prior, timing), *span)
    return -math.log(1 - _STRAYING + _STRAYING * math.exp(loose - own))


@step
def _shape_odds(clusters: Clusters, slot: int, area: int, joins: int) -> float:
    prior = clusters.prior
    links = clusters.links[slot] + joins * clusters.touching[slot, area]
    log_degrees = clusters.log_degrees[slot] + joins * prior.log_degree[area]
    after = priors.log_shape(prior, clusters.size[slot] + joins, links, log_degrees)
    return after - book.shape_of(clusters, slot)


@step
def _try_span(chain: Chain, clusters: Clusters, slot: int, area: int, span: Span) -> None:
    before, timing = book.span_of(clusters, slot, area), book.timing_of(clusters, slot)
    if span == before or not book.is_free(chain, area, span, before):
        return
    odds = _span_odds(clusters.prior, timing, span) - _span_odds(clusters.prior, timing, before)
    joins = int(span[1] >= 0) - int(before[1] >= 0)
    if joins:
        odds += _shape_odds(clusters, slot, area, joins)
    patches.include(chain, 0, area)
    book.raise_span(chain, 0, before, -clusters.effect[slot])
    book.raise_span(chain, 0, span, clusters.effect[slot])
    if accepts(chain, odds + book.weigh(chain, 1, 1)):
        if joins >= 0 or book.can_spare(chain, clusters, slot, area):
            patches.commit(chain, 1)
            book.set_span(chain, clusters, slot, area, span)


@step
def redraw_outline(chain: Chain, clusters: Clusters, slot: int) -> None:
    """Offer each neighbour to join, and each member to leave and to change its periods."""
    timing, touching, spans = book.timing_of(clusters, slot), clusters.touching, clusters.span
    for area in range(len(chain.mean)):
        member = spans[slot, area, 1] >= 0
        if touching[slot, area] and chain.random.random() < 0.9:  # or it could flip for ever
            span = NOWHERE if member else _propose_span(chain, clusters.prior, timing)
            _try_span(chain, clusters, slot, area, span)
        if spans[slot, area, 1] >= 0:
            _try_span(chain, clusters, slot, area, _propose_span(chain, clusters.prior, timing))


@step
def birth_or_death(chain: Chain, clusters: Clusters) -> None:
    """Of a cluster of one area. It is proposed from the prior, which then all but cancels."""
    prior, count, areas = clusters.prior, clusters.used[0], len(chain.mean)
    birth = chain.random.random() < 0.5
    if birth:
        if count == len(clusters.slots):
            return
        area, effect = pick(chain, areas), priors.draw_effect(prior, chain.random)
        slot, timing = -1, priors.draw_timing(prior, chain.random)
        span = priors.draw_member(prior, timing, chain.random)
        if not book.is_free(chain, area, span, NOWHERE):
            return
    else:
        slot = clusters.slots[pick(chain, count)]
        if not count or clusters.size[slot] > 1:
            return
        area, effect = clusters.members[slot, 0], clusters.effect[slot]
        timing, span = book.timing_of(clusters, slot), book.span_of(clusters, slot, area)
    # The prior's factor for the number of clusters cancels the choice of the one that dies.
    odds = prior.log_rate + math.log(areas) + priors.log_shape(prior, 1, 0, prior.log_degree[area])
    patches.include(chain, 0, area)
    book.raise_span(chain, 0, span, effect if birth else -effect)
    if accepts(chain, (odds if birth else -odds) + book.weigh(chain, 1, 1)):
        patches.commit(chain, 1)
        if birth:
            book.set_span(chain, clusters, book.open_slot(clusters, effect, timing), area, span)
        else:
            book.set_span(chain, clusters, slot, area, NOWHERE)
            book.close_slot(clusters, slot)


@step
def sow(chain: Chain, clusters: Clusters) -> None:
    """For the warm-up alone: make a cluster of every striking run of periods in a settled chain."""
    least, cases = clusters.prior.least_effect, chain.background.cases
    slight, usual = least + 0.03, least + 0.25  # large counts tell the two apart
    for area in range(len(cases)):
        best, found, chosen = _STRIKING, NOWHERE, 0.0
        for own in (slight, -slight, usual, -usual):
            gain, first, ratio = 0.0, 0, math.exp(own)
            for period in range(cases.shape[1]):
                gain += gain_of(chain, area, period, chain.mean[area, period], own, ratio)
                if gain <= 0 or chain.cluster_effect[area, period] != 0:
                    gain, first = 0.0, period + 1
                elif gain > best:
                    best, found, chosen = gain, (first, period), own
        if chosen and clusters.used[0] < len(clusters.slots):
            slot = book.open_slot(clusters, chosen, (found[0], found[1], 0, 0))
            book.set_span(chain, clusters, slot, area, found)
