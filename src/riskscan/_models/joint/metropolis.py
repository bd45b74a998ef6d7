"""The *proposal*, a change to a few areas, and its *gain*, the change in the log posterior.

With large counts the data fix each cell's risk. An area can then join or leave a cluster only if
its random effects move the other way in the same step. `compensate` finds the shift that would be
best under a Gaussian likelihood, which amounts to integrating those effects out. The reverse move
has the reverse shift, so the Metropolis ratio is the plain ratio of the densities.
"""

import math

from riskscan._jit import step
from riskscan._models.joint.auxiliary import rescale_u
from riskscan._models.joint.chain import Chain
from riskscan._models.joint.vectors import add_to, copy_to, dot, fill
from riskscan._types import Floats

_LARGE_SHARE = 0.03  # the share of all cases from which the curves compensate for a proposal


@step
def include(chain: Chain, size: int, area: int) -> int:
    """Add an area, as yet unchanged, to a proposal of this size, and return the new size."""
    proposal = chain.proposal
    proposal.areas[size], proposal.row[area] = area, size
    fill(proposal.change[size], 0.0)
    fill(proposal.shift[size], 0.0)
    return size + 1


@step
def include_neighbours(chain: Chain, size: int) -> int:
    """Add all neighbours of the proposal's areas to the proposal, and return its new size."""
    background, proposal, grown = chain.background, chain.proposal, size
    for area in proposal.areas[:size]:
        for link in range(background.first_neighbour[area], background.first_neighbour[area + 1]):
            if proposal.row[background.neighbours[link]] < 0:
                grown = include(chain, grown, int(background.neighbours[link]))
    return grown


@step
def release(chain: Chain, size: int) -> None:
    """Clear the marks on the proposal's areas. Its rows stay, so it can still be committed."""
    for area in chain.proposal.areas[:size]:
        chain.proposal.row[area] = -1


@step
def solve(chain: Chain, area: int, vector: Floats, out: Floats) -> float:
    """Solve M out = vector for an area's approximate precision M, and return vector' out."""
    level, variance, along, square = chain.tuning.mean_loading[area], chain.variance[area], 0.0, 0.0
    for variable in range(len(out)):
        along += level[variable] * variance[variable] * vector[variable]
    along *= chain.rank_one[area]
    for variable in range(len(out)):
        value = variance[variable] * (vector[variable] - along * level[variable])
        out[variable], square = value, square + value * vector[variable]
    return square


@step
def compensate(chain: Chain, size: int, rounds: int) -> None:
    """Set the proposal's `shift` of the variables so as to offset its `change`, by Gauss-Seidel."""
    background, tuning, proposal = chain.background, chain.tuning, chain.proposal
    change, shift, target, rows = proposal.change, proposal.shift, proposal.target, proposal.row
    vector, filled = proposal.by_variable[0], proposal.by_period[0]
    first = background.first_neighbour
    projection, neighbours = background.projection, background.neighbours
    for row, area in enumerate(proposal.areas[:size]):
        overall, changed = 0.0, False
        for period in range(len(filled)):
            filled[period] = change[row, background.nearest_known[area, period]]
            overall += tuning.weight[area, period] * filled[period]
            changed |= filled[period] != filled[0]
        for variable in range(len(vector)):
            projected = dot(projection[variable], filled) if changed else 0.0
            projected *= tuning.curvature[area, variable]
            target[row, variable] = -projected - overall * tuning.mean_loading[area, variable]
    for _ in range(rounds):
        for row, area in enumerate(proposal.areas[:size]):
            link_precision = chain.prior_link[area]
            copy_to(vector, target[row])
            for link in range(first[area], first[area + 1] if size > 1 else first[area]):
                other = rows[neighbours[link]]
                for variable in range(len(vector) if other >= 0 else 0):
                    vector[variable] += link_precision[variable] * shift[other, variable]
            solve(chain, area, vector, shift[row])


