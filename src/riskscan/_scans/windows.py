"""The windows of a scan: circles or ellipses of areas, and spans of time.

Around a centre, each window holds the one before and one area more. Such a row is a *nest*.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskscan._jit import kernel
from riskscan._types import Flags, Floats, Geography, Ints

_HELD = 40_000_000  # windows in memory at once, at 5 bytes each


class Shape(NamedTuple):
    stretch: float = 1.0  # the long axis over the short one
    angle: float = 0.0  # of the long axis, in degrees from x towards y
    weight: float = 1.0  # by which a window's statistic is multiplied


class Windows(NamedTuple):
    """A nest of one shape for each of some centres. A window's number is its place in `area`."""

    first: Ints  # each nest's first window
    end: Ints  # and the one after its last
    area: Ints  # the area that each window adds
    valid: Flags  # False where the next area must enter too

    def members(self, window: int) -> Ints:
        start = self.first[np.searchsorted(self.first, window, "right") - 1]
        return np.sort(self.area[start : window + 1]).astype(int)

    def indicator(self, window: int) -> Floats:
        """1 for its areas and 0 for the others, where every area is a centre."""
        return np.bincount(self.members(window), minlength=len(self.first)).astype(float)

    def nests(self, chosen: slice) -> "Windows":
        return self._replace(first=self.first[chosen], end=self.end[chosen])


def shapes_of(
    stretches: Sequence[float], angles: Sequence[int], penalty: float
) -> tuple[Shape, ...]:
    """The circle, and then the ellipses with the penalty of Kulldorff and others (2006)."""
    ellipses = (
        Shape(stretch, 180 * turn / count, (4 * stretch / (stretch + 1) ** 2) ** penalty)
        for stretch, count in zip(stretches, angles, strict=True)
        for turn in range(count)
    )
    return Shape(), *ellipses


def spans_of(periods: int, lengths: range, prospective: bool) -> Ints:
    """Rows of (first period, last period + 1).

    >>> spans_of(4, range(2, 4), prospective=True).tolist()
    [[2, 4], [1, 4]]
    """
    ends = [periods] if prospective else range(1, periods + 1)
    return np.array([(end - length, end) for end in ends for length in lengths if length <= end])


@dataclass(frozen=True, eq=False)
class WindowRule:
    """Which windows there are. They grow as the square of the areas, so few are kept."""

    geography: Geography
    size: Floats  # of each area
    share: float  # of that, in the widest window
    spans: Ints = field(default_factory=lambda: np.array([[0, 1]]))
    kilometres: float = np.inf  # the longest radius: a chord on the sphere, an ellipse's shorter
    shapes: tuple[Shape, ...] = (Shape(),)
    apart: bool = False  # equally distant areas enter one by one, by x and then y

    @property
    def circles(self) -> Windows:
        """All of them."""
        return self._all[0]

    def pieces(self) -> Iterator[tuple[range, list[Windows]]]:
        """Some centres, and their windows of each shape."""
        areas = len(self.size)
        for first in range(0, areas, self._step):
            centres = range(first, min(first + self._step, areas))
            yield centres, self._all if self._step >= areas else self._made(centres, self.shapes)

    def nest(self, centre: int, shape: int) -> tuple[Ints, Flags]:
        """Its areas, nearest first, and where a window ends."""
        if self._step >= len(self.size):
            own = self._all[shape]
        else:
            own, centre = self._made(range(centre, centre + 1), self.shapes[shape:][:1])[0], 0
        part = slice(own.first[centre], own.end[centre])
        return own.area[part].astype(int), own.valid[part]

    def within(self, windows: Windows, share: float) -> Windows:
        """Those that a smaller share allows."""
        return windows._replace(end=_ends(windows, self.size, self._room(share)))

    def radius(self, centre: int, shape: int, area: int) -> float:
        """In kilometres, of the window that reaches this area."""
        points = self.geography.points[[centre, area]].astype(float)
        length = _distances(points, 0, self.shapes[shape])[1] ** 0.5
        length = 2 * np.arcsin(min(length / 2, 1)) if self.geography.on_sphere else length
        return float(length * self.geography.kilometres)

    def _room(self, share: float) -> float:
        return float(share * self.size.sum() * (1 + 1e-12))

    @property
    def _step(self) -> int:
        each = len(self.size) * min(1.2 * self.share, 1) * len(self.shapes)
        return max(int(_HELD / each), 1)

    @cached_property
    def _all(self) -> list[Windows]:
        return self._made(range(len(self.size)), self.shapes)

    def _made(self, centres: range, shapes: Sequence[Shape]) -> list[Windows]:
        points, made = np.ascontiguousarray(self.geography.points, float), []
        # A stable sort by distance keeps this order among equals.
        order = np.lexsort(points.T[::-1]) if self.apart else np.arange(len(points))
        reach = (self.kilometres / self.geography.kilometres) ** 2 * (1 + 1e-12)
        limits = self._room(self.share), reach, self.apart, self.geography.on_sphere
        for shape in shapes:
            nests = [_nest(points, order, centre, shape, self.size, *limits) for centre in centres]
            area, valid = map(np.concatenate, zip(*nests, strict=True))
            ends = np.cumsum([0, *(len(own) for own, _ in nests)])
            made.append(Windows(ends[:-1], ends[1:], area, valid))
        return made


@kernel
def _distances(points: Floats, centre: int, shape: Shape) -> Floats:
    """Squared."""
    cos, sin = np.cos(np.radians(shape.angle)), np.sin(np.radians(shape.angle))
    found = np.empty(len(points))
    for area in range(len(points)):
        x, y = points[area, 0] - points[centre, 0], points[area, 1] - points[centre, 1]
        along, across = (x * cos + y * sin) / shape.stretch, y * cos - x * sin
        found[area] = along**2 + across**2 + (points[area, 2] - points[centre, 2]) ** 2
    return found


@kernel
def _nest(
    points: Floats,
    order: Ints,
    centre: int,
    shape: Shape,
    size: Floats,
    room: float,
    reach: float,
    apart: bool,
    sphere: bool,
) -> tuple[Ints, Flags]:
    distance = key = _distances(points, centre, shape)
    if apart:  # on the sphere, rounding would otherwise decide between east and west
        key = np.rint(1e12 * np.sqrt(distance)) if sphere else np.sqrt(distance)
    order = order[np.argsort(key[order], kind="mergesort")]
    valid, count = np.ones(len(order), np.bool_), 0
    for rank, area in enumerate(order):
        room -= size[area]
        if room < 0.0 or distance[area] > reach:
            break
        if rank + 1 < len(order):
            other = order[rank + 1]
            valid[rank] = distance[other] > distance[area] * (1 + 1e-9)
            for axis in range(3 if apart else 0):  # areas at one point are one
                valid[rank] |= points[other, axis] != points[area, axis]
        if valid[rank]:
            count = rank + 1
    return order[:count].astype(np.uint32), valid[:count].copy()


@kernel
def _ends(windows: Windows, size: Floats, room: float) -> Ints:
    ends = windows.first.copy()
    for nest in range(len(ends)):
        left = room
        while ends[nest] < windows.end[nest] and left >= size[windows.area[ends[nest]]]:
            left -= size[windows.area[ends[nest]]]
            ends[nest] += 1
    return ends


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
