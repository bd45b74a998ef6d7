"""The *background*, which is the model without clusters, arranged for updates of single areas.

Each area has a few *variables*: its values in the spatial effect and in each copy of the
interaction. Variables that share a standard deviation form a *block*; BYM2 has two blocks. All
else is a *coefficient* of a covariate or of a *curve*, which depends on the period alone: the
intercept, a trend, or a basis function of the temporal effect. Arrays are areas x periods here.

    predictor = variables @ loading + coefficients @ (curves, covariates) + the clusters
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.special import expit

from riskscan._errors import RiskscanError
from riskscan._models.description import Description, Effect
from riskscan._models.joint.eigenvectors import smoothest_eigenvectors
from riskscan._models.laplace.latent import Determinant
from riskscan._models.structures import Structure
from riskscan._types import Flags, Floats, Ints

LOGIT_LIMIT = 14.0  # of Leroux's mixing, whose log determinant is tabulated


class Background(NamedTuple):
    """The data, the map and the priors of the model without clusters, as arrays for Numba."""

    # Each chain copies these and the sums of `cases`, unless the counts are exact and Poisson.
    cases: Floats
    expected: Floats
    size: Floats  # `size` and `odds` are as in `Logistic`, with no rows for a Poisson likelihood
    odds: Floats
    nearest_known: Ints  # the nearest period in which the area's count is known
    first_neighbour: Ints  # where each area's neighbours start in `neighbours`
    neighbours: Ints

    # Variables
    loading: Floats  # variables x periods
    projection: Floats  # likewise: turns a change over the periods into one of the variables
    block: Ints
    link_weight: Floats  # areas x variables: minus the structure matrix's off-diagonal entries
    diagonal: Floats  # and its diagonal entries
    centred: Floats  # 1 if the variable sums to zero in the largest connected component of the map
    eigenvectors: Floats  # areas x eigenvectors
    roughness: Floats  # variables x eigenvectors: the structure's quadratic form; 0 without links

    # Components: the largest connected one, and the rest of the map, in which nothing is centred
    component: Ints
    inverse_size: Floats  # one over its number of areas; 0 for the rest
    share: Floats  # how much of a change in its mean the curves absorb
    component_cases: Floats  # components x periods
    all_cases: Floats

    # Coefficients: first those of the curves, which are alike in all areas
    curves: Floats  # coefficients x periods
    to_curves: Floats  # variables x coefficients: each loading as a combination of the curves
    covariates: Floats  # coefficients x areas x periods
    prior_sd: Floats  # 0 for the temporal effect, whose standard deviation is sampled

    # Blocks, and last the temporal effect
    rank: Floats
    rate: Floats  # of the prior of the standard deviation
    bym2: bool  # then its structured and its independent part are blocks 0 and 1
    leroux: Floats  # block 0's log determinant over a grid of logits; empty unless Leroux


class Positions(NamedTuple):
    """The positions of the description's terms and effects in the sampler's arrays."""

    terms: Ints  # among the coefficients
    blocks: list[list[int]]  # by effect
    rotation: Floats  # the interaction's variables x its copies in the description


class Roles(NamedTuple):
    """The effects that the sampler can update: at most one of each kind."""

    spatial: Effect | None = None  # by area, and the same in all periods
    temporal: Effect | None = None  # by period, and the same in all areas
    interaction: Effect | None = None  # by area and period, with an ICAR or an independent prior


def roles_of(model: Description) -> Roles:
    """Sort the model's effects by role, and raise an error if the sampler cannot update one."""
    roles: dict[str, Effect] = {}
    for effect in model.effects:
        by, is_steady, structure = effect.varies_by, effect.is_steady, effect.structure
        fits = {
            "temporal": by == "period" and structure.kind == "iid",
            "spatial": by == "area" and is_steady,
            "interaction": (by == "area" and not structure.mixed)
            or (by == "cell" and is_steady and structure.kind == "iid"),
        }
        role = next((role for role, suits in fits.items() if suits), None)
        if role is None or role in roles:
            raise RiskscanError(
                f"`find_clusters` cannot fit the effect {effect.name!r}. Drop one of the two."
            )
        roles[role] = effect
    return Roles(**roles)