@step
def prior_gradient(chain: Chain, variables: Floats, area: int, out: Floats) -> None:
    """Fill `out` with the log prior's gradient in one area's variables, at `variables`."""
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    diagonal, link = chain.prior_diagonal[area], chain.prior_link[area]
    for variable in range(len(out)):
        out[variable] = -diagonal[variable] * variables[area, variable]
    for other in neighbours[first[area] : first[area + 1]]:
        for variable in range(len(out)):
            out[variable] += link[variable] * variables[other, variable]


@step
def prior_gain(chain: Chain, size: int) -> float:
    """Return what the proposal's shift adds to the log prior of the variables."""
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    proposal, gain = chain.proposal, 0.0
    gradient, shift = proposal.by_variable[0], proposal.shift
    diagonal, links = chain.prior_diagonal, chain.prior_link
    for row, area in enumerate(proposal.areas[:size]):
        prior_gradient(chain, chain.variables, area, gradient)
        for variable in range(len(gradient)):
            halfway = gradient[variable] - 0.5 * diagonal[area, variable] * shift[row, variable]
            gain += shift[row, variable] * halfway
        for link in range(first[area], first[area + 1]):
            other = proposal.row[neighbours[link]]
            for variable in range(len(gradient) if other > row else 0):
                gain += links[area, variable] * shift[row, variable] * shift[other, variable]
    return gain


@step
def likelihood_gain(chain: Chain, size: int) -> float:
    """Return what the proposal adds to the Poisson log likelihood and to the curves' log prior.

    The areas lie in one component. Their shift moves that component's mean, which centring removes
    again from all of its cells. The curves absorb the component's share of that: all of it, on a
    connected map. Afterwards the proposal's `change` includes the shift.
    """
    background, proposal, moved = chain.background, chain.proposal, chain.proposal.change
    component, loading = background.component[proposal.areas[0]], background.loading
    cases, inverse_size = background.component_cases[component], background.inverse_size[component]
    mean_shift, added, gain = proposal.by_variable[0], proposal.by_period[1], 0.0
    factor, component_factor, periods = chain.factor, chain.component_factor[component], len(added)
    fill(mean_shift, 0.0)
    fill(added, 0.0)
    for row, area in enumerate(proposal.areas[:size]):
        for variable in range(len(mean_shift)):
            value = proposal.shift[row, variable]
            mean_shift[variable] += value * background.centred[variable] * inverse_size
            add_to(moved[row], loading[variable], value)
        for period in range(periods):
            proposal.mean[row, period] = chain.mean[area, period] * math.exp(moved[row, period])
        for period in range(periods):
            added[period] += proposal.mean[row, period] - chain.mean[area, period]
            gain += background.cases[area, period] * moved[row, period]

    share, absorbed = background.share[component], proposal.coefficients[: len(background.curves)]
    fill(absorbed, 0.0)
    for variable in range(len(mean_shift)):
        add_to(absorbed, background.to_curves[variable], share * mean_shift[variable])
    for curve in range(len(background.curves)):
        halfway = chain.coefficients[curve] + 0.5 * absorbed[curve]
        gain -= chain.precision[curve] * absorbed[curve] * halfway

    for period in range(periods):
        proposal.factor[period] = factor[period]
        proposal.component_factor[period] = component_factor[period]
        proposal.component_total[period] = chain.component_total[component, period]
        proposal.component_total[period] += added[period] * component_factor[period]
    for period in range(periods if share < 1 else 0):
        removed = dot(mean_shift, loading[:, period])
        gain += removed * (share * background.all_cases[period] - cases[period])
        ratio = math.exp(-removed)
        proposal.factor[period] *= math.exp(share * removed)
        proposal.component_factor[period] *= ratio
        proposal.component_total[period] *= ratio
    for period in range(periods):
        others = chain.total[period] - chain.component_total[component, period]
        proposal.total[period] = others + proposal.component_total[period]
        before = chain.total[period] * factor[period]
        gain -= proposal.total[period] * proposal.factor[period] - before
    return gain


