"""A study's counts by age group, with the standard population that its rates refer to."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Ages:
    """Arrays of periods x areas x groups. Under a standard, its strata are the groups.

    `expected` and `time` leave out the strata with unknown counts, as those of `Counts` do.
    """

    periods: tuple[str, ...]
    cases: np.ndarray  # NaN if unknown; with an estimate for each suppressed count
    expected: np.ndarray
    time: np.ndarray | None  # at risk, in the unit of `Counts.time_at_risk`
    first_ages: np.ndarray | None  # by group; None if a standard has other strata than age
    weights: np.ndarray | None = None  # by group: its share of the standard population
    standard: str = ""  # its name, as in "the WHO world standard population"

    def of_periods(self, labels: list[str]) -> Self:
        rows = [self.periods.index(label) for label in labels]
        return replace(
            self,
            periods=tuple(labels),
            cases=self.cases[rows],
            expected=self.expected[rows],
            time=None if self.time is None else self.time[rows],
        )

    def summed(self, axis: int, groups: np.ndarray) -> Self:
        """Return the arrays summed by the group of each area (axis 1) or stratum (axis 2).

        A sum leaves out its unknown counts, with their people, unless it has no other.
        """

        def total(values: np.ndarray) -> np.ndarray:
            sums = np.zeros((groups.max() + 1, *np.delete(values.shape, axis)))
            np.add.at(sums, groups, np.moveaxis(values, axis, 0))
            return np.moveaxis(sums, 0, axis)

        unknown = np.isnan(self.cases)
        at_risk = self.expected if self.time is None else self.time
        used = ~(unknown & (total(at_risk * ~unknown) > 0).take(groups, axis))
        return replace(
            self,
            cases=total(np.where(used, self.cases, 0)),
            expected=total(self.expected * used),
            time=None if self.time is None else total(self.time * used),
        )
