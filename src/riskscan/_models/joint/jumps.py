"""Jumps: moves in which whole clusters vanish or appear, as the candidates propose them.

A candidate's cluster is switched on or off, or drawn afresh, or switched together with some of its
rivals. The last lets one explanation of the data replace another: high from some period on, say,
in place of low until then, or two clusters in place of one.
"""

import math

from riskscan._jit import step
from riskscan._models.joint import clusters as store
from riskscan._models.joint import metropolis
from riskscan._models.joint.candidates import Candidates, propose, slot_of
from riskscan._models.joint.chain import Chain, accepts, draw_index
from riskscan._models.joint.clusters import Clusters
from riskscan._types import Ints

TOGGLE, REDRAW, EXCHANGE, KINDS = range(4)
_ROUNDS = 6  # of Gauss-Seidel, when the background compensates
_CLOSE = 4.0  # the log Metropolis ratio at which a jump's closeness is 1 / e


@step
def _choose(chain: Chain, clusters: Clusters, candidates: Candidates, first: int, kind: int) -> int:
    """Draw and list the candidates that take part in a jump, and return their number."""
    listed, count = clusters.jump_lists[0], 0  # one to be redrawn is listed as -1 - number
    for number, rival in enumerate(candidates.rivals[first]):
        if number == first or (kind == EXCHANGE and rival and chain.random.random() < 0.5):
            redraw = kind == REDRAW or (kind == EXCHANGE and chain.random.random() < 0.25)
            listed[count], count = -1 - number if redraw else number, count + 1
    return count


@step
def _add_pending(chain: Chain, clusters: Clusters, slot: int, sign: int) -> None:
    """Add a cluster that appears (1) or vanishes (-1) to `pending`. Either kind keeps its slot."""
    for area in clusters.members[slot, : clusters.size[slot]]:
        first, last = store.span_of(clusters, slot, area)
        for period in range(first, last + 1):
            clusters.pending[area, period] += sign * clusters.effect[slot]
            chain.cluster_effect[area, period] *= sign > 0


@step
def _include_pending(chain: Chain, clusters: Clusters) -> int:
    """Move the pending change into the proposal, and return the proposal's size."""
    pending, size = clusters.pending, 0
    for area in range(len(pending)):  # in the map's order, as the reverse jump will
        for period in range(pending.shape[1]):
            if pending[area, period] != 0:
                if chain.proposal.row[area] < 0:
                    size = metropolis.include(chain, size, area)
                chain.proposal.change[size - 1, period] = pending[area, period]
                pending[area, period] = 0.0
    return size


@step
def _keep_and_drop(chain: Chain, clusters: Clusters, dropped: Ints, kept: Ints) -> None:
    """Remove the `dropped` clusters, and write the `kept` ones' effects into `cluster_effect`."""
    for slot in dropped:
        if slot >= 0:
            store.remove(chain, clusters, slot)
    for slot in kept:
        for area in clusters.members[slot, : clusters.size[slot] if slot >= 0 else 0]:
            store.set_span(chain, clusters, slot, area, store.span_of(clusters, slot, area))


@step
def _find_slots(
    chain: Chain, clusters: Clusters, candidates: Candidates, chosen: Ints, out: Ints
) -> None:
    """Fill `out` with each chosen candidate's slot, or -1. A shared cluster goes to the first."""
    for index, entry in enumerate(chosen):
        out[index] = slot_of(chain, clusters, candidates, max(entry, -1 - entry))
        if out[index] in out[:index]:
            out[index] = -1


@step
def jump(chain: Chain, clusters: Clusters, candidates: Candidates) -> None:
    """Draw a candidate and a kind of jump, and accept or reject that jump."""
    first, kind = divmod(draw_index(chain, candidates.frequency), KINDS)
    count, lists = _choose(chain, clusters, candidates, first, kind), clusters.jump_lists
    chosen, old, new, claimed = lists[0, :count], lists[1, :count], lists[2, :count], lists[3]
    _find_slots(chain, clusters, candidates, chosen, old)
    for index, entry in enumerate(chosen):
        if entry < 0 and old[index] < 0:
            return
    candidates.outcome[first, kind, 0] += 1
    before, added, log_ratio, possible = clusters.used[0], 0, 0.0, True
    for index, entry in enumerate(chosen):
        new[index] = -1
        if old[index] >= 0:
            log_ratio -= propose(chain, clusters, candidates, max(entry, -1 - entry), old[index])[1]
            _add_pending(chain, clusters, old[index], -1)
            added -= 1
    for index, entry in enumerate(chosen):
        if possible and (entry < 0 or old[index] < 0):
            new[index], term = propose(chain, clusters, candidates, max(entry, -1 - entry), -1)
            possible, log_ratio, added = new[index] >= 0, log_ratio + term, added + 1
            if possible:
                _add_pending(chain, clusters, new[index], 1)
    _find_slots(chain, clusters, candidates, chosen, claimed)
    for index in range(count):  # otherwise the reverse jump would not undo this one
        possible &= claimed[index] == new[index]

    size = _include_pending(chain, clusters)
    if possible and size:
        size = metropolis.include_neighbours(chain, metropolis.include_neighbours(chain, size))
        log_ratio += store.posterior_gain(chain, size, _ROUNDS) + added * clusters.prior.log_rate
        log_ratio += math.lgamma(before + added + 1.0) - math.lgamma(before + 1.0)
        if not math.isnan(log_ratio):
            candidates.outcome[first, kind, 1] += math.exp(-abs(log_ratio) / _CLOSE)
    metropolis.release(chain, size)
    if possible and size and accepts(chain, log_ratio):
        metropolis.commit(chain, size)
        _keep_and_drop(chain, clusters, old, new)
    else:
        _keep_and_drop(chain, clusters, new, old)
