"""The warm-up, which brings the chains from different starts to the posterior and tunes them.

Every chain first fits the model without clusters. Odd chains go on from there. Even ones start
anew: their standard deviations are shrunk, initial clusters are put wherever the counts stand out,
and the shrinkage is eased bit by bit. They start by turns from a flat map, which shows up broad
clusters, and from the fitted surface, which shows up clusters on its hills. Clusters that the
smooth effects explain better are then pruned. All chains share the candidates that any has seen.
"""

from functools import partial

import numpy as np

from riskscan._jit import thread_map
from riskscan._models.description import Description
from riskscan._models.joint import chain as chains
from riskscan._models.joint.auxiliary import Auxiliary
from riskscan._models.joint.background import Background
from riskscan._models.joint.candidates import Candidates, empty_tallies
from riskscan._models.joint.cluster_prior import ClusterPrior
from riskscan._models.joint.clusters import empty_clusters
from riskscan._models.joint.jumps import KINDS
from riskscan._models.joint.pooling import pool
from riskscan._models.joint.sweep import Mode, Walker
from riskscan._random import stream
from riskscan._types import Floats

_STAGES, _STEPS = 20, 5  # proposals are tuned after each stage, on the states after its steps
_PLAIN_STAGES = 2  # stages without clusters
_SHRINKAGE = (0.1, 0.3, 0.5, 0.7)  # by stage, the factor on the plain model's standard deviations
_BOOST = 4.0  # added to the log odds of each cluster in these stages
_PRUNING = range(8, 12)  # any sooner, and true clusters go with the false ones nearby


def warmed_up(
    model: Description,
    background: Background,
    prior: ClusterPrior,
    count: int,
    sweeps: int,
    seed: int,
    threads: int,
) -> list[Walker]:
    """Return `count` chains after a warm-up of about `sweeps` sweeps."""
    areas, periods = background.cases.shape
    room = int(np.clip(min(areas / 20, 2e6 / background.cases.size), 16, 100))
    sizes = room, areas, periods, len(prior.penalties)
    shared = np.zeros((room, 3), int), np.zeros((room, room), bool), np.zeros(room * KINDS)
    pooled = empty_tallies(*sizes)
    walkers = []
    for number in range(count):
        auxiliary = Auxiliary(model, background, random := stream(seed, "joint", number))
        chain = chains.start(auxiliary.background, random, model.family.crude_intercept)
        candidates = Candidates(*shared, pooled, empty_tallies(*sizes), np.zeros((room, KINDS, 2)))
        walkers.append(Walker(chain, empty_clusters(prior), candidates, auxiliary, {}))
    plain_sds: list[Floats | None] = [None] * count  # only for the chains that are shrunk
    for stage in range(_STAGES):
        if stage == _PLAIN_STAGES and walkers[0].searches:
            plain_sds[::2] = [walker.chain.sds.copy() for walker in walkers[::2]]
        work = partial(_stage, stage, max(sweeps // (_STAGES * _STEPS), 1))
        list(thread_map(work, zip(range(count), walkers, plain_sds, strict=True), threads))
        pool(walkers, renew=_PLAIN_STAGES + len(_SHRINKAGE) - 2 <= stage < _STAGES - 1)
    return walkers


def _stage(stage: int, sweeps: int, task: tuple[int, Walker, Floats | None]) -> None:
    """Run one stage of the warm-up for one chain, and then tune the chain's proposals."""
    (number, walker, plain_sds), since_plain = task, stage - _PLAIN_STAGES
    chain, early = walker.chain, 0 <= since_plain < len(_SHRINKAGE)
    if shrunk := early and plain_sds is not None:
        chain.sds[:-1] = _SHRINKAGE[since_plain] * np.asarray(plain_sds)[:-1]
        if since_plain == 0 and number % 4 == 0:
            chain.variables[:] *= _SHRINKAGE[0]
        elif since_plain == 0:
            walker.draw(1, 2 * sweeps, Mode(search=False, shrunk=True))
    weight, rate = np.zeros(chain.mean.shape), 0.3 / (1 + stage / 2)
    mode = Mode(since_plain >= 0, rate, shrunk, _BOOST * early, stage in _PRUNING)
    for _ in range(_STEPS):
        walker.draw(1, sweeps, mode)
        weight += chains.curvature(chain) / _STEPS
    chains.tune(chain, weight if stage < _STAGES // 2 else (weight + 2 * chain.tuning.weight) / 3)
