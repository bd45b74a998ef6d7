"""Changing a few areas: what it does to the posterior density, and how the background gives way.

With large counts the data fix each cell's risk. An area can then join or leave a cluster only if
its own effects move the other way in the same step. `give_way` finds the shift that would be best
if the likelihood were Gaussian, which comes to integrating those effects out. Undoing a change
undoes its shift, so the plain ratio of densities decides.
"""

import math

from riskscan._jit import step
from riskscan._models.joint.auxiliary import let_go
from riskscan._models.joint.chain import Chain
from riskscan._types import Floats

_WEIGHTY = 0.03  # the share of all cases from which a patch pulls the curves along


@step
def include(chain: Chain, size: int, area: int) -> int:
    """Add an area, as yet unchanged, to a patch of this size. Gives the new size."""
    patch = chain.patch
    patch.areas[size], patch.row[area] = area, size
    for period in range(patch.change.shape[1]):
        patch.change[size, period] = 0.0
    for variable in range(patch.shift.shape[1]):
        patch.shift[size, variable] = 0.0
    return size + 1


@step
def surround(chain: Chain, size: int) -> int:
    """Add all neighbours of the patch."""
    background, patch, grown = chain.background, chain.patch, size
    for area in patch.areas[:size]:
        for link in range(background.first_neighbour[area], background.first_neighbour[area + 1]):
            if patch.row[background.neighbours[link]] < 0:
                grown = include(chain, grown, int(background.neighbours[link]))
    return grown


@step
def release(chain: Chain, size: int) -> None:
    for area in chain.patch.areas[:size]:
        chain.patch.row[area] = -1


@step
def solve(chain: Chain, area: int, right: Floats, found: Floats) -> float:
    """Divide by the area's approximate precision. Gives right' found."""
    level, variance, along, square = chain.tuning.level[area], chain.variance[area], 0.0, 0.0
    for variable in range(len(found)):
        along += level[variable] * variance[variable] * right[variable]
    along *= chain.pinning[area]
    for variable in range(len(found)):
        own = variance[variable] * (right[variable] - along * level[variable])
        found[variable], square = own, square + own * right[variable]
    return square


@step
def give_way(chain: Chain, size: int, rounds: int) -> None:
    """Set the patch's `shift` against its `change`, by rounds of Gauss-Seidel."""
    background, tuning, patch = chain.background, chain.tuning, chain.patch
    change, shift, target, rows = patch.change, patch.shift, patch.target, patch.row
    right, seen, first = patch.by_variable[0], patch.by_period[0], background.first_neighbour
    projection, neighbours = background.projection, background.neighbours
    for row, area in enumerate(patch.areas[:size]):
        overall, changed = 0.0, False
        for period in range(len(seen)):
            seen[period] = change[row, background.stand_in[area, period]]
            overall += tuning.weight[area, period] * seen[period]
            changed |= seen[period] != seen[0]
        for variable in range(len(right)):
            own = 0.0
            for period in range(len(seen) if changed else 0):
                own += projection[variable, period] * seen[period]
            own *= tuning.curvature[area, variable]
            target[row, variable] = -own - overall * tuning.level[area, variable]
    for _ in range(rounds):
        for row, area in enumerate(patch.areas[:size]):
            beside = chain.beside[area]
            for variable in range(len(right)):
                right[variable] = target[row, variable]
            for link in range(first[area], first[area + 1] if size > 1 else first[area]):
                other = rows[neighbours[link]]
                for variable in range(len(right) if other >= 0 else 0):
                    right[variable] += beside[variable] * shift[other, variable]
            solve(chain, area, right, shift[row])


@step
def prior_pull(chain: Chain, variables: Floats, area: int, found: Floats) -> None:
    """Minus the area's rows of the prior precision, times these variables."""
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    own, beside = chain.own[area], chain.beside[area]
    for variable in range(len(found)):
        found[variable] = -own[variable] * variables[area, variable]
    for other in neighbours[first[area] : first[area + 1]]:
        for variable in range(len(found)):
            found[variable] += beside[variable] * variables[other, variable]


