"""The search for a likelihood that scores all circles itself, and so needs no sweep."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from riskscan._scans.parts import Candidates, Generators, Search, one_per_centre
from riskscan._scans.windows import Windows
from riskscan._types import Direction, Flags, Floats, Ints


class OfCircles(Protocol):
    circles: Windows

    def signed(self) -> Floats:
        """Return each circle's statistic in the data, negative where the hazard is lower inside."""

    def null_maxima(self, generator: np.random.Generator) -> Floats:
        """Draw one null data set, and return its largest high and low statistic."""


class EveryCircle(Search):
    block = 50

    def __init__(self, likelihood: OfCircles, directions: Sequence[Direction]) -> None:
        self.likelihood, self.directions = likelihood, directions

    def maxima(self, generators: Generators) -> Floats:
        return np.array([self.likelihood.null_maxima(generator) for generator in generators])

    def candidates(self, threads: int) -> Candidates:
        circles = self.likelihood.circles
        signed = np.where(circles.valid, self.likelihood.signed(), 0.0)
        ranges = zip(circles.first, circles.end, strict=True)
        nests = [(first, signed[first:end]) for first, end in ranges if end > first]
        best = np.array([[first + nest.argmax(), first + nest.argmin()] for first, nest in nests])

        def cells(candidate: int, taken: Flags) -> Ints | None:
            areas = circles.members(best.flat[candidate])
            return None if taken[areas].any() else areas

        statistics = signed[best] * [1, -1]
        secondary = one_per_centre(statistics, self.directions)
        return Candidates(statistics.ravel(), np.tile([True, False], len(best)), cells, secondary)
