"""Step 1 of the frailty scan, which finds the circle with the largest Bayes factor."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskscan._models.frailty import VAGUE, FrailtyField, FrailtyFit, fit_frailties
from riskscan._scans.windows import Windows, window_forms, window_sums
from riskscan._types import Floats

MARGIN = 0.5  # the error allowed for in a fast log Bayes factor
_REFITS = 3
_LEADING = 40


@dataclass(frozen=True)
class BestCircle:
    """The fits without a cluster and with the best circle, and all circles' log Bayes factors."""

    plain: FrailtyFit
    clustered: FrailtyFit
    best: int
    log_factors: Floats


def log_bayes_factors(
    circles: Windows, plain: FrailtyFit, refits: Mapping[int, FrailtyFit]
) -> Floats:
    """Return each circle's approximate log Bayes factor, without fitting a model for each circle.

    It is the mean, over the hyperparameters' posterior without a cluster, of the circle's factor
    at each point. A cluster moves that posterior, so the points of the circles that were refitted
    serve too, weighted by the balance heuristic of multiple importance sampling.
    """
    fitted, base = list(refits), plain.integration.log_evidence
    exact = np.array([fit.integration.log_evidence - base for fit in refits.values()])
    points = [point for fit in (plain, *refits.values()) for point in fit.conditionals]
    weights = np.log([[point.weight] for point in points])

    def pooled(factors: Floats, refitted: Floats) -> Floats:
        return factors - np.logaddexp.reduce([0, *(refitted - exact)])

    total = np.full(len(circles.area), -np.inf)
    for point, weight in zip(points, weights, strict=True):
        scores, forms = window_sums(circles, point.score), window_forms(circles, point.information)
        factors = quadratic_factors(scores, forms)
        total = np.logaddexp(total, pooled(factors, factors[fitted]) + weight)
    total[~circles.valid] = -np.inf

    # For the leading circles, the likelihood is not taken as quadratic.
    leading = [*fitted, *(c for c in np.argsort(-total)[:_LEADING] if circles.valid[c])]
    windows = np.array([circles.indicator(c) for c in leading])
    refined = []
    for point in points:
        scores, forms = windows @ point.score, (windows @ point.information * windows).sum(axis=1)
        effects = scores / (forms + VAGUE)
        factors = quadratic_factors(scores, forms) + point.remainder(windows, effects)
        refined.append(pooled(factors, factors[: len(fitted)]))
    total[leading] = np.logaddexp.reduce(np.array(refined) + weights)
    total[fitted] = exact
    return total


def quadratic_factors(scores: Floats, information: Floats) -> Floats:
    """Return the log Bayes factors of cluster effects in which the log likelihood is quadratic."""
    information = information.clip(0)
    return 0.5 * (scores**2 / (information + VAGUE) - np.log1p(information / VAGUE))


def select(field: FrailtyField, circles: Windows, seed: int) -> BestCircle:
    """Return the circle with the largest Bayes factor, refitting any that might be that one."""
    plain, refits = fit_frailties(field, None, seed), dict[int, FrailtyFit]()
    factors, done = log_bayes_factors(circles, plain, refits), set()
    while len(refits) < _REFITS:
        cutoff = max((factors[circle] - MARGIN for circle in refits), default=-np.inf)
        rivals = (int(c) for c in np.argsort(-factors)[:_LEADING] if factors[c] > cutoff)
        leader = next((c for c in rivals if circles.indicator(c).tobytes() not in done), None)
        if leader is None or (refits and factors[leader] < 0):  # no rival favours a cluster
            break
        done.add(circles.indicator(leader).tobytes())
        refits[leader] = fit_frailties(field, circles.indicator(leader), seed)
        factors = log_bayes_factors(circles, plain, refits)
    best = max(refits, key=lambda circle: float(factors[circle]))
    return BestCircle(plain, refits[best], best, factors)
