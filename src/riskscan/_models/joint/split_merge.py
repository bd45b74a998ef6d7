"""Splitting a cluster in two, and merging two that lie near each other (Green 1995).

Both start from a random walk from a member, the *keeper*, to another, the *leaver*. The areas on
the way are the *bridge*: they join in a merger, and drop out in a split. The keeper's side, in the
slot `kept`, keeps the effect and timing. The leaver's side, in the slot `left`, is the leaver alone
or all areas nearer to it. Two clusters merge only if that walk would split them in just that way.
"""

import math

from riskscan._jit import step
from riskscan._models.joint import cluster_prior as priors
from riskscan._models.joint import clusters as store
from riskscan._models.joint import metropolis
from riskscan._models.joint.chain import Chain, accepts, pick
from riskscan._models.joint.cluster_moves import ROUNDS
from riskscan._models.joint.cluster_prior import ClusterPrior, Timing
from riskscan._models.joint.clusters import NO_SPAN, Clusters

_KEEPS, _LEAVES, _BRIDGE = 1, 2, 4
_NEAR = 0.12  # how far from its parent's a new effect is proposed, half of the time


@step
def _walk(chain: Chain, clusters: Clusters, kept: int, bridge: int) -> int:
    """Draw a walk, and put its `bridge` areas into `queue`, followed by the keeper and the leaver.

    Returns the slot of the leaver, or -1 if the walk leads to neither a split nor a merger.
    """
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    queue, inside = clusters.queue, 0
    area = queue[bridge] = clusters.members[kept, pick(chain, clusters.size[kept])]
    if first[area] == first[area + 1]:
        return -1
    for done in range(bridge + 1):
        area = neighbours[first[area] + pick(chain, first[area + 1] - first[area])]
        if area in queue[:done]:
            return -1
        queue[done if done < bridge else done + 1] = area
        inside += store.holds(clusters, kept, area)
        if area == queue[bridge] or 0 < inside <= done:
            return -1
    left, count = -1, 0
    for slot in clusters.slots[: clusters.used[0]]:
        if store.holds(clusters, slot, area):
            count += 1
            left = slot if pick(chain, count) == 0 else left
    if left < 0 or (left == kept) != (inside > 0):
        return -1
    for area in queue[: 0 if inside else bridge]:
        if store.holds(clusters, left, area):
            return -1
    return left


@step
def _divide(chain: Chain, clusters: Clusters, kept: int, left: int, bridge: int) -> int:
    """Give each area of the two slots a side, add it to `queue`, and return the queue's length."""
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    queue, side, done, end = clusters.queue, clusters.side, bridge, bridge + 2
    for area in queue[:bridge]:
        side[area] = _BRIDGE
    side[queue[bridge]], side[queue[bridge + 1]] = _KEEPS, _LEAVES
    alone = chain.random.random() < 0.2
    while done < end:
        area, done = queue[done], done + 1
        for other in neighbours[first[area] : first[area + 1]]:
            if not side[other] and not (alone and side[area] == _LEAVES):
                if store.holds(clusters, kept, other) or store.holds(clusters, left, other):
                    side[other], queue[end], end = side[area], other, end + 1
    return end


@step
def _shape(chain: Chain, clusters: Clusters, listed: int, sides: int) -> tuple[int, float]:
    """Return the number of areas on the given sides, and their log prior as one cluster's shape."""
    size = 0
    for area in clusters.queue[:listed]:
        if clusters.side[area] & sides:
            size = metropolis.include(chain, size, area)
    log_prior = store.log_proposed_shape(chain, clusters, size)
    metropolis.release(chain, size)
    return size, log_prior


@step
def _new_log_ratio(prior: ClusterPrior, effects: tuple, timings: tuple[Timing, Timing]) -> float:
    """Return log(prior / proposal density) of the second effect and timing, given the first."""
    z = (effects[1] - effects[0]) / _NEAR
    log_normal = -0.5 * z**2 - math.log(_NEAR * math.sqrt(2 * math.pi))
    log_ratio = -math.log(0.5 + 0.5 * math.exp(log_normal - priors.log_effect(prior, effects[1])))
    log_timing = priors.log_timing(prior, timings[1])
    return log_ratio - math.log(0.5 + 0.5 * math.exp(-log_timing) * (timings[0] == timings[1]))


