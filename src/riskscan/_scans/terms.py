"""Sums a likelihood's terms over each span of time, for the data and for null data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.parts import Generators
from riskscan._types import Flags, Floats, Ints

# These affect speed and memory only.
LANES = 512  # replicates in one sweep
_VECTOR = 64  # counts that one turn of the compiled loop adds; a remainder is added one by one
_BLOCK = 70_000_000  # sums of null data that are held at once
_WHOLE_TOTAL = 2**29  # weighted counts are scaled up to this total, which fits in 32 bits


class Terms(NamedTuple):
    """A likelihood's terms for each area, summed over one span of time."""

    varying: np.ndarray  # areas x terms x lanes
    # Areas x terms, summed up to the span's start and end. Any other order of additions would
    # round otherwise, and so change which of two equally likely windows is listed.
    before: Floats
    after: Floats
    totals: Floats
    used: Flags  # the areas whose terms are not all 0


class NullTerms(NamedTuple):
    of: Callable[[int, Ints], Terms]  # returns the terms of a span, in the chosen data sets
    scales: Floats  # by which each data set's scores are multiplied


@dataclass(frozen=True, eq=False)
class SpanSums:
    likelihood: Summed
    spans: Ints
    used: Flags
    whole_map: bool = False  # all areas are summed into one

    @property
    def block(self) -> int:
        """Return how many null data sets to keep in memory at once."""
        numbers = self._cumsum(self.likelihood.observed).size
        return int(np.clip(_BLOCK // numbers, 16, 2 * LANES))

    def of_data(self, span: int) -> Terms:
        (first, end), (varying, fixed, totals) = self._times[1][span], self._data
        sums = varying[end] - varying[first]
        return Terms(sums, fixed[first], fixed[end], totals[span], self.used)

    def of_null(self, generators: Generators) -> NullTerms:
        """Draw a null data set from each generator, and return their terms for any span."""
        cumulative, scales, unit = [], [], 1
        for generator in generators:
            drawn = self.likelihood.draw(generator)
            scale = self.likelihood.scale(drawn)
            if self.likelihood.monotone and drawn.dtype.kind == "f":
                # Weighted counts are swept several times faster as whole multiples of a small unit.
                unit = max(_WHOLE_TOTAL // round(self.likelihood.observed.sum() + 1), 1)
                drawn = np.rint(drawn * unit).astype(int)
            cumulative.append(_narrow(self._cumsum(drawn, from_first=True)))
            scales.append(scale / unit)
        varying = np.stack(cumulative, axis=1)  # times x lanes x areas x terms
        fixed = unit * self._cumsum(self.likelihood.null_fixed)
        totals = self._totals(drawn) if unit == 1 else unit * self._totals(self.likelihood.observed)

        def of(span: int, lanes: Ints) -> Terms:
            first, end = self._times[1][span]
            sums = _narrow(varying[end, lanes] - varying[first, lanes]).transpose(1, 2, 0)
            sums = np.ascontiguousarray(sums)
            return Terms(sums, fixed[first], fixed[end], totals[span], self.used)

        return NullTerms(of, np.array(scales))

    @cached_property
    def _data(self) -> tuple[np.ndarray, Floats, Floats]:
        observed = self.likelihood.observed.astype(float)
        varying, fixed = self._cumsum(observed)[..., None], self._cumsum(self.likelihood.fixed)
        return varying, fixed, self._totals(observed)

    @cached_property
    def _times(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the times at which any span begins or ends, and each span as two indices."""
        times, spans = np.unique(self.spans, return_inverse=True)
        return times, spans.reshape(-1, 2)

    def _cumsum(self, values: np.ndarray, from_first: bool = False) -> np.ndarray:
        """Return the sums up to each of `_times`, from the study's start or from the first time."""
        times = self._times[0].clip(max=len(values))
        start = times[0] if from_first else 0
        values = values[start:].sum(axis=1, keepdims=True) if self.whole_map else values[start:]
        sums = np.zeros((len(values) + 1, *values.shape[1:]), values.dtype)
        np.cumsum(values, axis=0, out=sums[1:])
        return sums[times - start]

    def _totals(self, data: np.ndarray) -> Floats:
        totals = np.atleast_2d(self.likelihood.totals(data, self.spans))
        return np.broadcast_to(totals, (len(self.spans), totals.shape[1])).astype(float, "C")


def split_lanes(lanes: Ints, monotone: bool) -> list[Ints]:
    """Split data sets into sweeps. With `monotone`, repeat some to fill whole vector registers."""
    groups = np.split(lanes, range(LANES, len(lanes), LANES))
    return [np.resize(group, len(group) + -len(group) % _VECTOR * monotone) for group in groups]


def _narrow(sums: np.ndarray) -> np.ndarray:
    """Return counts in the smallest integer type that holds their sum over the areas (axis -2)."""
    if sums.dtype.kind == "f":
        return sums
    largest = sums.sum(axis=-2).max()
    dtype = np.int16 if largest < 2**15 else np.int32 if largest < 2**31 else np.int64
    return sums.astype(dtype, copy=False)
