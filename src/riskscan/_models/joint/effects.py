"""Updating the variables and the coefficients, by Langevin steps.

With gradient g and approximate precision M, a step of stride h is normal, with mean h inverse(M) g
and covariance h (2 - h) inverse(M). For a normal target with that precision it is always
accepted. A stride above 1 overshoots, which helps smooth effects to move.
"""

import math

from riskscan._jit import step
from riskscan._models.joint import patch as patches
from riskscan._models.joint.auxiliary import let_go, slope
from riskscan._models.joint.chain import (
    COEFFICIENTS,
    Chain,
    accepts,
    add_up,
    precision_of,
    total_up,
)
from riskscan._types import Floats

_LONGEST_STRIDE = 1.7
_ACCEPTED = 0.75  # the share of steps at which strides aim


@step
def hastings(stride: float, along: float, squares: float) -> float:
    """The log ratio of the two ways' proposal densities.

    `along` is the step times the sum of the gradients at its ends, and `squares` how much
    g' inverse(M) g has grown.
    """
    return -(along + 0.5 * stride * squares) / (2 - stride)


@step
def next_stride(chain: Chain, number: int) -> float:
    """Now and then much shorter, so that no chain sticks where the tuning does not fit."""
    luck = chain.random.random()
    return chain.tuning.stride[number] * (1.0 if luck > 0.05 else (20 * luck) ** 2 + 1e-6)


@step
def learn(chain: Chain, number: int, accepted: bool, rate: float) -> None:
    if rate > 0:
        stride = chain.tuning.stride[number] * (1 + rate * (accepted - _ACCEPTED))
        chain.tuning.stride[number] = min(max(stride, 1e-4), _LONGEST_STRIDE)


@step
def _add_data_pull(chain: Chain, area: int, proposed: bool, gradient: Floats) -> None:
    """Add the likelihood's gradient in the area's variables: as they are, or as proposed."""
    background, patch = chain.background, chain.patch
    part, loading = background.part[area], background.loading
    own, leak, share = patch.by_period[0], patch.by_period[1], background.share[part]
    mean = patch.mean[0] if proposed else chain.mean[area]
    expected = patch.expected[0] if proposed else background.expected[area]
    factor = patch.factor if proposed else chain.factor
    part_factor = patch.part_factor if proposed else chain.part_factor[part]
    for period in range(len(own)):
        count = mean[period] * part_factor[period] * factor[period]
        own[period] = slope(chain, area, period, count, expected[period])
    for variable in range(len(gradient)):
        pull = 0.0
        for period in range(len(own)):
            pull += loading[variable, period] * own[period]
        gradient[variable] += pull
    if share < 1:
        total = patch.total if proposed else chain.total
        part_total = patch.part_total if proposed else chain.part_total[part]
        for period in range(len(own)):
            leak[period] = share * (background.all_cases[period] - total[period] * factor[period])
            leak[period] -= background.part_cases[part, period]
            leak[period] += part_total[period] * factor[period]
        for variable in range(len(gradient)):
            pull = 0.0
            for period in range(len(own)):
                pull += loading[variable, period] * leak[period]
            gradient[variable] += pull * background.centred[variable] * background.per_area[part]


@step
def update_areas(chain: Chain, learning: float) -> None:
    """All variables of each area in turn."""
    background, tuning, patch, random = chain.background, chain.tuning, chain.patch, chain.random
    pull, gradient = patch.by_variable[2], patch.by_variable[3]
    right, unused, shift = patch.by_variable[4], patch.by_variable[5], patch.shift[0]
    for area in range(len(background.part) if len(shift) else 0):
        patches.include(chain, 0, area)
        patches.prior_pull(chain, chain.variables, area, pull)
        for variable in range(len(shift)):
            gradient[variable] = pull[variable]
        _add_data_pull(chain, area, False, gradient)
        square = patches.solve(chain, area, gradient, unused)
        stride = next_stride(chain, area)
        spread = math.sqrt(stride * (2 - stride))
        common = math.sqrt(tuning.total[area]) * random.standard_normal()
        for variable in range(len(shift)):
            right[variable] = random.standard_normal()
        for variable in range(len(shift)):
            noise = right[variable] / math.sqrt(chain.variance[area, variable])
            noise += common * tuning.level[area, variable]
            right[variable] = stride * gradient[variable] + spread * noise
        patches.solve(chain, area, right, shift)

        gain, along = patches.likelihood_gain(chain, 1), 0.0
        gain += patches.family_gain(chain, 1)
        for variable in range(len(shift)):
            right[variable] = pull[variable] - chain.own[area, variable] * shift[variable]
            gain += 0.5 * (pull[variable] + right[variable]) * shift[variable]
        _add_data_pull(chain, area, True, right)
        for variable in range(len(shift)):
            along += shift[variable] * (gradient[variable] + right[variable])
        squares = patches.solve(chain, area, right, unused) - square
        accepted = accepts(chain, gain + hastings(stride, along, squares))
        if accepted:
            patches.commit(chain, 1)
        patches.release(chain, 1)
        learn(chain, area, accepted, learning)


