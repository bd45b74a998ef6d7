"""Step 2 of the frailty scan, which scans a Gaussian vector with the Leroux covariance."""

import numpy as np

from riskscan._scans.windows import Windows, window_forms, window_sums
from riskscan._types import Floats, Ints


class GaussianRatios:
    """The circles' Gaussian likelihood ratios, from the areas that have patients (`seen`)."""

    def __init__(self, circles: Windows, laplacian: Floats, seen: Ints, correlation: float) -> None:
        self.circles, self.count = circles, len(seen)
        precision = correlation * laplacian + (1 - correlation) * np.eye(len(laplacian))
        root = np.zeros((len(precision), len(seen)))  # areas without patients are integrated out
        root[seen] = np.linalg.cholesky(np.linalg.inv(np.linalg.inv(precision)[np.ix_(seen, seen)]))
        # The mean's direction among the whitened frailties, which is profiled out.
        self._constant = root.sum(axis=0) / np.linalg.norm(root.sum(axis=0))
        self._root = root - np.outer(root @ self._constant, self._constant)
        forms = window_forms(circles, self._root @ self._root.T)
        self._scale = np.where(circles.valid, forms, np.inf) ** -0.5

    def ratios(self, frailty: Floats) -> Floats:
        """Return each circle's log likelihood ratio, negative where frailties are lower inside."""
        return self._ratio(self._correlations(frailty @ self._root))

    def largest(self, frailty: Floats) -> Floats:
        """Return the largest high and the largest low log likelihood ratio of any circle."""
        return self._largest(frailty @ self._root)

    def simulate(self, generator: np.random.Generator) -> Floats:
        """Draw frailties from the prior, and return their largest high and low log ratio."""
        white = generator.standard_normal(self.count)  # the ratio ignores mean and variance
        return self._largest(white - (white @ self._constant) * self._constant)

    def _correlations(self, white: Floats) -> Floats:
        """Return the correlation of each circle's indicator with the frailties, both whitened."""
        size = max(float(np.linalg.norm(white)), 1e-150)
        return window_sums(self.circles, self._root @ white / size) * self._scale

    def _largest(self, white: Floats) -> Floats:
        correlations = self._correlations(white)
        return self._ratio(np.array([correlations.max(), -correlations.min()]).clip(0))

    def _ratio(self, correlations: Floats) -> Floats:
        unexplained = np.log1p(-np.minimum(correlations**2, 1 - 1e-15))
        return -np.sign(correlations) * self.count / 2 * unexplained
