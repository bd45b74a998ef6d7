"""Telling running totals from counts that grow, by their steps from one date to the next.

Counts of new cases have independent noise at each date, at least that of a Poisson variable. So
some counts fall, and a large step tends to be followed by a small one. A running total keeps all
its earlier noise, and shows neither sign.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from riskscan._types import Floats, Ints

_MEDIAN_DEVIATE = 0.6745  # the median size of a standard normal variable


@dataclass(frozen=True)
class Steps:
    """Pairs of successive counts, sorted by series and date, without the pairs of two zeros."""

    series: Ints
    date: Ints  # of the later count
    before: Floats
    after: Floats

    @classmethod
    def of(cls, series: Ints, date: Ints, counts: Floats) -> "Steps":
        at = np.flatnonzero((np.diff(series) == 0) & (counts[:-1] + counts[1:] > 0))
        return cls(series[at], date[at + 1], counts[at], counts[at + 1])

    def without_falls_at(self, dates: Ints) -> "Steps":
        """Return the steps, except those to any of `dates` at which more series fall than rise."""
        balance = np.bincount(self.date, np.sign(self.after - self.before))
        keep = ~np.isin(self.date, np.intersect1d(dates, np.flatnonzero(balance < 0)))
        return Steps(self.series[keep], self.date[keep], self.before[keep], self.after[keep])

    @property
    def rises(self) -> int:
        return int((self.after > self.before).sum())

    @property
    def falls(self) -> int:
        return int((self.after < self.before).sum())

    def look_cumulative(self) -> bool:
        rises, falls = self.rises, self.falls
        if rises < max(3 * falls, 4):
            return False
        rising = self.after > self.before
        # A few steady series that step up once, and together, are a cluster.
        if (len(set(self.date[rising])) > 1 or rising.mean() > 0.5) and self._too_few_falls(1):
            return True
        one_way = rises >= 8 * falls and special.bdtr(falls, rises + falls, 0.5) < 0.005
        return bool(one_way and len(set(self.date)) > 1 and not self._vary_as_counts())

    def _step_moments(self, growth: Floats) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of each step between Poisson counts.

        Given their sum, the later count is binomial. `growth` is the step as a share of that sum.
        """
        sums = self.before + self.after
        return sums * growth, np.sqrt(np.maximum(sums * (1 - growth**2), 1e-9))

    def _too_few_falls(self, noise: float) -> bool:
        """Return whether falls are far too rare for counts with `noise` times the Poisson SD."""
        sums = self.before + self.after
        rise, size = (np.bincount(self.date, x) for x in (self.after - self.before, sums))
        mean, sd = self._step_moments(rise[self.date] / size[self.date])
        expected = special.ndtr(-(mean + (sums % 2 == 0)) / (noise * sd)).sum()  # ties do not fall
        return bool(self.falls < expected / 3 and special.pdtr(self.falls, expected) < 1e-3)

    def _vary_as_counts(self) -> bool:
        """Return whether the steps show independent noise around the median series' growth."""
        steps = self.after - self.before
        shares = pd.Series(steps / (self.before + self.after))
        mean, sd = self._step_moments(shares.groupby(self.date).transform("median").to_numpy())
        residuals = (steps - mean) / sd
        noise = float(np.median(np.abs(residuals))) / _MEDIAN_DEVIATE
        if noise < 0.7 or self._too_few_falls(noise):
            return False
        if (residuals[steps < 0] < -4 * noise).sum() > 0.1 * self.falls:
            return False  # falls this large are errors and corrections, not noise
        capped = np.clip(residuals, -2 * noise, 2 * noise)
        at = np.flatnonzero(np.diff(self.series) == 0)
        # The correlation of successive steps is -0.5 for counts, and 0 or more for their totals.
        products = capped[at] * capped[at + 1]
        return bool(len(at) >= 10 and products.mean() < -0.2 * (capped**2).mean())
