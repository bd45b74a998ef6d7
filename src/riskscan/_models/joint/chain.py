"""The state of one Markov chain, apart from its clusters, and the tuning of its proposals."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from riskscan._jit import step
from riskscan._models.joint.background import Background
from riskscan._models.joint.vectors import add_to, copy_to, dot, fill
from riskscan._types import Floats, Ints

NONE, BOTH = -1, -2  # in place of a block
COEFFICIENTS, EIGENVECTORS = -2, -1  # in place of an area, among the step sizes
_SCRATCH_ROWS = 6


class Chain(NamedTuple):
    """The parameters of one chain, and the quantities that are kept up to date with them.

    A cell's mean count is `mean` x its `component_factor` x `factor`. Centring a variable moves all
    cells of a component whenever one area changes, and the two factors collect such moves cheaply.
    Until `refresh` is called, the variables are right only up to their mean in each component.
    """

    background: Background
    tuning: "Tuning"
    proposal: "Proposal"
    random: np.random.Generator

    variables: Floats  # areas x variables
    coefficients: Floats
    sds: Floats  # by block
    mixing: Floats  # Leroux's logit, as an array of one
    cluster_effect: Floats  # what the clusters add to each cell's log risk

    # Derived from the parameters
    mean: Floats
    component_factor: Floats  # components x periods
    factor: Floats
    component_total: Floats  # components x periods: the sum of the mean counts, without `factor`
    total: Floats  # the sum over the components

    # Derived from the standard deviations
    prior_diagonal: Floats  # areas x variables: the diagonal of the prior's precision matrix
    prior_link: Floats  # likewise: minus that matrix's entry for a link
    variance: Floats  # of a variable given all else, leaving out its area's total count
    rank_one: Floats  # by area: the weight of that count in Sherman and Morrison's formula
    precision: Floats  # by coefficient


class Tuning(NamedTuple):
    """An approximate curvature of the log likelihood, which shapes the proposals.

    It is fixed after the warm-up. In an area's variables it is
    diag(`curvature`) + `total` x outer(`mean_loading`, `mean_loading`).
    """

    weight: Floats  # of each cell: for a Poisson likelihood, its typical mean count
    total: Floats  # by area
    mean_loading: Floats  # areas x variables: the loading's weighted mean
    curvature: Floats  # areas x variables
    total_weight: Floats  # the sum of `total`, as an array of one
    curvature_ratio: Floats  # that over the sum of the mean counts, likewise; 1 for the Poisson
    by_eigenvector: Floats  # variables x eigenvectors: the curvature along each
    step_size: Floats  # by area, then for COEFFICIENTS and EIGENVECTORS: 1 is Newton's step
    axes: Floats  # coefficients x coefficients, along which their posterior is uncorrelated
    temporal: Floats  # by axis: the temporal effect's share in it


class Proposal(NamedTuple):
    """A proposed change to some areas, and scratch arrays to evaluate it. Rows follow `areas`."""

    areas: Ints
    row: Ints  # by area, or -1
    change: Floats  # of the clusters' `cluster_effect`
    shift: Floats  # of the variables
    target: Floats  # the right-hand side of the equations that `compensate` solves
    mean: Floats
    expected: Floats  # unless the likelihood is Poisson
    # What the chain's arrays of these names would become
    factor: Floats
    component_factor: Floats
    component_total: Floats
    total: Floats
    coefficients: Floats
    slopes: Floats  # of each cell's log likelihood
    by_variable: Floats  # this and the next three are rows of scratch space
    by_period: Floats
    by_coefficient: Floats
    by_eigenvector: Floats


def start(background: Background, random: np.random.Generator, intercept: float) -> Chain:
    """Return a chain with a flat risk, and widely dispersed standard deviations and mixing."""
    (areas, periods), variables = background.cases.shape, len(background.block)
    components, count = len(background.share), len(background.prior_sd)
    by_cell, by_variable, by_component = (areas, periods), (areas, variables), (components, periods)
    tuning = Tuning(
        weight=np.zeros(by_cell),
        total=np.zeros(areas),
        mean_loading=np.zeros(by_variable),
        curvature=np.zeros(by_variable),
        total_weight=np.zeros(1),
        curvature_ratio=np.ones(1),
        by_eigenvector=np.zeros(background.roughness.shape),
        step_size=np.ones(areas + 2),
        axes=np.zeros((count, count)),
        temporal=np.zeros(count),
    )
    proposal = Proposal(
        areas=np.zeros(areas, int),
        row=np.full(areas, -1),
        change=np.zeros(by_cell),
        shift=np.zeros(by_variable),
        target=np.zeros(by_variable),
        mean=np.zeros(by_cell),
        expected=np.zeros(by_cell),
        factor=np.zeros(periods),
        component_factor=np.zeros(periods),
        component_total=np.zeros(periods),
        total=np.zeros(periods),
        coefficients=np.zeros(count),
        slopes=np.zeros(by_cell),
        by_variable=np.zeros((_SCRATCH_ROWS, variables)),
        by_period=np.zeros((_SCRATCH_ROWS, periods)),
        by_coefficient=np.zeros((_SCRATCH_ROWS, count)),
        by_eigenvector=np.zeros((_SCRATCH_ROWS, *background.roughness.shape)),
    )
    chain = Chain(
        background,
        tuning,
        proposal,
        random,
        variables=np.zeros(by_variable),
        coefficients=np.zeros(count),
        sds=np.exp(random.uniform(np.log(0.02), np.log(0.5), len(background.rank))),
        mixing=random.normal(size=1),
        cluster_effect=np.zeros(by_cell),
        mean=np.zeros(by_cell),
        component_factor=np.zeros(by_component),
        factor=np.zeros(periods),
        component_total=np.zeros(by_component),
        total=np.zeros(periods),
        prior_diagonal=np.zeros(by_variable),
        prior_link=np.zeros(by_variable),
        variance=np.zeros(by_variable),
        rank_one=np.zeros(areas),
        precision=np.zeros(count),
    )
    chain.coefficients[0], chain.mean[:] = intercept, background.expected * np.exp(intercept)
    tune(chain, np.maximum(background.cases, chain.mean) * curvature_ratio(chain))
    return chain


def curvature_ratio(chain: Chain) -> Floats:
    """Return each cell's curvature over its fitted cases. Call `refresh` first."""
    background = chain.background
    if not len(background.size):
        return np.ones(chain.mean.shape)
    u = background.expected / background.odds
    return u / (u + chain.mean + 1e-300)


