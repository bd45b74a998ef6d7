"""The windows of a scan: circles or ellipses of areas, and spans of time.

Around a centre, each window is the one before plus one area. Such a sequence is called a *nest*.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskscan._distances import radius_of, squared_between, squared_from, squared_limit
from riskscan._jit import kernel
from riskscan._types import Flags, Floats, Geography, Ints

_IN_MEMORY = 40_000_000  # windows in memory at once, at 5 bytes each
_SORTED = 250_000  # distances that are sorted at once


class Shape(NamedTuple):
    stretch: float = 1.0  # the long axis over the short one
    angle: float = 0.0  # of the long axis, in degrees from x towards y
    weight: float = 1.0  # by which a window's statistic is multiplied


class Windows(NamedTuple):
    """Nested windows of one shape around several centres. A window's number indexes `area`."""

    first: Ints  # each nest's first window
    end: Ints  # and the one after its last
    area: Ints  # the area that each window adds
    valid: Flags  # False where the next area must enter too

    def members(self, window: int) -> Ints:
        start = self.first[np.searchsorted(self.first, window, "right") - 1]
        return np.sort(self.area[start : window + 1]).astype(int)

    def indicator(self, window: int) -> Floats:
        """Return 1 for the window's areas and 0 for all others. Every area must be a centre."""
        return np.bincount(self.members(window), minlength=len(self.first)).astype(float)

    def innermost(self, count: int) -> "Windows":
        return self._replace(end=np.minimum(self.end, self.first + count))

    def nests(self, chosen: slice) -> "Windows":
        return self._replace(first=self.first[chosen], end=self.end[chosen])


def shapes_of(
    stretches: Sequence[float], angles: Sequence[int], penalty: float
) -> tuple[Shape, ...]:
    """Return the circle, and then the ellipses with the penalty of Kulldorff and others (2006)."""
    ellipses = (
        Shape(stretch, 180 * turn / count, (4 * stretch / (stretch + 1) ** 2) ** penalty)
        for stretch, count in zip(stretches, angles, strict=True)
        for turn in range(count)
    )
    return Shape(), *ellipses


def spans_of(periods: int, lengths: range, prospective: bool) -> Ints:
    """Return the spans of time to scan, as rows of (first period, last period + 1).

    >>> spans_of(4, range(2, 4), prospective=True).tolist()
    [[2, 4], [1, 4]]
    """
    ends = [periods] if prospective else range(1, periods + 1)
    return np.array([(end - length, end) for end in ends for length in lengths if length <= end])


