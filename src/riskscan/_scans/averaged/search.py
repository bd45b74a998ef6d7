"""Computes the averaged scan's statistic, and finds its candidate clusters.

The statistic is log(1 + the sum over the windows of weight x (likelihood ratio - exp(FLOOR))), of
those whose log likelihood ratio exceeds `FLOOR`. The others would add little but work.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logsumexp

from riskscan._errors import Note
from riskscan._jit import thread_map
from riskscan._results import Cluster
from riskscan._scans.averaged.design import Design
from riskscan._scans.averaged.outline import Outline, Outliner
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.parts import Candidates, Generators, Search
from riskscan._scans.places import dates_of
from riskscan._scans.sweep import RatioSums, add_ratios, window_scores
from riskscan._scans.sweeping import size_warning
from riskscan._scans.terms import SpanSums, split_lanes
from riskscan._types import SIGNS, Direction, Flags, Floats, Ints, StudyData

FLOOR = 4.0
_KEPT = 100_000  # windows of each direction, from which the outlines are made
_MOST = 25  # candidates of each direction
_MIN_PROBABILITY = 0.01  # the probability below which a cell's is not reported


class TopWindows(NamedTuple):
    """The windows that add most to the averaged statistic, in the order in which they are tried."""

    log_mass: Floats  # the log of what each adds
    span: Ints
    layer: Ints  # among those of its span
    window: Ints
    path: Ints  # its number in the layer, which for most is that of its first area


def _likeliest(batches: Sequence[TopWindows], most: int) -> TopWindows:
    """Join the batches, keeping `most` windows per path so that no cluster crowds out another."""
    rows = TopWindows(*map(np.concatenate, zip(*batches, strict=True)))
    order = np.argsort(rows.path * (1 + 2 * abs(rows.log_mass).max(initial=0)) - rows.log_mass)
    paths = rows.path[order]
    kept = np.sort(order[np.arange(len(order)) - np.searchsorted(paths, paths) < most])
    return TopWindows._make(column[kept] for column in rows)


class OutlinedCandidates(Candidates):
    def __init__(
        self, search: "Averaging", statistic: Floats, high: Flags, outlines: Sequence[Outline]
    ) -> None:
        super().__init__(statistic, high, self._cells)
        self.search, self.outlines = search, outlines

    def _cells(self, candidate: int, taken: Flags) -> Ints | None:
        return None if taken[cells := self.outlines[candidate].cells].any() else cells

    def annotate(self, candidate: int, cluster: Cluster) -> Cluster:
        by_cell = self.outlines[candidate].probabilities().ravel()
        cells, counts = np.flatnonzero(by_cell >= _MIN_PROBABILITY), self.search.study.counts
        first, last = cluster.cells[[0, -1]] // counts.cases.shape[1]
        return replace(
            cluster,
            llr=self.search.likelihood.ratio(cluster.direction, cluster.cells),
            extra=cluster.extra | {"score": cluster.llr} | dates_of(counts, first, last + 1),
            probabilities=pd.Series(by_cell[cells], cells),
        )


@dataclass(frozen=True, eq=False)
class Averaging(Search):
    study: StudyData
    likelihood: Summed
    design: Design
    directions: Sequence[Direction]

    empty_note = "No window of the scan comes near to a {} cluster."

    @property
    def block(self) -> int:  # type: ignore[override]
        return self._sums.block

    @cached_property
    def _sums(self) -> SpanSums:
        return SpanSums(self.likelihood, self.design.spans, np.ones(len(self.design.size), bool))

    def maxima(self, generators: Generators) -> Floats:
        null, sums = self._sums.of_null(generators), np.zeros((2, len(generators)))
        sought = np.isin(["high", "low"], self.directions)[:, None]
        for lanes in split_lanes(np.arange(len(generators)), self.likelihood.monotone):
            floors, total = np.where(sought, FLOOR / null.scales[lanes], np.inf), sums[:, lanes]
            floors, total = floors[None], np.ascontiguousarray(total)
            for span in range(len(self.design.spans)):
                terms = null.of(span, lanes)
                for windows, weight in self.design.windows(span):
                    means = RatioSums(floors, FLOOR, weight, total)
                    add_ratios(type(self.likelihood), windows, terms, means)
            sums[:, lanes] = total
        return np.log1p(sums.T)

    def candidates(self, threads: int) -> OutlinedCandidates:
        rows = [
            (statistic, direction == "high", outline)
            for direction in self.directions
            for statistic, outline in self._clusters(SIGNS[direction], threads)
        ]
        statistics, high, outlines = zip(*rows, strict=True) if rows else ((), (), ())
        return OutlinedCandidates(self, np.array(statistics, float), np.array(high, bool), outlines)

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        return size_warning(self.study, self.design.size, self.design.share)

    def _likely(self, sign: float, threads: int) -> tuple[float, TopWindows]:
        """Return the log of the sum over all windows, and the windows that add most to that sum."""
        most = max(_KEPT // len(self.design.size), 20)

        def search(span: int) -> tuple[float, TopWindows]:
            terms, batches = self._sums.of_data(span), []
            for layer, (windows, weight) in enumerate(self.design.windows(span)):
                scores = window_scores(type(self.likelihood), windows, terms, sign, FLOOR)
                scores = scores[chosen := np.flatnonzero(scores > FLOOR)]
                masses = scores + np.log(weight[chosen % len(weight)] * -np.expm1(FLOOR - scores))
                labels = (np.full(len(chosen), number) for number in (span, layer))
                batches.append(TopWindows._make([masses, *labels, chosen, chosen // len(weight)]))
            masses = np.concatenate([[-np.inf], *(batch.log_mass for batch in batches)])
            return float(logsumexp(masses)), _likeliest(batches, most)

        total, batches = -np.inf, list[TopWindows]()
        for log_sum, batch in thread_map(search, range(len(self.design.spans)), threads):
            total, batches = np.logaddexp(total, log_sum), [*batches, batch]
            if sum(len(batch.span) for batch in batches) > 4 * most * len(self.design.size):
                batches = [_likeliest(batches, most)]
        return total, _likeliest(batches, most)

    def _members(self, likely: TopWindows) -> sparse.csr_array:
        """Return a sparse matrix of windows x areas, with 1 where the window holds the area."""
        areas, sizes = [np.empty(0, np.uint32)], [np.zeros(1, int)]
        for span in np.unique(likely.span):
            rows = slice(*np.searchsorted(likely.span, [span, span + 1]))
            for layer, (windows, weight) in enumerate(self.design.windows(span)):
                last = likely.window[rows][likely.layer[rows] == layer]
                sizes.append(size := last % len(weight) + 1)
                steps = np.repeat(last + 1 - size.cumsum(), size) + np.arange(size.sum())
                areas.append(windows.area[steps])
        members, starts = np.concatenate(areas).astype(np.int32), np.concatenate(sizes).cumsum()
        shape = len(likely.span), len(self.design.size)
        return sparse.csr_array((np.ones(len(members)), members, starts), shape)

    def _clusters(self, sign: float, threads: int) -> Iterator[tuple[float, Outline]]:
        """Yield each cluster's statistic and outline, from the windows that avoid earlier ones."""
        total, likely = self._likely(sign, threads)
        members, masses, spans = self._members(likely), likely.log_mass, self.design.spans
        span_of, outliner = likely.span, Outliner(self.likelihood, self.design)
        taken = np.zeros((self.design.periods, len(self.design.size)), bool)
        times = np.arange(self.design.periods)
        during = (spans[:, :1] <= times) & (times < spans[:, 1:])

        def touching(areas: Flags, periods: Flags) -> Flags:
            return (members @ areas > 0) & (during @ periods)[span_of]

        for number in range(_MOST):
            if not len(masses) or (number and total < 0):
                return
            mass = np.exp(masses - masses.max())
            # Other clusters have windows too, so take those about the likeliest cell.
            areas = np.arange(members.shape[1]) == (mass @ members).argmax()
            span = np.bincount(span_of, mass * (members @ areas), len(spans)).argmax()
            for _ in range(2):
                chosen = touching(areas, during[span])
                shares = (mass * chosen) @ members
                # Windows run through what earlier rounds removed, which is no cluster by itself.
                shares = (shares / shares[outliner.with_data(spans[span])].max()).clip(max=1)
                areas = shares >= 0.5
            outline = outliner.outline(sign, shares, spans[span], taken)
            yield float(np.logaddexp(0, total)), outline
            taken.flat[outline.cells] = True
            remaining = ~(chosen | touching(outline.areas >= 0.5, outline.periods >= 0.5))
            members, masses, span_of = members[remaining], masses[remaining], span_of[remaining]
            total = logsumexp(masses) if remaining.any() else -np.inf
