"""Kulldorff's (1997) Poisson scan, with cylinders for space and time, as SaTScan reports it."""

from collections.abc import Iterable

import numpy as np

from riskscan._config.detectors import Kulldorff
from riskscan._jit import thread_map
from riskscan._scans.likelihoods.poisson import PoissonScan
from riskscan._scans.sweep import Cylinders, best_cylinders, null_maxima
from riskscan._scans.testing import Candidates
from riskscan._scans.windows import circles_around
from riskscan._types import Flags, Floats, Ints, StudyData


def _running(values: Floats) -> Floats:
    """Areas x (periods + 1): the sum over the periods before each."""
    return np.ascontiguousarray(np.pad(values.cumsum(axis=0), ((1, 0), (0, 0))).T)


class CylinderScan(PoissonScan):
    def __init__(self, study: StudyData, options: Kulldorff, seed: int) -> None:
        super().__init__(study, options, seed)
        self.options, periods = options, len(self.cases)
        self.block = int(np.clip(20_000_000 // self.cases.size, 16, 512))
        longest = max(int(options.max_time_share * periods + 1e-9), 1)
        spans = [
            (first, end)
            for end in ([periods] if options.prospective else range(1, periods + 1))
            for first in range(end - 1, max(end - longest, 0) - 1, -1)
        ]
        points = np.ascontiguousarray(study.geography.points, float)
        self.shapes = Cylinders(
            points, self.expected.sum(axis=0), options.max_share, np.array(spans)
        )

    def maxima(self, drawn: Iterable[Floats], count: int) -> Floats:
        cases = np.empty((*_running(self.cases).shape, count), np.int32)
        for lane, own in enumerate(drawn):
            cases[:, :, lane] = _running(own)
        return null_maxima(self.shapes, cases, _running(self.model.null_expected))

    def search(self, threads: int) -> Candidates:
        cases, expected = _running(self.cases), _running(self.expected)
        chunks = np.array_split(np.arange(len(cases)), 4 * threads)
        found = thread_map(
            lambda c: best_cylinders(self.shapes, cases, expected, c), chunks, threads
        )
        ratios, where = map(np.concatenate, zip(*found, strict=True))
        self._where = where.reshape(-1, 2)
        return Candidates.by_centre(ratios, self.options)

    def cells(self, candidate: int, taken: Flags) -> Ints | None:
        shapes, (size, span) = self.shapes, self._where[candidate]
        areas = circles_around(shapes.points, candidate // 2, shapes.weight, shapes.share)[0][:size]
        cells = np.add.outer(np.arange(*shapes.spans[span]) * len(shapes.points), np.sort(areas))
        return None if taken[cells].any() else cells.ravel()