@step
def split_or_merge(chain: Chain, clusters: Clusters, bridge: int) -> None:
    """Propose one split or merger across `bridge` areas, and accept or reject it."""
    prior, random, count = clusters.prior, chain.random, clusters.used[0]
    kept = clusters.slots[pick(chain, count)]
    left = _walk(chain, clusters, kept, bridge) if count and bridge + 2 <= len(chain.mean) else -1
    split = left == kept
    if left < 0 or (split and count == len(clusters.slots)):
        return
    if bridge and random.random() > 0.1 and not _is_thin(chain, clusters, kept, left, bridge):
        return
    effect, timing = clusters.effect[left], store.timing_of(clusters, left)
    if split and random.random() < 0.5:
        timing = priors.draw_timing(prior, random)
    if split:
        near = effect + _NEAR * random.standard_normal()
        effect = near if random.random() < 0.5 else priors.draw_effect(prior, random)

    listed = _divide(chain, clusters, kept, left, bridge)
    possible = listed == clusters.size[kept] + (0 if split else clusters.size[left] + bridge)
    for area in clusters.queue[: 0 if split else listed]:
        possible &= (clusters.side[area] == _LEAVES) == store.holds(clusters, left, area)
    if possible and abs(effect) > prior.least_effect:
        _decide(chain, clusters, kept, left, listed, effect, timing)
    for area in clusters.queue[:listed]:
        clusters.side[area] = 0


@step
def _is_thin(chain: Chain, clusters: Clusters, kept: int, left: int, bridge: int) -> bool:
    """Return whether the bridge has at most 4 links to members. Few thicker ones are accepted."""
    first, neighbours, links = chain.background.first_neighbour, chain.background.neighbours, 0
    for area in clusters.queue[:bridge]:
        links += clusters.touching[kept, area]
        for other in clusters.queue[: bridge if kept == left else 0]:
            links -= other in neighbours[first[area] : first[area + 1]]
        links += clusters.touching[left, area] * (kept != left)
    return links <= 4


@step
def _decide(
    chain: Chain, clusters: Clusters, kept: int, left: int, count: int, effect: float, apart: Timing
) -> None:
    """Accept or reject a split or merger. The second cluster has this effect and timing."""
    prior, split, size, spans = clusters.prior, kept == left, 0, clusters.proposed
    timing, sign = store.timing_of(clusters, kept), 1 if split else -1
    keepers, log_ratio = _shape(chain, clusters, count, _KEEPS)  # the ratio is that of a split
    log_ratio += _shape(chain, clusters, count, _LEAVES)[1]
    log_ratio -= _shape(chain, clusters, count, _KEEPS | _LEAVES | _BRIDGE)[1]
    log_ratio += _new_log_ratio(prior, (clusters.effect[kept], effect), (timing, apart))
    # The prior of one more cluster, and the chances of picking the keeper in either state.
    log_ratio += prior.log_rate + math.log((clusters.used[0] - (not split)) * count / keepers)
    for area in clusters.queue[:count]:
        span, change = store.span_of(clusters, left, area), effect - clusters.effect[kept]
        if clusters.side[area] == _KEEPS:
            continue
        if clusters.side[area] == _LEAVES:
            together = priors.log_member(prior, timing, *span)
            log_ratio += priors.log_member(prior, apart, *span) - together
        else:
            change = -clusters.effect[kept]
            if not split:
                span = priors.draw_member(prior, timing, chain.random)
                log_ratio += 0.0 if store.is_free(chain, area, span, NO_SPAN) else math.inf
        spans[size, 0], spans[size, 1] = span
        size = metropolis.include(chain, size, area)
        store.add_to_span(chain, size - 1, span, sign * change)
    if accepts(chain, sign * log_ratio + store.posterior_gain(chain, size, ROUNDS)):
        metropolis.commit(chain, size)
        target = store.open_slot(clusters, effect, apart) if split else kept
        for row, area in enumerate(chain.proposal.areas[:size]):
            store.set_span(chain, clusters, left, area, NO_SPAN)
            if not split or clusters.side[area] == _LEAVES:
                store.set_span(chain, clusters, target, area, (spans[row, 0], spans[row, 1]))
        if not split:
            store.close_slot(clusters, left)
