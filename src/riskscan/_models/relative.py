"""Risks relative to the whole map's risk in the same period and the same posterior draw."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riskscan._types import Counts, Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class RelativeRisks:
    log_risk: Any  # draws x periods x areas
    counts: Counts  # of those periods

    @cached_property
    def weight(self) -> Floats:
        """Return each cell's weight in a mean risk: its expected cases, plus a tiny amount."""
        return np.where(self.counts.known, self.counts.by_period().expected, 0).ravel() + 1e-12

    @cached_property
    def whole_map(self) -> Floats:
        """Return draws x periods: the log of the whole map's mean risk."""
        return self.log_mean(self.counts.known)

    def log_mean(self, cells: Flags) -> Floats:
        """Return draws x periods: the log of the cells' mean risk, weighted by expected cases."""
        weight = np.where(cells & self.counts.known, self.counts.expected, 0)
        weight += 1e-12 * (np.where(self.counts.known, self.counts.expected, 0) + 1e-12)
        weight += self.counts.expected * ~self.counts.known.any(axis=1, keepdims=True)
        weight /= weight.sum(axis=1, keepdims=True)
        means = [np.exp(self.log_risk[:, t].astype(float)) @ row for t, row in enumerate(weight)]
        return np.log(np.column_stack(means))

    def of_period(self, period: int) -> Any:
        """Return draws x areas: one period's log risks, relative to the whole map."""
        return self.log_risk[:, period] - self.whole_map[:, [period]].astype(np.float32)

    def of_region(self, cells: Ints, reference: Floats | None = None) -> Floats:
        """Return draws of the cells' mean risk relative to the map, or to another `log_mean`."""
        period, area = np.divmod(cells, self.log_risk.shape[2])
        reference = self.whole_map if reference is None else reference
        ratios = np.exp(self.log_risk[:, period, area] - reference[:, period])
        return ratios @ self.weight[cells] / self.weight[cells].sum()
