"""The store of a chain's clusters and their members. Each cluster has a numbered *slot*."""

from typing import NamedTuple

import numpy as np

from riskscan._jit import step
from riskscan._models.joint import metropolis
from riskscan._models.joint.chain import Chain
from riskscan._models.joint.cluster_prior import MOST_CLUSTERS, ClusterPrior, Timing, log_shape
from riskscan._types import Floats, Ints

Span = tuple[int, int]  # a first and a last period
NO_SPAN = (0, -1)  # the span of an area that is no member


class Clusters(NamedTuple):
    """The clusters of one chain, in arrays of a fixed size, and scratch arrays for their moves."""

    prior: ClusterPrior
    used: Ints  # the number of clusters, as an array of one
    slots: Ints  # those in use come first

    # By slot
    effect: Floats
    timing: Ints
    size: Ints
    links: Ints  # between its members
    log_degrees: Floats  # summed over its members
    members: Ints  # the first `size`, in no order
    span: Ints  # slots x areas x 2
    touching: Ints  # slots x areas: how many of the area's neighbours are members

    # Scratch space
    queue: Ints
    side: Ints  # by area; 0 between uses
    proposed: Ints  # for each row of the proposal, a span or a timing
    jump_lists: Ints  # a jump's candidates, and their old, new and finally found slots
    pending: Floats  # areas x periods: a jump's change of `cluster_effect`; 0 between uses
    scores: Floats  # penalties x periods
    profile: Floats  # members x periods


def empty_clusters(prior: ClusterPrior) -> Clusters:
    areas, periods, largest = len(prior.log_degree), len(prior.log_span), prior.log_size.shape[1]
    most = min(MOST_CLUSTERS, areas * periods)
    return Clusters(
        prior,
        used=np.zeros(1, int),
        slots=np.arange(most),
        effect=np.zeros(most),
        timing=np.zeros((most, 4), int),
        size=np.zeros(most, int),
        links=np.zeros(most, int),
        log_degrees=np.zeros(most),
        members=np.zeros((most, largest), int),
        span=np.tile(np.array(NO_SPAN, np.int32), (most, areas, 1)),
        touching=np.zeros((most, areas), np.int16),
        queue=np.zeros(areas, int),
        side=np.zeros(areas, int),
        proposed=np.zeros((areas, 4), int),
        jump_lists=np.zeros((4, MOST_CLUSTERS), int),
        pending=np.zeros((areas, periods)),
        scores=np.zeros((len(prior.penalties), periods)),
        profile=np.zeros((largest, periods)),
    )


@step
def span_of(clusters: Clusters, slot: int, area: int) -> Span:
    return clusters.span[slot, area, 0] + 0, clusters.span[slot, area, 1] + 0  # as 64 bits


@step
def holds(clusters: Clusters, slot: int, area: int) -> bool:
    return clusters.span[slot, area, 1] >= 0


@step
def timing_of(clusters: Clusters, slot: int) -> Timing:
    row = clusters.timing[slot]
    return row[0], row[1], row[2], row[3]


@step
def set_timing(clusters: Clusters, slot: int, timing: Timing) -> None:
    row = clusters.timing[slot]
    row[0], row[1], row[2], row[3] = timing


@step
def log_shape_of(clusters: Clusters, slot: int) -> float:
    """Return the log prior probability of a cluster's set of areas."""
    size, links = clusters.size[slot], clusters.links[slot]
    return log_shape(clusters.prior, size, links, clusters.log_degrees[slot])


@step
def open_slot(clusters: Clusters, effect: float, timing: Timing) -> int:
    """Start a cluster without members, and return its slot."""
    slot = clusters.slots[clusters.used[0]]
    clusters.used[0] += 1
    clusters.effect[slot], clusters.log_degrees[slot] = effect, 0.0
    set_timing(clusters, slot, timing)
    return slot


@step
def close_slot(clusters: Clusters, slot: int) -> None:
    """Free the slot of a cluster that has no members left."""
    slots, last = clusters.slots, clusters.used[0] - 1
    for index in range(last):
        if slots[index] == slot:
            slots[index], slots[last] = slots[last], slot
    clusters.used[0] = last