@step
def prior_gain(chain: Chain, size: int) -> float:
    """What the patch's shift adds to the log prior of the variables."""
    first, neighbours = chain.background.first_neighbour, chain.background.neighbours
    patch, gain = chain.patch, 0.0
    pull, shift, own, beside = patch.by_variable[0], patch.shift, chain.own, chain.beside
    for row, area in enumerate(patch.areas[:size]):
        prior_pull(chain, chain.variables, area, pull)
        for variable in range(len(pull)):
            halfway = pull[variable] - 0.5 * own[area, variable] * shift[row, variable]
            gain += shift[row, variable] * halfway
        for link in range(first[area], first[area + 1]):
            other = patch.row[neighbours[link]]
            for variable in range(len(pull) if other > row else 0):
                gain += beside[area, variable] * shift[row, variable] * shift[other, variable]
    return gain


@step
def likelihood_gain(chain: Chain, size: int) -> float:
    """What a patch in one part adds to the log likelihood, and to the log prior of the curves.

    The shift moves the part's mean, which centring takes away again from all of its cells. The
    curves make up for the part's share of that: for all of it, on a connected map. The patch's
    `change` then includes the shift.
    """
    background, patch = chain.background, chain.patch
    part, loading, moved = background.part[patch.areas[0]], background.loading, patch.change
    leak, added, gain = patch.by_variable[0], patch.by_period[1], 0.0
    factor, part_factor, periods = chain.factor, chain.part_factor[part], len(added)
    for variable in range(len(leak)):
        leak[variable] = 0.0
    for period in range(periods):
        added[period] = 0.0
    for row, area in enumerate(patch.areas[:size]):
        for variable in range(len(leak)):
            value = patch.shift[row, variable]
            leak[variable] += value * background.centred[variable] * background.per_area[part]
            for period in range(periods):
                moved[row, period] += value * loading[variable, period]
        for period in range(periods):
            patch.mean[row, period] = chain.mean[area, period] * math.exp(moved[row, period])
        for period in range(periods):
            added[period] += patch.mean[row, period] - chain.mean[area, period]
            gain += background.cases[area, period] * moved[row, period]

    share, made_up = background.share[part], patch.coefficients
    for curve in range(len(background.curves)):
        made_up[curve] = 0.0
    for variable in range(len(leak)):
        for curve in range(len(background.curves)):
            made_up[curve] += share * leak[variable] * background.to_curves[variable, curve]
    for curve in range(len(background.curves)):
        halfway = chain.coefficients[curve] + 0.5 * made_up[curve]
        gain -= chain.precision[curve] * made_up[curve] * halfway

    for period in range(periods):
        patch.factor[period], patch.part_factor[period] = factor[period], part_factor[period]
        patch.part_total[period] = chain.part_total[part, period]
        patch.part_total[period] += added[period] * part_factor[period]
    for period in range(periods if share < 1 else 0):
        lost = 0.0
        for variable in range(len(leak)):
            lost += leak[variable] * loading[variable, period]
        gain += lost * (share * background.all_cases[period] - background.part_cases[part, period])
        falls = math.exp(-lost)
        patch.factor[period] *= math.exp(share * lost)
        patch.part_factor[period] *= falls
        patch.part_total[period] *= falls
    for period in range(periods):
        others = chain.total[period] - chain.part_total[part, period]
        patch.total[period] = others + patch.part_total[period]
        gain -= patch.total[period] * patch.factor[period] - chain.total[period] * factor[period]
    return gain