def curvature(chain: Chain) -> Floats:
    """Return minus the second derivative of each cell's log likelihood. Call `refresh` first."""
    size, ratio = chain.background.size, curvature_ratio(chain)
    return size * ratio * (1 - ratio) if len(size) else chain.mean


def tune(chain: Chain, weight: Floats) -> None:
    """Set the chain's `Tuning` from `weight`, the typical curvature of each cell."""
    background, tuning = chain.background, chain.tuning
    tuning.weight[:], tuning.total[:] = weight, weight.sum(axis=1)
    tuning.total_weight[0] = weight.sum()
    if len(background.size):
        tuning.curvature_ratio[0] = min(weight.sum() / chain.mean.sum(), 1)
    total, loading = tuning.total[:, None], background.loading
    tuning.mean_loading[:] = weight @ loading.T / np.where(total > 0, total, 1)
    tuning.curvature[:] = (weight @ loading.T**2 - total * tuning.mean_loading**2).clip(0)
    tuning.by_eigenvector[:] = loading**2 @ weight.T @ background.eigenvectors**2

    curves, covariates = background.curves, background.covariates
    weighted = covariates * weight
    across = weighted.sum(axis=1) @ curves.T
    of_curves = curves * weight.sum(axis=0) @ curves.T
    of_covariates = np.tensordot(weighted, covariates, ((1, 2), (1, 2)))
    gram = np.block([[of_curves, across.T], [across, of_covariates]])
    temporal = background.prior_sd == 0
    prior = np.where(temporal, 1, background.prior_sd) ** -2.0
    tuning.temporal[:], tuning.axes[:] = linalg.eigh(np.diag(temporal * 1.0), gram + np.diag(prior))


@step
def is_among(block: int, chosen: int) -> bool:
    """Return whether a block is `chosen`, which is one block, or NONE, or BOTH of BYM2's."""
    return block == chosen or (chosen == BOTH and block < 2)


@step
def precision_of(chain: Chain, block: int) -> tuple[float, float]:
    """Return the weights of the structure and of the identity in a block's precision matrix."""
    iid_share = 0.0
    if block == 0 and len(chain.background.leroux):
        iid_share = 1 / (1 + math.exp(chain.mixing[0]))
    return (1 - iid_share) / chain.sds[block] ** 2, iid_share / chain.sds[block] ** 2


