"""Models the ordinary variation between areas, which `adjust: smooth` does not call a cluster.

Null data get new random effects, as large as a model of all the data estimates. A true cluster
inflates those effects, and so would hide itself. But a cluster is one patch, and the effects are
everywhere. So each statistic is judged against the roughness of its own data set.
"""

from functools import cached_property

import numpy as np
from scipy import sparse, stats
from threadpoolctl import threadpool_limits

from riskscan._config.models import Model
from riskscan._graphs import cell_graph
from riskscan._models.description import describe
from riskscan._models.laplace import engine as laplace
from riskscan._models.prior import draw_effect
from riskscan._types import Floats, Ints, StudyData

_ORDINARY = 0.75  # the share of the cells that sets the roughness; clusters are among the rest
_DRAWS = 200


class Variation:
    def __init__(self, study: StudyData, seed: int) -> None:
        self.seed, self.known = seed, study.counts.known
        self.model = describe(study.geography, study.counts, Model(), {})
        links = cell_graph(study.geography.graph, len(self.known))
        self._around = sparse.csr_array(links + sparse.eye_array(self.known.size))
        cells = self.known.sum()
        shares = (np.arange(np.ceil(_ORDINARY * cells)) + 0.5) / cells
        self._by_chance = stats.chi2.ppf(shares, 1)

    @cached_property
    def _hyperparameters(self) -> dict[str, Floats]:
        with threadpool_limits(1):
            return laplace.sample_hyperparameters(self.model, _DRAWS, self.seed)

    def draw(self, generator: np.random.Generator) -> Floats:
        """Draw log risks, periods x areas. They have no trend, as each period's total is fixed."""
        pick = generator.integers(_DRAWS)
        values = {name: draws[pick] for name, draws in self._hyperparameters.items()}
        effects = (effect for effect in self.model.effects if effect.name != "temporal")
        return sum((draw_effect(e, values, generator) for e in effects), np.zeros(self.known.shape))

    def roughness(self, cases: Floats | Ints, expected: Floats) -> float:
        """Return a typical neighbourhood's variance in units of the Poisson one; at least 1."""
        # On Anscombe's scale, where a Poisson count has a variance of 1.
        observed, means = (
            2 * np.sqrt(self._around @ values.ravel() + 3 / 8).reshape(values.shape)
            for values in (cases, expected)
        )
        residuals = [
            row[known] - usual[known] * np.median(row[known] / usual[known])
            for row, usual, known in zip(observed, means, self.known, strict=True)
            if known.any()
        ]
        squares = np.sort(np.concatenate(residuals) ** 2)[: len(self._by_chance)]
        return max(float(squares.sum() / self._by_chance.sum()), 1.0)
