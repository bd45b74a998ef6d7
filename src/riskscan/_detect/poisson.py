"""The Poisson scan statistic and its null draw, shared by the greedy and cylinder scans."""

import math

import numpy as np

from riskscan._config.detectors import Tested
from riskscan._detect.montecarlo import Scan
from riskscan._jit import kernel
from riskscan._types import Cluster, Counts, Direction, Floats, Ints, Study


@kernel
def log_ratio(cases: float, expected: float, total: float, sign: float) -> float:
    """Kulldorff's (1997) log likelihood ratio; 0 unless the excess has the given sign.

    Expected counts must sum to `total` over the whole study.
    """
    if sign * (cases - expected) <= 0.0 or expected <= 0.0 or expected >= total:
        return 0.0
    outside = total - cases
    ratio = cases * math.log(cases / expected) if cases > 0.0 else 0.0
    if outside > 0.0:
        ratio += outside * math.log(outside / (total - expected))
    return ratio


@kernel
def rounding_slack(total: float) -> float:
    """A margin above the rounding error of `log_ratio`, which grows with the total."""
    return 1e-10 + 1e-13 * total


def scan_arrays(counts: Counts) -> tuple[Floats, Floats]:
    """Cases, and expected counts rescaled to their total. Unknown cells get 0 of both."""
    cases = np.where(counts.known, counts.cases, 0.0)
    expected = np.where(counts.known, counts.expected, 0.0)
    return cases, expected * (cases.sum() / expected.sum() if expected.any() else 0.0)


class PoissonScan(Scan):
    """Under the null, the total is shared among the cells in proportion to their expected counts."""

    def __init__(self, study: Study, options: Tested, seed: int) -> None:
        super().__init__(study, options, seed)
        self.cases, self.expected = scan_arrays(study.counts)

    def draw(self, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """Null cases, whose total is a whole number, and their expected counts."""
        cases, at_risk = np.zeros(self.cases.shape), self.expected > 0
        if not at_risk.any():
            return cases, self.expected
        total, whole = self.cases.sum(), max(round(self.cases.sum()), 1)
        shares = self.expected[at_risk] / self.expected.sum()
        cases[at_risk] = generator.multinomial(whole, shares)
        return cases, self.expected * (whole / total)

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        return Cluster(direction, cells, self.cases.flat[cells].sum(), self.expected.flat[cells].sum())