@step
def whole_map_gain(chain: Chain, moved: Floats, length: float) -> float:
    """What `length` x `moved` on all predictors of a settled chain adds to the log likelihood."""
    cases, mean, proposed = chain.background.cases, chain.mean, chain.patch.mean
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
            factor, more = let_go(chain, area, period, mean[area, period], proposed[area, period])
            chain.patch.expected[area, period] = chain.background.expected[area, period] * factor
            proposed[area, period] *= factor
            gain += more
    return gain


@step
def commit_whole_map(chain: Chain) -> None:
    mean, proposed = chain.mean, chain.patch.mean
    for area in range(len(mean)):
        for period in range(mean.shape[1]):
            mean[area, period] = proposed[area, period]
    for area in range(len(chain.background.size)):
        for period in range(mean.shape[1]):
            chain.background.expected[area, period] = chain.patch.expected[area, period]
    total_up(chain)


@step
def set_slopes(chain: Chain, proposed: bool) -> None:
    """Fill the patch's `slopes`: for a settled chain, or as `whole_map_gain` has proposed."""
    patch, found = chain.patch, chain.patch.slopes
    mean = patch.mean if proposed else chain.mean
    expected = patch.expected if proposed else chain.background.expected
    for area in range(len(mean)):
        for period in range(mean.shape[1]):
            found[area, period] = slope(
                chain, area, period, mean[area, period], expected[area, period]
            )


@step
def _along_axes(chain: Chain, proposed: bool, coefficients: Floats, found: Floats) -> None:
    """The gradient in the coefficients, along the tuning's axes."""
    set_slopes(chain, proposed)
    background, residual, axes = chain.background, chain.patch.by_period[0], chain.tuning.axes
    by_cell, curves, covariates = chain.patch.slopes, background.curves, background.covariates
    for period in range(len(residual)):
        residual[period] = 0.0
    for area in range(len(by_cell)):
        for period in range(len(residual)):
            residual[period] += by_cell[area, period]
    for axis in range(len(found)):
        found[axis] = 0.0
    for number in range(len(found)):
        pull = -chain.precision[number] * coefficients[number]
        if number < len(curves):
            for period in range(len(residual)):
                pull += curves[number, period] * residual[period]
        else:
            values = covariates[number - len(curves)]
            for area in range(len(by_cell)):
                for period in range(len(residual)):
                    pull += values[area, period] * by_cell[area, period]
        for axis in range(len(found)):
            found[axis] += axes[number, axis] * pull


@step
def update_coefficients(chain: Chain, learning: float) -> None:
    """All of them at once, in a settled chain."""
    tuning, patch, now = chain.tuning, chain.patch, chain.coefficients
    gradient, back, steps = (
        patch.by_coefficient[0],
        patch.by_coefficient[1],
        patch.by_coefficient[2],
    )
    moved, proposed, variance = patch.coefficients, patch.by_coefficient[3], patch.by_coefficient[4]
    stride, gain, along, squares = next_stride(chain, COEFFICIENTS), 0.0, 0.0, 0.0
    _along_axes(chain, False, now, gradient)
    for axis in range(len(now)):
        variance[axis] = patches.axis_variance(chain, axis)
        spread = math.sqrt(stride * (2 - stride) * variance[axis])
        steps[axis] = stride * variance[axis] * gradient[axis]
        steps[axis] += spread * chain.random.standard_normal()
    for number in range(len(now)):
        moved[number] = 0.0
        for axis in range(len(now)):
            moved[number] += tuning.axes[number, axis] * steps[axis]
        proposed[number] = now[number] + moved[number]
        gain -= 0.5 * chain.precision[number] * (proposed[number] ** 2 - now[number] ** 2)
    add_up(chain, patch.shift[:0], moved, patch.change)
    gain += whole_map_gain(chain, patch.change, 1.0)
    _along_axes(chain, True, proposed, back)
    for axis in range(len(now)):
        along += steps[axis] * (gradient[axis] + back[axis])
        squares += variance[axis] * (back[axis] ** 2 - gradient[axis] ** 2)
    accepted = accepts(chain, gain + hastings(stride, along, squares))
    if accepted:
        commit_whole_map(chain)
        for number in range(len(now)):
            now[number] = proposed[number]
    learn(chain, COEFFICIENTS, accepted, learning)


@step
def trade_means(chain: Chain) -> None:
    """Move the mean of each variable that is not centred to or from the curves.

    No risk changes, so this is an exact draw from the priors.
    """
    background, variables, coefficients = chain.background, chain.variables, chain.coefficients
    for variable in range(variables.shape[1] if background.share[0] > 0 else 0):
        if background.centred[variable]:
            continue
        # The sum of a row of its precision, which is the same for all areas.
        own = precision_of(chain, background.block[variable])[0]
        if variable == 0 and len(background.leroux):
            own = precision_of(chain, 0)[1]
        precision, pull = own * len(variables), 0.0
        for area in range(len(variables)):
            pull -= own * variables[area, variable]
        for curve, weight in enumerate(background.to_curves[variable]):
            precision += chain.precision[curve] * weight**2
            pull += chain.precision[curve] * weight * coefficients[curve]
        traded = pull / precision + chain.random.standard_normal() / math.sqrt(precision)
        for area in range(len(variables)):
            variables[area, variable] += traded
        for curve, weight in enumerate(background.to_curves[variable]):
            coefficients[curve] -= traded * weight
