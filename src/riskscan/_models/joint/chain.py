"""Where one Markov chain stands, apart from its clusters, and the tuning of its proposals."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from riskscan._jit import step
from riskscan._models.joint.background import Background
from riskscan._types import Floats, Ints

NONE, BOTH = -1, -2  # in place of a block
COEFFICIENTS, WAVES = -2, -1  # in place of an area, among the strides
_SPARE = 6


class Chain(NamedTuple):
    """A cell's mean count is `mean` x its part's `part_factor` x `factor`.

    Keeping a variable centred moves all cells of a part whenever one area changes. The two
    factors collect such moves, so that a change costs no more than its own areas. Until `settle`
    is called, the variables are right only up to their mean in each part.
    """

    background: Background
    tuning: "Tuning"
    patch: "Patch"
    random: np.random.Generator

    variables: Floats  # areas x variables
    coefficients: Floats
    sds: Floats  # by block
    mixing: Floats  # Leroux's logit, as an array of one
    cluster_effect: Floats  # what the clusters add to each cell's log risk

    # These follow from the above.
    mean: Floats
    part_factor: Floats  # parts x periods
    factor: Floats
    part_total: Floats  # parts x periods: the sum of the mean counts, without `factor`
    total: Floats  # the sum over the parts

    # And these from the standard deviations.
    own: Floats  # areas x variables: the diagonal of the prior's precision
    beside: Floats  # minus its entries for the area's links
    variance: Floats  # of a variable given all else, but for what its area's total count says
    pinning: Floats  # by area: what that count says, as in Sherman and Morrison's formula
    precision: Floats  # by coefficient


class Tuning(NamedTuple):
    """The likelihood's curvature, roughly. It shapes proposals, and is fixed after the warm-up.

    In an area's variables it is diag(`curvature`) + `total` x outer(`level`, `level`).
    """

    weight: Floats  # of each cell: for a Poisson likelihood, its typical mean count
    total: Floats  # by area
    level: Floats  # areas x variables: the loading's weighted mean
    curvature: Floats  # areas x variables
    overall: Floats  # the sum of `total`, as an array of one
    slack: Floats  # that over the sum of the mean counts, likewise; 1 for a Poisson likelihood
    by_wave: Floats  # variables x waves: the curvature along each
    stride: Floats  # by area, then for COEFFICIENTS and WAVES: 1 is Newton's step
    axes: Floats  # coefficients x coefficients, along which their posterior is uncorrelated
    temporal: Floats  # by axis: the temporal effect's share in it


class Patch(NamedTuple):
    """A proposed change to some areas, and room to work it out. Rows follow `areas`."""

    areas: Ints
    row: Ints  # by area, or -1
    change: Floats  # of the clusters' `cluster_effect`
    shift: Floats  # of the variables
    target: Floats  # what the data would have the shift make up for
    mean: Floats
    expected: Floats  # unless the likelihood is Poisson
    # What the chain's arrays of these names would become
    factor: Floats
    part_factor: Floats
    part_total: Floats
    total: Floats
    coefficients: Floats
    slopes: Floats  # of each cell's log likelihood
    by_variable: Floats  # rows of spare room
    by_period: Floats
    by_coefficient: Floats
    by_wave: Floats


def start(background: Background, random: np.random.Generator, intercept: float) -> Chain:
    """A flat map, with standard deviations and a mixing drawn from a wide range."""
    (areas, periods), variables = background.cases.shape, len(background.block)
    parts, count = len(background.share), len(background.prior_sd)
    by_cell, by_variable, by_part = (areas, periods), (areas, variables), (parts, periods)
    tuning = Tuning(
        weight=np.zeros(by_cell),
        total=np.zeros(areas),
        level=np.zeros(by_variable),
        curvature=np.zeros(by_variable),
        overall=np.zeros(1),
        slack=np.ones(1),
        by_wave=np.zeros(background.stiffness.shape),
        stride=np.ones(areas + 2),
        axes=np.zeros((count, count)),
        temporal=np.zeros(count),
    )
    patch = Patch(
        areas=np.zeros(areas, int),
        row=np.full(areas, -1),
        change=np.zeros(by_cell),
        shift=np.zeros(by_variable),
        target=np.zeros(by_variable),
        mean=np.zeros(by_cell),
        expected=np.zeros(by_cell),
        factor=np.zeros(periods),
        part_factor=np.zeros(periods),
        part_total=np.zeros(periods),
        total=np.zeros(periods),
        coefficients=np.zeros(count),
        slopes=np.zeros(by_cell),
        by_variable=np.zeros((_SPARE, variables)),
        by_period=np.zeros((_SPARE, periods)),
        by_coefficient=np.zeros((_SPARE, count)),
        by_wave=np.zeros((_SPARE, *background.stiffness.shape)),
    )
    chain = Chain(
        background,
        tuning,
        patch,
        random,
        variables=np.zeros(by_variable),
        coefficients=np.zeros(count),
        sds=np.exp(random.uniform(np.log(0.02), np.log(0.5), len(background.rank))),
        mixing=random.normal(size=1),
        cluster_effect=np.zeros(by_cell),
        mean=np.zeros(by_cell),
        part_factor=np.zeros(by_part),
        factor=np.zeros(periods),
        part_total=np.zeros(by_part),
        total=np.zeros(periods),
        own=np.zeros(by_variable),
        beside=np.zeros(by_variable),
        variance=np.zeros(by_variable),
        pinning=np.zeros(areas),
        precision=np.zeros(count),
    )
    chain.coefficients[0], chain.mean[:] = intercept, background.expected * np.exp(intercept)
    tune(chain, np.maximum(background.cases, chain.mean) * slack(chain))
    return chain


def slack(chain: Chain) -> Floats:
    """Return, in a settled chain, each cell's curvature over its fitted cases."""
    background = chain.background
    if not len(background.size):
        return np.ones(chain.mean.shape)
    held = background.expected / background.odds
    return held / (held + chain.mean + 1e-300)


