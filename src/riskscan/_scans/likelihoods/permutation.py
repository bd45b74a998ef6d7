"""The space-time permutation scan (Kulldorff and others 2005), which needs only cases.

A cell's expected count is its area's cases times its period's share of all cases. Null data shuffle
the periods among the cases. Both are done within each stratum and weekday, if those are used.
"""

import numpy as np
from scipy import sparse

from riskscan._config.summing import SummingScan
from riskscan._errors import Note
from riskscan._graphs import split_by
from riskscan._results import Cluster
from riskscan._scans.counts.cells import OfCounts
from riskscan._scans.counts.ratio import poisson_score, risk_limits
from riskscan._scans.likelihoods.base import Summed
from riskscan._types import Floats, Individuals, Ints, StudyData


class Permutation(OfCounts, Summed):
    score, monotone = staticmethod(poisson_score), True

    def __init__(self, study: StudyData, options: SummingScan, seed: int) -> None:
        self.study, self.options, self.cases = study, options, np.nan_to_num(study.counts.cases)
        cells, records = np.flatnonzero(self.cases), study.individuals
        if records is None or records.categories:
            records = Individuals(cells, self.cases.flat[cells], 0 * cells)
        records, (periods, areas) = records.one_row_each(), self.cases.shape
        period, area = np.divmod(records.cell, areas)
        group = records.group
        if "weekday" in options.adjust:
            group = 7 * group + np.array([day % 7 for day, _ in study.counts.days or ()])[period]
        self._groups = [(period[rows], area[rows]) for rows in split_by(group)]
        shares, groups = 1 / np.bincount(group)[group], group.max() + 1
        by_period = sparse.coo_array((shares, (period, group)), (periods, groups))
        by_area = sparse.coo_array((records.number, (group, area)), (groups, areas))
        self.expected = (by_period.tocsr() @ by_area.tocsr()).toarray()
        if not options.published:
            self.margins, self.checks_dispersion = ("time", "space"), True
            self.allow_for_dispersion(options, seed, self.margins)
        self.observed, self.fixed = (values[:, :, None] for values in self.tested)
        self.measure_regional_noise(options, seed, self.draw)
        self.size = self.cases.sum(axis=0)

    def totals(self, found: np.ndarray, spans: Ints) -> Floats:
        fewest = self.minimum(self.options.min_cases)
        return np.array([self.observed.sum(), fewest, *risk_limits(self.options)])

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        if self.weighted:
            return self.weighted.aligned(generator)[:, :, None]
        areas = self.cases.shape[1]
        cells = [generator.permutation(period) * areas + area for period, area in self._groups]
        drawn = np.bincount(np.concatenate(cells), minlength=self.cases.size)
        return drawn.reshape(self.observed.shape)

    def scale(self, drawn: np.ndarray) -> float:
        return self.regional

    def cells_to_remove(self, cluster: Cluster) -> Ints:
        """Return all periods of the cluster's areas, as their other periods would now look low."""
        areas = np.arange(self.cases.size) % self.cases.shape[1]
        return np.flatnonzero(np.isin(areas, areas[cluster.cells]))

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        within = ["weekday"] * ("weekday" in self.options.adjust)
        records = self.study.individuals
        within += ["stratum"] * bool(records and records.group.any() and not records.categories)
        text = "Expected counts come from the cases of each area and of each period"
        text += f", within each {' and '.join(within)}" * bool(within)
        text += ". A local change in population or in reporting also makes a cluster."
        notes = [Note(text)]
        low = any(cluster.direction == "low" and cluster.significant for cluster in clusters)
        if low and not self.options.sequential:
            text = "A low cluster may be merely the mirror image of an outbreak in the same areas."
            notes.append(Note(text, warning=True))
        return notes
