"""The maps on which error rates are measured."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from riskscan._simulate import layouts

AREAS, PERIODS = 64, 4


@dataclass(frozen=True)
class Setting:
    """A generated map, with the size and the variation of its counts."""

    mean: float  # expected cases per cell, or patients per area
    spread: float  # the sd of the areas' log sizes
    sd: float  # of the log risks between areas, where the null allows them to vary
    islands: bool = False

    @cached_property
    def study(self):
        study = layouts.generated(AREAS, PERIODS, self.mean, self.spread, seed=7)
        graph = study.geography.graph.toarray() * np.equal.outer(self.component, self.component)
        return replace(study, geography=replace(study.geography, graph=sparse.csr_array(graph)))

    @property
    def component(self):
        """Return each area's connected component: of 48, 8, 4, 2, 1 and 1 areas with islands."""
        return np.digitize(np.arange(AREAS), [48, 56, 60, 62, 63]) * self.islands

    @property
    def cluster(self):
        """Return a mask of the six mainland areas in which a cluster is planted."""
        return np.isin(np.arange(AREAS), [18, 19, 20, 26, 27, 28])


SETTINGS = {
    "sparse, even": Setting(2, 0.4, 0.05),
    "sparse, varied": Setting(2, 1.0, 0.3),
    "large, even": Setting(50, 0.4, 0.05),
    "large, varied": Setting(50, 1.0, 0.3),
    "islands": Setting(10, 0.7, 0.2, islands=True),
}
