"""The two statistics for a fall of risk with distance: the score test's and Stone's.

Cases are given as data sets x areas, and each data set is compared with its own total.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from riskscan._inputs.sites.placing import Site
from riskscan._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Focus:
    """The areas that a test looks at, the nearest first."""

    areas: Ints
    weight: Floats  # of each in the score test
    share: Floats  # of the whole map's expected cases
    ends: Ints  # the last position at each distance, since areas equally far enter together

    @classmethod
    def whole_map(cls, site: Site, expected: Floats) -> Self:
        """Return the usual tests, over all areas and with the weights 1 / distance."""
        order = np.argsort(site.distance, kind="stable")
        return cls._of(site, expected, order[expected[order] > 0], np.inf)

    @classmethod
    def bands(cls, site: Site, expected: Floats) -> Self:
        """Return tests whose weights fall to 0 beyond the bands, so that no far cluster counts."""
        beyond = site.distance[site.band == len(site.edges)].min(initial=np.inf)
        return cls._of(site, expected, site.near, beyond)

    @classmethod
    def _of(cls, site: Site, expected: Floats, areas: Ints, beyond: float) -> Self:
        distance = site.distance[areas]
        ends = np.flatnonzero(np.append(distance[1:] > distance[:-1] * (1 + 1e-9), True))
        weight = 1 / distance.clip(site.shortest) - 1 / max(beyond, 2 * site.shortest)
        return cls(areas, weight, expected[areas] / expected.sum(), ends)

    def score_z(self, cases: Floats, variance: Floats) -> tuple[float, float]:
        """Return the score test's z, and its z given the total (Waller et al. 1992, Lawson 1993).

        Both arrays have one entry per area of the map.
        """
        score = self.weight @ (cases[self.areas] - self.share * cases.sum())
        spread, mean = (self.weight**power @ variance[self.areas] for power in (2, 1))
        given_total = max(spread - mean**2 / variance.sum(), 1e-300)
        return float(score / np.sqrt(spread)), float(score / np.sqrt(given_total))

    def stone(self, cases: Floats) -> float:
        """Return the largest ratio of cases to expected cases within any distance (Stone 1988)."""
        ratios = cases[self.areas].cumsum() / (self.share.cumsum() * cases.sum())
        return float(ratios[self.ends].max())

    def statistics(self, near: Floats, total: Floats) -> Floats:
        """Return data sets x 2: both statistics, from the cases of `areas` and of the whole map.

        Stone's has whole cases, or a fraction of a case would beat all null data that tie with it.
        """
        score = near @ self.weight / (self.share @ self.weight)
        stone = (near.cumsum(axis=1).round() / self.share.cumsum())[:, self.ends].max(axis=1)
        return (np.column_stack([score, stone]) / total.round().clip(1)[:, None]).round(9)

    def statistics_of(self, cases: Floats) -> Floats:
        return self.statistics(cases[:, self.areas], cases.sum(axis=1))
