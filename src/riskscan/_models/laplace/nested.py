"""The DIC of many nested partitions of one period, each at the mode of its hyperparameters.

To set up a field costs more than to fit it, so one field serves them all. It has a cluster effect
for every area, and stiff links tie those of one cluster together. Each fit starts from the last.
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
# The mode is sought anew once the clusters are so many times more, or its log density has moved.
_GROWTH, _CHANGE = 1.1, 1.0


def nested_dics(
    geography: Geography, counts: Counts, model: Model, partitions: Iterable[Ints]
) -> Iterator[float]:
    """Of each area's label in each partition, coarsest first. Raises `ArithmeticError` if stuck."""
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
    """Leroux effects of the areas and of their clusters."""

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
        """A matrix's entries that are the clusters' Laplacian, and each one's link or area."""
        ends = [np.append(end, np.arange(len(self.known))) for end in self._links]
        numbers = sparse.csr_array((np.arange(len(ends[0])), ends))
        index = np.flatnonzero(area[coo.row] >= 0)
        return data, index, numbers[area[coo.row[index]], area[coo.col[index]]]

    def _log_determinant(self, a: float, b: float | Floats) -> float:
        return self._determinant(a, b * self._share[self._cluster_index[self._determinant.order]])

    def use(self, labels: Ints) -> int:
        """Make these the areas' clusters. Gives their number."""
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
        value, self.start = self.mode(theta)
        return value

    def dic(self, theta: Floats) -> float:
        """At the last mode that was settled.

        The deviance is taken at the mean predictor, which the skew moves off the mode. The
        intercept is all but free, so the slopes of the log likelihood add up to 0 in the posterior
        mean. What they add up to at the mean predictor is then half of p_D, if the skew equals the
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
