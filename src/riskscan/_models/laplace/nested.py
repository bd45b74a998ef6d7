"""Compute the DIC of many nested partitions of one period, each at its hyperparameters' mode.

Setting up a `LatentField` costs more than fitting it, so one serves all partitions. Every area has
a cluster effect, tied by heavy links to the rest of its cluster. Fits start from the last mode.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from riskscan._config.models import Model
from riskscan._models.description import describe, flat_if_proper
from riskscan._models.hyperparameters import PC_RATE
from riskscan._models.laplace import cholesky
from riskscan._models.laplace.hyperparameters import find_mode
from riskscan._models.laplace.latent import Determinant, LatentField, positions
from riskscan._types import Counts, Floats, Geography, Ints

_TIE_WEIGHT = 1e7  # a link within a cluster, where all links between two clusters sum to 1
# The mode is sought anew if the clusters multiply by _GROWTH or its log density moves by _CHANGE.
_GROWTH, _CHANGE = 1.1, 1.0


def nested_dics(
    geography: Geography, counts: Counts, model: Model, partitions: Iterable[Ints]
) -> Iterator[float]:
    """Yield the DIC of each labelling of the areas, coarsest first, or raise `ArithmeticError`."""
    field = PartitionField(geography, counts, model)
    theta, top, size = None, 0.0, 0
    for labels in partitions:
        clusters = field.use(labels)
        if theta is None or clusters >= _GROWTH * size or abs(field.refit(theta) - top) > _CHANGE:
            parameters = field.model.hyperparameters
            theta = find_mode(lambda at: field.mode(at)[0], field.refit, parameters, theta)
            top, size = field.refit(theta), clusters
        yield field.dic(theta)


class PartitionField(LatentField):
    """A model with Leroux effects for areas and for clusters, whose partition can be changed."""

    def __init__(self, geography: Geography, counts: Counts, model: Model) -> None:
        base = describe(geography, counts, model, {})
        self._effect = replace(base.effects[0], name="clusters", rate=PC_RATE)
        super().__init__(replace(base, effects=(*base.effects, self._effect)))
        self._flat, self._links = model.priors == "flat", geography.graph.nonzero()
        self._cluster_index = self.place[self.blocks[-1].columns]
        self._share = np.ones(len(self.order))  # of its cluster's independent precision
        self._determinant = det = Determinant(self._effect.structure.laplacian)
        area = self.order - self.blocks[-1].columns.start  # negative for the other variables
        self._entries = [
            self._locate(self.structure.data, self.structure.tocoo(), area),
            self._locate(self._lower.data, self._lower, area),
            self._locate(det.lower.data, det.lower, det.order),
        ]
        self._leroux[self.blocks[-1].theta] = self._log_determinant
        variables = self.design.indices.reshape(len(self.known), -1)  # sorted, for each area
        one, other = np.triu_indices(variables.shape[1])
        self._pairs = positions(self.panels, variables[:, other].ravel(), variables[:, one].ravel())
        self._multiplicity = 1.0 + (one != other)

    def _locate(self, data: Floats, coo: sparse.coo_array, area: Ints) -> tuple[Floats, Ints, Ints]:
        """Return `data`, its indices that hold the clusters' Laplacian, and their link or area."""
        ends = [np.append(end, np.arange(len(self.known))) for end in self._links]
        numbers = sparse.csr_array((np.arange(len(ends[0])), ends))
        index = np.flatnonzero(area[coo.row] >= 0)
        return data, index, numbers[area[coo.row[index]], area[coo.col[index]]]

    def _log_determinant(self, a: float, b: float | Floats) -> float:
        return self._determinant(a, b * self._share[self._cluster_index[self._determinant.order]])

    def use(self, labels: Ints) -> int:
        """Set each area's cluster to its label, and return the number of clusters."""
        _, level, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        one, other = (level[end] for end in self._links)
        pair_code = one * len(sizes) + other
        _, pair, links = np.unique(pair_code, return_inverse=True, return_counts=True)
        weight = np.where(one == other, _TIE_WEIGHT, 1 / links[pair])
        laplacian = np.append(-weight, np.bincount(self._links[0], weight, len(level)))
        for data, index, numbers in self._entries:
            data[index] = laplacian[numbers]
        self._share[self._cluster_index] = 1 / sizes[level]
        effect = replace(self._effect, level=level[None])
        if self._flat:
            effect = flat_if_proper(effect, self.model.cases, [])
        self.model = replace(self.model, effects=(*self.model.effects[:-1], effect))
        self._factors.clear()
        return len(sizes)

    def prior(self, theta: Floats) -> tuple[Floats, Floats, float]:
        a, b, log_density = super().prior(theta)
        return a, b * self._share, log_density

    def refit(self, theta: Floats) -> float:
        """Move the warm start to the latent mode at theta, and return theta's log posterior."""
        value, self.start = self.mode(theta)
        return value

    def dic(self, theta: Floats) -> float:
        """Return the DIC at the latent mode that `refit` found last.

        The deviance is taken at the mean predictor, which the skew moves off the mode. The
        intercept's prior is nearly flat, so the sum of the log likelihood's slopes has a posterior
        mean of 0. That sum at the mean predictor is then half of p_D, if the skew equals the
        curvature, as the Poisson's does.
        """
        likelihood, predictor = self.model.likelihood, self.design @ self.start
        _, curvature, skew = self.derivatives(theta, predictor)
        factor = self.factor_at(theta, curvature)
        inverse = cholesky.inverse_entries(self.panels, factor.values)
        variances = inverse[self._pairs].reshape(len(predictor), -1) @ self._multiplicity
        shift = factor.solve((self.transposed @ (skew * variances / 2))[:, None])[:, 0]
        predictor -= self.design @ shift
        p_d = 2 * self.derivatives(theta, predictor).slope.sum() + (curvature - skew) @ variances
        return 2 * (p_d - likelihood.pointwise(predictor).sum())
