"""Turns the likely windows into a cluster's areas and periods, each with its probability.

A window's weight times its likelihood ratio is taken as its probability of being the cluster. No
window has the exact shape of a strong cluster, so each area may also differ from the window, with a
small prior probability. That lets the outline follow the data where the evidence is strong.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskscan._distances import nearest_among
from riskscan._graphs import connected_groups
from riskscan._scans.averaged.design import Design
from riskscan._scans.likelihoods.base import Summed
from riskscan._types import Flags, Floats, Ints

_EDGE_ERROR = 0.02  # the prior chance that an area at a window's edge lies on the other side of it
_MOST_STEPS = 40
_ALONE = 15.0  # the log likelihood ratio of a component that a scan would find by itself
_MAX_GAIN = 30.0  # a log likelihood ratio beyond which nothing changes


class Outline(NamedTuple):
    """The probability that each area and each period is in a cluster. Members have 0.5 or more."""

    areas: Floats
    periods: Floats

    @property
    def cells(self) -> Ints:
        return np.flatnonzero(np.outer(self.periods >= 0.5, self.areas >= 0.5))

    def probabilities(self) -> Floats:
        """Return each cell's probability: the lesser of those of its area and its period."""
        return np.minimum.outer(self.periods, self.areas)


@dataclass(frozen=True, eq=False)
class Outliner:
    likelihood: Summed
    design: Design

    def outline(self, sign: float, by_windows: Floats, span: Ints, taken: Flags) -> Outline:
        """Return a cluster's outline, from the likeliest span and each area's share of the windows.

        The outline does not grow into the `taken` cells, which are periods x areas.
        """
        periods = self._periods(sign, by_windows >= 0.5, span, taken)
        first, last = np.flatnonzero(periods >= 0.5)[[0, -1]]
        span = np.array([first, last + 1])
        free = taken[first : last + 1].sum(axis=0) == 0
        sums, totals = self._terms[span[1]] - self._terms[span[0]], self._totals(span[None])
        areas = self._areas(sign, by_windows, sums, totals, free)
        return Outline(areas * self._main_component(sign, areas >= 0.5, sums, totals), periods)

    def with_data(self, span: Ints) -> Flags:
        """Flag the areas that have data in the span, that is, whose terms are not all 0."""
        return (self._terms[span[1]] != self._terms[span[0]]).sum(axis=1) > 0

    def _main_component(self, sign: float, inside: Flags, sums: Floats, totals: Floats) -> Flags:
        """Flag the areas to keep: all, or those nearest the strongest of separate clusters."""
        geography = self.design.geography
        components = connected_groups(geography.graph, inside)
        scores = self._scores(sign, np.array([sums[c].sum(axis=0) for c in components]), totals)
        strong = [components[index] for index in np.argsort(-scores) if scores[index] > _ALONE]
        if len(strong) < 2:
            return np.ones(len(inside), bool)
        nearest = nearest_among(geography, np.concatenate(strong))
        return (nearest < len(strong[0])) | np.isin(np.arange(len(inside)), strong[0])

    def _areas(
        self, sign: float, by_windows: Floats, sums: Floats, totals: Floats, free: Flags
    ) -> Floats:
        design, probabilities = self.design, by_windows
        for _ in range(_MOST_STEPS):
            inside = probabilities >= 0.5
            total = sums[inside].sum(axis=0)
            score = self._scores(sign, total[None], totals)[0]
            edge = np.flatnonzero(design.geography.around(inside, 1) & (free | inside))
            flip = np.where(inside[edge], -1, 1)
            gain = flip * (self._scores(sign, total + flip[:, None] * sums[edge], totals) - score)
            gain, prior = gain.clip(-_MAX_GAIN, _MAX_GAIN), by_windows[edge]
            within = prior * (1 - _EDGE_ERROR) + (1 - prior) * _EDGE_ERROR * np.exp(gain)
            without = (1 - prior) * (1 - _EDGE_ERROR) + prior * _EDGE_ERROR * np.exp(-gain)
            changed = by_windows.copy()
            changed[edge] = within / (within + without)
            if ((new := changed >= 0.5) == inside).all():
                return changed
            # All areas move at once, so a step can overshoot.
            better = self._scores(sign, sums[new].sum(axis=0)[None], totals)[0] > score
            if not better or design.size[new].sum() > design.share * design.size.sum():
                break
            probabilities = changed
        return probabilities

    def _periods(self, sign: float, inside: Flags, span: Ints, taken: Flags) -> Floats:
        """Return each period's probability, from the posteriors of the cluster's start and end."""
        design, times = self.design, np.arange(self.design.periods + 1)
        if len(design.spans) == 1:
            return 1.0 * ((span[0] <= times) & (times < span[1]))[:-1]
        cumulative = self._terms[:, inside].sum(axis=1)
        blocked = np.append(0, taken[:, inside].any(axis=1).cumsum())
        span, cdf = span.copy(), [times, times]
        for side in (0, 1, 0):
            spans = np.tile(span, (len(times), 1))
            spans[:, side] = times
            first, end = spans.T
            weight = design.span_weights(first, end)
            free = (blocked[end] - blocked[first] <= np.ptp(blocked[span])) & (weight > 0)
            sums = (cumulative[end] - cumulative[first])[free]
            scores = self._scores(sign, sums, self._totals(spans[free]))
            weight[free] *= np.exp(scores - scores.max())
            cdf[side] = (weight * free).cumsum() / weight[free].sum()
            span[side] = np.searchsorted(cdf[side], 0.5)
        return np.minimum(cdf[0], 1 - cdf[1] + 1e-12)[:-1].clip(0, 1)

    @cached_property
    def _terms(self) -> Floats:
        """Return the observed and then the fixed terms, summed up to each time, by area."""
        terms = np.concatenate([self.likelihood.observed, self.likelihood.fixed], axis=2)
        cumulative = np.concatenate([0 * terms[:1], terms.cumsum(axis=0)]).astype(float)
        return cumulative[np.arange(self.design.periods + 1).clip(max=len(terms))]

    def _totals(self, spans: Ints) -> Floats:
        return np.atleast_2d(self.likelihood.totals(self.likelihood.observed, spans)).astype(float)

    def _scores(self, sign: float, sums: Floats, totals: Floats) -> Floats:
        varying, score = self.likelihood.observed.shape[2], self.likelihood.score
        rows = zip(sums, np.resize(totals, (len(sums), totals.shape[1])), strict=True)
        scores = [score(row[:varying], row[varying:], total, sign, 0.0) for row, total in rows]
        return np.array(scores)