@step
def curves_give_way(chain: Chain, size: int) -> float:
    """After `likelihood_gain`: let the curves yield too, and give what that gains.

    It matters where a city holds so many of the cases that it sets the trend of the whole map.
    """
    background, tuning, patch = chain.background, chain.tuning, chain.patch
    curves, pull, held = background.curves, patch.by_period[0], 0.0
    for area in patch.areas[:size]:
        held += tuning.total[area]
    if held < _WEIGHTY * tuning.overall[0]:
        return 0.0
    for period in range(len(pull)):
        pull[period] = 0.0
    for row, area in enumerate(patch.areas[:size]):
        for period in range(len(pull)):
            pull[period] -= tuning.weight[area, period] * patch.change[row, period]
    along, gain = patch.by_coefficient[0], 0.0
    for axis in range(len(along)):
        along[axis] = 0.0
    for curve in range(len(curves)):
        own = 0.0
        for period in range(len(pull)):
            own += curves[curve, period] * pull[period]
        for axis in range(len(along)):
            along[axis] += tuning.axes[curve, axis] * own
    for axis in range(len(along)):
        along[axis] *= axis_variance(chain, axis) * tuning.slack[0]
    for period in range(len(pull)):
        pull[period] = 0.0
    for curve in range(len(curves)):
        own = 0.0
        for axis in range(len(along)):
            own += tuning.axes[curve, axis] * along[axis]
        halfway = chain.coefficients[curve] + patch.coefficients[curve] + 0.5 * own
        gain -= chain.precision[curve] * own * halfway
        patch.coefficients[curve] += own
        for period in range(len(pull)):
            pull[period] += own * curves[curve, period]
    for period in range(len(pull)):
        before = patch.factor[period]
        patch.factor[period] *= math.exp(pull[period])
        gain += background.all_cases[period] * pull[period]
        gain -= patch.total[period] * (patch.factor[period] - before)
    return gain


@step
def family_gain(chain: Chain, size: int) -> float:
    """Last of all: weigh the patch's cells by their own family, and give what that adds."""
    background, patch, gain = chain.background, chain.patch, 0.0
    part = background.part[patch.areas[0]]
    for row, area in enumerate(patch.areas[: size if len(background.size) else 0]):
        for period in range(len(patch.total)):
            before = chain.mean[area, period] * chain.part_factor[part, period]
            after = patch.mean[row, period] * patch.part_factor[period]
            factor, more = let_go(
                chain, area, period, before * chain.factor[period], after * patch.factor[period]
            )
            patch.expected[row, period] = background.expected[area, period] * factor
            patch.mean[row, period] *= factor
            patch.part_total[period] += after * (factor - 1)
            patch.total[period] += after * (factor - 1)
            gain += more
    return gain


@step
def axis_variance(chain: Chain, axis: int) -> float:
    """Of the coefficients, along one of the tuning's axes."""
    return 1 / (1 + chain.tuning.temporal[axis] * (1 / chain.sds[-1] ** 2 - 1))


@step
def are_neighbours(chain: Chain, area: int, other: int) -> bool:
    first, found = chain.background.first_neighbour, False
    for beside in chain.background.neighbours[first[area] : first[area + 1]]:
        found |= beside == other
    return found


@step
def commit(chain: Chain, size: int) -> None:
    """Make the change that `family_gain` has just finished, all but that of `cluster_effect`."""
    patch = chain.patch
    part = chain.background.part[patch.areas[0]]
    for row, area in enumerate(patch.areas[:size]):
        for variable in range(patch.shift.shape[1]):
            chain.variables[area, variable] += patch.shift[row, variable]
        for period in range(patch.mean.shape[1]):
            chain.mean[area, period] = patch.mean[row, period]
        for period in range(patch.mean.shape[1] if len(chain.background.size) else 0):
            chain.background.expected[area, period] = patch.expected[row, period]
    for period in range(len(patch.total)):
        chain.factor[period], chain.total[period] = patch.factor[period], patch.total[period]
        chain.part_factor[part, period] = patch.part_factor[period]
        chain.part_total[part, period] = patch.part_total[period]
    for curve in range(len(chain.background.curves)):
        chain.coefficients[curve] += patch.coefficients[curve]
