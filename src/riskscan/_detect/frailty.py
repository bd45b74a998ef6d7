"""The shared-frailty scan (Frévent, Ahmed, Dabo-Niang and Genin).

Step 1 estimates the frailties, with a cluster effect if one circle's Bayes factor calls for it.
Step 2 scans them as a Gaussian vector with the Leroux covariance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from riskscan._config.detectors import Frailty
from riskscan._detect.survival import Circles, PatientScan, circle_forms, circle_sums
from riskscan._errors import RiskscanError, plural
from riskscan._models.cox import hazard_ratios
from riskscan._models.frailty import VAGUE, FrailtyField, FrailtyFit, fit_frailties
from riskscan._models.laplace import natural_scale
from riskscan._models.summaries import intervals
from riskscan._types import Cluster, Floats, Note, Study

MARGIN = 0.5  # the error allowed for in a fast log Bayes factor
_REFITS = 3
_LEADING = 40


@dataclass(frozen=True)
class Selection:
    """The fits without a cluster and with the best circle, and each circle's log Bayes factor."""

    plain: FrailtyFit
    clustered: FrailtyFit
    best: int
    log_factors: Floats


def log_bayes_factors(
    circles: Circles, plain: FrailtyFit, refits: Mapping[int, FrailtyFit]
) -> Floats:
    """Each circle's, with no factorisation of its own.

    It is the mean, over the hyperparameters' posterior without a cluster, of the circle's factor
    at each point. A cluster moves that posterior, so the points of the circles that were refitted
    serve too, weighted by the balance heuristic of multiple importance sampling.
    """
    fitted, base = list(refits), plain.integration.log_evidence
    exact = np.array([fit.integration.log_evidence - base for fit in refits.values()])
    points = [point for fit in (plain, *refits.values()) for point in fit.conditionals]
    weights = np.log([[point.weight] for point in points])

    def pooled(factors: Floats, own: Floats) -> Floats:
        return factors - np.logaddexp.reduce([0, *(own - exact)])

    total = np.full(len(circles.area), -np.inf)
    for point, weight in zip(points, weights, strict=True):
        factors = _log_factors(
            circle_sums(circles, point.score), circle_forms(circles, point.information)
        )
        total = np.logaddexp(total, pooled(factors, factors[fitted]) + weight)
    total[~circles.valid] = -np.inf

    # For the leading circles, the likelihood is not taken as quadratic.
    leading = [*fitted, *(at for at in np.argsort(-total)[:_LEADING] if circles.valid[at])]
    windows = np.array(
        [np.isin(np.arange(len(plain.frailty)), circles.members(at)) for at in leading], float
    )
    refined = []
    for point in points:
        scores, forms = windows @ point.score, (windows @ point.information * windows).sum(axis=1)
        factors = _log_factors(scores, forms) + point.remainder(windows, scores / (forms + VAGUE))
        refined.append(pooled(factors, factors[: len(fitted)]))
    total[leading] = np.logaddexp.reduce(np.array(refined) + weights)
    total[fitted] = exact
    return total


def _log_factors(scores: Floats, information: Floats) -> Floats:
    information = information.clip(0)
    return 0.5 * (scores**2 / (information + VAGUE) - np.log1p(information / VAGUE))


