"""Null replicates of the frailty scan that repeat both steps, including the choice of a circle.

The patients inform the frailties through the score (the gradient of the log likelihood), whose
variance is the likelihood's curvature. A replicate draws frailties and then that score, and is
searched with a likelihood that is quadratic in the frailties. In a basis that makes both the
curvature and the prior diagonal, no replicate needs a matrix factorisation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit, logit, logsumexp, softmax

from riskscan._models.frailty import FIXED_CORRELATION, VAGUE, FrailtyField, FrailtyFit
from riskscan._models.laplace.hyperparameters import resample
from riskscan._scans.survival.frailty_circle import quadratic_factors
from riskscan._scans.survival.frailty_gaussian import GaussianRatios
from riskscan._scans.windows import Windows, window_forms, window_sums
from riskscan._types import Floats, Ints

_CORRELATIONS = expit(np.arange(-5.0, 8.0))
_LOG_SDS = np.arange(-4.6, 2.5, 0.05)
_STRONG = 0.9  # the quantile of the correlation above which replicates are drawn
_SCREENS = 4  # points of the hyperparameters at which every circle is tried
_LEADING = 8  # circles from each, which get their Bayes factor in full


@dataclass(frozen=True)
class _Eigenbasis:
    """The eigenvectors V for one correlation: V' prior V = I, and V' curvature V is diagonal."""

    prior: sparse.csr_array
    vectors: Floats
    curvature: Floats


class SearchNull:
    """Draws the calibrated test's null. Hyperparameter arrays are correlations x precisions."""

    def __init__(
        self, field: FrailtyField, plain: FrailtyFit, circles: Windows, threshold: float
    ) -> None:
        self.circles, self.log_threshold = circles, np.log(threshold)
        self.curvature = curvature = field.profile(plain.mode, plain.theta)
        fixed = FIXED_CORRELATION.get(field.spatial)
        self.correlations = _CORRELATIONS if fixed is None else np.array([fixed])
        self.bases, seen = [], np.unique(field.patients.area)
        for correlation in self.correlations:
            prior = correlation * field.laplacian + (1 - correlation) * np.eye(len(curvature))
            values, vectors = linalg.eigh(curvature, prior)
            self.bases.append(_Eigenbasis(sparse.csr_array(prior), vectors, values.clip(0)))
        self.scans = [GaussianRatios(circles, field.laplacian, seen, c) for c in self.correlations]

        self.precisions = np.exp(-2 * _LOG_SDS)
        values = np.array([basis.curvature for basis in self.bases])[:, None]
        self.variances = 1 / (values + self.precisions[:, None])  # by eigenvector, given the score
        self.shrinkage = self.precisions[:, None] * self.variances  # the prior's share of each
        self.information = self.shrinkage * values
        self.log_base = 0.5 * np.log(self.shrinkage).sum(axis=2)
        self.log_base -= VAGUE * (2 * _LOG_SDS + self.precisions)
        if fixed is None:
            self.log_base += np.log(self.correlations * (1 - self.correlations))[:, None]
        self.weights = self._conservative_weights(plain)
        self._screens = [self._screen(i) for i in resample(self.weights.ravel(), _SCREENS)]

    def simulate(self, generator: np.random.Generator) -> Floats:
        """Draw hyperparameters and null data, and return the largest high and low log ratio."""
        point = generator.choice(self.weights.size, p=self.weights.ravel())
        row, column = divmod(point, len(self.precisions))
        basis = self.bases[row]
        spread = np.sqrt(basis.curvature + basis.curvature**2 / self.precisions[column])
        score = basis.prior @ (basis.vectors @ (spread * generator.standard_normal(len(spread))))
        return self.largest(*self.estimate(score))

    def estimate(self, score: Floats) -> tuple[Floats, float]:
        """Return step 1's frailties and correlation, with the best circle's effect if kept."""
        rotated = np.array([score @ basis.vectors for basis in self.bases])
        log_posterior = self.log_base + 0.5 * (self.variances @ rotated[:, :, None] ** 2)[:, :, 0]
        windows = np.column_stack([self.circles.indicator(c) for c in self._leading(rotated)])
        along = np.array([basis.vectors.T @ (basis.prior @ windows) for basis in self.bases])
        scores, forms = self.shrinkage @ (rotated[:, :, None] * along), self.information @ along**2
        joint = log_posterior[:, :, None] + quadratic_factors(scores, forms)
        evidence = logsumexp(joint, axis=(0, 1))
        best, means = evidence.argmax(), self.variances * rotated[:, None]
        if evidence[best] - logsumexp(log_posterior) >= self.log_threshold:
            log_posterior, effect = joint[:, :, best], (scores / (forms + VAGUE))[:, :, best]
            means += self.shrinkage * effect[:, :, None] * along[:, None, :, best]
        weights = softmax(log_posterior)
        mixed = np.einsum("rs,rsm->rm", weights, means)
        frailty = np.sum([b.vectors @ mean for b, mean in zip(self.bases, mixed, strict=True)], 0)
        return frailty, float(weights.sum(axis=1) @ self.correlations)

    def largest(self, frailty: Floats, correlation: float) -> Floats:
        """Return step 2's largest high and low log ratio, interpolated between two correlations."""
        if len(self.scans) == 1:
            return self.scans[0].largest(frailty)
        place = np.interp(logit(correlation), logit(self.correlations), range(len(self.scans)))
        below = min(int(place), len(self.scans) - 2)
        lower, upper = (scan.largest(frailty) for scan in self.scans[below : below + 2])
        return lower + (place - below) * (upper - lower)

    def _conservative_weights(self, plain: FrailtyFit) -> Floats:
        """Return the hyperparameters' posterior, shifted to where chance makes most clusters.

        The data say little of the correlation, and the plain posterior would double the false
        alarms where it is strong. So only its upper tail is used, weighted by the frailties' sd.
        """
        cloud = {k.name: v for k, v in zip(plain.kinds, plain.integration.cloud.T, strict=True)}
        mass, log_sd = plain.integration.cloud_weights, cloud["sd_frailty"]
        mixing = cloud.get("mixing", np.zeros(len(mass)))
        strong = mixing >= np.quantile(mixing, _STRONG, weights=mass, method="inverted_cdf")
        rows = np.abs(mixing[:, None] - logit(self.correlations)).argmin(axis=1)
        columns = np.abs(log_sd[:, None] - _LOG_SDS).argmin(axis=1)
        weights = np.zeros(self.log_base.shape)
        np.add.at(weights, (rows, columns), mass * strong * np.exp(log_sd))
        return weights / weights.sum()

    def _screen(self, point: int) -> tuple[int, int, Floats]:
        """Return a grid point's row and column, and each circle's information at that point."""
        row, column = divmod(int(point), len(self.precisions))
        loadings = self.bases[row].prior @ self.bases[row].vectors
        information = loadings * self.information[row, column] @ loadings.T
        return row, column, window_forms(self.circles, information)

    def _leading(self, rotated: Floats) -> Ints:
        """Return the circles with the largest Bayes factors at any of the screening points."""
        valid, leading = np.flatnonzero(self.circles.valid), []
        for row, column, forms in self._screens:
            basis = self.bases[row]
            scores = basis.prior @ (basis.vectors @ (self.shrinkage[row, column] * rotated[row]))
            factors = quadratic_factors(window_sums(self.circles, scores), forms)[valid]
            largest = np.argpartition(-factors, min(_LEADING, len(valid) - 1))[:_LEADING]
            leading.append(valid[largest])
        return np.unique(leading)
