"""Updates of the standard deviations, and other moves along a line through all effects.

Given its effect, a standard deviation can hardly move if the data say little. Scaled together
with its effect, it can hardly move if they say much. Doing both mixes well in either case (Yu and
Meng 2011). Call `refresh` before any of these moves.
"""

import math

from riskscan._jit import step
from riskscan._models.joint import effects, metropolis
from riskscan._models.joint.background import LOGIT_LIMIT
from riskscan._models.joint.chain import (
    BOTH,
    NONE,
    Chain,
    accepts,
    centre,
    is_among,
    set_precisions,
    set_predictor,
)
from riskscan._models.joint.vectors import add_to, copy_to, dot, fill

_TRIES = 6
_LEAST_CURVATURE = 10.0  # along a line, for an effect of which the data say nothing


@step
def _log_prior(chain: Chain, block: int, sd: float) -> float:
    """Return the log prior density of a block's standard deviation, given the other blocks'."""
    rate = chain.background.rate[max(block, 0)]
    if chain.background.bym2 and 0 <= block < 2:  # from the prior of their root sum of squares
        both = math.sqrt(sd**2 + chain.sds[1 - block] ** 2)
        return math.log(sd / both**3) - rate * both
    return -rate * sd


@step
def _log_density(chain: Chain, block: int, sd: float, logit: float, sums: tuple) -> float:
    """Return the log density of log sd and Leroux's logit, given a block's `_quadratic_forms`."""
    background, (squares, iid_squares) = chain.background, sums
    value = _log_prior(chain, block, sd) + (1 - background.rank[block]) * math.log(sd)
    if block == 0 and len(background.leroux):
        if not abs(logit) < LOGIT_LIMIT:
            return -math.inf
        position = (logit / LOGIT_LIMIT + 1) / 2 * (len(background.leroux) - 1)
        below, above = background.leroux[int(position)], background.leroux[int(position) + 1]
        mixing = 1 / (1 + math.exp(-logit))
        value += 0.5 * (below + (above - below) * (position % 1)) + math.log(mixing * (1 - mixing))
        squares = mixing * squares + (1 - mixing) * iid_squares
    return value - 0.5 * squares / sd**2


@step
def _quadratic_forms(chain: Chain, block: int) -> tuple[float, float]:
    """Return a block's quadratic form in its structure matrix, and its plain sum of squares."""
    background, variables, squares, iid_squares = chain.background, chain.variables, 0.0, 0.0
    if block == len(chain.sds) - 1:
        for number, sd in enumerate(background.prior_sd):
            squares += (sd == 0) * chain.coefficients[number] ** 2
        return squares, squares
    first, end = _variables_of(chain, block)
    for area in range(len(variables)):
        area_squares, products = 0.0, 0.0
        for variable in range(first, end):
            area_squares += variables[area, variable] ** 2
        if background.link_weight[area, first] > 0:
            start, stop = background.first_neighbour[area], background.first_neighbour[area + 1]
            for other in background.neighbours[start:stop]:
                for variable in range(first, end if other < area else first):
                    products += variables[area, variable] * variables[other, variable]
        squares += background.diagonal[area, first] * area_squares
        squares -= 2 * background.link_weight[area, first] * products
        iid_squares += area_squares
    return squares, iid_squares


@step
def _variables_of(chain: Chain, block: int) -> tuple[int, int]:
    """Return the start and the end of a block's range among the variables."""
    first, end = 0, 0
    for other in chain.background.block:
        first, end = first + (other < block), end + (other <= block)
    return first, end


@step
def update_sd(chain: Chain, block: int) -> None:
    """Update a block's standard deviation given its effect, and with block 0 Leroux's mixing."""
    random, sums = chain.random, _quadratic_forms(chain, block)
    leroux = block == 0 and len(chain.background.leroux) > 0
    sd, logit = chain.sds[block], chain.mixing[0]
    value = _log_density(chain, block, sd, logit, sums)
    for attempt in range(_TRIES * (1 + 2 * leroux)):
        new_sd, new_logit = sd, logit
        if attempt % 2 and leroux:  # along the ridge on which the quadratic form stays
            new_logit += random.standard_normal() * 4 ** (1 - 3 * random.random())
            before = (sums[0] * math.exp(logit) + sums[1]) / (1 + math.exp(logit))
            after = (sums[0] * math.exp(new_logit) + sums[1]) / (1 + math.exp(new_logit))
            new_sd *= math.sqrt(after / before)
        else:
            spread = 1.7 / math.sqrt(chain.background.rank[block] + 1)
            new_sd *= math.exp(spread * random.standard_normal())
        proposed = _log_density(chain, block, new_sd, new_logit, sums)
        if accepts(chain, proposed - value):
            sd, logit, value = new_sd, new_logit, proposed
    chain.sds[block], chain.mixing[0] = sd, logit


