"""A chain's clusters, and the bookkeeping of their members. Each has a numbered slot."""

from typing import NamedTuple

import numpy as np

from riskscan._jit import step
from riskscan._models.joint import patch as patches
from riskscan._models.joint.chain import Chain
from riskscan._models.joint.cluster_prior import MOST_CLUSTERS, ClusterPrior, Timing, log_shape
from riskscan._types import Floats, Ints

Span = tuple[int, int]  # a first and a last period
NOWHERE = (0, -1)  # the span of an area that is no member


class Clusters(NamedTuple):
    prior: ClusterPrior
    used: Ints  # their number, as an array of one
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

    # Room to work in
    queue: Ints
    side: Ints  # by area; 0 between uses
    drafted: Ints  # for each row of the patch, a span or a timing
    jumping: Ints  # four lists: candidates, the slots that go and come, and those claimed after
    pending: Floats  # areas x periods: a jump's change of `cluster_effect`; 0 between uses
    scores: Floats  # firmness x periods
    profile: Floats  # members x periods


def none_yet(prior: ClusterPrior) -> Clusters:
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
        span=np.tile(np.array(NOWHERE, np.int32), (most, areas, 1)),
        touching=np.zeros((most, areas), np.int16),
        queue=np.zeros(areas, int),
        side=np.zeros(areas, int),
        drafted=np.zeros((areas, 4), int),
        jumping=np.zeros((4, MOST_CLUSTERS), int),
        pending=np.zeros((areas, periods)),
        scores=np.zeros((len(prior.firmness), periods)),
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
    own = clusters.timing[slot]
    return own[0], own[1], own[2], own[3]


@step
def set_timing(clusters: Clusters, slot: int, timing: Timing) -> None:
    own = clusters.timing[slot]
    own[0], own[1], own[2], own[3] = timing


@step
def shape_of(clusters: Clusters, slot: int) -> float:
    """The log prior probability of its areas."""
    size, links = clusters.size[slot], clusters.links[slot]
    return log_shape(clusters.prior, size, links, clusters.log_degrees[slot])


@step
def open_slot(clusters: Clusters, effect: float, timing: Timing) -> int:
    slot = clusters.slots[clusters.used[0]]
    clusters.used[0] += 1
    clusters.effect[slot], clusters.log_degrees[slot] = effect, 0.0
    set_timing(clusters, slot, timing)
    return slot


@step
def close_slot(clusters: Clusters, slot: int) -> None:
    """It must have no members left."""
    slots, last = clusters.slots, clusters.used[0] - 1
    for place in range(last):
        if slots[place] == slot:
            slots[place], slots[last] = slots[last], slot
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
    for place in range(size if joins < 0 else 0):
        if members[place] == area:
            members[place] = members[size - 1]
    clusters.size[slot] += joins
    clusters.links[slot] += joins * clusters.touching[slot, area]
    clusters.log_degrees[slot] += joins * clusters.prior.log_degree[area]
    for link in range(background.first_neighbour[area], background.first_neighbour[area + 1]):
        clusters.touching[slot, background.neighbours[link]] += joins


@step
def disband(chain: Chain, clusters: Clusters, slot: int) -> None:
    while clusters.size[slot]:
        set_span(chain, clusters, slot, clusters.members[slot, 0], NOWHERE)
    close_slot(clusters, slot)


@step
def is_free(chain: Chain, area: int, span: Span, own: Span) -> bool:
    """Whether no cluster holds a cell of this span, but for the one that holds `own`."""
    for period in range(span[0], span[1] + 1):
        if chain.cluster_effect[area, period] != 0 and not own[0] <= period <= own[1]:
            return False
    return True


@step
def can_spare(chain: Chain, clusters: Clusters, slot: int, area: int) -> bool:
    """Whether the other members stay connected without this one."""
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
def raise_span(chain: Chain, row: int, span: Span, amount: float) -> None:
    """Add to the change that a row of the patch proposes."""
    for period in range(span[0], span[1] + 1):
        chain.patch.change[row, period] += amount


@step
def weigh(chain: Chain, size: int, rounds: int) -> float:
    """Let the background give way to the patch's change, and release the patch.

    Gives what both add to the log posterior, apart from the clusters' own prior.
    """
    patches.give_way(chain, size, rounds)
    gain = patches.prior_gain(chain, size) + patches.likelihood_gain(chain, size)
    patches.release(chain, size)
    gain += patches.curves_give_way(chain, size)
    return gain + patches.family_gain(chain, size)


@step
def shape_of_patch(chain: Chain, clusters: Clusters, size: int) -> float:
    """The log prior probability of the patch's areas, as a cluster's."""
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    ends, log_degrees = 0, 0.0
    for area in chain.patch.areas[:size]:
        log_degrees += clusters.prior.log_degree[area]
        for other in neighbours[first[area] : first[area + 1]]:
            ends += chain.patch.row[other] >= 0
    return log_shape(clusters.prior, size, ends // 2, log_degrees)
