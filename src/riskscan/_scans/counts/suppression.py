"""Lets a scan use counts of which some are suppressed.

The search sees each suppressed count at its mean under the null, given its range. Null data are
suppressed by the same rule and estimated alike, so the test keeps its level. Those estimates are
biased towards no cluster, so a cluster's figures come from estimates under its own risk.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import stats

from riskscan._graphs import split_by
from riskscan._random import stream
from riskscan._scans.counts.null_model import fit_totals, summed_axes
from riskscan._suppression import Noise, estimated, moments_in_range, suppressed_means
from riskscan._types import Counts, Floats, Ints, Suppressed

Margins = Collection[str] | None  # the totals that are fixed; with None, not even the grand total
ESTIMATED = (
    "Null data were suppressed as the data are. A cluster's cases include estimates of its "
    "suppressed counts, under its own risk."
)
_PASSES = 3  # of proportional fitting, in one step
_DRAWS, _MOST_CUT = 200, 0.2  # null data sets that show what share of a score is cut off at 0
_MIN_INFORMATION = 0.02  # the share of a cell's information that is taken to outlast suppression


def null_means(counts: Counts, adjust: Margins) -> Floats:
    """Return the expected cases fitted to the totals in `adjust`, and 0 for an unknown count."""
    cases, baseline = (np.where(counts.known, v, 0.0) for v in (counts.cases, counts.expected))
    return baseline if adjust is None else fit_totals(cases, baseline, adjust)


def under_null(counts: Counts, adjust: Margins) -> Counts:
    """Return the counts with the suppressed ones estimated as if there were no cluster."""
    return estimated(counts, lambda current: null_means(current, adjust))


def with_cluster(
    counts: Counts, expected: Floats, cells: Ints, adjust: Margins, noise: Noise = (0, 0)
) -> Floats:
    """Return each cell's cases, with suppressed counts estimated under a separate risk in `cells`.

    The cluster gets half a case more, or else one made of counts such as '<10' would have no risk.
    """
    means = expected.copy()

    def fit(current: Counts) -> Floats:
        nonlocal means
        cases = np.where(expected > 0, current.cases, 0.0)
        for _ in range(_PASSES):
            means.flat[cells] *= (cases.flat[cells].sum() + 0.5) / (means.flat[cells].sum() + 1e-9)
            if adjust is not None:
                means = fit_totals(cases, means, adjust, passes=1)
        return means

    return np.where(counts.known, estimated(counts, fit, noise, close=1e-4).cases, 0.0)


def _entries(counts: Counts) -> Suppressed:
    """Return every count to which the rule of suppression applies, whether suppressed or not.

    Unless the table lists more, these are the suppressed counts and the remainder of each cell.
    """
    hidden, others = counts.suppressed, counts.suppressible
    assert hidden is not None
    if others is None:
        (least, most), published = hidden.usual_range, counts.published.ravel()
        rest = np.ones(published.size) - np.bincount(hidden.cell, hidden.share, published.size)
        cell = np.flatnonzero((rest > 1e-9) & ((published < least) | (published > most)))
        ends = np.full(len(cell), least), np.full(len(cell), most)
        others = Suppressed(cell, *ends, rest[cell], published[cell])
    return Suppressed(*map(np.append, vars(hidden).values(), vars(others).values()))


def _variance(entries: Suppressed, expected: Floats) -> tuple[Floats, Floats]:
    """Return the variance and the third cumulant of each cell's estimated Poisson cases."""
    means, ends = suppressed_means(entries, expected, (0, 0))[0], (entries.least, entries.most)
    in_range = stats.poisson.cdf(ends[1], means) - stats.poisson.cdf(ends[0] - 1, means)
    mean, variance = moments_in_range(means, *ends)
    # Within a range, each cumulant is the slope of the one before by the log of the mean.
    third = (moments_in_range(means * np.exp(1e-5), *ends)[1] - variance) / 1e-5
    second, skew = (
        expected - np.bincount(entries.cell, in_range * lost, expected.size).reshape(expected.shape)
        for lost in (variance, third + 3 * variance * (mean - means))
    )
    return second.clip(1e-12 * expected), skew


def information(counts: Counts, expected: Floats) -> Floats:
    """Return each cell's information on its risk, as an equivalent number of expected cases."""
    return expected if counts.suppressed is None else _variance(_entries(counts), expected)[0]