@step
def set_precisions(chain: Chain, fixed: int) -> None:
    """Recompute the precisions from the standard deviations. `fixed` blocks get no variance."""
    background, tuning, rows = chain.background, chain.tuning, chain.proposal.by_variable
    diagonal, link, variance = chain.prior_diagonal, chain.prior_link, chain.variance
    for variable, block in enumerate(background.block):
        rows[0, variable], rows[1, variable] = precision_of(chain, block)
        rows[2, variable] = not is_among(block, fixed)
    for area in range(len(diagonal)):
        spread = 0.0
        for variable in range(diagonal.shape[1]):
            prior = rows[0, variable] * background.diagonal[area, variable] + rows[1, variable]
            diagonal[area, variable] = prior
            link[area, variable] = rows[0, variable] * background.link_weight[area, variable]
            posterior = prior + tuning.curvature[area, variable]
            variance[area, variable] = rows[2, variable] / posterior
            spread += tuning.mean_loading[area, variable] ** 2 * variance[area, variable]
        chain.rank_one[area] = tuning.total[area] / (1 + tuning.total[area] * spread)
    for number, sd in enumerate(background.prior_sd):
        chain.precision[number] = 1 / (sd if sd > 0 else chain.sds[-1]) ** 2


@step
def centre(chain: Chain, variables: Floats, coefficients: Floats, to_curves: bool) -> None:
    """Centre the variables that must sum to zero. With `to_curves`, add the means to the curves."""
    background, means = chain.background, chain.proposal.target  # it has a row for each component
    components, count = len(background.share), variables.shape[1]
    for component in range(components):
        fill(means[component], 0.0)
    for area, component in enumerate(background.component):
        add_to(means[component], variables[area])
    for component in range(components):
        for variable in range(count):
            scale = background.inverse_size[component] * background.centred[variable]
            means[component, variable] *= scale
            if to_curves:
                moved = background.share[component] * means[component, variable]
                add_to(coefficients, background.to_curves[variable], moved)
    for area, component in enumerate(background.component):
        add_to(variables[area], means[component], -1.0)


@step
def set_predictor(chain: Chain, variables: Floats, coefficients: Floats, out: Floats) -> None:
    """Fill `out` with the linear predictor without clusters. `variables` may have no rows."""
    background, common = chain.background, chain.proposal.by_period[0]
    curves, loading, covariates = background.curves, background.loading, background.covariates
    for period in range(len(common)):
        common[period] = dot(curves[:, period], coefficients)
    for area in range(len(out)):
        copy_to(out[area], common)
        for variable in range(len(loading) if len(variables) else 0):
            value = variables[area, variable]
            if value != 0.0:
                add_to(out[area], loading[variable], value)
    for number in range(len(covariates)):
        value = coefficients[len(curves) + number]
        if value != 0.0:
            for area in range(len(out)):
                add_to(out[area], covariates[number, area], value)


@step
def refresh(chain: Chain) -> None:
    """Centre the variables, and recompute the mean counts and their totals from the parameters."""
    centre(chain, chain.variables, chain.coefficients, False)
    mean, cluster_effect, expected = chain.mean, chain.cluster_effect, chain.background.expected
    set_predictor(chain, chain.variables, chain.coefficients, mean)
    for area in range(len(mean)):
        for period in range(mean.shape[1]):
            risk = math.exp(min(mean[area, period] + cluster_effect[area, period], 300.0))
            mean[area, period] = expected[area, period] * risk
    sum_means(chain)


@step
def sum_means(chain: Chain) -> None:
    """Recompute the totals of `mean`, which must hold the mean counts, and set the factors to 1."""
    mean, component_total, total = chain.mean, chain.component_total, chain.total
    for period in range(len(total)):
        chain.factor[period], total[period] = 1.0, 0.0
        for component in range(len(component_total)):
            chain.component_factor[component, period], component_total[component, period] = 1.0, 0.0
    for area, component in enumerate(chain.background.component):
        for period in range(len(total)):
            component_total[component, period] += mean[area, period]
            total[period] += mean[area, period]


@step
def accepts(chain: Chain, log_ratio: float) -> bool:
    """Return whether the Metropolis-Hastings rule accepts a proposal. NaN is rejected."""
    return log_ratio >= 0 or chain.random.random() < math.exp(log_ratio)


@step
def pick(chain: Chain, count: int) -> int:
    """Draw a whole number uniformly from 0 to `count` - 1."""
    return int(chain.random.random() * count)


@step
def draw_index(chain: Chain, weights: Floats) -> int:
    """Draw an index with a probability in proportion to its weight."""
    remaining, last = sum(weights) * chain.random.random(), 0
    for index, weight in enumerate(weights):
        if weight > 0:
            remaining, last = remaining - weight, index
            if remaining < 0:
                break
    return last