def arrange(model: Description, graph: sparse.csr_array) -> tuple[Background, Positions]:
    """Return the model as a `Background`, and the positions of its terms and effects in that."""
    periods, areas = model.shape
    spatial, temporal, _ = roles = roles_of(model)
    # The data's weight in each period. No entry is 0, so that every projection exists.
    weight = model.cases.sum(axis=1) + 0.01 * (model.cases.sum() + 1) / periods
    weight /= weight.sum()

    blocks, loadings, rotation = _blocks(roles, weight)
    loading = np.ascontiguousarray(np.vstack([np.empty((0, periods)), *loadings]))
    block = np.repeat(np.arange(len(blocks)), [len(rows) for rows in loadings])
    (link, diagonal), ranks = np.zeros((2, areas, len(block))), []
    for number, (effect, kind) in enumerate(blocks):
        inside, constraints = block == number, len(effect.structure.centred) * (kind == "icar")
        link[:, inside], diagonal[:, inside] = _entries(effect.structure, kind, areas)[:, :, None]
        ranks.append((areas - constraints) * inside.sum())

    columns = model.design.toarray().T.reshape(-1, periods, areas)
    in_time = np.array([term.part in ("intercept", "temporal") for term in model.terms])
    walk = temporal.time.T if temporal else np.empty((0, periods))
    curves = np.ascontiguousarray(np.vstack([columns[in_time, :, 0], walk]))
    sd = np.array([term.sd for term in model.terms])
    # Only a trend that was left out as collinear makes the curves fewer than the periods.
    full_rank = len(curves) == periods
    component, inverse_size = _components(graph)
    numbers = range(len(inverse_size))
    component_cases = np.array([model.cases[:, component == c].sum(axis=1) for c in numbers])
    size = component_cases.sum(axis=1) + np.bincount(component)
    owners = [effect for effect, _ in blocks] + [temporal]
    structure = spatial.structure if spatial else Structure.independent(1)
    area_cases, empty = model.cases.sum(axis=0), np.empty((2, areas, 0))
    eigenvectors, by_area = smoothest_eigenvectors(graph, area_cases) if link.any() else empty
    background = Background(
        cases=np.ascontiguousarray(model.cases.T, float),
        expected=np.ascontiguousarray(model.expected.T, float),
        size=np.empty((0, periods)),
        odds=np.empty((0, periods)),
        nearest_known=_nearest_known(model.expected.T > 0),
        first_neighbour=graph.indptr.astype(np.uint32),
        neighbours=graph.indices.astype(np.uint32),
        loading=loading,
        projection=_projection(loading, weight),
        block=block,
        link_weight=link,
        diagonal=diagonal,
        centred=np.array([float(kind == "icar") for _, kind in blocks])[block],
        eigenvectors=eigenvectors,
        roughness=link.T @ by_area,
        component=component,
        inverse_size=inverse_size,
        share=size / size.sum() * full_rank,
        component_cases=component_cases,
        all_cases=component_cases.sum(axis=0),
        curves=curves,
        to_curves=np.ascontiguousarray(loading @ np.linalg.pinv(curves)) * full_rank,
        covariates=np.ascontiguousarray(columns[~in_time].transpose(0, 2, 1)),
        prior_sd=np.concatenate([sd[in_time], np.zeros(len(walk)), sd[~in_time]]),
        rank=np.array([*ranks, len(walk)], float),
        rate=np.array([owner.rate if owner else 0.0 for owner in owners]),
        bym2=structure.kind == "bym2",
        leroux=_log_determinants(structure) if structure.kind == "leroux" else np.empty(0),
    )
    effect_blocks = [[at for at, e in enumerate(owners) if e is effect] for effect in model.effects]
    terms = np.where(in_time, in_time.cumsum() - 1, len(curves) + (~in_time).cumsum() - 1)
    return background, Positions(terms, effect_blocks, rotation)


def _blocks(roles: Roles, weight: Floats) -> tuple[list[tuple[Effect, str]], list[Floats], Floats]:
    """Return the blocks' effects and structures, their loadings, and the interaction's rotation."""
    blocks, loadings = list[tuple[Effect, str]](), []
    rotation: Floats = np.eye(0)
    if effect := roles.spatial:
        kind = effect.structure.kind
        for block_kind in ("icar", "iid") if kind == "bym2" else [kind]:
            blocks.append((effect, block_kind))
            loadings.append(effect.time.T)
    if effect := roles.interaction:
        time = np.eye(len(weight)) if effect.varies_by == "cell" else effect.time
        rotation = _rotation(time, weight)
        blocks.append((effect, effect.structure.kind))
        loadings.append((time @ rotation.T).T)
    return blocks, loadings, rotation


def _centred(rows: Floats, weight: Floats) -> Floats:
    return rows - (rows @ weight)[:, None]


def _rotation(time: Floats, weight: Floats) -> Floats:
    """Return a rotation that makes the interaction's centred time basis orthogonal under `weight`.

    The interaction's copies are independent and alike, so no rotation changes their prior.
    """
    varying = _centred(time.T, weight)
    return np.linalg.eigh(varying * weight @ varying.T)[1].T


def _projection(loading: Floats, weight: Floats) -> Floats:
    """Return the matrix that regresses a time series on each centred loading, with weights."""
    varying = _centred(loading, weight)
    squares = varying**2 @ weight
    constant = squares < 1e-12 * (loading**2 @ weight)
    return varying * weight / np.where(constant, np.inf, squares)[:, None]


def _entries(structure: Structure, kind: str, areas: int) -> Floats:
    """Return, by area, minus the structure matrix's entry for a link, and its diagonal entry."""
    if kind == "iid":
        return np.array([np.zeros(areas), np.ones(areas)])
    if kind == "leroux":
        return np.array([structure.scale > 0, structure.laplacian.diagonal()])
    return np.array([structure.scale, structure.icar.diagonal()])


def _components(graph: sparse.csr_array) -> tuple[Ints, Floats]:
    """Return each area's component, and by component 1 / size if it is centred, or else 0."""
    centred, component = np.unique(Structure("icar", graph).anchor == 0, return_inverse=True)
    return component, centred / np.bincount(component)


def _nearest_known(known: Flags) -> Ints:
    """Return for each cell the nearest period in which its area's count is known."""
    period = np.arange(known.shape[1])
    far = 2 * len(period)
    before = np.maximum.accumulate(np.where(known, period, -far), axis=1)
    after = np.minimum.accumulate(np.where(known, period, far)[:, ::-1], axis=1)[:, ::-1]
    nearest = np.where(period - before <= after - period, before, after)
    return np.ascontiguousarray(nearest.clip(0, len(period) - 1))


def _log_determinants(structure: Structure) -> Floats:
    """Return the log determinant of Leroux's precision matrix on a grid of the mixing's logit."""
    determinant = Determinant(structure.laplacian)
    knots, grid = (np.linspace(-LOGIT_LIMIT, LOGIT_LIMIT, count) for count in (141, 14_001))
    return CubicSpline(knots, [determinant(expit(at), expit(-at)) for at in knots])(grid)
