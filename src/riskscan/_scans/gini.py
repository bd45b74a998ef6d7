"""Gini clusters (Han and others 2016): several small ones, where they say more than one large."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from riskscan._scans.parts import Likelihood, Listed, Selection
from riskscan._scans.places import Placed
from riskscan._scans.selection import ROWS, ranking
from riskscan._types import Floats


def coefficient(cases: Floats, expected: Floats) -> float:
    """Of disjoint groups' shares of all cases and of all expected; the rest is one more group.

    >>> round(coefficient(np.array([0.5]), np.array([0.2])), 9)
    0.3
    """
    cases, expected = (np.append(own, max(1 - own.sum(), 0)) for own in (cases, expected))
    order = np.argsort(cases / np.maximum(expected, 1e-300))
    return float(1 - expected[order] @ (2 * cases[order].cumsum() - cases[order]))


@dataclass(frozen=True)
class Gini:
    """Adds the list, of those for each largest share, whose significant clusters differ most."""

    likelihood: Likelihood
    total: float  # of the cases
    alpha: float  # infinite where there are too few replicates for any cluster to reach it
    ordinary: Selection | None

    def __call__(self, found: Placed, p: Floats) -> Iterator[Listed]:
        counted = ~(p >= self.alpha - 1e-9)
        most, share = 0.0, found.rule.share
        for own in np.unique(found.places["share"]):
            chosen = takewhile(counted.__getitem__, self._list(found, own))
            clusters = [self.likelihood.describe("high", found.all_cells(at)) for at in chosen]
            sums = np.array([(c.cases, c.expected) for c in clusters]).reshape(-1, 2) / self.total
            if (value := coefficient(*sums.T)) > most + 1e-12:
                most, share = value, own
        ordinary = self.ordinary(found, p) if self.ordinary else ()
        rows = {listed.cells.tobytes(): listed.at for listed in ordinary}
        flagged = set()
        for row, at in enumerate(self._list(found, share)):
            if row >= ROWS and not p[at] < 1:
                break
            same = rows.setdefault(found.all_cells(at).tobytes(), at)
            if counted[at]:
                flagged.add(same)
        for row, at in enumerate(sorted(rows.values(), key=lambda at: -found.statistic[at])):
            if row < ROWS or p[at] < 1:
                extra = {"gini": at in flagged, "gini_share": share, "gini_coefficient": most}
                yield Listed(at, found.all_cells(at), extra)

    def _list(self, found: Placed, share: float) -> Iterator[int]:
        among = found.places["offered"] & (found.places["share"] == share)
        return ranking(found, among, "no_overlap")
