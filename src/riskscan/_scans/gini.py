"""Gini clusters (Han and others 2016), which can list several small clusters for one large."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from riskscan._scans.parts import Likelihood, Listed, Selection
from riskscan._scans.places import SweepCandidates
from riskscan._scans.selection import ROWS, ranking
from riskscan._types import Floats


def coefficient(cases: Floats, expected: Floats) -> float:
    """Return the Gini coefficient from disjoint groups' shares of all cases and of all expected.

    The rest of the map counts as one more group.

    >>> round(coefficient(np.array([0.5]), np.array([0.2])), 9)
    0.3
    """
    cases, expected = (np.append(shares, max(1 - shares.sum(), 0)) for shares in (cases, expected))
    order = np.argsort(cases / np.maximum(expected, 1e-300))
    return float(1 - expected[order] @ (2 * cases[order].cumsum() - cases[order]))


@dataclass(frozen=True)
class Gini:
    """Adds the clusters found under the limit on window size that maximises the Gini index."""

    likelihood: Likelihood
    total: float  # of the cases
    alpha: float  # infinite where there are too few replicates for any cluster to reach it
    ordinary: Selection | None

    def __call__(self, candidates: SweepCandidates, p: Floats) -> Iterator[Listed]:
        counted = ~(p >= self.alpha - 1e-9)
        largest, share = 0.0, candidates.rule.share
        for limit in np.unique(candidates.places["share"]):
            chosen = takewhile(counted.__getitem__, self._ranked(candidates, limit))
            clusters = [self.likelihood.describe("high", candidates.all_cells(i)) for i in chosen]
            sums = np.array([(c.cases, c.expected) for c in clusters]).reshape(-1, 2) / self.total
            if (value := coefficient(*sums.T)) > largest + 1e-12:
                largest, share = value, limit
        ordinary = self.ordinary(candidates, p) if self.ordinary else ()
        rows = {listed.cells.tobytes(): listed.candidate for listed in ordinary}
        flagged = set()
        for row, i in enumerate(self._ranked(candidates, share)):
            if row >= ROWS and not p[i] < 1:
                break
            first_equal = rows.setdefault(candidates.all_cells(i).tobytes(), i)
            if counted[i]:
                flagged.add(first_equal)
        for row, i in enumerate(sorted(rows.values(), key=lambda i: -candidates.statistic[i])):
            if row < ROWS or p[i] < 1:
                extra = {"gini": i in flagged, "gini_share": share, "gini_coefficient": largest}
                yield Listed(i, candidates.all_cells(i), extra)

    def _ranked(self, candidates: SweepCandidates, share: float) -> Iterator[int]:
        among = candidates.places["eligible"] & (candidates.places["share"] == share)
        return ranking(candidates, among, "no_overlap")
