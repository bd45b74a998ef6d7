"""Which candidates are listed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riskscan._config.detector_kinds import Tested
from riskscan._scans.parts import Candidates
from riskscan._types import Floats, Ints


@dataclass(frozen=True)
class Disjoint:
    """By p-value and statistic: the best of each direction, and all that share no earlier cell."""

    options: Tested
    size: int  # cells in the study
    rows: float = 10  # filled up with clusters that are not significant

    def __call__(self, found: Candidates, p: Floats) -> Iterator[tuple[int, Ints]]:
        wanted = np.isin(found.high, [direction == "high" for direction in self.options.directions])
        wanted &= found.statistic > 0
        order = [int(at) for at in np.lexsort((-found.statistic, p)) if wanted[at]]
        leaders = {bool(found.high[at]): at for at in reversed(order)}
        # A direction's best is listed even if it overlaps a better cluster. It must then hide none
        # that is significant, so its cells are `shown` but not `taken`.
        (nothing, taken, shown), listed = np.zeros((3, self.size), bool), 0
        for at in order:
            significant, leads = p[at] <= self.options.alpha, at in leaders.values()
            if leads:
                cells = found.cells(at, nothing)
            elif significant or listed < self.rows:
                allowed = found.secondary is None or found.secondary[at]
                cells = found.cells(at, taken if significant else shown) if allowed else None
            else:
                continue
            if cells is not None:
                taken[cells] |= not taken[cells].any()
                shown[cells], listed = True, listed + 1
                yield at, cells
