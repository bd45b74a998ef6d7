"""Pooling what the chains have seen of the candidates, between the stages of a run."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskscan._models.joint.chain import curvature_ratio
from riskscan._models.joint.jumps import EXCHANGE, KINDS, TOGGLE
from riskscan._models.joint.sweep import Walker
from riskscan._types import Flags, Floats

_DECAY = 0.7  # the weight that old tallies keep, beside a stage of new ones
_CHEAP = 30  # the most areas in a cluster whose jumps are tried at the full rate
_MOST_RIVALS = 4
_LEAST_EVIDENCE = 5.0  # the log likelihood ratio from which a cluster is worth a candidate


def pool(walkers: Sequence[Walker], renew: bool) -> None:
    """Add the chains' recent tallies to the pooled ones, and set how often each jump is tried.

    With `renew`, each cluster that holds no candidate gets one, as far as there is room.
    """
    _, rivals, frequency, pooled, *_ = walkers[0].candidates
    frequency = frequency.reshape(-1, KINDS)
    recent = [walker.candidates.recent for walker in walkers]
    visits = np.array([tally.visits for tally in recent])
    joined = np.array([tally.ends[:, :, 0].sum(axis=2) for tally in recent]) / max(visits.max(), 1)
    fresh, chain_gap = visits.sum(axis=0), np.ptp(joined, axis=0).max(axis=1)
    kept = 1 - (1 - _DECAY) * fresh / max(fresh.max(), 1)
    for tally, *by_chain in zip(pooled, *recent, strict=True):
        tally[:] = (kept * tally.T).T + sum(by_chain)
        for of_chain in by_chain:
            of_chain[:] = 0
    membership = pooled.ends[:, :, 0].sum(axis=2) / pooled.visits.clip(1e-9)[:, None]
    rivals[:] = _rivals(membership, fresh)
    # Jumps that are beyond doubt, or out of the question, are tried rarely, and so are those
    # that cost much. Exchanges are tried most where the chains disagree.
    tries, closeness = np.sum([w.candidates.outcome for w in walkers], axis=0).transpose(2, 0, 1)
    frequency[:] = (closeness + 0.1) / (tries + 2)
    frequency[:] = frequency.clip(0.002, 0.15) * (1, 0.5, 0.25)
    frequency[:, EXCHANGE] = np.maximum(frequency[:, EXCHANGE], chain_gap**3) * rivals.any(axis=1)
    frequency *= (_CHEAP / membership.sum(axis=1).clip(_CHEAP))[:, None] ** 2
    frequency[pooled.visits == 0] = 0
    for walker in walkers:
        walker.candidates.outcome[:] *= _DECAY
    if renew:
        _renew(walkers, fresh == 0)


def _rivals(membership: Floats, visits: Floats) -> Flags:
    """Return each candidate's rivals: the most visited ones that often share an area with it."""
    usual = (membership > 0.15).astype(float)
    score = (usual @ usual.T > 0) * (visits + 1) * (1 - np.eye(len(usual)))
    rank = np.argsort(np.argsort(-score, axis=1, kind="stable"), axis=1)
    return (score > 0) & (rank < _MOST_RIVALS)


def _renew(walkers: Sequence[Walker], idle: Flags) -> None:
    """Give the places of idle and duplicate candidates to well supported clusters without one."""
    cell, rivals, frequency, pooled, *_ = walkers[0].candidates
    frequency = frequency.reshape(-1, KINDS)

    def put(number: int, new_cell: tuple[int, int, int]) -> None:
        cell[number], frequency[number] = new_cell, 0
        rivals[number] = rivals[:, number] = False
        for tally in (*pooled, *(walker.candidates.outcome for walker in walkers)):
            tally[number] = 0

    # Of candidates that share a cluster in every chain, one is enough.
    area, period, sign = cell.T  # views, which follow `put`
    effects = np.array([walker.chain.cluster_effect[area, period] for walker in walkers]).T
    first = np.unique(effects, axis=0, return_index=True)[1]
    duplicates = effects.all(axis=1) & ~np.isin(np.arange(len(cell)), first)
    for duplicate in np.flatnonzero(duplicates):
        put(int(duplicate), (0, 0, 0))
    unused = sorted(np.flatnonzero(idle | duplicates), key=lambda number: frequency[number, TOGGLE])
    present = [cluster for walker in walkers for cluster in _current_clusters(walker)]
    for evidence, new_cell, inside in sorted(present, key=lambda cluster: -cluster[0]):
        has_candidate = (inside[area, period] & (sign == new_cell[2])).any()
        if unused and evidence > _LEAST_EVIDENCE and not has_candidate:
            put(int(unused.pop(0)), new_cell)


def _current_clusters(walker: Walker) -> Iterator[tuple[float, tuple[int, int, int], Flags]]:
    """Yield each cluster's log likelihood ratio, a cell of its strongest member, and its cells."""
    chain, clusters = walker.chain, walker.clusters
    for effect in clusters.effect[clusters.slots[: clusters.used[0]]]:
        inside = chain.cluster_effect == effect
        ratios = chain.mean * np.expm1(-effect)
        if len(size := chain.background.size):
            ratios = size * np.log1p((1 - curvature_ratio(chain)) * np.expm1(-effect))
        ratios += chain.background.cases * effect
        evidence = ratios.sum(axis=1, where=inside)
        area = int(np.where(inside.any(axis=1), evidence, -np.inf).argmax())
        period = int(np.median(np.flatnonzero(inside[area])))
        yield evidence.sum(), (area, period, int(np.sign(effect))), inside
