"""Updates of the variables and the coefficients, by Metropolis-adjusted Langevin steps.

With gradient g and approximate precision matrix M, a step of size h is normal, with mean
h inverse(M) g and covariance h (2 - h) inverse(M). For a normal target with that precision it is
always accepted. A step size above 1 overshoots, which helps smooth effects to mix.
"""

import math

from riskscan._jit import step
from riskscan._models.joint import metropolis
from riskscan._models.joint.auxiliary import rescale_u, slope
from riskscan._models.joint.chain import (
    COEFFICIENTS,
    Chain,
    accepts,
    precision_of,
    set_predictor,
    sum_means,
)
from riskscan._models.joint.vectors import add_to, copy_to, dot, fill
from riskscan._types import Floats

_LARGEST_STEP = 1.7
_TARGET_ACCEPTANCE = 0.75  # the acceptance rate that the step sizes adapt to


@step
def log_proposal_ratio(step_size: float, along: float, squares: float) -> float:
    """Return the log of a Langevin step's reverse proposal density over its forward one.

    `along` is the step times the sum of the gradients at its ends, and `squares` how much
    g' inverse(M) g has grown.
    """
    return -(along + 0.5 * step_size * squares) / (2 - step_size)


@step
def draw_step_size(chain: Chain, number: int) -> float:
    """Return the tuned step size, or at times a much smaller one, so that no chain gets stuck."""
    uniform = chain.random.random()
    return chain.tuning.step_size[number] * (1.0 if uniform > 0.05 else (20 * uniform) ** 2 + 1e-6)


@step
def adapt_step_size(chain: Chain, number: int, accepted: bool, rate: float) -> None:
    """Raise a step size after an acceptance, and lower it after a rejection."""
    if rate > 0:
        step_size = chain.tuning.step_size[number] * (1 + rate * (accepted - _TARGET_ACCEPTANCE))
        chain.tuning.step_size[number] = min(max(step_size, 1e-4), _LARGEST_STEP)


@step
def _add_likelihood_gradient(chain: Chain, area: int, proposed: bool, gradient: Floats) -> None:
    """Add the log likelihood's gradient for one area, as it is or as proposed, to `gradient`."""
    background, proposal = chain.background, chain.proposal
    component, loading = background.component[area], background.loading
    slopes, others = proposal.by_period[0], proposal.by_period[1]
    share = background.share[component]
    mean = proposal.mean[0] if proposed else chain.mean[area]
    expected = proposal.expected[0] if proposed else background.expected[area]
    factor = proposal.factor if proposed else chain.factor
    component_factor = proposal.component_factor if proposed else chain.component_factor[component]
    for period in range(len(slopes)):
        count = mean[period] * component_factor[period] * factor[period]
        slopes[period] = slope(chain, area, period, count, expected[period])
    for variable in range(len(gradient)):
        gradient[variable] += dot(loading[variable], slopes)
    if share < 1:
        total = proposal.total if proposed else chain.total
        component_total = proposal.component_total if proposed else chain.component_total[component]
        for period in range(len(slopes)):
            others[period] = share * (background.all_cases[period] - total[period] * factor[period])
            others[period] -= background.component_cases[component, period]
            others[period] += component_total[period] * factor[period]
        for variable in range(len(gradient)):
            term = dot(loading[variable], others) * background.centred[variable]
            gradient[variable] += term * background.inverse_size[component]


@step
def update_areas(chain: Chain, adaptation: float) -> None:
    """Update each area in turn, by one Langevin step in all of its variables."""
    background, tuning = chain.background, chain.tuning
    proposal, random = chain.proposal, chain.random
    prior, gradient = proposal.by_variable[2], proposal.by_variable[3]
    vector, unused, shift = proposal.by_variable[4], proposal.by_variable[5], proposal.shift[0]
    for area in range(len(background.component) if len(shift) else 0):
        metropolis.include(chain, 0, area)
        metropolis.prior_gradient(chain, chain.variables, area, prior)
        copy_to(gradient, prior)
        _add_likelihood_gradient(chain, area, False, gradient)
        square = metropolis.solve(chain, area, gradient, unused)
        step_size = draw_step_size(chain, area)
        sd = math.sqrt(step_size * (2 - step_size))
        common = math.sqrt(tuning.total[area]) * random.standard_normal()
        for variable in range(len(shift)):
            vector[variable] = random.standard_normal()
        for variable in range(len(shift)):
            noise = vector[variable] / math.sqrt(chain.variance[area, variable])
            noise += common * tuning.mean_loading[area, variable]
            vector[variable] = step_size * gradient[variable] + sd * noise
        metropolis.solve(chain, area, vector, shift)

        gain, along = metropolis.likelihood_gain(chain, 1), 0.0
        gain += metropolis.family_gain(chain, 1)
        for variable in range(len(shift)):
            change = chain.prior_diagonal[area, variable] * shift[variable]
            vector[variable] = prior[variable] - change
            gain += 0.5 * (prior[variable] + vector[variable]) * shift[variable]
        _add_likelihood_gradient(chain, area, True, vector)
        for variable in range(len(shift)):
            along += shift[variable] * (gradient[variable] + vector[variable])
        squares = metropolis.solve(chain, area, vector, unused) - square
        accepted = accepts(chain, gain + log_proposal_ratio(step_size, along, squares))
        if accepted:
            metropolis.commit(chain, 1)
        metropolis.release(chain, 1)
        adapt_step_size(chain, area, accepted, adaptation)


