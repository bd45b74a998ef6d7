"""Whole clusters that vanish and appear in one step, as the candidates propose them.

A candidate's cluster is switched on or off, or drawn afresh, or switched together with some of its
rivals. The last lets one account of the data give way to another: high from some period on, say,
in place of low until then, or two clusters in place of one.
"""

import math

from riskscan._jit import step
from riskscan._models.joint import clusters as book
from riskscan._models.joint import patch as patches
from riskscan._models.joint.candidates import Candidates, holder, retrace
from riskscan._models.joint.chain import Chain, accepts, draw_index
from riskscan._models.joint.clusters import Clusters
from riskscan._types import Ints

TOGGLE, REDRAW, EXCHANGE, KINDS = range(4)
_ROUNDS = 6  # in which the background gives way
_CLOSE = 4.0  # the log odds at which a jump's closeness is 1 / e


@step
def _choose(chain: Chain, clusters: Clusters, candidates: Candidates, first: int, kind: int) -> int:
    """List the candidates that take part, as -1 - number those to be drawn afresh."""
    listed, count = clusters.jumping[0], 0
    for number, rival in enumerate(candidates.rivals[first]):
        if number == first or (kind == EXCHANGE and rival and chain.random.random() < 0.5):
            afresh = kind == REDRAW or (kind == EXCHANGE and chain.random.random() < 0.25)
            listed[count], count = -1 - number if afresh else number, count + 1
    return count


@step
def _mark(chain: Chain, clusters: Clusters, slot: int, sign: int) -> None:
    """Note that a cluster comes (1) or goes (-1). One that goes keeps its slot, with no effect."""
    for area in clusters.members[slot, : clusters.size[slot]]:
        first, last = book.span_of(clusters, slot, area)
        for period in range(first, last + 1):
            clusters.pending[area, period] += sign * clusters.effect[slot]
            chain.cluster_effect[area, period] *= sign > 0


@step
def _gather(chain: Chain, clusters: Clusters) -> int:
    """Make the pending change the patch, in the map's order, so that the way back has the same."""
    pending, size = clusters.pending, 0
    for area in range(len(pending)):
        for period in range(pending.shape[1]):
            if pending[area, period] != 0:
                size = patches.include(chain, size, area) if chain.patch.row[area] < 0 else size
                chain.patch.change[size - 1, period] = pending[area, period]
                pending[area, period] = 0.0
    return size


@step
def _conclude(chain: Chain, clusters: Clusters, dropped: Ints, kept: Ints) -> None:
    for slot in dropped:
        if slot >= 0:
            book.disband(chain, clusters, slot)
    for slot in kept:
        for area in clusters.members[slot, : clusters.size[slot] if slot >= 0 else 0]:
            book.set_span(chain, clusters, slot, area, book.span_of(clusters, slot, area))


@step
def _claim(
    chain: Chain, clusters: Clusters, candidates: Candidates, chosen: Ints, found: Ints
) -> None:
    """Each listed candidate's cluster, or -1. One that holds several belongs to the first."""
    for place, entry in enumerate(chosen):
        found[place] = holder(chain, clusters, candidates, max(entry, -1 - entry))
        for earlier in found[:place]:
            if earlier == found[place]:
                found[place] = -1


@step
def jump(chain: Chain, clusters: Clusters, candidates: Candidates) -> None:
    first, kind = divmod(draw_index(chain, candidates.attention), KINDS)
    count, lists = _choose(chain, clusters, candidates, first, kind), clusters.jumping
    chosen, going, coming, claimed = lists[0, :count], lists[1, :count], lists[2, :count], lists[3]
    _claim(chain, clusters, candidates, chosen, going)
    for place, entry in enumerate(chosen):
        if entry < 0 and going[place] < 0:
            return
    candidates.outcome[first, kind, 0] += 1
    before, added, odds, possible = clusters.used[0], 0, 0.0, True
    for place, entry in enumerate(chosen):
        coming[place] = -1
        if going[place] >= 0:
            odds -= retrace(chain, clusters, candidates, max(entry, -1 - entry), going[place])[1]
            _mark(chain, clusters, going[place], -1)
            added -= 1
    for place, entry in enumerate(chosen):
        if possible and (entry < 0 or going[place] < 0):
            coming[place], own = retrace(chain, clusters, candidates, max(entry, -1 - entry), -1)
            possible, odds, added = coming[place] >= 0, odds + own, added + 1
            if possible:
                _mark(chain, clusters, coming[place], 1)
    _claim(chain, clusters, candidates, chosen, claimed)
    for place in range(count):  # or the way back would not undo just this
        possible &= claimed[place] == coming[place]

    size = _gather(chain, clusters)
    if possible and size:
        size = patches.surround(chain, patches.surround(chain, size))
        odds += book.weigh(chain, size, _ROUNDS) + added * clusters.prior.log_rate
        odds += math.lgamma(before + added + 1.0) - math.lgamma(before + 1.0)
        candidates.outcome[first, kind, 1] += math.exp(-abs(odds) / _CLOSE) if odds == odds else 0.0
    patches.release(chain, size)
    if possible and size and accepts(chain, odds):
        patches.commit(chain, size)
        _conclude(chain, clusters, going, coming)
    else:
        _conclude(chain, clusters, coming, going)
