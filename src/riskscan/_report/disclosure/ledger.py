"""Releasing sums of cells so that no small count follows from them, even by differencing.

The released sums partition the cells into blocks, such that each sum is made of whole blocks.
Whatever a reader adds or subtracts is then made of whole blocks too, so it is enough that no
block's total is small: above 0 and below `min_count`.
"""

from typing import Any, NamedTuple

import numpy as np

from riskscan._graphs import split_by
from riskscan._types import Flags, Floats, Ints, Suppressed

_MAX_ERROR = 0.2  # the share by which a released sum may differ from the true one
_ROUNDING = 1e-6


class ReleasedSum(NamedTuple):
    """A sum of counts as it may be shown, beside its true value."""

    value: float  # NaN if the sum is withheld
    true: float
    estimated: float = 0.0  # the estimated suppressed cases, which neither sum includes

    @property
    def exact(self) -> bool:
        return abs(self.value - self.true) < _ROUNDING

    @property
    def factor(self) -> float:
        """Return the released sum over the true sum, each with the estimated suppressed cases."""
        return 1.0 if self.exact else self.with_estimates / (self.true + self.estimated or np.nan)

    @property
    def with_estimates(self) -> float:
        return self.value + self.estimated


class Ledger:
    """A record of the sums released so far, and of the blocks into which they cut the cells.

    It starts with one block, since the grand total is always released. It holds only the published
    counts, since a reader could subtract the range of a suppressed one.
    """

    def __init__(
        self, counts: np.ndarray, min_count: int, suppressed: Suppressed | None = None
    ) -> None:
        self.counts, self.min_count = np.nan_to_num(counts).ravel(), min_count
        self._estimates, self._most, shares = (
            np.bincount(suppressed.cell, getattr(suppressed, key), counts.size)
            if suppressed
            else 0 * self.counts
            for key in ("estimate", "most", "share")
        )
        self._only_range = (shares > 1 - _ROUNDING) & (self.counts == 0)
        self._block, self._sums = np.zeros(self.counts.size, int), self.counts.sum(keepdims=True)
        self._released: dict[bytes, ReleasedSum] = {}

    def is_small(self, counts: Any) -> Flags:
        return (counts > _ROUNDING) & (counts < self.min_count - _ROUNDING)

    def release(self, cells: Ints, in_series: bool = False) -> ReleasedSum:
        """Return the sum of these cells as it may be shown, and record that it was released.

        If the cells would split a small count off a block, the whole block is counted on the side
        with more of its cases, and the sum is a few cases off. With `in_series`, 0 and `min_count`
        are withheld too: if a series' gaps could hold only 1 to `min_count` - 1, their total could
        reveal each of them.
        """
        true, estimated, most = (v[cells].sum() for v in (self.counts, self._estimates, self._most))
        if most > self.min_count and self._only_range[cells].all():
            return ReleasedSum(0.0, 0.0, estimated)
        if self.is_small(true or most) or (in_series and true <= self.min_count):
            return ReleasedSum(np.nan, true)
        if (key := np.sort(cells).tobytes()) not in self._released:
            self._released[key] = self._split_blocks(cells, true)._replace(estimated=estimated)
        return self._released[key]

    def _split_blocks(self, cells: Ints, true: float) -> ReleasedSum:
        """Split the blocks by these cells where that is safe, and return the sum that results."""
        blocks, which = np.unique(self._block[cells], return_inverse=True)
        inside = np.bincount(which, self.counts[cells], len(blocks))
        outside = self._sums[blocks] - inside
        undivided = self.is_small(inside) | self.is_small(outside)
        value = np.where(undivided, (inside > outside) * self._sums[blocks], inside).sum()
        if abs(value - true) > _MAX_ERROR * true + _ROUNDING:
            return ReleasedSum(np.nan, true)
        new = len(self._sums) - 1 + np.cumsum(~undivided)
        self._block[cells] = np.where(undivided, blocks, new)[which]
        self._sums[blocks[~undivided]] = outside[~undivided]
        self._sums = np.append(self._sums, inside[~undivided])
        return ReleasedSum(round(float(value), 6), true)

    def withheld(self, also: Flags | bool = False) -> Flags:
        """Return the cells to withhold, including those in `also`. Call it after the last release.

        These are the cells with at most `min_count` cases. If a block's withheld cells add up to a
        small count, its smallest other cell is withheld too (complementary suppression).
        """
        ranged = self._only_range & (self._most > self.min_count)
        hidden = ((self.counts <= self.min_count) & ~ranged) | also
        rest = np.bincount(self._block, self.counts * hidden)
        exposed = np.flatnonzero(self.is_small(rest)[self._block] & ~hidden & ~ranged)
        for cells in (exposed[positions] for positions in split_by(self._block[exposed])):
            hidden[cells[self.counts[cells].argmin()]] = True
        return hidden

    def averaged(self, hidden: Flags) -> Floats:
        """Return the counts, with the `hidden` cells of each block replaced by their mean."""
        sums, sizes = (np.bincount(self._block, values * hidden) for values in (self.counts, 1.0))
        return np.where(hidden, (sums / np.maximum(sizes, 1))[self._block], self.counts)
