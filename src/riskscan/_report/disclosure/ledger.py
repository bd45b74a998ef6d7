"""Telling sums of cells so that no small count follows from them, alone or together.

The sums that have been told cut the cells into blocks, which no sum divides. Whatever a reader adds
or subtracts is then a sum of whole blocks. So it is enough that no block holds a small count.
"""

from typing import Any, NamedTuple

import numpy as np

from riskscan._graphs import split_by
from riskscan._types import Flags, Floats, Ints, Suppressed

_MAX_ERROR = 0.2  # the share by which a figure may differ from the true sum
_ROUNDING = 1e-6


class ReleasedSum(NamedTuple):
    value: float  # NaN if it is withheld
    true: float
    estimated: float = 0.0  # the suppressed cases, which are in neither

    @property
    def exact(self) -> bool:
        return abs(self.value - self.true) < _ROUNDING

    @property
    def factor(self) -> float:
        """What turns a multiple of the true sum into the same multiple of the told one."""
        return 1.0 if self.exact else self.with_estimates / (self.true + self.estimated or np.nan)

    @property
    def with_estimates(self) -> float:
        return self.value + self.estimated


class Ledger:
    """It starts with one block, since the sum of all cells is always told.

    Its counts are the published ones, since a reader could subtract the range of any others.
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
        """Return the figure that may be shown for the sum of these cells.

        Where they would cut a small count off a block, the block goes whole to its larger side, and
        the figure is a few cases off. A series withholds 0 and `least` too: if its gaps could hold
        only 1 to `least` - 1, their sum could give each of them away.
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
        """Return the cells that may not be shown, once all sums are told.

        They are those of up to `least`; and in a block where these add up to a small count, the
        next larger cell too.
        """
        ranged = self._only_range & (self._most > self.min_count)
        hidden = ((self.counts <= self.min_count) & ~ranged) | also
        rest = np.bincount(self._block, self.counts * hidden)
        exposed = np.flatnonzero(self.is_small(rest)[self._block] & ~hidden & ~ranged)
        for cells in (exposed[positions] for positions in split_by(self._block[exposed])):
            hidden[cells[self.counts[cells].argmin()]] = True
        return hidden

    def averaged(self, hidden: Flags) -> Floats:
        """Return the counts, with the hidden ones of each block replaced by their mean."""
        sums, sizes = (np.bincount(self._block, values * hidden) for values in (self.counts, 1.0))
        return np.where(hidden, (sums / np.maximum(sizes, 1))[self._block], self.counts)