@step
def whole_map_gain(chain: Chain, moved: Floats, length: float) -> float:
    """Return the change in the log likelihood if `length` x `moved` is added to the predictor."""
    cases, mean, proposed = chain.background.cases, chain.mean, chain.proposal.mean
    gain, last, ratio = 0.0, 0.0, 1.0
    for area in range(len(mean)):
        for period in range(mean.shape[1]):
            if moved[area, period] != last:  # a spatial change is the same in all periods
                last = moved[area, period]
                ratio = math.exp(length * last)
            proposed[area, period] = mean[area, period] * ratio
            gain += cases[area, period] * length * last + mean[area, period] * (1 - ratio)
    for area in range(len(chain.background.size)):
        for period in range(mean.shape[1]):
            before, after = mean[area, period], proposed[area, period]
            factor, correction = rescale_u(chain, area, period, before, after)
            chain.proposal.expected[area, period] = chain.background.expected[area, period] * factor
            proposed[area, period] *= factor
            gain += correction
    return gain


@step
def commit_whole_map(chain: Chain) -> None:
    """Accept a proposal for the whole map, by copying its mean counts into the chain's state."""
    for area in range(len(chain.mean)):
        copy_to(chain.mean[area], chain.proposal.mean[area])
    for area in range(len(chain.background.size)):
        copy_to(chain.background.expected[area], chain.proposal.expected[area])
    sum_means(chain)


@step
def set_slopes(chain: Chain, proposed: bool) -> None:
    """Fill the proposal's `slopes`, for the refreshed chain or for `whole_map_gain`'s proposal."""
    out, mean = chain.proposal.slopes, chain.proposal.mean if proposed else chain.mean
    expected = chain.proposal.expected if proposed else chain.background.expected
    for area in range(len(mean)):
        for period in range(mean.shape[1]):
            count = mean[area, period]
            out[area, period] = slope(chain, area, period, count, expected[area, period])


@step
def _gradient_along_axes(chain: Chain, proposed: bool, coefficients: Floats, out: Floats) -> None:
    """Fill `out` with the log posterior's gradient in the coefficients, along the tuning's axes."""
    set_slopes(chain, proposed)
    background, residual, axes = chain.background, chain.proposal.by_period[0], chain.tuning.axes
    by_cell, curves, covariates = chain.proposal.slopes, background.curves, background.covariates
    fill(residual, 0.0)
    for area in range(len(by_cell)):
        add_to(residual, by_cell[area])
    fill(out, 0.0)
    for number in range(len(out)):
        gradient = -chain.precision[number] * coefficients[number]
        if number < len(curves):
            gradient = dot(curves[number], residual, gradient)
        else:
            for area in range(len(by_cell)):
                gradient = dot(covariates[number - len(curves), area], by_cell[area], gradient)
        add_to(out, axes[number], gradient)


@step
def update_coefficients(chain: Chain, adaptation: float) -> None:
    """Update all coefficients by one Langevin step. Call `refresh` first."""
    tuning, proposal, current = chain.tuning, chain.proposal, chain.coefficients
    moved, rows = proposal.coefficients, proposal.by_coefficient
    gradient, back, steps, proposed, variance = rows[0], rows[1], rows[2], rows[3], rows[4]
    step_size, gain, along, squares = draw_step_size(chain, COEFFICIENTS), 0.0, 0.0, 0.0
    _gradient_along_axes(chain, False, current, gradient)
    for axis in range(len(current)):
        variance[axis] = metropolis.axis_variance(chain, axis)
        sd = math.sqrt(step_size * (2 - step_size) * variance[axis])
        steps[axis] = step_size * variance[axis] * gradient[axis]
        steps[axis] += sd * chain.random.standard_normal()
    for number in range(len(current)):
        moved[number] = dot(tuning.axes[number], steps)
        proposed[number] = current[number] + moved[number]
        gain -= 0.5 * chain.precision[number] * (proposed[number] ** 2 - current[number] ** 2)
    set_predictor(chain, proposal.shift[:0], moved, proposal.change)
    gain += whole_map_gain(chain, proposal.change, 1.0)
    _gradient_along_axes(chain, True, proposed, back)
    for axis in range(len(current)):
        along += steps[axis] * (gradient[axis] + back[axis])
        squares += variance[axis] * (back[axis] ** 2 - gradient[axis] ** 2)
    accepted = accepts(chain, gain + log_proposal_ratio(step_size, along, squares))
    if accepted:
        commit_whole_map(chain)
        copy_to(current, proposed)
    adapt_step_size(chain, COEFFICIENTS, accepted, adaptation)


@step
def redraw_means(chain: Chain) -> None:
    """Draw how much of each uncentred variable's mean is carried by the curves instead.

    No risk changes, so this Gibbs step depends on the priors alone.
    """
    background, variables, coefficients = chain.background, chain.variables, chain.coefficients
    for variable in range(variables.shape[1] if background.share[0] > 0 else 0):
        if background.centred[variable]:
            continue
        # The sum of a row of its precision, which is the same for all areas.
        row_sum = precision_of(chain, background.block[variable])[0]
        if variable == 0 and len(background.leroux):
            row_sum = precision_of(chain, 0)[1]
        precision, gradient = row_sum * len(variables), 0.0
        for area in range(len(variables)):
            gradient -= row_sum * variables[area, variable]
        for curve, weight in enumerate(background.to_curves[variable]):
            precision += chain.precision[curve] * weight**2
            gradient += chain.precision[curve] * weight * coefficients[curve]
        shift = gradient / precision + chain.random.standard_normal() / math.sqrt(precision)
        for area in range(len(variables)):
            variables[area, variable] += shift
        add_to(coefficients, background.to_curves[variable], -shift)