@step
def _include_all(chain: Chain, fixed: int) -> int:
    """Start a proposal that covers all areas, with no change yet, and return their number."""
    set_precisions(chain, fixed)
    for area in range(len(chain.mean)):
        metropolis.include(chain, area, area)
    fill(chain.proposal.coefficients, 0.0)
    return len(chain.mean)


@step
def _sd_of(chain: Chain, block: int) -> float:
    return math.sqrt(chain.sds[0] ** 2 + chain.sds[1] ** 2) if block == BOTH else chain.sds[block]


@step
def rescale(chain: Chain, block: int) -> None:
    """Propose to scale a block and its standard deviation together. Other blocks compensate."""
    background, proposal, variables = chain.background, chain.proposal, chain.variables
    size, unit, loading = _include_all(chain, block), 1 / _sd_of(chain, block), background.loading
    if block == len(chain.sds) - 1:
        for number, sd in enumerate(background.prior_sd):
            proposal.coefficients[number] = (sd == 0) * chain.coefficients[number] * unit
    else:
        first, end = _variables_of(chain, block) if block != BOTH else (0, 2)
        for area in range(size):
            for variable in range(first, end):
                add_to(proposal.change[area], loading[variable], variables[area, variable] * unit)
        metropolis.compensate(chain, size, 1)
        centre(chain, proposal.shift, proposal.coefficients, True)
        for area in range(size):
            for variable in range(first, end):
                proposal.shift[area, variable] = variables[area, variable] * unit
    metropolis.release(chain, size)
    _step_along_line(chain, block)


@step
def update_covariate(chain: Chain, number: int) -> None:
    """Propose to change one covariate's coefficient, while the random effects compensate."""
    proposal, values = chain.proposal, chain.background.covariates[number]
    size = _include_all(chain, NONE)
    for area in range(size):
        copy_to(proposal.change[area], values[area])
    metropolis.compensate(chain, size, 4)
    centre(chain, proposal.shift, proposal.coefficients, True)
    proposal.coefficients[len(chain.background.curves) + number] = 1.0
    metropolis.release(chain, size)
    _step_along_line(chain, NONE)


@step
def _step_along_line(chain: Chain, block: int) -> None:
    """Take a Langevin step in the direction of the proposal's `shift` and `coefficients`.

    The block's standard deviation grows by the step's length. The standardised effect stays fixed,
    so its prior does not enter. A step through 0 changes the effect's sign.
    """
    background, proposal, variables = chain.background, chain.proposal, chain.variables
    shift, moved, prior = proposal.shift, proposal.change, proposal.by_variable[0]
    slope, precision = 0.0, 0.0  # of the log prior of all else
    for area in range(len(variables)):
        metropolis.prior_gradient(chain, shift, area, prior)
        for variable in range(len(prior)):
            term = prior[variable] * (not is_among(background.block[variable], block))
            slope += term * variables[area, variable]
            precision -= term * shift[area, variable]
    for number, along in enumerate(proposal.coefficients):
        if block != len(chain.sds) - 1 or background.prior_sd[number] > 0:
            slope -= chain.precision[number] * along * chain.coefficients[number]
            precision += chain.precision[number] * along**2
    set_predictor(chain, shift, proposal.coefficients, moved)
    effects.set_slopes(chain, False)
    gradient, curvature = slope, precision + _LEAST_CURVATURE
    for area in range(len(moved)):
        for period in range(moved.shape[1]):
            gradient += moved[area, period] * proposal.slopes[area, period]
            curvature += moved[area, period] ** 2 * chain.tuning.weight[area, period]
    step_size = 1.5 if chain.random.random() > 0.2 else chain.random.random() ** 2 + 1e-6
    proposal_sd = math.sqrt(step_size * (2 - step_size) / curvature)
    length = step_size * gradient / curvature + proposal_sd * chain.random.standard_normal()

    gain = effects.whole_map_gain(chain, moved, length)
    gain += length * (slope - 0.5 * precision * length)
    sd = _sd_of(chain, block)
    if block != NONE:
        gain += _log_prior(chain, block, abs(sd + length)) - _log_prior(chain, block, sd)
    effects.set_slopes(chain, True)
    back = slope - precision * length
    for area in range(len(moved)):
        back = dot(moved[area], proposal.slopes[area], back)
    squares = (back**2 - gradient**2) / curvature
    gain += effects.log_proposal_ratio(step_size, length * (gradient + back), squares)
    if accepts(chain, gain):
        effects.commit_whole_map(chain)
        for area in range(len(variables)):
            add_to(variables[area], shift[area], length)
        add_to(chain.coefficients, proposal.coefficients, length)
        for number in range(len(chain.sds)):
            chain.sds[number] *= abs(1 + length / sd) if is_among(number, block) else 1.0
