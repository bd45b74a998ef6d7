"""The Poisson log likelihood ratio that the scans maximise."""

import math

from riskscan._jit import kernel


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
def bounded_ratio(cases: float, expected: float, total: float, sign: float, record: float) -> float:
    """The same, or 0 where a bound shows that it does not exceed `record`.

    With x the excess, e the expected count and C the total, the ratio is at most
    x^2 / 2 * (1 / e + 1 / (C - e)) * (1 + |x| / m), where m is C - e if x > 0, and else e.
    """
    excess, room = sign * (cases - expected), total - expected if sign > 0.0 else expected
    most = excess * excess * total * (room + excess)
    if excess <= 0.0 or most <= 1.999999 * record * expected * (total - expected) * room:
        return 0.0
    return log_ratio(cases, expected, total, sign)


@kernel
def rounding_slack(total: float) -> float:
    """A margin above the rounding error of `log_ratio`, which grows with the total."""
    return 1e-10 + 1e-13 * total
