"""The run of one chain, as a series of sweeps that each make every kind of move in turn."""

import math
from typing import Any, NamedTuple

import numpy as np

from riskscan._jit import kernel
from riskscan._models.joint import cluster_moves, effects, hyperparameters, member_moves
from riskscan._models.joint.auxiliary import Auxiliary
from riskscan._models.joint.candidates import Candidates, observe
from riskscan._models.joint.chain import BOTH, NONE, Chain, pick, refresh, set_precisions
from riskscan._models.joint.clusters import Clusters
from riskscan._models.joint.eigenvector_moves import update_eigenvectors
from riskscan._models.joint.jumps import jump
from riskscan._models.joint.prune import prune_clusters
from riskscan._models.joint.split_merge import split_or_merge
from riskscan._models.joint.vectors import copy_to
from riskscan._numba_internals import by_reference, for_types_of
from riskscan._types import Floats

_BATCH = 2  # sweeps between two draws of the auxiliary variables


class States(NamedTuple):
    """Copies of the chain's arrays, with the draws on a first axis."""

    variables: Any  # in single precision
    cluster_effect: Any  # likewise
    coefficients: Floats
    sds: Floats
    mixing: Floats
    values: Floats  # of the family's hyperparameters


class Mode(NamedTuple):
    """The options of a sweep. Only the warm-up departs from the defaults."""

    search: bool = True  # whether the clusters are updated
    adaptation: float = 0.0  # the rate at which step sizes adapt
    shrunk: bool = False  # fix the standard deviations, and add initial clusters before each draw
    boost: float = 0.0  # added to the log odds of each cluster
    prune: bool = False  # before each draw


class Walker(NamedTuple):
    """One running chain, with its clusters, candidates and auxiliary variables."""

    chain: Chain
    clusters: Clusters
    candidates: Candidates
    auxiliary: Auxiliary
    runs: dict[tuple[type, ...], Any]  # `_run` for its arrays, by the types in a `Mode`

    @property
    def searches(self) -> bool:
        """Return whether the prior allows any cluster."""
        return self.clusters.prior.log_rate > -math.inf

    def draw(self, count: int, sweeps: int, mode: Mode = Mode()) -> States:  # noqa: B008
        """Run the chain, and return `count` states that lie `sweeps` sweeps apart."""
        chain, prior = self.chain, self.clusters.prior
        state = [*(getattr(chain, name) for name in States._fields[:-1]), self.auxiliary.free]
        kept = States(*(np.empty((count, *a.shape), "f4" if a.ndim == 2 else "f8") for a in state))
        boosted = prior._replace(log_rate=prior.log_rate + mode.boost)
        clusters = self.clusters._replace(prior=boosted)
        mode = mode._replace(search=mode.search and self.searches)
        arguments, total = (chain, clusters, self.candidates, kept, sweeps, mode), count * sweeps
        if (run := self.runs.get(types := tuple(map(type, mode)))) is None:
            run = self.runs[types] = for_types_of(_run, *arguments, 0, 0)
        for first in range(0, total, batch := _BATCH if self.auxiliary.needed else total):
            run(*arguments, first, end := min(first + batch, total))
            kept.values[first // sweeps : end // sweeps] = self.auxiliary.values
            self.auxiliary.redraw(chain)
        return kept


@kernel
def _run(
    state: Chain,
    store: Clusters,
    pool: Candidates,
    kept: States,
    sweeps: int,
    mode: Mode,
    first: int,
    end: int,
) -> None:
    """Run the sweeps `first` to `end` - 1, and store the state in `kept` after every `sweeps`.

    It is one long function, since each level of calls compiles all beneath it once more.
    """
    chain, clusters, candidates = by_reference(state), by_reference(store), by_reference(pool)
    (areas, periods), ranks = chain.mean.shape, chain.background.rank
    jumps = sum(candidates.frequency)
    refresh(chain)
    for sweep in range(first, end):
        if mode.shrunk and mode.search and sweep % sweeps == 0:
            member_moves.add_initial_clusters(chain, clusters)
            refresh(chain)
        set_precisions(chain, NONE)
        if mode.prune and sweep % sweeps == 0:
            for sign in (1, -1):
                prune_clusters(chain, clusters, sign)
        if mode.search:
            slots = clusters.slots[: clusters.used[0]]
            for index in range(1, len(slots)):  # shuffled, so that the order has no memory
                other = pick(chain, index + 1)
                slots[index], slots[other] = slots[other], slots[index]
            for slot in slots:
                member_moves.redraw_outline(chain, clusters, slot)
                cluster_moves.redraw_effect(chain, clusters, slot)
                if periods > 1 and pick(chain, 4):
                    cluster_moves.redraw_end(chain, clusters, slot, pick(chain, 2))
                elif periods > 1:
                    cluster_moves.slide_end(chain, clusters, slot, pick(chain, 2))
            for _ in range(areas // 10 + 4):
                member_moves.birth_or_death(chain, clusters)
            for _ in range(areas // 100 + 2):
                split_or_merge(chain, clusters, 0)
            for _ in range(min(areas // 8 + 60, areas)):
                split_or_merge(chain, clusters, 1 + pick(chain, 4))
            for _ in range(int(jumps + chain.random.random()) if jumps else 0):
                jump(chain, clusters, candidates)
            if mode.adaptation or sweep % sweeps == 0:
                observe(chain, clusters, candidates)

        effects.update_areas(chain, mode.adaptation)
        refresh(chain)
        effects.update_coefficients(chain, mode.adaptation)
        if chain.background.eigenvectors.shape[1] and pick(chain, 2):
            update_eigenvectors(chain, mode.adaptation)
        effects.redraw_means(chain)
        for block in range(0 if mode.shrunk else len(ranks)):
            if ranks[block]:
                hyperparameters.update_sd(chain, block)
                if pick(chain, 8 if block == len(ranks) - 1 else 2) == 0:
                    both = chain.background.bym2 and block < 2 and pick(chain, 3) == 0
                    hyperparameters.rescale(chain, BOTH if both else block)
        if len(chain.background.covariates):
            hyperparameters.update_covariate(chain, pick(chain, len(chain.background.covariates)))

        if (sweep + 1) % sweeps == 0:
            draw = sweep // sweeps
            for area in range(areas):
                copy_to(kept.variables[draw, area], chain.variables[area])
                copy_to(kept.cluster_effect[draw, area], chain.cluster_effect[area])
            copy_to(kept.coefficients[draw], chain.coefficients)
            copy_to(kept.sds[draw], chain.sds)
            copy_to(kept.mixing[draw], chain.mixing)
