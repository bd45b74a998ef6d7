"""Pruning, in the warm-up only, of groups of clusters that merely cancel the smooth effects.

The initial clusters can cover a broad region of low risk, and the smooth effects then rise to
offset them. That state is improbable, yet no cluster can leave while those around it stay, so with
large counts it would last for the whole run. Such a group must be removed in one step.
"""

from riskscan._jit import step
from riskscan._models.joint import clusters as store
from riskscan._models.joint import metropolis
from riskscan._models.joint.chain import Chain
from riskscan._models.joint.clusters import Clusters
from riskscan._models.joint.vectors import fill

_ROUNDS = 20  # of Gauss-Seidel, when the smooth effects compensate


@step
def _is_covered(chain: Chain, area: int, sign: int) -> bool:
    """Return whether an area is in a high (`sign` 1) or low (-1) cluster in any period."""
    covered = False
    for cluster_effect in chain.cluster_effect[area]:
        covered |= cluster_effect * sign > 0
    return covered


@step
def _propose_removal(chain: Chain, clusters: Clusters, start: int, sign: int) -> int:
    """Propose to remove the touching clusters at area `start`, and return the proposal's size."""
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    proposal, row, size = chain.proposal, 0, metropolis.include(chain, 0, start)
    while row < size:
        area = proposal.areas[row]
        clusters.side[area] = start + 1  # marks the group
        for period, cluster_effect in enumerate(chain.cluster_effect[area]):
            proposal.change[row, period] = -cluster_effect * (cluster_effect * sign > 0)
        for other in neighbours[first[area] : first[area + 1]]:
            if proposal.row[other] < 0 and _is_covered(chain, int(other), sign):
                size = metropolis.include(chain, size, int(other))
        row += 1
    return metropolis.include_neighbours(chain, size)


@step
def prune_clusters(chain: Chain, clusters: Clusters, sign: int) -> None:
    """Remove each group of touching high (1) or low (-1) clusters that the data speak against.

    The clusters' prior is left out of the comparison, so that any group in doubt stays.
    """
    side = clusters.side
    for start in range(len(side)):
        if side[start] or not _is_covered(chain, start, sign):
            continue
        size = _propose_removal(chain, clusters, start, sign)
        if store.posterior_gain(chain, size, _ROUNDS) > 0:
            metropolis.commit(chain, size)
            for index in range(clusters.used[0] - 1, -1, -1):
                slot = clusters.slots[index]
                in_group = side[clusters.members[slot, 0]] == start + 1
                if in_group and clusters.effect[slot] * sign > 0:
                    store.remove(chain, clusters, slot)
    fill(side, 0)
