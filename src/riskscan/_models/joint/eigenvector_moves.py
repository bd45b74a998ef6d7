"""Updating the broad features of the structured effects, in the whole map at once.

An area's neighbours hold it in place, so where the data say little, steps of single areas take very
long to tilt a large map, and the standard deviations wait for them. Here each structured variable
takes a Langevin step (see `effects`) along all of the map's `waves`.
"""

import math

from riskscan._jit import step
from riskscan._models.joint import effects
from riskscan._models.joint import patch as patches
from riskscan._models.joint.chain import WAVES, Chain, accepts, add_up, precision_of
from riskscan._types import Floats


@step
def _along_waves(chain: Chain, proposed: bool, found: Floats) -> None:
    """The gradient, as variables x waves. The patch's `target` holds the prior's share, by area."""
    effects.set_slopes(chain, proposed)
    background, slopes = chain.background, chain.patch.slopes
    waves, loading = background.waves, background.loading
    for variable in range(len(found)):
        for wave in range(waves.shape[1]):
            found[variable, wave] = 0.0
    for area in range(len(slopes)):
        for variable in range(len(found)):
            if background.link[area, variable] > 0:
                pull = chain.patch.target[area, variable]
                for period in range(slopes.shape[1]):
                    pull += loading[variable, period] * slopes[area, period]
                for wave in range(waves.shape[1]):
                    found[variable, wave] += pull * waves[area, wave]


@step
def _propose(
    chain: Chain, stride: float, gradient: Floats, steps: Floats, variance: Floats
) -> None:
    """Draw the steps, and make them the patch's shift."""
    background, shift = chain.background, chain.patch.shift
    waves = background.waves
    for variable, block in enumerate(background.block):
        structured, free = precision_of(chain, block)
        for wave, stiffness in enumerate(background.stiffness[variable]):
            precision = structured * stiffness + free + chain.tuning.by_wave[variable, wave]
            own = variance[variable, wave] = 1 / precision if stiffness > 0 else 0.0
            noise = math.sqrt(stride * (2 - stride) * own) * chain.random.standard_normal()
            steps[variable, wave] = stride * own * gradient[variable, wave] + noise
    for area in range(len(shift)):
        for variable in range(len(steps)):
            moved = 0.0
            for wave in range(waves.shape[1]):
                moved += steps[variable, wave] * waves[area, wave]
            shift[area, variable] = moved


@step
def update_waves(chain: Chain, learning: float) -> None:
    """In a settled chain."""
    patch, areas = chain.patch, len(chain.mean)
    shift, pull, extra = patch.shift, patch.target, patch.by_variable[0]
    gradient, back = patch.by_wave[0], patch.by_wave[1]
    steps, variance = patch.by_wave[2], patch.by_wave[3]
    for area in range(areas):
        patches.prior_pull(chain, chain.variables, area, pull[area])
    _along_waves(chain, False, gradient)
    stride = effects.next_stride(chain, WAVES)
    _propose(chain, stride, gradient, steps, variance)

    gain, along, squares = 0.0, 0.0, 0.0
    for area in range(areas):
        patches.prior_pull(chain, shift, area, extra)
        for variable in range(len(extra)):
            gain += shift[area, variable] * (pull[area, variable] + 0.5 * extra[variable])
            pull[area, variable] += extra[variable]
    for coefficient in range(len(patch.coefficients)):
        patch.coefficients[coefficient] = 0.0
    add_up(chain, shift, patch.coefficients, patch.change)
    gain += effects.whole_map_gain(chain, patch.change, 1.0)
    _along_waves(chain, True, back)
    for variable in range(len(steps)):
        for wave in range(steps.shape[1]):
            before, after = gradient[variable, wave], back[variable, wave]
            along += steps[variable, wave] * (before + after)
            squares += variance[variable, wave] * (after**2 - before**2)
    accepted = accepts(chain, gain + effects.hastings(stride, along, squares))
    if accepted:
        effects.commit_whole_map(chain)
        for area in range(areas):
            for variable in range(len(steps)):
                chain.variables[area, variable] += shift[area, variable]
    effects.learn(chain, WAVES, accepted, learning)
