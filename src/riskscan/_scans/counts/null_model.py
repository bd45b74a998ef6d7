"""What a scan of counts takes as given, and how it draws data without clusters."""

from collections.abc import Collection

import numpy as np

from riskscan._jit import kernel
from riskscan._random import stream
from riskscan._types import Flags, Floats, Ints, StudyData

_SWEEPS = 12  # offers of a swap per case


def margins(adjust: Collection[str]) -> set[str]:
    """The totals that `adjust` takes as given.

    The model behind `smooth` has a temporal effect. Taking each period's total as given allows
    for it exactly, and costs less power than drawing it anew.
    """
    adjust = {*adjust} - {"trend", "weekday"}  # which only change the expected counts
    return {*adjust, "time"} if "smooth" in adjust else adjust


def summed_axes(adjust: Collection[str]) -> list[tuple[int, ...]]:
    """Those of a period x area array, for each kind of total that is taken as given."""
    return [(axis,) for name, axis in (("time", 1), ("space", 0)) if name in adjust] or [(0, 1)]


def fit_totals(
    cases: Floats, expected: Floats, adjust: Collection[str], passes: int = 500
) -> Floats:
    """Rescale expected counts to the total of the cases, or to that of each period or area."""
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
    """Round at random, so that each count keeps its mean and the total is off by less than 1."""
    cumulative = np.floor(cases.cumsum() + stream(seed, "rounding").uniform(1e-6, 1 - 1e-6))
    return np.diff(cumulative, prepend=0).astype(int).reshape(cases.shape)


@kernel
def _swap_periods(cases: Ints, weight: Floats, generator: np.random.Generator) -> Floats:
    """Metropolis swaps of two cases' periods, which keep the totals of all areas and periods."""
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
    """Unknown cells have 0 cases and 0 expected."""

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
        # Expected counts that sum to the cases were made to, so there the total is no news.
        self.free_total = not rescale and abs(self.cases.sum() - self.given.sum()) > 0.5
        if not rescale:
            self.expected = self.null_expected = self.given
        self._variation = None
        if "smooth" in adjust and self.cases.any():
            from riskscan._scans.counts.smooth import Variation

            self._variation = Variation(study, seed)
            self._roughness = self._variation.roughness(self.cases, self.expected)

    def expected_at_risk_of(self, areas: Flags, by_period: bool) -> Floats:
        """Expected counts of all cells, at the risk that these areas have, or have each period."""
        axis = 1 if by_period else None
        cases, expected = (v[:, areas].sum(axis, keepdims=True) for v in (self.cases, self.given))
        return self.given * cases / np.where(expected > 0, expected, 1)

    def draw(self, generator: np.random.Generator) -> Floats:
        """Whole numbers of cases, with the totals of `null_expected` unless that is free."""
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
        """What puts the statistic of a null data set on a par with that of the data."""
        if self._variation is None:
            return 1.0
        return self._roughness / self._variation.roughness(drawn, self.null_expected)