def curvature(chain: Chain) -> Floats:
    """Return that of each cell's log likelihood, in a settled chain."""
    size, rest = chain.background.size, slack(chain)
    return size * rest * (1 - rest) if len(size) else chain.mean


def tune(chain: Chain, weight: Floats) -> None:
    """Fit the proposals to these typical curvatures."""
    background, tuning = chain.background, chain.tuning
    tuning.weight[:], tuning.total[:] = weight, weight.sum(axis=1)
    tuning.overall[0] = weight.sum()
    if len(background.size):
        tuning.slack[0] = min(weight.sum() / chain.mean.sum(), 1)
    total, loading = tuning.total[:, None], background.loading
    tuning.level[:] = weight @ loading.T / np.where(total > 0, total, 1)
    tuning.curvature[:] = (weight @ loading.T**2 - total * tuning.level**2).clip(0)
    tuning.by_wave[:] = loading**2 @ weight.T @ background.waves**2

    curves, covariates = background.curves, background.covariates
    weighted = covariates * weight
    across = weighted.sum(axis=1) @ curves.T
    gram = np.block(
        [
            [curves * weight.sum(axis=0) @ curves.T, across.T],
            [across, np.tensordot(weighted, covariates, ((1, 2), (1, 2)))],
        ]
    )
    temporal = background.prior_sd == 0
    prior = np.where(temporal, 1, background.prior_sd) ** -2.0
    tuning.temporal[:], tuning.axes[:] = linalg.eigh(np.diag(temporal * 1.0), gram + np.diag(prior))


@step
def is_among(block: int, chosen: int) -> bool:
    """`chosen` is one block, or NONE, or BOTH of BYM2's."""
    return block == chosen or (chosen == BOTH and block < 2)


@step
def precision_of(chain: Chain, block: int) -> tuple[float, float]:
    """A block's prior precision is the first x its structure, plus the second x the identity."""
    free = 0.0
    if block == 0 and len(chain.background.leroux):
        free = 1 / (1 + math.exp(chain.mixing[0]))
    return (1 - free) / chain.sds[block] ** 2, free / chain.sds[block] ** 2