class Suppressor:
    """Suppresses null data by the rule of the observed data, and estimates the hidden counts."""

    def __init__(
        self, counts: Counts, expected: Floats, adjust: Margins, noise: Noise = (0, 0)
    ) -> None:
        self.expected, self.adjust, self.entries = expected, adjust, _entries(counts)
        entries, (means, extra) = self.entries, suppressed_means(self.entries, expected, noise)
        self.estimates, variances = moments_in_range(means, entries.least, entries.most, extra)
        self.slopes = variances / (1 + extra)  # of each estimate, by the log of its mean
        # A cell's cases are dealt to its entries in turn: the first of every cell, then the second.
        order = np.argsort(entries.cell, kind="stable")
        turn = np.arange(len(order)) - np.searchsorted(entries.cell[order], entries.cell[order])
        self.turns, remaining = [], np.ones(expected.size)
        for rows in (order[group] for group in split_by(turn)):
            cells, shares = entries.cell[rows], entries.share[rows]
            conditional = (shares / np.maximum(remaining[cells], 1e-12) * (1 + 1e-12)).clip(0, 1)
            self.turns.append((rows, cells, conditional))
            remaining[cells] -= shares

    def estimated(self, drawn: np.ndarray, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """Suppress the drawn counts; return the cases with estimates, and each cell's `slopes`."""
        entries, remaining = self.entries, drawn.ravel().astype(int)
        counts = np.empty(len(entries.cell), int)
        for rows, cells, conditional in self.turns:
            counts[rows] = generator.binomial(remaining[cells], conditional)
            remaining[cells] -= counts[rows]
        hidden = (entries.least <= counts) & (counts <= entries.most)
        hidden &= self.expected.flat[entries.cell] > 0

        def summed(values: Floats) -> np.ndarray:
            return np.bincount(entries.cell, values * hidden, drawn.size).reshape(drawn.shape)

        return drawn + summed(self.estimates - counts), summed(self.slopes)

    def __call__(self, drawn: np.ndarray, generator: np.random.Generator) -> Floats:
        """Return the drawn counts after suppression and estimation, moved to the data's totals."""
        cases, slopes = self.estimated(drawn, generator)
        if self.adjust is None:
            return cases
        # To first order, what fitting the totals by EM does to each cell's residual.
        weight = np.maximum(self.expected - slopes, _MIN_INFORMATION * self.expected)
        axes = summed_axes(self.adjust)
        for axis in axes * (_PASSES if len(axes) > 1 else 1):
            surplus, total = (v.sum(axis, keepdims=True) for v in (cases - self.expected, weight))
            cases = cases - weight * surplus / np.where(total > 0, total, 1)
        return cases.clip(0)


class Scores:
    """Shifts and scales estimated cases, to give them the variance and skew of Poisson counts.

    Estimates vary less than counts, so a search would undervalue them. On the new scale, a window's
    likelihood ratio is close to that of the censored likelihood.
    """

    def __init__(self, suppress: Suppressor, seed: int) -> None:
        entries, expected, self.adjust = suppress.entries, suppress.expected, suppress.adjust
        # Published zeros would cancel the skew of the counts above the range, and overrate those.
        second, third = _variance(replace(entries, least=0 * entries.least), expected)
        scale = second / np.maximum(np.maximum(third, second), 1e-300)
        means = scale**2 * _variance(entries, expected)[0]
        offset, cut = scale * expected - means, np.zeros(expected.shape)
        for generator in (stream(seed, "scores", number) for number in range(_DRAWS)):
            cases = suppress.estimated(generator.poisson(expected), generator)[0]
            cut += (offset - scale * cases).clip(0) / _DRAWS
        # No score may be negative. A cell in which that would cut off much stays as it is.
        unscaled = cut > _MOST_CUT * means
        self.scale, self.offset = np.where(unscaled, 1, scale), np.where(unscaled, 0, offset)
        self.means = np.where(unscaled, expected, means + cut)

    def __call__(self, cases: Floats) -> tuple[Floats, Floats]:
        """Return the rescaled cases and their means, from cases that include estimates."""
        scores = (self.scale * cases - self.offset).clip(0)
        if self.adjust is None:
            return scores, self.means
        return scores, fit_totals(scores, self.means, self.adjust, passes=_PASSES)
