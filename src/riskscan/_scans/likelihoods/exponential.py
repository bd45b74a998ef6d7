"""The exponential scan for survival (Huang, Kulldorff and Gregorio 2007).

Its ratio is the Poisson scan's, with expected events in proportion to the time at risk. The null
permutes the patients among the areas, each with their covariates.
"""

from collections.abc import Sequence

import numpy as np

from riskscan._jit import kernel
from riskscan._scans.counts.ratio import log_ratio
from riskscan._scans.survival.patients import Circles, PatientScan, circle_sums
from riskscan._types import Floats, Ints


@kernel
def _signed_ratios(circles: Circles, events: Floats, expected: Floats) -> Floats:
    ratios, due, total = circle_sums(circles, events), circle_sums(circles, expected), events.sum()
    for at, found in enumerate(ratios):
        sign = 1.0 if found > due[at] else -1.0
        ratios[at] = sign * log_ratio(found, due[at], total, sign)
    return ratios


class ExponentialScan(PatientScan):
    constant_hazard = True

    def statistics(self, area: Ints) -> Floats:
        events, expected = (
            self.by_area(v, area) for v in (self.patients.event, self.regression.expected)
        )
        return _signed_ratios(self.circles, events, expected)

    def observed(self) -> Floats:
        return self.statistics(self.patients.area)

    def simulate(self, generators: Sequence[np.random.Generator]) -> Floats:
        return self.permuted(self.statistics, generators)
