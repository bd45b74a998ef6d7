"""The frozen type that holds what a forecast needs of a study, beyond its counts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.floating]


@dataclass(frozen=True)
class InternalRates:
    """What a study's own rates are worked out from, so that they can be for fewer periods too."""

    time: _Floats  # at risk: periods x areas x strata, in the rows of `Outlook.expected`
    cases: _Floats  # periods x strata, up to the last period with a known count
    known_time: _Floats  # the time at risk in which those cases arose
    per_period: bool

    def pooled(self, periods: slice) -> _Floats:
        """Return each stratum's rate over these periods together."""
        cases, time = self.cases[periods].sum(axis=0), self.known_time[periods].sum(axis=0)
        return np.divide(cases, time, out=np.zeros_like(cases), where=time > 0)


@dataclass(frozen=True)
class Outlook:
    """A study's denominators, from its first period to the last future one that has any.

    The *future* is all that follows the last period with a known count. Unlike those of `Counts`,
    these denominators include any strata and merged areas whose count is unknown.
    """

    future: tuple[str, ...]  # the labels of as many periods as can be forecast
    lengths: _Floats  # of the known and the `future` periods, in a unit that `expected` grows with
    expected: _Floats  # periods x areas
    population: _Floats | None = None
    rates: InternalRates | None = None  # None unless they gave the expected cases
    given_expected: bool = False  # whether the future's expected cases are the user's own
    problem: str = ""  # why future populations that were given cannot be used

    @property
    def known_periods(self) -> int:
        return len(self.lengths) - len(self.future)

    @property
    def given_periods(self) -> int:
        """Return how many future periods have denominators of their own."""
        return len(self.expected) - self.known_periods

    def denominators(self, horizon: int) -> tuple[_Floats, _Floats | None]:
        """Return the next periods' expected cases and people. Those not given take the last."""
        periods = self.known_periods + np.arange(horizon)
        source = np.minimum(periods, len(self.expected) - 1)
        expected = self.expected[source] * (self.lengths[periods] / self.lengths[source])[:, None]
        return expected, None if self.population is None else self.population[source]

    def scaled(self, factors: _Floats) -> Self:
        """Return the outlook with its expected cases multiplied. The last factors go on."""
        rows = np.minimum(np.arange(len(self.expected)), len(factors) - 1)
        return replace(self, expected=self.expected * factors[rows])

    def joined(self, units: NDArray[np.integer]) -> Self:
        """Return the outlook summed over the areas that join each unit."""

        def total(values: _Floats) -> _Floats:
            sums = np.zeros((len(values), units.max() + 1, *values.shape[2:]))
            np.add.at(sums.swapaxes(0, 1), units, values.swapaxes(0, 1))
            return sums

        return replace(
            self,
            expected=total(self.expected),
            population=None if self.population is None else total(self.population),
            rates=self.rates and replace(self.rates, time=total(self.rates.time)),
        )
