"""The greedy space-time scan (Santafé, Adin and Ugarte 2025)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from riskscan._config.detectors import Gscan
from riskscan._errors import Note, plural
from riskscan._graphs import cell_graph
from riskscan._jit import thread_map
from riskscan._progress import progress
from riskscan._results import Cluster
from riskscan._scans.counts.ratio import log_ratio
from riskscan._scans.greedy.growth import grow
from riskscan._scans.greedy.outline import redraw
from riskscan._scans.greedy.reach import make_reach
from riskscan._scans.likelihoods.poisson import Poisson
from riskscan._scans.parts import Candidates, Generators, Search
from riskscan._types import SIGNS, Flags, Floats, Geography, Ints


class Greedy(Search):
    def __init__(self, likelihood: Poisson, geography: Geography, options: Gscan) -> None:
        self.likelihood, self.graph = likelihood, geography.graph
        self.cases, self.expected = likelihood.tested
        periods, areas = self.cases.shape
        lag = periods if options.max_lag is None else min(options.max_lag, periods)
        self.reach = make_reach(geography, periods, options.max_areas or areas, lag)
        self.options = options
        # Area by area, since starts in one area share their window.
        self.starts = np.arange(periods * areas).reshape(periods, areas).T.ravel()
        self.searched = self._searched(self.cases, self.expected)

    def _searched(self, cases: Floats, expected: Floats) -> Flags | bool:
        if (cut := self.options.restrict) is None:
            return True
        from riskscan._scans.greedy.restriction import unusual

        return unusual(cases.ravel(), expected.ravel(), cut)

    def scores(
        self, cases: Floats, expected: Floats, starts: Ints, searched: Flags | bool = True
    ) -> Floats:
        """Return the log likelihood ratio from each start, less the penalty for each added cell."""
        penalty, free = self.options.penalty, np.zeros(cases.size, bool)
        grown = grow(self.reach, cases.ravel(), expected.ravel(), penalty, starts, free, searched)
        return grown.ratios - penalty * np.maximum(grown.sizes - 1, 0)

    def maxima(self, generators: Generators) -> Floats:
        model, maxima = self.likelihood.model, np.zeros((len(generators), 2))
        for row, generator in enumerate(generators):
            cases, expected = self.likelihood.null_counts(generator)
            low = (cases < expected).ravel()[self.starts]
            wanted = np.isin(low, [direction == "low" for direction in self.options.directions])
            # Null data choose their own cells. With those of the data the test would not hold.
            searched = self._searched(cases, expected)
            ratios = self.scores(cases, expected, self.starts[wanted], searched)
            np.maximum.at(maxima[row], low[wanted].astype(int), ratios)
            maxima[row] *= model.scale(cases)
        return maxima

    def candidates(self, threads: int) -> Candidates:
        high = (self.cases >= self.expected).ravel()
        wanted = np.isin(high, [direction == "high" for direction in self.options.directions])
        starts = self.starts[wanted[self.starts]]
        chunks = np.array_split(starts, len(starts) // 1000 + 1)  # starts share steps in each
        ratios = np.zeros(len(high))
        with progress(len(starts), "start cells") as bar:
            scores = partial(self.scores, self.cases, self.expected, searched=self.searched)
            grown = thread_map(scores, chunks, threads)
            for chunk, values in zip(chunks, grown, strict=True):
                ratios[chunk] = values
                bar.update(len(chunk))
        return Candidates(ratios, high, self.cells)

    def cells(self, candidate: int, taken: Flags) -> Ints | None:
        # Growing again costs less than keeping the cells of every start, which is quadratic.
        if taken[candidate]:
            return None
        cases, expected, start = self.cases.ravel(), self.expected.ravel(), np.array([candidate])
        penalty = self.options.penalty
        cells = grow(self.reach, cases, expected, penalty, start, taken, self.searched).last
        return np.sort(cells) if len(cells) else None

    def finish(self, clusters: Iterator[Cluster]) -> Iterator[Cluster]:
        """Yield the clusters, redrawn if asked, with the tested `score` and their final `llr`."""
        options = self.options
        if not (options.penalty or options.compactness):
            yield from clusters
            return
        cases, expected = self.cases.ravel(), self.expected.ravel()
        taken, directions = np.zeros(cases.size, bool), set[str]()
        for cluster in clusters:
            cells = cluster.cells
            if options.compactness and cluster.significant:
                if taken[cells].any() and cluster.direction in directions:
                    continue  # a piece of an earlier cluster, whose new outline takes it in
                cells = redraw(cells, cases, expected, self._links, ~taken, options.compactness)
            taken[cells] |= not taken[cells].any()  # as in the selection
            new = self.likelihood.describe(cluster.direction, cells)
            sums = cases[cells].sum(), expected[cells].sum(), cases.sum()
            llr = log_ratio(*sums, SIGNS[cluster.direction])
            new = replace(new, p_value=cluster.p_value, significant=cluster.significant)
            extra = {"score": cluster.llr}
            if options.compactness:
                extra["redrawn"] = not np.array_equal(cells, cluster.cells)
            directions.add(new.direction)
            yield replace(new, llr=llr, extra=extra | new.extra, tested_cells=cluster.cells)

    @cached_property
    def _links(self) -> sparse.csr_array:
        return self.options.compactness * cell_graph(self.graph, len(self.cases))

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        text = (
            "An outline that is marked as redrawn was not itself tested: its p-value is that of "
            "the outline before, which `cells.csv` gives."
        )
        notes = [Note(text)] * any(c.redrawn for c in clusters)
        if self.options.restrict is not None:
            kept = np.count_nonzero(self.searched & (self.expected.ravel() > 0))
            notes.append(Note(f"The search kept to {plural(kept, 'cell')} with unusual counts."))
        return notes
