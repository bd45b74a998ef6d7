"""A scan: a likelihood, a search over windows, a test and a selection.

`parts.py` says what each must do, and `assembly.py` which go together.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskscan._config.detector_kinds import Tested
from riskscan._scans.parts import Likelihood, Search, Selection, Test
from riskscan._types import Cluster, Floats, Note, StudyData


@dataclass(frozen=True)
class Scan:
    study: StudyData
    options: Tested
    seed: int
    likelihood: Likelihood
    search: Search
    test: Test
    selection: Selection
    purpose: tuple[str | int, ...] = ("null",)  # names the seed streams of its replicates

    def tested(self, null: Floats, threads: int) -> list[Cluster]:
        found = self.search.candidates(threads)
        p = self.test.p_values(found, null)
        clusters = [
            replace(
                self.likelihood.describe("high" if found.high[at] else "low", cells),
                llr=float(found.statistic[at]),
                p_value=float(p[at]),
                significant=bool(p[at] <= self.options.alpha),
            )
            for at, cells in self.selection(found, p)
        ]
        return self.search.finish(clusters)

    def notes(self, clusters: list[Cluster]) -> list[Note]:
        notes = [*self.likelihood.remarks(clusters), *self.search.remarks(clusters)]
        notes += self.test.remarks()
        for direction in self.options.directions:
            if all(cluster.direction != direction for cluster in clusters):
                notes.append(Note(self.search.nothing.format(direction)))
        cells = np.concatenate([np.empty(0, int), *(cluster.cells for cluster in clusters)])
        if len(np.unique(cells)) < len(cells):
            notes.append(Note("The most likely cluster of one direction overlaps another cluster."))
        return notes
