"""The Poisson log likelihood ratio that the scans maximise."""

import math

from riskscan._config.detector_kinds import Detector
from riskscan._jit import kernel
from riskscan._types import Floats


@kernel
def log_ratio(cases: float, expected: float, total: float, sign: float) -> float:
    """Return Kulldorff's (1997) log likelihood ratio, or 0 unless the excess has the given sign.

    Expected counts must sum to `total` over the whole study.
    """
    if sign * (cases - expected) <= 0.0 or expected <= 0.0 or expected >= total:
        return 0.0
    outside = total - cases
    ratio = cases * math.log(cases / expected) if cases > 0.0 else 0.0
    if outside > 0.0:
        ratio += outside * math.log(outside / (total - expected))
    return ratio


@kernel
def ratio_bound(cases: float, expected: float, total: float) -> float:
    """Return a close upper bound on `log_ratio` in either direction, without taking logarithms.

    It uses log(1 + u) <= u (6 + u) / (6 + 4 u) in both terms (Topsøe 2007).
    """
    if not 0.0 < expected < total:
        return 0.0
    excess, rest = cases - expected, total - expected
    inside, outside = expected * (6 * expected + 4 * excess), rest * (6 * rest - 4 * excess)
    above = (3 * expected + excess) * outside + (3 * rest - excess) * inside
    return 1.000001 * excess**2 * above / (inside * outside)


def risk_limits(options: Detector) -> tuple[float, ...]:
    """Return the four numbers that end the `totals` of a score that calls `within_limits`.

    They are the least risk of a high window, the largest of a low one, 1 if a risk is relative to
    the cells outside and not to the expected cases, and 1 itself, since a sweep may scale them all.
    """
    least, most = getattr(options, "min_risk", None), getattr(options, "max_risk", None)
    contrasted = getattr(options, "likelihood", "") != "permutation"
    return least or 0.0, math.inf if most is None else most, float(contrasted), 1.0


@kernel
def within_limits(cases: float, expected: float, total: float, sign: float, totals: Floats) -> bool:
    """Return whether a window's risk reaches its direction's limit, allowing for rounding."""
    limit = totals[len(totals) - (4 if sign > 0.0 else 3)] / totals[len(totals) - 1]
    if limit == (0.0 if sign > 0.0 else math.inf):
        return True
    if totals[len(totals) - 2] > 0.0:
        cases, expected = cases * (total - expected), expected * max(total - cases, 0.0)
    return sign * cases >= limit * expected * (sign - 1e-9)


@kernel
def poisson_score(
    found: Floats, fixed: Floats, totals: Floats, sign: float, record: float
) -> float:
    """Return a window's Poisson log likelihood ratio, or 0 if it cannot exceed `record`."""
    # `totals` has all cases, a high cluster's minimum, and at its end the `risk_limits`.
    cases, expected = found[0], fixed[0]
    if (sign > 0.0 and cases < totals[1]) or ratio_bound(cases, expected, totals[0]) <= record:
        return 0.0
    if not within_limits(cases, expected, totals[0], sign, totals):
        return 0.0
    return log_ratio(cases, expected, totals[0], sign)


@kernel
def rounding_slack(total: float) -> float:
    """Return a margin above the rounding error of `log_ratio`, which grows with the total."""
    return 1e-10 + 1e-13 * total
