"""The totals on which a scan of counts conditions, and the null data that it draws."""

from collections.abc import Collection

import numpy as np

from riskscan._jit import kernel
from riskscan._random import stream
from riskscan._types import Flags, Floats, Ints, StudyData

_SWEEPS = 12  # proposed swaps per case


def margins(adjust: Collection[str]) -> set[str]:
    """Return the names of the totals on which a scan with these adjustments conditions.

    The model behind `smooth` has a temporal effect. Conditioning on each period's total allows for
    that effect exactly, and costs less power than drawing it anew.
    """
    adjust = {*adjust} - {"trend", "weekday"}  # which only change the expected counts
    return {*adjust, "time"} if "smooth" in adjust else adjust


def summed_axes(adjust: Collection[str]) -> list[tuple[int, ...]]:
    """Return the axes over which to sum a periods x areas array, for each total that is fixed."""
    return [(axis,) for name, axis in (("time", 1), ("space", 0)) if name in adjust] or [(0, 1)]


def fit_totals(
    cases: Floats, expected: Floats, adjust: Collection[str], passes: int = 500
) -> Floats:
    """Return expected counts rescaled to the cases: in all, or by period, area or both."""
    axes = summed_axes(adjust)
    for remaining in reversed(range(passes)):
        before = expected
        for axis in axes:
            sums = expected.sum(axis, keepdims=True)
            expected = expected * (cases.sum(axis, keepdims=True) / np.where(sums > 0, sums, 1))
        if len(axes) < 2 or not remaining or np.allclose(before, expected, rtol=1e-12, atol=0):
            break
    return expected


def whole_counts(cases: Floats, seed: int) -> Ints:
    """Round counts at random, so that each keeps its mean and the total is off by less than 1."""
    cumulative = np.floor(cases.cumsum() + stream(seed, "rounding").uniform(1e-6, 1 - 1e-6))
    return np.diff(cumulative, prepend=0).astype(int).reshape(cases.shape)


@kernel
def _swap_periods(cases: Ints, weight: Floats, generator: np.random.Generator) -> Floats:
    """Draw counts with the same area and period totals, by Metropolis swaps of cases' periods."""
    cells = np.repeat(np.arange(cases.size), cases.ravel())
    period, area = (
        (cells // cases.shape[1]).astype(np.int16),
        (cells % cases.shape[1]).astype(np.int32),
    )
    for _ in range(_SWEEPS):
        for one in range(len(cells)):
            other = int(generator.random() * len(cells))
            current = weight[period[one], area[one]] * weight[period[other], area[other]]
            swapped = weight[period[other], area[one]] * weight[period[one], area[other]]
            if generator.random() * current < swapped:
                period[one], period[other] = period[other], period[one]
    drawn = np.zeros(cases.shape)
    for one in range(len(cells)):
        drawn[period[one], area[one]] += 1.0
    return drawn


class NullModel:
    """The counts and their means if there is no cluster. An unknown cell has 0 of both."""

    def __init__(
        self, study: StudyData, adjust: Collection[str], seed: int, rescale: bool = True
    ) -> None:
        counts = study.counts
        self.adjust = margins(adjust)
        self.cases = np.where(counts.known, counts.cases, 0.0)
        self.given = np.where(counts.known, counts.expected, 0.0)
        self.expected = fit_totals(self.cases, self.given, self.adjust)
        self.whole_cases = whole_counts(self.cases, seed)
        self.null_expected = fit_totals(self.whole_cases.astype(float), self.given, self.adjust)
        # Expected counts that sum to the cases were scaled to them, so that total is not random.
        self.free_total = not rescale and abs(self.cases.sum() - self.given.sum()) > 0.5
        if not rescale:
            self.expected = self.null_expected = self.given
        self._variation = None
        if "smooth" in adjust and self.cases.any():
            from riskscan._scans.counts.smooth import Variation

            self._variation = Variation(study, seed)
            self._roughness = self._variation.roughness(self.cases, self.expected)

    def expected_at_risk_of(self, areas: Flags, by_period: bool) -> Floats:
        """Return all cells' expected counts at the risk of `areas`, overall or in each period."""
        axis = 1 if by_period else None
        cases, expected = (v[:, areas].sum(axis, keepdims=True) for v in (self.cases, self.given))
        return self.given * cases / np.where(expected > 0, expected, 1)

    def draw(self, generator: np.random.Generator) -> Floats:
        """Draw whole counts with no cluster. Unless `free_total`, they keep the fixed totals."""
        weight = self.null_expected
        if self.free_total:
            return generator.poisson(weight).astype(float)
        if self._variation is not None:
            weight = weight * np.exp(self._variation.draw(generator))
        if {"time", "space"} <= self.adjust:
            return _swap_periods(self.whole_cases, weight, generator)
        drawn = np.zeros(weight.shape)
        arrays = drawn, weight, self.whole_cases
        views = [array.T if "space" in self.adjust else array for array in arrays]
        if not self.adjust:
            views = [view.reshape(1, -1) for view in views]
        for row, shares, cases in zip(*views, strict=True):
            if cases.any():
                probabilities = shares[shares > 0] / shares.sum()
                row[shares > 0] = generator.multinomial(cases.sum(), probabilities)
        return drawn

    def scale(self, drawn: Floats | Ints) -> float:
        """Return the factor that makes a null data set's statistic comparable with the data's."""
        if self._variation is None:
            return 1.0
        return self._roughness / self._variation.roughness(drawn, self.null_expected)
