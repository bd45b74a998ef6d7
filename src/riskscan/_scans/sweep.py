"""Kulldorff's scan over circles and cylinders, for the observed data and for many replicates.

Counts arrive summed over time: [area, t] holds the periods before t, so that any span of periods
is one difference. Logarithms are taken only where a bound says that the ratio may be a record:
with x the excess, e the expected count and C the total, the ratio is at most

    x^2 / 2 * (1 / e + 1 / (C - e)) * (1 + |x| / m),   m = C - e if x > 0, else e.
"""

import math
from typing import NamedTuple

import numpy as np

from riskscan._jit import kernel
from riskscan._scans.counts.ratio import log_ratio
from riskscan._scans.windows import circles_around
from riskscan._types import Floats, Ints


class Cylinders(NamedTuple):
    points: Floats
    weight: Floats  # what `share` is a share of
    share: float
    spans: Ints  # rows of (first period, last period + 1)


@kernel
def _harmless(root: float, spread: float, room: float) -> float:
    """An excess up to which the ratio stays below root^2 / 2; see the bound above."""
    excess = root * spread
    return 0.999999 * excess * room / (room + 0.5 * excess)


@kernel
def best_cylinders(
    shapes: Cylinders, cases: Floats, expected: Floats, centres: Ints
) -> tuple[Floats, Ints]:
    """For each centre and direction (high, low): the best ratio, and its (areas, span)."""
    total = cases[:, -1].sum()
    ratios, where = np.zeros((len(centres), 2)), np.zeros((len(centres), 2, 2), np.int64)
    for row, centre in enumerate(centres):
        order, ends = circles_around(shapes.points, centre, shapes.weight, shapes.share)
        cases_in, expected_in = np.zeros(cases.shape[1]), np.zeros(cases.shape[1])
        for rank, area in enumerate(order):
            for time in range(len(cases_in)):
                cases_in[time] += cases[area, time]
                expected_in[time] += expected[area, time]
            for span in range(len(shapes.spans) if ends[rank] else 0):
                first, end = shapes.spans[span, 0], shapes.spans[span, 1]
                found, due = cases_in[end] - cases_in[first], expected_in[end] - expected_in[first]
                side = int(found < due)
                room, excess = due if side else total - due, abs(found - due)
                most = excess * excess * total * (room + excess)
                if most > 1.999999 * ratios[row, side] * due * (total - due) * room:
                    ratio = log_ratio(found, due, total, 1.0 - 2.0 * side)
                    if ratio > ratios[row, side] * (1 + 1e-12) + 1e-12 * total:
                        ratios[row, side] = ratio
                        where[row, side, 0], where[row, side, 1] = rank + 1, span
    return ratios, where


@kernel
def _any_outside(before: Ints, after: Ints, least: np.int32, most: np.int32) -> bool:
    """Sign bits of 32-bit integers, so that the loop compiles to wide vector instructions."""
    bits = np.int32(0)
    for lane in range(len(before)):
        count = np.int32(after[lane] - before[lane])
        bits = np.int32(bits | np.int32(most - count) | np.int32(count - least))
    return bool(bits < 0)


@kernel
def null_maxima(shapes: Cylinders, cases: Ints, expected: Floats) -> Floats:
    """Replicates x (high, low), from `cases` with the replicates on the last axis."""
    times, lanes = cases.shape[1:]
    total = float(cases[:, -1, 0].sum())
    best, roots = np.zeros((2, lanes)), np.zeros(2)
    for centre in range(len(cases)):
        order, ends = circles_around(shapes.points, centre, shapes.weight, shapes.share)
        cases_in, expected_in = np.zeros((times, lanes), np.int32), np.zeros(times)
        for rank, area in enumerate(order):
            for time in range(1, times):
                expected_in[time] += expected[area, time]
                for lane in range(lanes):
                    cases_in[time, lane] += cases[area, time, lane]
            for span in range(len(shapes.spans) if ends[rank] else 0):
                first, end = shapes.spans[span, 0], shapes.spans[span, 1]
                due = expected_in[end] - expected_in[first]
                if not 0.0 < due < total:
                    continue
                spread = math.sqrt(due * (total - due) / total)
                most = math.floor(due + _harmless(roots[0], spread, total - due))
                least = math.ceil(due - _harmless(roots[1], spread, due))
                if not _any_outside(
                    cases_in[first], cases_in[end], np.int32(least), np.int32(most)
                ):
                    continue
                record = False
                for lane in range(lanes):
                    found = cases_in[end, lane] - cases_in[first, lane]
                    if found > most or found < least:
                        side = int(found < due)
                        ratio = log_ratio(float(found), due, total, 1.0 - 2.0 * side)
                        record |= ratio > best[side, lane]
                        best[side, lane] = max(best[side, lane], ratio)
                if record:
                    for side in range(2):
                        roots[side] = math.sqrt(2.0 * best[side].min())
    return best.T