@step
def set_precisions(chain: Chain, held: int) -> None:
    """After a change of the standard deviations. The blocks `held` are not to give way."""
    background, tuning, spare = chain.background, chain.tuning, chain.patch.by_variable
    own, beside, variance, level = chain.own, chain.beside, chain.variance, tuning.level
    for variable, block in enumerate(background.block):
        spare[0, variable], spare[1, variable] = precision_of(chain, block)
        spare[2, variable] = not is_among(block, held)
    for area in range(len(own)):
        spread = 0.0
        for variable in range(own.shape[1]):
            prior = spare[0, variable] * background.diagonal[area, variable] + spare[1, variable]
            own[area, variable] = prior
            beside[area, variable] = spare[0, variable] * background.link[area, variable]
            variance[area, variable] = spare[2, variable] / (
                prior + tuning.curvature[area, variable]
            )
            spread += level[area, variable] ** 2 * variance[area, variable]
        chain.pinning[area] = tuning.total[area] / (1 + tuning.total[area] * spread)
    for number, sd in enumerate(background.prior_sd):
        chain.precision[number] = 1 / (sd if sd > 0 else chain.sds[-1]) ** 2


@step
def centre(chain: Chain, variables: Floats, coefficients: Floats, make_up: bool) -> None:
    """Take each part's mean out of the centred variables; with `make_up`, the curves get it."""
    background, means = chain.background, chain.patch.target  # no map has more parts than areas
    parts, count = len(background.share), variables.shape[1]
    for part in range(parts):
        for variable in range(count):
            means[part, variable] = 0.0
    for area, part in enumerate(background.part):
        for variable in range(count):
            means[part, variable] += variables[area, variable]
    for part in range(parts):
        for variable in range(count):
            means[part, variable] *= background.per_area[part] * background.centred[variable]
            for curve in range(len(background.curves) if make_up else 0):
                moved = background.share[part] * means[part, variable]
                coefficients[curve] += moved * background.to_curves[variable, curve]
    for area, part in enumerate(background.part):
        for variable in range(count):
            variables[area, variable] -= means[part, variable]


@step
def add_up(chain: Chain, variables: Floats, coefficients: Floats, log_risk: Floats) -> None:
    """The log risks that these would give without clusters. `variables` may have no rows."""
    background, common = chain.background, chain.patch.by_period[0]
    curves, loading, covariates = background.curves, background.loading, background.covariates
    areas, periods = log_risk.shape
    for period in range(periods):
        common[period] = 0.0
        for curve in range(len(curves)):
            common[period] += coefficients[curve] * curves[curve, period]
    for area in range(areas):
        for period in range(periods):
            log_risk[area, period] = common[period]
        for variable in range(len(loading) if len(variables) else 0):
            value = variables[area, variable]
            if value != 0.0:
                for period in range(periods):
                    log_risk[area, period] += value * loading[variable, period]
    for number in range(len(covariates)):
        value = coefficients[len(curves) + number]
        if value != 0.0:
            for area in range(areas):
                for period in range(periods):
                    log_risk[area, period] += value * covariates[number, area, period]


@step
def settle(chain: Chain) -> None:
    """Centre the variables, and work out all that follows from them afresh."""
    centre(chain, chain.variables, chain.coefficients, False)
    mean, cluster_effect, expected = chain.mean, chain.cluster_effect, chain.background.expected
    add_up(chain, chain.variables, chain.coefficients, mean)
    for area in range(len(mean)):
        for period in range(mean.shape[1]):
            risk = math.exp(min(mean[area, period] + cluster_effect[area, period], 300.0))
            mean[area, period] = expected[area, period] * risk
    total_up(chain)


@step
def total_up(chain: Chain) -> None:
    """For a `mean` that needs no factors."""
    mean, part_total, total = chain.mean, chain.part_total, chain.total
    for period in range(len(total)):
        chain.factor[period], total[period] = 1.0, 0.0
        for part in range(len(part_total)):
            chain.part_factor[part, period], part_total[part, period] = 1.0, 0.0
    for area, part in enumerate(chain.background.part):
        for period in range(len(total)):
            part_total[part, period] += mean[area, period]
            total[period] += mean[area, period]


@step
def accepts(chain: Chain, log_ratio: float) -> bool:
    """The Metropolis-Hastings rule. NaN is refused."""
    return log_ratio >= 0 or chain.random.random() < math.exp(log_ratio)


@step
def pick(chain: Chain, count: int) -> int:
    return int(chain.random.random() * count)


@step
def draw_index(chain: Chain, weights: Floats) -> int:
    total = 0.0
    for weight in weights:
        total += weight
    left, last = total * chain.random.random(), 0
    for place, weight in enumerate(weights):
        if weight > 0:
            left, last = left - weight, place
            if left < 0:
                break
    return last