@step
def set_span(chain: Chain, clusters: Clusters, slot: int, area: int, span: Span) -> None:
    """Let an area join, leave or change its periods, and update `cluster_effect` to match."""
    before, background = span_of(clusters, slot, area), chain.background
    for period in range(before[0], before[1] + 1):
        chain.cluster_effect[area, period] = 0.0
    for period in range(span[0], span[1] + 1):
        chain.cluster_effect[area, period] = clusters.effect[slot]
    clusters.span[slot, area, 0], clusters.span[slot, area, 1] = span
    joins = int(span[1] >= 0) - int(before[1] >= 0)
    if not joins:
        return
    members, size = clusters.members[slot], clusters.size[slot]
    if joins > 0:
        members[size] = area
    for index in range(size if joins < 0 else 0):
        if members[index] == area:
            members[index] = members[size - 1]
    clusters.size[slot] += joins
    clusters.links[slot] += joins * clusters.touching[slot, area]
    clusters.log_degrees[slot] += joins * clusters.prior.log_degree[area]
    for link in range(background.first_neighbour[area], background.first_neighbour[area + 1]):
        clusters.touching[slot, background.neighbours[link]] += joins


@step
def remove(chain: Chain, clusters: Clusters, slot: int) -> None:
    while clusters.size[slot]:
        set_span(chain, clusters, slot, clusters.members[slot, 0], NO_SPAN)
    close_slot(clusters, slot)


@step
def is_free(chain: Chain, area: int, span: Span, current: Span) -> bool:
    """Return whether no cluster holds a cell of an area's `span`, outside its `current` span."""
    for period in range(span[0], span[1] + 1):
        if chain.cluster_effect[area, period] != 0 and not current[0] <= period <= current[1]:
            return False
    return True


@step
def stays_connected(chain: Chain, clusters: Clusters, slot: int, area: int) -> bool:
    """Return whether a cluster's other members stay connected without this area."""
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    queue, seen, missing = clusters.queue, clusters.side, clusters.touching[slot, area]
    if missing == 1:
        return True
    for other in neighbours[first[area] : first[area + 1]]:
        if holds(clusters, slot, other):
            seen[other], queue[0] = -1, other  # to be reached
    seen[area], seen[queue[0]], done, end = 1, 1, 0, 1
    while done < end and missing > 1:
        for other in neighbours[first[queue[done]] : first[queue[done] + 1]]:
            if seen[other] <= 0 and holds(clusters, slot, other):
                missing += seen[other]
                seen[other], queue[end], end = 1, other, end + 1
        done += 1
    for other in clusters.members[slot, : clusters.size[slot]]:
        seen[other] = 0
    return missing == 1


@step
def add_to_span(chain: Chain, row: int, span: Span, amount: float) -> None:
    """Add `amount` to the proposed change of one row of the proposal, in the periods of a span."""
    for period in range(span[0], span[1] + 1):
        chain.proposal.change[row, period] += amount


@step
def posterior_gain(chain: Chain, size: int, rounds: int) -> float:
    """Let the background compensate for the proposal's change, and release the proposal.

    Returns the change in the log posterior from both, apart from the clusters' prior.
    """
    metropolis.compensate(chain, size, rounds)
    gain = metropolis.prior_gain(chain, size) + metropolis.likelihood_gain(chain, size)
    metropolis.release(chain, size)
    gain += metropolis.compensate_curves(chain, size)
    return gain + metropolis.family_gain(chain, size)


@step
def log_proposed_shape(chain: Chain, clusters: Clusters, size: int) -> float:
    """Return the log prior probability that a cluster has just the proposal's areas."""
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    ends, log_degrees = 0, 0.0
    for area in chain.proposal.areas[:size]:
        log_degrees += clusters.prior.log_degree[area]
        for other in neighbours[first[area] : first[area + 1]]:
            ends += chain.proposal.row[other] >= 0
    return log_shape(clusters.prior, size, ends // 2, log_degrees)
