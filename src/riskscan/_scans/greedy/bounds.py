"""Bounds on what a cell can add to a cluster's log likelihood ratio, free of logarithms.

With r and q the risks inside and outside, and O and O' the cases there, a cell (o, e) gains

    o log(r/q) - e (r - q)  +  (o - r e)^2 / (2 m)  +  (o - q e)^2 / (2 m')

for some m in [O, O + x] and m' in [O' - x, O'], where x = o + (r + q) e (Taylor's theorem).
`most_gain` and `least_gain` take the ends of these ranges.

The linear part is |log(r/q)| * sign * (o - e theta) with theta = (r - q) / log(r/q), and theta
moves slowly as a cluster grows. A cell's `key` is its gain over |log(r/q)|, bounded for every
state in a `Box` around the present one, so it stays valid for many steps.
"""

import math
from typing import NamedTuple

import numpy as np

from riskscan._jit import kernel

# A box holds while the cases outside and |log(r/q)| keep this share of their size.
SHRINK = 0.75
# How much further than theta the two risks may move.
RISK_PLAY = 4.0


class State(NamedTuple):
    """The terms of the bounds for one cluster. A `slope` of 0 means that there are no bounds."""

    slope: float  # log(r/q)
    inside: float  # r
    outside: float  # q
    inside_weight: float  # 1 / (2 O)
    outside_weight: float  # 1 / (2 O')


class Box(NamedTuple):
    """The states for which a set of keys holds."""

    centre: State
    theta: float
    width: float
    inside_weight: float
    outside_weight: float


@kernel
def state_of(cases: float, expected: float, total: float, sign: float) -> State:
    inside = cases / expected
    outside = (total - cases) / (total - expected)
    if cases > 0.0:
        slope, weight = math.log(inside / outside), 0.5 / cases
    else:  # log(r/q) is infinite, but log(o) <= o - 1 gives an upper bound of the same form
        slope, weight = -math.log(expected * outside) - 2.0, 1.0
    if not (1e-6 < sign * slope < np.inf):
        return State(0.0, 1.0, 1.0, 0.0, np.inf)
    return State(slope, inside, outside, weight, 0.5 / (total - cases))


@kernel
def most_gain(state: State, cases: float, expected: float) -> float:
    inside, outside = state.inside * expected, state.outside * expected
    share = 4.0 * state.outside_weight * (cases + outside)  # 1 / (1 - y) <= 1 + 2 y up to y = 1/2
    gain = (
        cases * state.slope
        - (inside - outside)
        + (cases - inside) ** 2 * state.inside_weight
        + (cases - outside) ** 2 * state.outside_weight * (1.0 + share)
    )
    return gain if share <= 1.0 else np.inf


@kernel
def least_gain(state: State, cases: float, expected: float) -> float:
    """Holds for a cluster that has cases, and that keeps its direction with the new cell."""
    inside, outside = state.inside * expected, state.outside * expected
    share = 2.0 * state.inside_weight * (cases + inside)
    return (
        cases * state.slope
        - (inside - outside)
        + (cases - inside) ** 2 * state.inside_weight * (1.0 - share)
        + (cases - outside) ** 2 * state.outside_weight
    )


@kernel
def box_around(state: State, width: float) -> Box:
    scale = SHRINK * abs(state.slope)
    theta = (state.inside - state.outside) / state.slope
    outside_weight = 2.0 * state.outside_weight / (SHRINK * scale)
    return Box(state, theta, width, state.inside_weight / scale, outside_weight)


@kernel
def holds(box: Box, state: State) -> bool:
    centre, scale = box.centre, abs(state.slope)
    return (
        (centre.slope != 0.0)
        & (scale >= SHRINK * abs(centre.slope))
        & (abs(state.inside - state.outside - box.theta * state.slope) <= box.width * scale)
        & (abs(state.inside - centre.inside) <= RISK_PLAY * box.width)
        & (abs(state.outside - centre.outside) <= RISK_PLAY * box.width)
        & (SHRINK * state.outside_weight <= centre.outside_weight)
        & (state.inside_weight <= centre.inside_weight)
        & (state.inside_weight >= 0.5 * centre.inside_weight)  # still valid, but grown too loose
    )


@kernel
def key(box: Box, sign: float, cases: float, expected: float) -> float:
    centre = box.centre
    drift = box.width * expected
    inside = abs(cases - centre.inside * expected) + RISK_PLAY * drift
    outside = abs(cases - centre.outside * expected) + RISK_PLAY * drift
    bound = (
        sign * (cases - box.theta * expected)
        + drift
        + box.inside_weight * inside * inside
        + box.outside_weight * outside * outside
    )
    return bound if 4.0 * centre.outside_weight * (cases + outside) <= SHRINK else np.inf
