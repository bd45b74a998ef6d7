"""Updates of the broad features of the structured effects, in the whole map at once.

An area's neighbours hold it in place, so where the data say little, steps of single areas take very
long to tilt a large map, and the standard deviations mix as slowly. Here each structured variable
takes a Langevin step (see `effects`) along all of the map's `eigenvectors`.
"""

import math

from riskscan._jit import step
from riskscan._models.joint import effects, metropolis
from riskscan._models.joint.chain import EIGENVECTORS, Chain, accepts, precision_of, set_predictor
from riskscan._models.joint.vectors import add_to, dot, fill
from riskscan._types import Floats


@step
def _gradient(chain: Chain, proposed: bool, out: Floats) -> None:
    """Fill `out` with the log posterior's gradient, as variables x eigenvectors."""
    effects.set_slopes(chain, proposed)
    background, slopes = chain.background, chain.proposal.slopes
    vectors, loading = background.eigenvectors, background.loading
    for variable in range(len(out)):
        fill(out[variable], 0.0)
    for area in range(len(slopes)):
        for variable in range(len(out)):
            if background.link_weight[area, variable] > 0:
                prior = chain.proposal.target[area, variable]  # the log prior's gradient
                add_to(out[variable], vectors[area], dot(loading[variable], slopes[area], prior))


@step
def _propose(
    chain: Chain, step_size: float, gradient: Floats, steps: Floats, variance: Floats
) -> None:
    """Draw the steps along the eigenvectors, and make their sum the proposal's shift."""
    background, shift = chain.background, chain.proposal.shift
    for variable, block in enumerate(background.block):
        structured, iid = precision_of(chain, block)
        for number, roughness in enumerate(background.roughness[variable]):
            precision = structured * roughness + iid + chain.tuning.by_eigenvector[variable, number]
            var = variance[variable, number] = 1 / precision if roughness > 0 else 0.0
            noise = math.sqrt(step_size * (2 - step_size) * var) * chain.random.standard_normal()
            steps[variable, number] = step_size * var * gradient[variable, number] + noise
    for area in range(len(shift)):
        for variable in range(len(steps)):
            shift[area, variable] = dot(steps[variable], background.eigenvectors[area])


@step
def update_eigenvectors(chain: Chain, adaptation: float) -> None:
    """Update the structured variables along the eigenvectors. Call `refresh` first."""
    proposal, areas = chain.proposal, len(chain.mean)
    shift, prior, change = proposal.shift, proposal.target, proposal.by_variable[0]
    gradient, back = proposal.by_eigenvector[0], proposal.by_eigenvector[1]
    steps, variance = proposal.by_eigenvector[2], proposal.by_eigenvector[3]
    for area in range(areas):
        metropolis.prior_gradient(chain, chain.variables, area, prior[area])
    _gradient(chain, False, gradient)
    step_size = effects.draw_step_size(chain, EIGENVECTORS)
    _propose(chain, step_size, gradient, steps, variance)

    gain, along, squares = 0.0, 0.0, 0.0
    for area in range(areas):
        metropolis.prior_gradient(chain, shift, area, change)
        for variable in range(len(change)):
            gain += shift[area, variable] * (prior[area, variable] + 0.5 * change[variable])
            prior[area, variable] += change[variable]
    fill(proposal.coefficients, 0.0)
    set_predictor(chain, shift, proposal.coefficients, proposal.change)
    gain += effects.whole_map_gain(chain, proposal.change, 1.0)
    _gradient(chain, True, back)
    for variable in range(len(steps)):
        for number in range(steps.shape[1]):
            before, after = gradient[variable, number], back[variable, number]
            along += steps[variable, number] * (before + after)
            squares += variance[variable, number] * (after**2 - before**2)
    accepted = accepts(chain, gain + effects.log_proposal_ratio(step_size, along, squares))
    if accepted:
        effects.commit_whole_map(chain)
        for area in range(areas):
            add_to(chain.variables[area], shift[area])
    effects.adapt_step_size(chain, EIGENVECTORS, accepted, adaptation)
