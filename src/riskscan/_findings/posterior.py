"""Regions whose risk is, by a model's draws, very probably above or below the whole map's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskscan._findings.finding import LIMITS
from riskscan._findings.places import one_per_place, without_gaps
from riskscan._graphs import cell_graph, connected_groups
from riskscan._models.found import LISTED
from riskscan._models.relative import RelativeRisks
from riskscan._models.summaries import intervals
from riskscan._types import SIGNS, Direction, Flags, Floats, Geography, Ints

CELL, REGION = 0.8, 0.95  # the probability of passing the margin that a cell and a region need
_CLUSTER_CELL = 0.75  # a cell of an abrupt cluster needs only this probability of passing 1
_LINKING_CELL = 0.25  # with this probability of membership, a cell links the parts of a cluster
_ROUGH_SHARE = 0.15  # a map is rough if the direction of more than this share of cells is clear
_ABRUPT_RATIO = 1.4  # a region is abrupt if the risk ratio across its edge is above this


@dataclass(frozen=True, eq=False)
class Regions:
    """Finds regions of higher or lower risk in a model's draws, as docs/findings.md describes."""

    risks: RelativeRisks
    geography: Geography
    margin: float
    membership: pd.DataFrame | None = None  # of a model with `find_clusters`

    def listed(self, direction: Direction) -> list[Ints]:
        """Return the cells of each region: first the abrupt clusters, then the gradual ones."""
        counts, weight = self.risks.counts, self.risks.weight
        graph, at_risk = cell_graph(self.geography.graph, len(counts.periods)), counts.expected > 0
        past_one, past_margin = self.cell_probabilities(direction)
        abrupt = self._in_clusters(direction) & (past_one >= _CLUSTER_CELL) & at_risk.ravel()
        gradual = (past_margin >= CELL) & at_risk.ravel() & ~abrupt
        linked = connected_groups(graph, self._in_clusters(direction, _LINKING_CELL))
        clusters = [group[abrupt[group]] for group in linked]
        regions = [
            cells
            for groups in (clusters, connected_groups(graph, gradual))
            for cells in sorted(groups, key=lambda cells: -weight[cells].sum())
            if counts.known.flat[cells].any() and self.probability(direction, cells) >= CELL
        ]
        places = one_per_place(regions, weight.reshape(at_risk.shape)).values()
        likely = (past_one >= CELL) & (past_margin >= 0.5) & at_risk.ravel()
        filled = (without_gaps(cells, likely.reshape(at_risk.shape)) for cells in places)
        return [cells for cells in filled if self.probability(direction, cells) >= REGION]

    def cell_probabilities(self, direction: Direction) -> tuple[Floats, Floats]:
        """Return each cell's probabilities of a relative risk beyond 1 and beyond the margin."""
        return self._exceedance[direction]

    @property
    def is_rough(self) -> bool:
        """Return whether many cells very probably have a risk above or below the whole map's."""
        surest = np.maximum(self.cell_probabilities("high")[0], self.cell_probabilities("low")[0])
        return bool(np.mean(surest > 0.9) > _ROUGH_SHARE)

    def probability(self, direction: Direction, cells: Ints) -> float:
        """Return the posterior probability that the cells' pooled risk is beyond the margin.

        That must hold against the map with and without its abrupt clusters, or a strong cluster
        would make the rest a finding of the other direction. An abrupt cluster shifts the whole
        map's risk itself, so against the whole map its ratio need only be beyond 1.
        """
        whole, background = (
            SIGNS[direction] * np.log(self.risks.of_region(cells, reference))
            for reference in (None, self._background)
        )
        log_margin = np.log(self.margin)
        beyond = whole > log_margin * (not self._is_cluster(direction, cells))
        return float(np.mean(beyond & (background > log_margin)))

    def figures(self, direction: Direction, cells: Ints) -> dict[str, float | bool | None]:
        """Return a region's relative risk, its limits, `probability` and `abrupt`."""
        limits = map(float, intervals(self.risks.of_region(cells)))
        is_abrupt = self._has_step if self.membership is None else self._is_cluster
        rest: dict[str, float | bool | None] = {"probability": self.probability(direction, cells)}
        rest["abrupt"] = is_abrupt(direction, cells)
        return dict(zip(LIMITS, limits, strict=True)) | rest

    def _in_clusters(self, direction: Direction, threshold: float = LISTED) -> Flags:
        if self.membership is None:
            return np.zeros(len(self.risks.weight), bool)
        return self.membership[f"p_{direction}"].to_numpy() > threshold

    def _is_cluster(self, direction: Direction, cells: Ints) -> bool:
        """Return whether at least half of the cells' expected cases lie in abrupt clusters."""
        inside = self._in_clusters(direction)[cells]
        return bool(np.average(inside, weights=self.risks.weight[cells]) >= 0.5)

    def _has_step(self, direction: Direction, cells: Ints) -> bool | None:
        """Return whether the risk probably jumps at a region's edge; None if it has no edge."""
        inside = np.zeros(self.risks.counts.cases.shape, bool)
        inside.flat[cells] = True
        known, graph = self.risks.counts.known, self.geography.graph
        outside = np.flatnonzero(known & ~inside & (inside @ graph > 0))
        edge = np.flatnonzero(known & inside & (~inside @ graph > 0))
        if not (len(edge) and len(outside)):
            return None
        step = np.log(self.risks.of_region(edge) / self.risks.of_region(outside))
        return bool(np.mean(SIGNS[direction] * step > np.log(_ABRUPT_RATIO)) >= CELL)

    @cached_property
    def _background(self) -> Floats:
        """Return the log risk of the map without its abrupt clusters, by draw and period.

        Without `find_clusters`, the cells left out are those very probably beyond `_ABRUPT_RATIO`.
        """
        abrupt = self._in_clusters("high") | self._in_clusters("low")
        if self.membership is None:
            periods = map(self.risks.of_period, range(len(self.risks.counts.periods)))
            differs = [(abs(ratios) > np.log(_ABRUPT_RATIO)).mean(axis=0) for ratios in periods]
            abrupt = np.ravel(differs) >= REGION
        return self.risks.log_mean(~abrupt.reshape(self.risks.counts.cases.shape))

    @cached_property
    def _exceedance(self) -> dict[Direction, tuple[Floats, Floats]]:
        shift, by_period = self._background - self.risks.whole_map, []
        for period in range(shift.shape[1]):
            ratios, offset = self.risks.of_period(period), shift[:, [period]]
            by_period.append(
                [
                    (sign * ratios > limit + (sign * offset).clip(0)).mean(axis=0)
                    for sign in SIGNS.values()
                    for limit in (0, np.log(self.margin))
                ]
            )
        above, far_above, below, far_below = np.concatenate(by_period, axis=1)
        return {"high": (above, far_above), "low": (below, far_below)}
