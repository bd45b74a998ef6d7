"""Risks relative to that of the whole map in the same period, which is taken in each draw."""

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
        """Return each cell's weight in a region: its expected cases, and a trace if it has none."""
        return np.where(self.counts.known, self.counts.by_period().expected, 0).ravel() + 1e-12

    @cached_property
    def whole_map(self) -> Floats:
        return self.log_mean(self.counts.known)

    def log_mean(self, cells: Flags) -> Floats:
        """Return draws x periods: the log of these cells' risk, weighted by expected cases."""
        weight = np.where(cells & self.counts.known, self.counts.expected, 0)
        weight += 1e-12 * (np.where(self.counts.known, self.counts.expected, 0) + 1e-12)
        weight /= weight.sum(axis=1, keepdims=True)
        means = [np.exp(self.log_risk[:, t].astype(float)) @ row for t, row in enumerate(weight)]
        return np.log(np.column_stack(means))

    def of_period(self, period: int) -> Any:
        """Return draws x areas, on the log scale."""
        return self.log_risk[:, period] - self.whole_map[:, [period]].astype(np.float32)

    def of_region(self, cells: Ints, reference: Floats | None = None) -> Floats:
        """Return the cells' joint ratio in each draw, to the whole map or to another `log_mean`."""
        period, area = np.divmod(cells, self.log_risk.shape[2])
        reference = self.whole_map if reference is None else reference
        ratios = np.exp(self.log_risk[:, period, area] - reference[:, period])
        return ratios @ self.weight[cells] / self.weight[cells].sum()
