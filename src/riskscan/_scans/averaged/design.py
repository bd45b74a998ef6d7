"""Chooses the windows that the averaged scan tries in each span of time, and their weights.

The mean over all pairs of path and span is estimated from a sample of them, which is the same for
the data and the replicates. So the test is exact, and its cost about linear in the periods.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskscan._config.sweeps import Averaged
from riskscan._scans.averaged.paths import FAMILIES, layers_of
from riskscan._scans.windows import Windows, within
from riskscan._types import Floats, Geography, Ints

_WHOLE_STUDY = 0.35  # the weight of the span of all periods, where there are others
_LONGER = 1.3  # by which each length that is tried exceeds the one before
_OVERLAP = 4  # spans of one length that hold the same period


class WeightedWindows(NamedTuple):
    """Nested windows, and the weight of a window by its number of areas."""

    windows: Windows
    weight: Floats


@dataclass(frozen=True, eq=False)
class Design:
    geography: Geography
    size: Floats  # of each area
    share: float  # the largest window's share of the total size
    periods: int
    lengths: range
    prospective: bool
    radius: float = np.inf  # how far a window may reach from the start of its path

    @cached_property
    def length_weights(self) -> Floats:
        """Return the total weight of the spans of each length, from 0 to the number of periods."""
        lengths = np.arange(self.periods + 1)
        weight = np.isin(lengths, self.lengths) / (lengths + 1)
        if weight[-1] and weight[:-1].any() and not self.prospective:
            weight[-1] = weight[:-1].sum() * _WHOLE_STUDY / (1 - _WHOLE_STUDY)
        return weight / weight.sum()

    def span_weights(self, first: Ints, end: Ints) -> Floats:
        """Return the weight that each span from `first` to `end` would have, if all were tried."""
        length = np.maximum(end - first, 0)
        if self.prospective:
            return self.length_weights[length] * (end == self.periods)
        return self.length_weights[length] / (self.periods - length + 1)

    @property
    def spans(self) -> Ints:
        """Return the spans of time that are tried, as rows of (first period, last period + 1)."""
        return self._sampled_spans[0]

    @cached_property
    def _sampled_spans(self) -> tuple[Ints, Floats]:
        """Return a sample of spans with weights, in which a long span represents similar ones."""
        shortest, longest = self.lengths[0], self.lengths[-1]
        count = int(np.log(longest / shortest) / np.log(_LONGER)) + 2
        tried = np.unique(np.geomspace(shortest, longest, count).round().astype(int))
        nearest = np.abs(np.log(tried / np.array(self.lengths)[:, None])).argmin(axis=1)
        pooled = np.bincount(nearest, self.length_weights[self.lengths])
        spans, weights = [], []
        for length, weight in zip(tried, pooled, strict=True):
            last = self.periods - length
            steps = -(-last // max(length // _OVERLAP, 1))
            starts = np.linspace(last, 0, 1 if self.prospective else steps + 1).round().astype(int)
            spans += [(start, start + length) for start in starts]
            weights += [weight / len(starts)] * len(starts)
        return np.array(spans), np.array(weights)

    def windows(self, span: int) -> Iterator[WeightedWindows]:
        """Yield a span's windows: all circles, and a sample of other shapes by its weight."""
        weight = self._sampled_spans[1][span]
        for family, layers in self._layers.items():
            share = weight * FAMILIES[family]
            if family != "circle":
                count = int(np.clip(np.ceil(2 * weight * len(layers)), 1, len(layers)))
                layers = [layers[(span + offset) % len(layers)] for offset in range(count)]
                share /= count
            yield from (WeightedWindows(windows, share * weights) for windows, weights in layers)

    @cached_property
    def _layers(self) -> dict[str, list[WeightedWindows]]:
        layers = layers_of(self.geography, Averaged.layers(len(self.size)), self.radius)
        return {
            family: [
                WeightedWindows(within(layer.windows(), self.size, self.share), layer.weight)
                for layer in members
            ]
            for family, members in layers.items()
        }
