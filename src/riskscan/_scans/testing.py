"""From null replicates to p-values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscan._config.detector_kinds import Tested
from riskscan._scans.parts import Candidates
from riskscan._types import Floats, Note

# A replicate that ties with the data counts against it, whatever the rounding of either.
_TIE = 1e-9


def p_values(observed: Floats, null: Floats) -> Floats:
    """(1 + replicates at least as extreme) / (1 + replicates).

    >>> p_values(np.array([0.5, 2.0, 9.0]), np.array([1.0, 2.0, 3.0])).tolist()
    [1.0, 0.75, 0.25]
    """
    smaller = np.searchsorted(np.sort(null), observed - _TIE * (1 + observed))
    return (1 + len(null) - smaller) / (1 + len(null))


@dataclass(frozen=True)
class MonteCarlo:
    """`null` always has a row for each replicate: its largest high and low statistic."""

    options: Tested
    joint: bool = True  # one test for both directions, or one for each

    def p_values(self, found: Candidates, null: Floats) -> Floats:
        high, low = (p_values(found.statistic, own) for own in self.reference(null).T)
        return np.where(found.high, high, low)

    def reference(self, null: Floats) -> Floats:
        """What high and low clusters are compared with."""
        if self.joint and len(self.options.directions) == 2:
            return np.repeat(null.max(axis=1, keepdims=True), 2, axis=1)
        return null

    def tables(self, null: Floats) -> dict[str, pd.DataFrame]:
        high, low = self.reference(null).T
        table = pd.DataFrame({"replicate": np.arange(len(null)) + 1, "high": high, "low": low})
        return {"null": table[["replicate", *self.options.directions]]}

    def remarks(self) -> list[Note]:
        notes, replicates, alpha = [], self.options.replicates, self.options.alpha
        if 1 / (replicates + 1) > alpha:
            text = f"With {replicates} replicates no p-value can be {alpha:g} or less."
            notes.append(Note(f"{text} Raise `replicates`.", warning=True))
        if len(self.options.directions) == 2 and not self.joint:
            text = f"High and low risk are each tested at {alpha:g}, so the chance of any"
            notes.append(Note(f"{text} false alarm is up to {2 * alpha:g}."))
        return notes