@step
def compensate_curves(chain: Chain, size: int) -> float:
    """Let the curves offset the proposal too, after `likelihood_gain`, and return the gain.

    It matters where a city holds so many of the cases that it sets the trend of the whole map.
    """
    background, tuning, proposal = chain.background, chain.tuning, chain.proposal
    curves, by_period, weight = background.curves, proposal.by_period[0], 0.0
    for area in proposal.areas[:size]:
        weight += tuning.total[area]
    if weight < _LARGE_SHARE * tuning.total_weight[0]:
        return 0.0
    fill(by_period, 0.0)
    for row, area in enumerate(proposal.areas[:size]):
        for period in range(len(by_period)):
            by_period[period] -= tuning.weight[area, period] * proposal.change[row, period]
    along, gain = proposal.by_coefficient[0], 0.0
    fill(along, 0.0)
    for curve in range(len(curves)):
        add_to(along, tuning.axes[curve], dot(curves[curve], by_period))
    for axis in range(len(along)):
        along[axis] *= axis_variance(chain, axis) * tuning.curvature_ratio[0]
    fill(by_period, 0.0)
    for curve in range(len(curves)):
        value = dot(tuning.axes[curve], along)
        halfway = chain.coefficients[curve] + proposal.coefficients[curve] + 0.5 * value
        gain -= chain.precision[curve] * value * halfway
        proposal.coefficients[curve] += value
        add_to(by_period, curves[curve], value)
    for period in range(len(by_period)):
        before = proposal.factor[period]
        proposal.factor[period] *= math.exp(by_period[period])
        gain += background.all_cases[period] * by_period[period]
        gain -= proposal.total[period] * (proposal.factor[period] - before)
    return gain


@step
def family_gain(chain: Chain, size: int) -> float:
    """Rescale the proposal's auxiliary variables, and return the change in the log posterior."""
    background, proposal, gain = chain.background, chain.proposal, 0.0
    component = background.component[proposal.areas[0]]
    for row, area in enumerate(proposal.areas[: size if len(background.size) else 0]):
        for period in range(len(proposal.total)):
            before = chain.mean[area, period] * chain.component_factor[component, period]
            after = proposal.mean[row, period] * proposal.component_factor[period]
            factor, correction = rescale_u(
                chain, area, period, before * chain.factor[period], after * proposal.factor[period]
            )
            proposal.expected[row, period] = background.expected[area, period] * factor
            proposal.mean[row, period] *= factor
            proposal.component_total[period] += after * (factor - 1)
            proposal.total[period] += after * (factor - 1)
            gain += correction
    return gain


@step
def axis_variance(chain: Chain, axis: int) -> float:
    """Return the coefficients' approximate posterior variance along one of the tuning's axes."""
    return 1 / (1 + chain.tuning.temporal[axis] * (1 / chain.sds[-1] ** 2 - 1))


@step
def commit(chain: Chain, size: int) -> None:
    """Apply the change that `family_gain` has just finished. The caller sets `cluster_effect`."""
    proposal = chain.proposal
    component = chain.background.component[proposal.areas[0]]
    for row, area in enumerate(proposal.areas[:size]):
        add_to(chain.variables[area], proposal.shift[row])
        copy_to(chain.mean[area], proposal.mean[row])
        if len(chain.background.size):
            copy_to(chain.background.expected[area], proposal.expected[row])
    for period in range(len(proposal.total)):
        chain.factor[period], chain.total[period] = proposal.factor[period], proposal.total[period]
        chain.component_factor[component, period] = proposal.component_factor[period]
        chain.component_total[component, period] = proposal.component_total[period]
    add_to(chain.coefficients, proposal.coefficients[: len(chain.background.curves)])
