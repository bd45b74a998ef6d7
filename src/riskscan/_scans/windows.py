"""The windows of a scan: circles of areas, and spans of time.

Around a centre, each circle holds the one before and one area more. Such a row is a *nest*.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskscan._jit import kernel
from riskscan._types import Flags, Floats, Ints

_HELD = 40_000_000  # windows in memory at once, at 5 bytes each


class Windows(NamedTuple):
    """Nests, one after another. A window's number is its place in `area`."""

    first: Ints  # each nest's first window
    end: Ints  # and the one after its last
    area: Ints  # the area that each window adds
    valid: Flags  # False where the next area must enter too
    spans: Ints  # rows of (first period, last period + 1)

    def members(self, window: int) -> Ints:
        start = self.first[np.searchsorted(self.first, window, "right") - 1]
        return np.sort(self.area[start : window + 1]).astype(int)

    def indicator(self, window: int) -> Floats:
        """1 for its areas and 0 for the others, where each area has one nest."""
        return np.bincount(self.members(window), minlength=len(self.first)).astype(float)

    def nests(self, chosen: slice) -> "Windows":
        return self._replace(first=self.first[chosen], end=self.end[chosen])


@kernel
def _around(points: Floats, centre: int, size: Floats, share: float) -> tuple[Ints, Flags]:
    """The areas of the widest circle, nearest first. Those equally far enter together."""
    distance = np.zeros(len(points))
    for area in range(len(points)):
        for axis in range(3):
            distance[area] += (points[area, axis] - points[centre, axis]) ** 2
    order = np.argsort(distance, kind="mergesort")
    valid = np.ones(len(order), np.bool_)
    room, count = share * size.sum() * (1 + 1e-12), 0
    for rank, area in enumerate(order):
        room -= size[area]
        if room < 0.0:
            break
        if rank + 1 < len(order):
            valid[rank] = distance[order[rank + 1]] > distance[area] * (1 + 1e-9)
        if valid[rank]:
            count = rank + 1
    return order[:count].astype(np.uint32), valid[:count].copy()


def spans_of(periods: int, share: float = 1, prospective: bool = True) -> Ints:
    longest = max(int(share * periods + 1e-9), 1)
    return np.array(
        [
            (first, end)
            for end in ([periods] if prospective else range(1, periods + 1))
            for first in range(end - 1, max(end - longest, 0) - 1, -1)
        ]
    )


@dataclass(frozen=True, eq=False)
class WindowRule:
    """Which windows there are. They grow as the square of the areas, so few are kept."""

    points: Floats
    size: Floats  # of each area
    share: float  # of that, in the widest window
    spans: Ints

    @cached_property
    def whole(self) -> Windows:
        return self._made(range(len(self.points)))

    def pieces(self) -> Iterator[Windows]:
        areas = len(self.points)
        for first in range(0, areas, self._step):
            centres = range(first, min(first + self._step, areas))
            yield self.whole if self._step >= areas else self._made(centres)

    def around(self, centre: int) -> Windows:
        if self._step >= len(self.points):
            return self.whole.nests(slice(centre, centre + 1))
        return self._made(range(centre, centre + 1))

    @property
    def _step(self) -> int:
        return max(int(_HELD / len(self.points) / min(1.2 * self.share, 1)), 1)

    def _made(self, centres: range) -> Windows:
        points = np.ascontiguousarray(self.points, float)
        nests = [_around(points, centre, self.size, self.share) for centre in centres]
        area, valid = map(np.concatenate, zip(*nests, strict=True))
        ends = np.cumsum([0, *(len(own) for own, _ in nests)])
        return Windows(ends[:-1], ends[1:], area, valid, self.spans)


@kernel
def window_sums(windows: Windows, values: Floats) -> Floats:
    """Of a value for each area."""
    sums = np.empty(len(windows.area))
    for nest in range(len(windows.first)):
        total = 0.0
        for at in range(windows.first[nest], windows.end[nest]):
            total += values[windows.area[at]]
            sums[at] = total
    return sums


@kernel
def window_forms(windows: Windows, matrix: Floats) -> Floats:
    """For each window, the sum of a symmetric matrix over all pairs of its areas."""
    forms, pull = np.empty(len(windows.area)), np.empty(len(matrix))
    for nest in range(len(windows.first)):
        total, pull[:] = 0.0, 0.0
        for at in range(windows.first[nest], windows.end[nest]):
            row = matrix[windows.area[at]]
            total += 2.0 * pull[windows.area[at]] + row[windows.area[at]]
            forms[at] = total
            for other in range(len(pull)):
                pull[other] += row[other]
    return forms
