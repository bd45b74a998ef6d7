"""The ordinal likelihood, for cases in ordered categories (Jung, Kulldorff and Klassen 2007).

Its ratio is the multinomial one after adjacent categories are pooled, until the window's share
rises from each category to the next (high) or falls (low).
"""

from dataclasses import replace

import numpy as np

from riskscan._jit import kernel
from riskscan._results import Cluster
from riskscan._scans.likelihoods.multinomial import Multinomial, category_ratio, may_beat, null_mean
from riskscan._types import Direction, Floats, Ints


class Ordinal(Multinomial):
    @staticmethod
    @kernel
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        if not may_beat(found, fixed, totals, sign, record):
            return 0.0
        ratio, first = 0.0, 0
        while first < len(found):
            # The next pool is the run from `first` in which the window's share is least (high).
            cases = expected = total = 0.0
            least, end, pool = np.inf, len(found), (0.0, 0.0, 0.0)
            for last in range(first, len(found)):
                cases, total = cases + found[last], total + totals[last]
                expected += null_mean(last, fixed, totals)
                share = sign * cases / (expected if len(fixed) > 1 else total)
                if expected > 0.0 and share <= least:
                    least, end, pool = share, last + 1, (cases, expected, total)
            if pool[2] == totals[-2]:
                return 0.0
            ratio += category_ratio(*pool)
            first = end
        return ratio

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        return replace(super().describe(direction, cells), direction=direction)