@dataclass(frozen=True, eq=False)
class WindowRule:
    """Defines a scan's windows, and builds them in pieces, since all may not fit in memory."""

    geography: Geography
    size: Floats  # of each area
    share: float  # the largest window's share of the total size
    spans: Ints = field(default_factory=lambda: np.array([[0, 1]]))
    max_radius: float = np.inf  # of an ellipse, it limits the shorter axis
    shapes: tuple[Shape, ...] = (Shape(),)
    apart: bool = False  # equally distant areas enter one by one, by x and y or on a network by id

    @property
    def circles(self) -> Windows:
        """Return the circular windows around all centres."""
        return self._all[0]

    @property
    def centres(self) -> int:
        """Return the number of centres: the areas, `map.centres`, or the rows of `map.nearest`."""
        lists = self.geography.nearest
        return len(self._origins if lists is None else lists)

    def pieces(self) -> Iterator[tuple[range, list[Windows]]]:
        """Yield the centres in groups that fit in memory, each with its windows of every shape."""
        count, step = self.centres, self._per_piece
        for first in range(0, count, step):
            centres = range(first, min(first + step, count))
            yield centres, self._all if step >= count else self._build(centres, self.shapes)

    def nest(self, centre: int, shape: int) -> tuple[Ints, Flags]:
        """Return a centre's areas, nearest first, and a flag for each at which a window ends."""
        if self._per_piece >= self.centres:
            windows = self._all[shape]
        else:
            windows, centre = self._build(range(centre, centre + 1), self.shapes[shape:][:1])[0], 0
        rows = slice(windows.first[centre], windows.end[centre])
        return windows.area[rows].astype(int), windows.valid[rows]

    def home(self, centre: int, shape: int) -> int:
        """Return the area at or nearest to a centre, which all its windows of this shape hold."""
        if self.geography.nearest is not None:
            return int(self.geography.nearest[centre, 0])
        return int(self.nest(centre, shape)[0][0]) if self.geography.centres else centre

    def radius(self, centre: int, shape: int, area: int) -> float:
        """Return the radius of the window around `centre` that ends at `area`, if it has one."""
        if self.geography.nearest is not None:
            return np.nan
        squared = self._squared(np.array([centre]), np.array([area]), self.shapes[shape])
        return radius_of(self.geography, squared[0, 0])

    def centres_inside(self, centre: int, shape: int, areas: Ints) -> Flags:
        """Flag the centres that lie in the window of these `areas`, which come nearest first."""
        if self.geography.centres:
            points = np.vstack([self._origins, self.geography.points[areas[-1]]])
            squared = squared_between(points[[centre]], points, *self.shapes[shape][:2])[0]
            return squared[:-1] <= squared[-1] * (1 + 1e-12)
        inside, lists = np.zeros(len(self.size), bool), self.geography.nearest
        inside[areas] = True
        return inside if lists is None else inside[lists[:, 0]]

    @cached_property
    def _origins(self) -> Floats:
        return (self.geography.centres or self.geography).points.astype(float)

    @property
    def _per_piece(self) -> int:
        per_centre = len(self.size) * min(1.2 * self.share, 1) * len(self.shapes)
        return max(int(_IN_MEMORY / per_centre), 1)

    @cached_property
    def _all(self) -> list[Windows]:
        return self._build(range(self.centres), self.shapes)

    def _squared(self, centres: Ints, areas: Ints, shape: Shape) -> Floats:
        """Return the squared distances from `centres` (rows) to `areas` (columns)."""
        if self.geography.network:
            return squared_from(self.geography, centres, self.max_radius).take(areas, axis=1)
        points = self.geography.points[areas].astype(float)
        return squared_between(self._origins[centres], points, shape.stretch, shape.angle)

    def _build(self, centres: range, shapes: Sequence[Shape]) -> list[Windows]:
        geography, by_shape = self.geography, []
        if geography.nearest is not None:
            return [within(_listed(geography.nearest[centres]), self.size, self.share)]
        points = geography.points.astype(float)
        if geography.network:  # where no two areas are at one point, and ids break the ties
            points = np.arange(3.0 * len(points)).reshape(-1, 3)
        # Areas are renumbered, so that among equally distant ones the lowest number goes first.
        order = np.lexsort(points.T[::-1]) if self.apart else np.arange(len(points))
        points, size = points[order], self.size[order]
        reach, limit = squared_limit(geography, self.max_radius), _size_limit(self.size, self.share)
        chunks = min(-(-len(centres) * len(points) // _SORTED), len(centres))
        for shape in shapes:
            nests = []
            for chunk in np.array_split(np.asarray(centres), chunks):
                key = distance = self._squared(chunk, order, shape)
                if self.apart and not geography.network:
                    # On the sphere, rounding would else decide between east and west.
                    key = np.rint(1e12 * np.sqrt(key)) if geography.on_sphere else np.sqrt(key)
                ranked = _order_ties(np.argsort(key), key)  # NumPy's own stable sort is far slower
                counts, valid = _cut(ranked, distance, points, size, limit, reach, self.apart)
                kept = np.arange(len(points)) < counts[:, None]
                nests.append((counts, order[ranked[kept]].astype(np.uint32), valid[kept]))
            counts, area, valid = map(np.concatenate, zip(*nests, strict=True))
            by_shape.append(Windows(counts.cumsum() - counts, counts.cumsum(), area, valid))
        return by_shape


def _listed(lists: Ints) -> Windows:
    """Return the windows that hold the first one, two or more areas of each row."""
    counts, area = (lists >= 0).sum(axis=1), lists[lists >= 0].astype(np.uint32)
    return Windows(counts.cumsum() - counts, counts.cumsum(), area, np.ones(len(area), bool))


def _size_limit(size: Floats, share: float) -> float:
    return float(share * size.sum() * (1 + 1e-12))


def within(windows: Windows, size: Floats, share: float) -> Windows:
    """Return the windows that hold no more than `share` of the total size of the areas."""
    return windows._replace(end=_ends(windows, size, _size_limit(size, share)))


@kernel
def _order_ties(ranked: Ints, key: Floats) -> Ints:
    """Sort the indices of equal keys in each row of `ranked`, in place, as a stable sort would."""
    for row in range(len(ranked)):
        order, start = ranked[row], 0
        for end in range(1, len(order) + 1):
            if end == len(order) or key[row, order[end]] != key[row, order[start]]:
                if end > start + 1:
                    order[start:end].sort()
                start = end
    return ranked


@kernel
def _cut(
    ranked: Ints,
    distance: Floats,
    points: Floats,
    size: Floats,
    limit: float,
    reach: float,
    apart: bool,
) -> tuple[Ints, Flags]:
    """Return the number of areas in each centre's largest window, and flags where windows end."""
    counts, valid = np.zeros(len(ranked), np.int64), np.ones(ranked.shape, np.bool_)
    for row in range(len(ranked)):
        left = limit
        for rank, area in enumerate(ranked[row]):
            left -= size[area]
            if left < 0.0 or distance[row, area] > reach:
                break
            if rank + 1 < len(size):
                other = ranked[row, rank + 1]
                valid[row, rank] = distance[row, other] > distance[row, area] * (1 + 1e-9)
                for axis in range(3 if apart else 0):  # areas at one point enter together
                    valid[row, rank] |= points[other, axis] != points[area, axis]
            if valid[row, rank]:
                counts[row] = rank + 1
    return counts, valid


@kernel
def _ends(windows: Windows, size: Floats, limit: float) -> Ints:
    ends = windows.first.copy()
    for nest in range(len(ends)):
        left = limit
        while ends[nest] < windows.end[nest] and left >= size[windows.area[ends[nest]]]:
            left -= size[windows.area[ends[nest]]]
            ends[nest] += 1
    return ends


@kernel
def window_sums(windows: Windows, values: Floats) -> Floats:
    """Return each window's sum of `values`, which has one number for each area."""
    sums = np.empty(len(windows.area))
    for nest in range(len(windows.first)):
        total = 0.0
        for window in range(windows.first[nest], windows.end[nest]):
            total += values[windows.area[window]]
            sums[window] = total
    return sums


@kernel
def window_forms(windows: Windows, matrix: Floats) -> Floats:
    """Return each window's quadratic form: a symmetric matrix summed over its pairs of areas."""
    forms, row_sums = np.empty(len(windows.area)), np.empty(len(matrix))
    for nest in range(len(windows.first)):
        total, row_sums[:] = 0.0, 0.0
        for window in range(windows.first[nest], windows.end[nest]):
            row = matrix[windows.area[window]]
            total += 2.0 * row_sums[windows.area[window]] + row[windows.area[window]]
            forms[window] = total
            for other in range(len(row_sums)):
                row_sums[other] += row[other]
    return forms
