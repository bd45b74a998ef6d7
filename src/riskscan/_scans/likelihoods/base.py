"""What the sweep needs of a likelihood."""

from abc import abstractmethod
from collections.abc import Collection
from typing import ClassVar

import numpy as np

from riskscan._scans.parts import Likelihood
from riskscan._types import SIGNS, Direction, Floats, Ints


class Summed(Likelihood):
    """A likelihood that depends on a window only through some sums over its cells.

    Arrays are periods x areas x terms. One that is only ever `purely: spatial` may sum the periods.
    """

    observed: Floats  # the terms that differ between the data and null data
    fixed: Floats  # the terms that they share, such as expected counts
    size: Floats  # of each area: what `max_share` is a share of
    # One term varies, and no score falls as its sum goes further in the score's direction. Then
    # the most extreme of many replicates can vouch for them all, which is far quicker. If its
    # draws are not whole numbers, scaling all its sums and totals must scale its score alike.
    monotone: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        """A kernel: the log likelihood ratio of a window with these sums.

        It is 0 unless the window is high (`sign` 1) or low (-1). It may be 0 wherever it would not
        exceed `record`, so a cheap upper bound saves the logarithms.
        """

    @abstractmethod
    def totals(self, found: Floats, spans: Ints) -> Floats:
        """The constants of `score`, for `observed` or a draw: one row, or one for each span."""

    @abstractmethod
    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """Null data, shaped as `observed`. Counts are swept faster if their type is integer."""

    def ratio(self, direction: Direction, cells: Ints) -> float:
        """Return the score of these cells in the data."""
        periods, areas = self.observed.shape[:2]
        period, area = np.divmod(np.unique(cells % (periods * areas)), areas)
        found, fixed = (
            1.0 * terms[period, area].sum(axis=0) for terms in (self.observed, self.fixed)
        )
        totals = self.totals(self.observed, np.array([[period.min(), period.max() + 1]]))
        return self.score(found, fixed, 1.0 * totals.ravel(), SIGNS.get(direction, 1.0), 0.0)

    @property
    def null_fixed(self) -> Floats:
        return self.fixed

    def scale(self, drawn: np.ndarray) -> float:
        """What puts the statistic of a null data set on a par with that of the data."""
        return 1.0


def draw_cases(generator: np.random.Generator, cases: int, people: Ints) -> Ints:
    """How many of so many marks fall to each cell, if each goes to another of its people."""
    few = people.sum() < 20 * len(people)  # it is then quicker to pick them one by one
    return generator.multivariate_hypergeometric(
        people, cases, method="count" if few else "marginals"
    )


def time_strata(periods: int, adjust: Collection[str]) -> list[slice]:
    """Return the sets of periods within which null data move cases: each by itself, or all."""
    return [slice(t, t + 1) for t in range(periods)] if "time" in adjust else [slice(None)]
