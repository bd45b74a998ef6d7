"""A scan consists of a likelihood, a search over windows, a test and a selection.

`parts.py` says what each part must do, and `assembly.py` which parts make each method.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from riskscan._config.detector_kinds import Tested
from riskscan._errors import Note
from riskscan._results import Cluster
from riskscan._scans.parts import Candidates, Likelihood, Search, Selection, Test
from riskscan._types import Floats, StudyData


@dataclass(frozen=True)
class Scan:
    study: StudyData
    options: Tested
    seed: int
    likelihood: Likelihood
    search: Search
    test: Test
    selection: Selection
    stream_name: tuple[str | int, ...] = ("null",)  # names the seed streams of its replicates
    _cache: list[Candidates] = field(default_factory=list, init=False)

    def candidates(self, threads: int) -> Candidates:
        """Return the candidate clusters of the observed data, which are searched only once."""
        if not self._cache:
            self._cache.append(self.search.candidates(threads))
        return self._cache[0]

    def tested(self, null: Floats, threads: int) -> Iterator[Cluster]:
        """Yield the listed clusters with p-values, lazily, as a round may need only the first."""
        return self.search.finish(self._selected(self.candidates(threads), null))

    def _selected(self, candidates: Candidates, null: Floats) -> Iterator[Cluster]:
        p = self.test.p_values(candidates, null)
        for index, cells, extra in self.selection(candidates, p):
            cluster = self.likelihood.describe("high" if candidates.high[index] else "low", cells)
            passed = bool(p[index] <= self.options.alpha) and self.likelihood.converged
            significant = None if np.isnan(p[index]) else passed
            llr, p_value = float(candidates.statistic[index]), float(p[index])
            cluster = replace(cluster, llr=llr, p_value=p_value, significant=significant)
            cluster = candidates.annotate(index, cluster)
            if getattr(self.options, "prospective", False) and self.study.counts.period_days:
                extra = {**extra, "recurrence": self.study.counts.period_days / p_value}
            yield replace(cluster, extra={**cluster.extra, **extra})

    def notes(self, clusters: list[Cluster]) -> list[Note]:
        notes = [*self.likelihood.remarks(clusters), *self.search.remarks(clusters)]
        notes, candidates = notes + self.test.remarks(), self.candidates(1)
        for direction in self.options.directions:
            if not candidates.statistic[candidates.high == (direction == "high")].any():
                notes.append(Note(self.search.empty_note.format(direction)))
        cells = np.concatenate([np.empty(0, int), *(cluster.cells for cluster in clusters)])
        if len(np.unique(cells)) < len(cells):
            notes.append(Note("A listed cluster overlaps another, so their cases do not add up."))
        return notes
