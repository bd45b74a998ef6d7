"""The regions in which a model's draws put the risk surely above or below that of the whole map."""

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

CELL, REGION = 0.8, 0.95  # the probabilities of passing the margin that each of the two needs
_SIDE = 0.75  # that of the right side of the map, which a cell of an abrupt cluster needs instead
_LINKED = 0.25  # that of lying in an abrupt cluster, with which a cell links its surer parts
_ROUGH = 0.15  # the share of cells on a known side, beyond which a map is rough
_STEP = 1.4  # the least ratio across a region's edge that makes it abrupt


@dataclass(frozen=True, eq=False)
class Regions:
    risks: RelativeRisks
    geography: Geography
    margin: float
    membership: pd.DataFrame | None = None  # of a model with `find_clusters`

    def listed(self, direction: Direction) -> list[Ints]:
        """Return the cells of each region: the abrupt clusters, and then the gradual ones."""
        counts, weight = self.risks.counts, self.risks.weight
        graph, at_risk = cell_graph(self.geography.graph, len(counts.periods)), counts.expected > 0
        side, beyond = self.chances(direction)
        abrupt = self._in_clusters(direction) & (side >= _SIDE) & at_risk.ravel()
        gradual = (beyond >= CELL) & at_risk.ravel() & ~abrupt
        linked = connected_groups(graph, self._in_clusters(direction, _LINKED))
        clusters = [group[abrupt[group]] for group in linked]
        regions = [
            cells
            for groups in (clusters, connected_groups(graph, gradual))
            for cells in sorted(groups, key=lambda cells: -weight[cells].sum())
            if counts.known.flat[cells].any() and self.probability(direction, cells) >= CELL
        ]
        places = one_per_place(regions, weight.reshape(at_risk.shape)).values()
        leaning = (side >= CELL) & (beyond >= 0.5) & at_risk.ravel()
        filled = (without_gaps(cells, leaning.reshape(at_risk.shape)) for cells in places)
        return [cells for cells in filled if self.probability(direction, cells) >= REGION]

    def chances(self, direction: Direction) -> tuple[Floats, Floats]:
        """Return each cell's probability of being on this side of the map, and past the margin."""
        return self._chances[direction]

    @property
    def is_rough(self) -> bool:
        """Return whether the model can tell for many cells on which side of the map they lie."""
        surest = np.maximum(self.chances("high")[0], self.chances("low")[0])
        return bool(np.mean(surest > 0.9) > _ROUGH)

    def probability(self, direction: Direction, cells: Ints) -> float:
        """Return the probability that the cells' joint risk is beyond the margin.

        That must hold against the whole map and against its ordinary part, or a strong cluster
        would make the rest a finding of the other direction. An abrupt cluster raises the whole
        map itself, so it need only be on the right side of that.
        """
        whole, ordinary = (
            SIGNS[direction] * np.log(self.risks.of_region(cells, reference))
            for reference in (None, self._ordinary)
        )
        least = np.log(self.margin)
        beyond = whole > least * (not self._is_cluster(direction, cells))
        return float(np.mean(beyond & (ordinary > least)))

    def figures(self, direction: Direction, cells: Ints) -> dict[str, float | bool | None]:
        limits = map(float, intervals(self.risks.of_region(cells)))
        is_abrupt = self._has_step if self.membership is None else self._is_cluster
        rest: dict[str, float | bool | None] = {"probability": self.probability(direction, cells)}
        rest["abrupt"] = is_abrupt(direction, cells)
        return dict(zip(LIMITS, limits, strict=True)) | rest

    def _in_clusters(self, direction: Direction, least: float = LISTED) -> Flags:
        if self.membership is None:
            return np.zeros(len(self.risks.weight), bool)
        return self.membership[f"p_{direction}"].to_numpy() > least

    def _is_cluster(self, direction: Direction, cells: Ints) -> bool:
        inside = self._in_clusters(direction)[cells]
        return bool(np.average(inside, weights=self.risks.weight[cells]) >= 0.5)

    def _has_step(self, direction: Direction, cells: Ints) -> bool | None:
        """Return whether its outer cells surely differ by `_STEP` from their neighbours, if any."""
        inside = np.zeros(self.risks.counts.cases.shape, bool)
        inside.flat[cells] = True
        known, graph = self.risks.counts.known, self.geography.graph
        outside = np.flatnonzero(known & ~inside & (inside @ graph > 0))
        edge = np.flatnonzero(known & inside & (~inside @ graph > 0))
        if not (len(edge) and len(outside)):
            return None
        step = np.log(self.risks.of_region(edge) / self.risks.of_region(outside))
        return bool(np.mean(SIGNS[direction] * step > np.log(_STEP)) >= CELL)

    @cached_property
    def _ordinary(self) -> Floats:
        """Return the log risk of the map without its abrupt clusters, by draw and period.

        For a model that seeks none, they are the cells that surely differ by `_STEP`.
        """
        apart = self._in_clusters("high") | self._in_clusters("low")
        if self.membership is None:
            periods = map(self.risks.of_period, range(len(self.risks.counts.periods)))
            differs = [(abs(ratios) > np.log(_STEP)).mean(axis=0) for ratios in periods]
            apart = np.ravel(differs) >= REGION
        return self.risks.log_mean(~apart.reshape(self.risks.counts.cases.shape))

    @cached_property
    def _chances(self) -> dict[Direction, tuple[Floats, Floats]]:
        shift, found = self._ordinary - self.risks.whole_map, []
        for period in range(shift.shape[1]):
            ratios, ordinary = self.risks.of_period(period), shift[:, [period]]
            found.append(
                [
                    (sign * ratios > least + (sign * ordinary).clip(0)).mean(axis=0)
                    for sign in SIGNS.values()
                    for least in (0, np.log(self.margin))
                ]
            )
        above, far_above, below, far_below = np.concatenate(found, axis=1)
        return {"high": (above, far_above), "low": (below, far_below)}
