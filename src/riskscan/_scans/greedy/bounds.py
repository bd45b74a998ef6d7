"""Bounds on what a cell can add to a cluster's log likelihood ratio, computed without logarithms.

With r and q the risks inside and outside, and O and O' the cases there, a cell (o, e) gains

    o log(r/q) - e (r - q)  +  (o - r e)^2 / (2 m)  +  (o - q e)^2 / (2 m')

for some m between O + o and O + r e, and m' between O' - o and O' - q e (Taylor's theorem). It
gains nothing if its own risk lies beyond q, seen from r.

`max_gain` and `min_gain` hold for one `State`. The risks move slowly as a cluster grows, so a
cell's `key`, which holds for every state in a `Box`, serves for many steps.
"""

import math
from typing import NamedTuple

import numpy as np

from riskscan._jit import inlined

# In a box the cases outside keep this share of their number, and those inside grow by its inverse.
SHRINK = 0.6


class Sums(NamedTuple):
    """A cluster's cases and expected cases, with the map's total and the cluster's direction."""

    cases: float
    expected: float
    total: float  # of the whole map
    sign: float  # 1 if it is high, and -1 if it is low


class Box(NamedTuple):
    """A range of risks inside and outside a cluster, over which the bounds from `key` hold."""

    slope: float  # log(r/q) at its centre
    inside: float  # r there
    outside: float  # q there
    inside_leeway: float  # the share by which r may move
    outside_leeway: float
    least_inside: float  # O
    least_outside: float  # O'
    sign: float


# This box contains no cluster, and gives no bound on any gain.
EMPTY_BOX = Box(0.0, np.nan, np.nan, 0.0, 0.0, 0.0, 0.0, 0.0)


class State(NamedTuple):
    """The terms of the bounds on a cell's gain, for one cluster at its current risks."""

    max_slope: float  # log(r/q) lies between these
    min_slope: float
    inside: float  # r
    outside: float  # q
    inside_weight: float  # 1 / (2 O)
    outside_weight: float  # 1 / (2 O')
    sign: float


@inlined
def risks(sums: Sums) -> tuple[float, float]:
    return sums.cases / sums.expected, (sums.total - sums.cases) / (sums.total - sums.expected)


@inlined
def box_around(sums: Sums, inside_leeway: float, outside_leeway: float) -> Box:
    inside, outside = risks(sums)
    # Where rounding could decide the direction, or nothing is outside, there are no bounds.
    room = sums.sign * (inside - outside) / (inside + outside) - 1e-6
    if not (room > 0.0 and 0.0 < outside < np.inf):
        return EMPTY_BOX
    if sums.cases > 0.0:
        slope, cases = math.log(inside / outside), sums.cases
    else:  # log(r/q) is infinite, but log(o/8) <= o/8 - 1 gives an upper bound of the same form
        slope, cases = math.log(8.0 / (sums.expected * outside)) - 2.0, 4.0
    moves = min(inside_leeway, room / 4), min(outside_leeway, room / 4)  # so r and q stay apart
    return Box(slope, inside, outside, *moves, cases, SHRINK * (sums.total - sums.cases), sums.sign)


@inlined
def holds(box: Box, sums: Sums) -> bool:
    """Return whether the box still contains a cluster that has grown since the box was made."""
    inside, outside = box.inside * sums.expected, box.outside * (sums.total - sums.expected)
    return (
        (abs(sums.cases - inside) <= box.inside_leeway * inside)
        & (abs(sums.total - sums.cases - outside) <= box.outside_leeway * outside)
        & (sums.total - sums.cases >= box.least_outside)
        & (SHRINK * sums.cases <= box.least_inside)  # beyond that it is valid, but too loose
    )


@inlined
def linear_gain(box: Box, cases: float, expected: float) -> float:
    """Return the linear part of a cell's gain in log likelihood ratio, at the box's centre."""
    return cases * box.slope - expected * (box.inside - box.outside)


@inlined
def key(box: Box, cases: float, expected: float) -> float:
    """Return an upper bound on a cell's gain that holds for every cluster in the box."""
    inside, outside = box.inside * expected, box.outside * expected
    inside_move, outside_move = box.inside_leeway * inside, box.outside_leeway * outside
    one, other = abs(cases - inside), abs(cases - outside)
    # u - u^2 <= log(1 + u) <= u bounds what the moves of r and q do to the linear part.
    moved = one * box.inside_leeway + (other + cases * box.outside_leeway) * box.outside_leeway
    within = box.least_inside + min(cases, inside - inside_move)
    without = box.least_outside - max(cases, outside + outside_move)
    squares = (one + inside_move) ** 2 * without + (other + outside_move) ** 2 * within
    gain = linear_gain(box, cases, expected) + moved + squares / (2.0 * within * without)
    gain = -1.0 if box.sign * (outside - cases) > 1.0 + outside_move else gain
    return gain if without > 0.0 else np.inf


@inlined
def state_in(box: Box, sums: Sums) -> State:
    """Return the terms of the bounds for a cluster in the box, without taking a logarithm."""
    inside, outside = risks(sums)
    outside_weight = 0.5 / (sums.total - sums.cases) if box.sign else np.inf
    if sums.cases == 0.0:
        slope = box.slope + 2 * box.outside_leeway
        return State(slope, -1e100, 0.0, outside, 0.5 / box.least_inside, outside_weight, sums.sign)
    # The slope is that of the box plus log(1 + change), where u - u^2 <= log(1 + u) <= u.
    change = inside * box.outside / (outside * box.inside) - 1.0
    slopes = box.slope + change, box.slope + change - change**2
    return State(*slopes, inside, outside, 0.5 / sums.cases, outside_weight, sums.sign)


@inlined
def max_gain(state: State, cases: float, expected: float) -> float:
    """Return an upper bound on what a cell adds to the cluster's log likelihood ratio."""
    inside, outside = state.inside * expected, state.outside * expected
    share = 4.0 * state.outside_weight * (cases + outside)  # 1 / (1 - y) <= 1 + 2 y up to y = 1/2
    gain = (
        cases * state.max_slope
        - (inside - outside)
        + (cases - inside) ** 2 * state.inside_weight
        + (cases - outside) ** 2 * state.outside_weight * (1.0 + share)
    )
    gain = -1.0 if state.sign * (outside - cases) > 1.0 else gain
    return gain if share <= 1.0 else np.inf


@inlined
def min_gain(state: State, cases: float, expected: float) -> float:
    """Return a lower bound on a cell's gain, if the cluster keeps its direction with the cell."""
    inside, outside = state.inside * expected, state.outside * expected
    share = 2.0 * state.inside_weight * max(cases, inside)
    return (
        cases * state.min_slope
        - (inside - outside)
        + (cases - inside) ** 2 * state.inside_weight * (1.0 - share)
        + (cases - outside) ** 2 * state.outside_weight
    )
