"""Putting two groups on the same areas and periods, although each was prepared by itself.

With `merge`, one id may stand for other places in each group. So areas are matched by their
original ones, and joined until both groups have the same.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from riskscan._atlas.units import Units
from riskscan._suppression import estimated
from riskscan._types import Counts, Flags, Floats, Ints, StudyData


@dataclass(frozen=True, eq=False)
class Group:
    """One group's data, and what its model makes of them."""

    study: StudyData  # of the periods that were fitted
    log_risk: Any  # draws x periods x areas
    residuals: pd.DataFrame  # the model's table of that name

    def modelled(self, column: str) -> Floats:
        """Return a column of `residuals` as periods x areas, with 0 where no count is known."""
        values = self.residuals[column].fillna(0).to_numpy(float)
        return values.reshape(self.study.counts.cases.shape)

    @property
    def originals(self) -> pd.Series:
        """The number of the area that each original one lies in."""
        ids, merged = pd.Index(self.study.geography.ids), self.study.merged
        if merged is None:
            return pd.Series(np.arange(len(ids)), ids)
        return pd.Series(ids.get_indexer(merged["area"]), merged["original"].to_numpy())


@dataclass(frozen=True, eq=False)
class Side:
    """One group of a pair. Its arrays are common periods x common areas."""

    group: Group
    periods: Ints  # the common ones, among the group's
    common: Ints  # the common area that each of the group's areas lies in, or -1
    size: int  # the number of common areas

    def pooled(self, values: Any) -> Floats:
        """Return values by the group's areas, along the last axis, summed by common area."""
        kept = np.flatnonzero(self.common >= 0)
        return Units(("",) * self.size, self.common[kept]).total(values[..., kept])

    def total(self, values: Floats) -> Floats:
        """Return the sum of the group's known cells in each common cell."""
        return self.pooled(np.where(self.counts.known, values, 0)[self.periods])

    @property
    def counts(self) -> Counts:
        return self.group.study.counts

    @property
    def expected(self) -> Floats:
        """The cases that are expected at the group's rate in the same period."""
        return self.total(self.counts.by_period().expected)

    @property
    def cases(self) -> Floats:
        """The cases, with each suppressed count at its mean under the group's model."""
        return self.total(estimated(self.counts, lambda _: self.group.modelled("fitted")).cases)

    @property
    def dispersion(self) -> Floats:
        """The variance of each count over its mean, according to the model."""
        mean, sd = map(self.group.modelled, ("fitted", "sd"))
        return (self.total(sd**2) + 1e-12) / (self.total(mean) + 1e-12)

    def log_risk(self) -> Any:
        """Return draws x common periods x common areas."""
        draws = self.group.log_risk
        weights = np.where(self.counts.known, self.counts.expected, 0) + 1e-12
        pooled = np.empty((len(draws), len(self.periods), self.size), np.float32)
        for at, period in enumerate(self.periods):
            cases = self.pooled(np.exp(draws[:, period], dtype=float) * weights[period])
            pooled[:, at] = np.log(cases / self.pooled(weights[period]))
        return pooled

    def only(self, kept: Flags) -> "Side":
        """Return the side without the common areas that are not `kept`."""
        numbers = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
        return replace(self, common=numbers[self.common], size=int(kept.sum()))


class Pair(NamedTuple):
    """A group and its reference, on the areas in which both have a known count in some period."""

    value: Side
    reference: Side

    @property
    def coarser(self) -> Side:
        """The side with fewer areas, whose ids and shapes stand for the common ones."""
        return min(reversed(self), key=lambda side: (side.common >= 0).sum())

    @property
    def periods(self) -> tuple[str, ...]:
        return tuple(self.value.counts.periods[at] for at in self.value.periods)

    @property
    def known(self) -> Flags:
        return (self.value.expected > 0) & (self.reference.expected > 0)

    def joined(self, labels: Any) -> list[str]:
        """Return for each common area the `labels` of its areas, as in "Adams + Brown"."""
        groups = pd.Series(labels).groupby(self.coarser.common).agg(" + ".join)
        return groups.drop(-1, errors="ignore").tolist()

    @property
    def regions(self) -> Units | None:
        """The division of the common areas by `map.region`, if there is one."""
        if (regions := self.coarser.group.study.geography.regions) is None:
            return None
        first = pd.Series(regions).groupby(self.coarser.common).first().drop(-1, errors="ignore")
        names, of_area = np.unique(first.to_numpy(str), return_inverse=True)
        return Units(tuple(names.tolist()), of_area)

    @property
    def graph(self) -> sparse.csr_array:
        """The neighbours among the common areas, each of which also neighbours itself."""
        side = self.coarser
        ends = side.common[np.array(side.group.study.geography.graph.nonzero())]
        one, other = ends[:, (ends >= 0).all(axis=0)]
        links = sparse.csr_array((np.ones(len(one)), (one, other)), (side.size, side.size))
        return sparse.csr_array(links + sparse.eye_array(side.size) > 0)


def paired(value: Group, reference: Group) -> Pair | None:
    """Return two groups on their common areas and periods, or None if they lack two such areas."""
    ours, theirs = (pd.Index(group.study.counts.periods) for group in (value, reference))
    periods, labels = theirs[theirs.isin(ours)], _common_areas(value, reference)
    if not len(periods) or (size := int(labels[0].max()) + 1) < 2:
        return None
    pair = Pair(
        Side(value, ours.get_indexer(periods), labels[0], size),
        Side(reference, theirs.get_indexer(periods), labels[1], size),
    )
    areas, times = pair.known.sum(axis=0) > 0, pair.known.any(axis=1)
    if areas.sum() < 2:
        return None
    return Pair(*(replace(side.only(areas), periods=side.periods[times]) for side in pair))


def _common_areas(value: Group, reference: Group) -> list[Ints]:
    """Return for each group's areas the smallest union that both can form, or -1 if none is."""
    first = len(reference.study.geography.ids)
    size = first + len(value.study.geography.ids)
    ends = pd.concat([reference.originals, first + value.originals], axis=1)
    links = ends.dropna().to_numpy(int).T
    graph = sparse.csr_array((np.ones(links.shape[1]), tuple(links)), (size, size))
    count, component = connected_components(graph, directed=False)
    whole = np.ones(count, bool)
    whole[component[ends[ends.isna().any(axis=1)].max(axis=1).to_numpy(int)]] = False
    labels = np.where(whole, whole.cumsum() - 1, -1)[component]
    return [labels[first:], labels[:first]]
