"""The Poisson log likelihood ratio that the scans maximise."""

import math

from riskscan._jit import kernel
from riskscan._types import Floats


@kernel
def log_ratio(cases: float, expected: float, total: float, sign: float) -> float:
    """Kulldorff's (1997) log likelihood ratio; 0 unless the excess has the given sign.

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
    """Without logarithms: no less than `log_ratio` in either direction, and close to it.

    With x the excess, e the expected count and C the total, it is
    x^2 / 2 * (1 / e + 1 / (C - e)) * (1 + |x| / m), where m is C - e if x > 0, and else e.
    """
    if not 0.0 < expected < total:
        return 0.0
    excess, room = abs(cases - expected), total - expected if cases > expected else expected
    return excess**2 * total * (room + excess) / (1.999999 * expected * (total - expected) * room)


@kernel
def poisson_score(
    found: Floats, fixed: Floats, totals: Floats, sign: float, record: float
) -> float:
    """Of cases and expected cases. The totals are all cases, and the fewest of a high cluster."""
    cases, expected = found[0], fixed[0]
    if (sign > 0.0 and cases < totals[1]) or ratio_bound(cases, expected, totals[0]) <= record:
        return 0.0
    return log_ratio(cases, expected, totals[0], sign)


@kernel
def rounding_slack(total: float) -> float:
    """A margin above the rounding error of `log_ratio`, which grows with the total."""
    return 1e-10 + 1e-13 * total
