"""The base class of the likelihoods that a sweep over windows can maximise."""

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
    # True if one term varies, and no score falls as its sum moves in the score's direction. The
    # most extreme replicate then bounds all the others, which is far quicker. If the draws are
    # not whole numbers, scaling all sums and totals must scale the score by the same factor.
    monotone: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def score(found: Floats, fixed: Floats, totals: Floats, sign: float, record: float) -> float:
        """Return a window's log likelihood ratio, from its sums of `observed` and of `fixed`.

        It must be a Numba kernel, and return 0 unless the window is high (`sign` 1) or low (-1). It
        may return 0 for a ratio of at most `record`, so a cheap upper bound saves the logarithms.
        """

    @abstractmethod
    def totals(self, found: Floats, spans: Ints) -> Floats:
        """Return the constants of `score` for `observed` or a draw: one row, or one per span."""

    @abstractmethod
    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """Draw null data in the shape of `observed`. An integer type makes the sweep faster."""

    def ratio(self, direction: Direction, cells: Ints) -> float:
        """Return the log likelihood ratio of these cells in the observed data."""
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
        """Return the factor that makes a null data set's statistic comparable with the data's."""
        return 1.0


def draw_cases(generator: np.random.Generator, cases: int, people: Ints) -> Ints:
    """Draw each cell's cases from its people without replacement (multivariate hypergeometric)."""
    few = people.sum() < 20 * len(people)  # it is then quicker to pick them one by one
    return generator.multivariate_hypergeometric(
        people, cases, method="count" if few else "marginals"
    )


def time_strata(periods: int, adjust: Collection[str]) -> list[slice]:
    """Return the groups of periods within which null data move cases: each period, or all."""
    return [slice(t, t + 1) for t in range(periods)] if "time" in adjust else [slice(None)]
