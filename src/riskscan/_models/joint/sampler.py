"""Running the chains of the joint model, and turning their states into draws.

| module | job |
| --- | --- |
| `background`, `eigenvectors`, `cluster_prior`, `shapes` | The model, as arrays |
| `chain`, `clusters`, `vectors` | A chain's state, and arithmetic on its arrays |
| `auxiliary` | Auxiliary variables, given which other families are Poisson |
| `metropolis` | The Metropolis ratio of a change to some areas, which most moves use |
| `effects`, `eigenvector_moves`, `hyperparameters` | Moves of the background |
| `member_moves`, `cluster_moves`, `split_merge`, `jumps`, `candidates` | Moves of the clusters |
| `sweep`, `warmup`, `prune`, `pooling` | The moves' order, the chains' start, and the tuning |
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import expit

from riskscan._config.models import SWEEPS, Model
from riskscan._jit import thread_map
from riskscan._models.description import Description, Draws
from riskscan._models.joint.background import Background, Positions, arrange, roles_of
from riskscan._models.joint.cluster_prior import ClusterPrior, cluster_prior
from riskscan._models.joint.pooling import pool
from riskscan._models.joint.sweep import States, Walker
from riskscan._models.joint.warmup import warmed_up

_STAGES = 3  # few, so that each is long and has a fixed kernel


def sample(
    model: Description,
    graph: sparse.csr_array,
    options: Model,
    draws: int,
    seed: int,
    threads: int,
    prior: ClusterPrior | None = None,
) -> Iterator[Draws]:
    """Yield the draws of ever longer runs: each is twice as long as the last, and thinned by half.

    A prior that expects no cluster switches the clusters off.
    """
    background, positions = arrange(model, graph)
    periods, per_chain = len(model.cases), -(-draws // options.chains)
    prior = prior or cluster_prior(graph, periods, options.smallest_risk, options.prior_clusters)
    walkers = warmed_up(model, background, prior, options.chains, options.warmup, seed, threads)
    states, sweeps = _draw(walkers, per_chain, SWEEPS, threads), SWEEPS
    while True:
        joined = (array.reshape(options.chains * per_chain, *array.shape[2:]) for array in states)
        yield _as_draws(model, background, positions, States(*joined), options.chains)
        sweeps *= 2
        later = _draw(walkers, per_chain // 2, sweeps, threads)
        pairs = zip(states, later, strict=True)
        states = States(*(np.concatenate([old[:, ::2], new], axis=1) for old, new in pairs))


def _draw(walkers: list[Walker], count: int, sweeps: int, threads: int) -> States:
    """Return `count` more states of each chain. The candidates adapt between the stages."""
    stages = []
    for draws in np.array_split(np.arange(count), min(_STAGES, count)):
        work = partial(Walker.draw, count=len(draws), sweeps=sweeps)
        stages.append(list(map(np.array, zip(*thread_map(work, walkers, threads), strict=True))))
        pool(walkers, renew=True)
    return States(*(np.concatenate(by_stage, axis=1) for by_stage in zip(*stages, strict=True)))


def _as_draws(
    model: Description, background: Background, positions: Positions, states: States, chains: int
) -> Draws:
    """Convert the sampler's states to the description's terms, effects and hyperparameters."""
    variables, coefficients, sds = states.variables, states.coefficients, states.sds
    copies, hyperparameters, roles = [], {}, roles_of(model)
    for effect, blocks in zip(model.effects, positions.blocks, strict=True):
        values = variables[:, :, np.isin(background.block, blocks)]
        if effect is roles.temporal:
            copies.append(coefficients[:, background.prior_sd == 0].astype(np.float32))
        elif effect is roles.spatial:
            copies.append(values.sum(axis=2))
        else:
            by_copy = positions.rotation.T.astype(np.float32) @ values.transpose(0, 2, 1)
            copies.append(by_copy.reshape(len(values), -1))
        hyperparameters[effect.sd.name] = sd = np.linalg.norm(sds[:, blocks], axis=1)
        if mixing := effect.mixing:
            leroux = expit(states.mixing[:, 0])
            hyperparameters[mixing.name] = (sds[:, 0] / sd) ** 2 if background.bym2 else leroux
    for hyper, column in zip(model.family.hyperparameters, states.values.T, strict=True):
        hyperparameters[hyper.name] = column
    terms = coefficients[:, positions.terms]
    cluster_effect = np.ascontiguousarray(states.cluster_effect.transpose(0, 2, 1))
    return Draws(terms, copies, hyperparameters, chains, cluster_effect=cluster_effect)
