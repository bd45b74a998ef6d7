"""Telling running totals from counts that grow, by their steps from one date to the next.

Counts of new cases have noise of their own at each date, at least that of a Poisson variable. It
makes some of them fall, and a long step is followed by a short one. A running total keeps all its
earlier noise, so it shows neither.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from riskscan._types import Floats, Ints

_MEDIAN_DEVIATE = 0.6745  # the median size of a standard normal variable


@dataclass(frozen=True)
class Steps:
    """Pairs of successive counts, in the order of series and date. No pair is two zeros."""

    series: Ints
    date: Ints  # of the later count
    before: Floats
    after: Floats

    @classmethod
    def of(cls, series: Ints, date: Ints, counts: Floats) -> "Steps":
        at = np.flatnonzero((np.diff(series) == 0) & (counts[:-1] + counts[1:] > 0))
        return cls(series[at], date[at + 1], counts[at], counts[at + 1])

    def without_falls_at(self, dates: Ints) -> "Steps":
        """Leave out the steps to those of these dates at which most series fall."""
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
        if (len(set(self.date[rising])) > 1 or rising.mean() > 0.5) and self._fall_too_seldom(1):
            return True
        one_way = rises >= 8 * falls and special.bdtr(falls, rises + falls, 0.5) < 0.005
        return bool(one_way and len(set(self.date)) > 1 and not self._vary_as_counts())

    def _expected(self, growth: Floats) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of each step between Poisson counts.

        Given their sum, the later count is binomial. `growth` is the step as a share of that sum.
        """
        both = self.before + self.after
        return both * growth, np.sqrt(np.maximum(both * (1 - growth**2), 1e-9))

    def _fall_too_seldom(self, noise: float) -> bool:
        """Whether counts with this growth, and `noise` times Poisson's, would fall far oftener."""
        both = self.before + self.after
        rise, size = (np.bincount(self.date, own) for own in (self.after - self.before, both))
        mean, spread = self._expected(rise[self.date] / size[self.date])
        due = special.ndtr(-(mean + (both % 2 == 0)) / (noise * spread)).sum()  # a tie is no fall
        return bool(self.falls < due / 3 and special.pdtr(self.falls, due) < 1e-3)

    def _vary_as_counts(self) -> bool:
        """Whether the steps show each date's own noise, around the growth of the median series."""
        steps = self.after - self.before
        shares = pd.Series(steps / (self.before + self.after))
        mean, spread = self._expected(shares.groupby(self.date).transform("median").to_numpy())
        residuals = (steps - mean) / spread
        noise = float(np.median(np.abs(residuals))) / _MEDIAN_DEVIATE
        if noise < 0.7 or self._fall_too_seldom(noise):
            return False
        if (residuals[steps < 0] < -4 * noise).sum() > 0.1 * self.falls:
            return False  # such falls are no noise, but slips and corrections
        own = np.clip(residuals, -2 * noise, 2 * noise)
        at = np.flatnonzero(np.diff(self.series) == 0)
        # The correlation of successive steps is -0.5 for counts, and 0 or more for their totals.
        return bool(len(at) >= 10 and (own[at] * own[at + 1]).mean() < -0.2 * (own**2).mean())
