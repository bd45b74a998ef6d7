"""Between stages of a run: adding up what the chains have seen of the candidates."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskscan._models.joint.chain import slack
from riskscan._models.joint.jumps import EXCHANGE, KINDS, TOGGLE
from riskscan._models.joint.sweep import Walker
from riskscan._types import Flags, Floats

_FADING = 0.7  # the weight that old tallies keep, beside a stage of new ones
_CHEAP = 30  # areas in a cluster
_MOST_RIVALS = 4
_LEAST_EVIDENCE = 5.0  # the log likelihood ratio from which a cluster is worth a candidate


def pool(walkers: Sequence[Walker], renew: bool) -> None:
    """With `renew`, each cluster that holds no candidate gets one, as far as there is room."""
    _, rivals, attention, known, *_ = walkers[0].candidates
    attention = attention.reshape(-1, KINDS)
    seen = [walker.candidates.seen for walker in walkers]
    visits = np.array([own.visits for own in seen])
    joined = np.array([own.ends[:, :, 0].sum(axis=2) for own in seen]) / max(visits.max(), 1)
    fresh, discord = visits.sum(axis=0), np.ptp(joined, axis=0).max(axis=1)
    kept = 1 - (1 - _FADING) * fresh / max(fresh.max(), 1)
    for tally, *parts in zip(known, *seen, strict=True):
        tally[:] = (kept * tally.T).T + sum(parts)
        for part in parts:
            part[:] = 0
    joining = known.ends[:, :, 0].sum(axis=2) / known.visits.clip(1e-9)[:, None]
    rivals[:] = _rivals(joining, fresh)
    # Jumps that are beyond doubt, or out of the question, get little attention, and so do those
    # that cost much. Exchanges are for where the chains are at odds.
    tries, closeness = np.sum([w.candidates.outcome for w in walkers], axis=0).transpose(2, 0, 1)
    attention[:] = (closeness + 0.1) / (tries + 2)
    attention[:] = attention.clip(0.002, 0.15) * (1, 0.5, 0.25)
    attention[:, EXCHANGE] = np.maximum(attention[:, EXCHANGE], discord**3) * rivals.any(axis=1)
    attention *= (_CHEAP / joining.sum(axis=1).clip(_CHEAP))[:, None] ** 2
    attention[known.visits == 0] = 0
    for walker in walkers:
        walker.candidates.outcome[:] *= _FADING
    if renew:
        _renew(walkers, fresh == 0)


def _rivals(joining: Floats, visits: Floats) -> Flags:
    """Of those that often share an area with a candidate, the few that were seen most."""
    usual = (joining > 0.15).astype(float)
    merit = (usual @ usual.T > 0) * (visits + 1) * (1 - np.eye(len(usual)))
    rank = np.argsort(np.argsort(-merit, axis=1, kind="stable"), axis=1)
    return (merit > 0) & (rank < _MOST_RIVALS)


def _renew(walkers: Sequence[Walker], idle: Flags) -> None:
    cell, rivals, attention, known, *_ = walkers[0].candidates
    attention = attention.reshape(-1, KINDS)

    def put(number: int, place: tuple[int, int, int]) -> None:
        cell[number], attention[number] = place, 0
        rivals[number] = rivals[:, number] = False
        for tally in (*known, *(walker.candidates.outcome for walker in walkers)):
            tally[number] = 0

    # Two cells that share a cluster in every chain are one candidate too many.
    holders = np.array(
        [walker.chain.cluster_effect[cell[:, 0], cell[:, 1]] for walker in walkers]
    ).T
    first = np.unique(holders, axis=0, return_index=True)[1]
    twins = holders.all(axis=1) & ~np.isin(np.arange(len(cell)), first)
    for twin in np.flatnonzero(twins):
        put(int(twin), (0, 0, 0))
    spare = sorted(np.flatnonzero(idle | twins), key=lambda number: attention[number, TOGGLE])
    present = [cluster for walker in walkers for cluster in _present(walker)]
    for evidence, place, inside in sorted(present, key=lambda cluster: -cluster[0]):
        served = (inside[cell[:, 0], cell[:, 1]] & (cell[:, 2] == place[2])).any()
        if spare and evidence > _LEAST_EVIDENCE and not served:
            put(int(spare.pop(0)), place)


def _present(walker: Walker) -> Iterator[tuple[float, tuple[int, int, int], Flags]]:
    """For each cluster its evidence, a cell of the member that has most, and all its cells."""
    chain, clusters = walker.chain, walker.clusters
    for effect in clusters.effect[clusters.slots[: clusters.used[0]]]:
        inside = chain.cluster_effect == effect
        ratios = chain.mean * np.expm1(-effect)
        if len(size := chain.background.size):
            ratios = size * np.log1p((1 - slack(chain)) * np.expm1(-effect))
        ratios += chain.background.cases * effect
        evidence = ratios.sum(axis=1, where=inside)
        area = int(np.where(inside.any(axis=1), evidence, -np.inf).argmax())
        period = int(np.median(np.flatnonzero(inside[area])))
        yield evidence.sum(), (area, period, int(np.sign(effect))), inside
