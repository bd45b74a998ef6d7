"""The greedy space-time scan (Santafé, Adin and Ugarte 2025)."""

from collections.abc import Sequence

import numpy as np

from riskscan._config.detectors import Gscan
from riskscan._detect.gscan_kernel import Windows, grow, window_edges
from riskscan._detect.montecarlo import Candidates, progress
from riskscan._detect.poisson import PoissonScan
from riskscan._jit import thread_map
from riskscan._types import Flags, Floats, Ints, Region, Study


def make_windows(region: Region, max_areas: int, max_lag: int) -> Windows:
    points = np.ascontiguousarray(region.points, float)
    first, neighbours = region.graph.indptr.astype(np.int32), region.graph.indices.astype(np.int32)
    return Windows(first, neighbours, points, *window_edges(points, max_areas), max_lag)


class GreedyScan(PoissonScan):
    joint = False
    listed = 0

    def __init__(self, study: Study, options: Gscan, seed: int) -> None:
        super().__init__(study, options, seed)
        periods, areas = self.cases.shape
        lag = periods if options.max_lag is None else min(options.max_lag, periods)
        self.windows = make_windows(study.region, min(options.max_areas or areas, areas), lag)
        # Area by area, since starts in one area share their window.
        self.starts = np.arange(periods * areas).reshape(periods, areas).T.ravel()

    def grow(self, cases: Floats, expected: Floats, starts: Ints) -> tuple[Floats, Ints]:
        free, members = np.zeros(cases.size, bool), np.empty(cases.size, np.int64)
        return grow(self.windows, cases.ravel(), expected.ravel(), starts, free, members)

    def simulate(self, generators: Sequence[np.random.Generator]) -> Floats:
        maxima = np.zeros((len(generators), 2))
        for row, generator in enumerate(generators):
            cases, expected = self.draw(generator)
            low = (cases < expected).ravel()[self.starts]
            wanted = np.isin(low, [direction == "low" for direction in self.test.directions])
            ratios = self.grow(cases, expected, self.starts[wanted])[0]
            np.maximum.at(maxima[row], low[wanted].astype(int), ratios)
        return maxima

    def search(self, threads: int) -> Candidates:
        high = (self.cases >= self.expected).ravel()
        wanted = np.isin(high, [direction == "high" for direction in self.test.directions])
        starts = self.starts[wanted[self.starts]]
        chunks = np.array_split(starts, len(starts) // 200 + 1)
        ratios = np.zeros(len(high))
        with progress(len(starts), "start cells") as bar:
            grown = thread_map(lambda part: self.grow(self.cases, self.expected, part), chunks, threads)
            for chunk, (found, _) in zip(chunks, grown, strict=True):
                ratios[chunk] = found
                bar.update(len(chunk))
        return Candidates(ratios, high)

    def cells(self, candidate: int, taken: Flags) -> Ints | None:
        # Growing again costs less than keeping the cells of every start, which is quadratic.
        if taken[candidate]:
            return None
        members, start = np.empty(taken.size, np.int64), np.array([candidate])
        cases, expected = self.cases.ravel(), self.expected.ravel()
        size = grow(self.windows, cases, expected, start, taken, members)[1][0]
        return np.sort(members[:size]) if size else None