class FrailtyScan(PatientScan):
    def __init__(
        self, study: Study, options: Frailty, seed: int, selection: Selection | None = None
    ) -> None:
        """A `selection` may be handed on between scans that differ only in their threshold."""
        super().__init__(study, options, seed)
        self.options, self.seen = options, np.unique(self.patients.area)
        if len(self.seen) < 4:
            raise RiskscanError("`frailty` needs patients in at least 4 areas. Use smaller areas.")
        with threadpool_limits(1):
            self.selection = selection or self._select()
            self.factor = float(np.exp(min(self.selection.log_factors[self.selection.best], 700)))
            kept = self.factor >= options.threshold
            self.fit = self.selection.clustered if kept else self.selection.plain
            self._precision, self._root, self._constant = self._gaussian_model()

    def indicator(self, circle: int) -> Floats:
        return np.isin(np.arange(self.areas), self.circles.members(circle)).astype(float)

    def _select(self) -> Selection:
        """Refit each circle that, within the error of its fast factor, might be the best."""
        field = FrailtyField(self.patients, self.study.region.graph, self.options.spatial)
        plain, refits = fit_frailties(field, None, self.seed), dict[int, FrailtyFit]()
        factors, done = log_bayes_factors(self.circles, plain, refits), set()
        while len(refits) < _REFITS:
            bar = max((factors[circle] - MARGIN for circle in refits), default=-np.inf)
            rivals = (int(c) for c in np.argsort(-factors)[:_LEADING] if factors[c] > bar)
            leader = next((c for c in rivals if self.indicator(c).tobytes() not in done), None)
            if leader is None or (refits and factors[leader] < 0):  # or none speaks for a cluster
                break
            done.add(self.indicator(leader).tobytes())
            refits[leader] = fit_frailties(field, self.indicator(leader), self.seed)
            factors = log_bayes_factors(self.circles, plain, refits)
        best = max(refits, key=lambda circle: float(factors[circle]))
        return Selection(plain, refits[best], best, factors)

    def _gaussian_model(self) -> tuple[Floats, Floats, Floats]:
        """The frailties' precision with their mean profiled out, a root of it, and the mean's
        direction among the whitened frailties.

        Areas without patients are integrated out: their frailties are not data.
        """
        graph, mixing = self.study.region.graph.toarray(), self.fit.correlation
        full = np.diag(mixing * graph.sum(axis=1) + 1 - mixing) - mixing * graph
        seen = np.ix_(self.seen, self.seen)
        root = np.zeros((self.areas, len(self.seen)))
        root[self.seen] = np.linalg.cholesky(np.linalg.inv(np.linalg.inv(full)[seen]))
        constant = root.sum(axis=0) / np.linalg.norm(root.sum(axis=0))
        root -= np.outer(root @ constant, constant)
        return root @ root.T, root, constant

    @cached_property
    def _scale(self) -> Floats:
        forms = circle_forms(self.circles, self._precision)
        return np.where(self.circles.valid, forms, np.inf) ** -0.5

    def _ratios(self, correlations: Floats) -> Floats:
        """From the correlation of a circle's indicator with the frailties, both whitened."""
        return (
            -np.sign(correlations)
            * len(self.seen)
            / 2
            * np.log1p(-np.minimum(correlations**2, 1 - 1e-15))
        )

    def observed(self) -> Floats:
        pull = self._precision @ self.fit.frailty
        size = np.sqrt(np.maximum(pull @ self.fit.frailty, 1e-300))
        return self._ratios(circle_sums(self.circles, pull / size) * self._scale)

    def simulate(self, generators: Sequence[np.random.Generator]) -> Floats:
        # The statistic is free of the mean and the variance, so standard draws serve.
        found = np.empty((len(generators), 2))
        for row, generator in enumerate(generators):
            white = generator.standard_normal(len(self.seen))
            size = np.sqrt(white @ white - (white @ self._constant) ** 2)
            correlations = circle_sums(self.circles, self._root @ white / size) * self._scale
            found[row] = max(correlations.max(), 0), max(-correlations.min(), 0)
        return self._ratios(found)

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        size = plural(len(self.circles.members(self.selection.best)), "area")
        effect = "with" if self.fit is self.selection.clustered else "without"
        text = (
            f"The best circle ({size}) has a Bayes factor of {self.factor:.3g}, so frailties were"
        )
        notes = [
            Note(
                f"{text} estimated {effect} its effect. "
                f"Their correlation is {self.fit.correlation:.2f}."
            )
        ]
        if any(cluster.significant for cluster in clusters):
            text = "This scan raises more false alarms than its level says"
            if self.fit.frailty[self.seen].var() < (self.fit.frailty_error[self.seen] ** 2).mean():
                text += ", most of all where, as here, the areas differ little beyond chance"
            notes.append(Note(f"{text}. Trust only a cluster that `logrank` finds too.", True))
        return notes + [
            Note(f"The fit did not converge: {problem}.", True)
            for problem in self.fit.integration.problems
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        fit = self.fit
        draws = natural_scale(fit.names, fit.integration, np.zeros(2000, int))
        rows = [(name.replace("mixing", "correlation"), *intervals(v)) for name, v in draws.items()]
        frailties = {
            "area": self.study.region.ids,
            "frailty": fit.frailty,
            "error": fit.frailty_error,
        }
        return {
            "covariates": hazard_ratios(self.patients.names, fit.slopes, fit.slope_errors),
            "frailties": pd.DataFrame(frailties),
            "parameters": pd.DataFrame(rows, columns=["parameter", "median", "lower", "upper"]),
        }
