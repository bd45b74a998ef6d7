"""The averaged scan's statistic, and its candidates.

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
from riskscan._scans.averaged.design import Design
from riskscan._scans.averaged.outline import Outline, Outliner
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.parts import Candidates, Generators, Search
from riskscan._scans.places import dates_of
from riskscan._scans.sweep import Means, add_ratios, window_scores
from riskscan._scans.sweeping import too_large
from riskscan._scans.terms import SpanSums, in_sweeps
from riskscan._types import SIGNS, Cluster, Direction, Flags, Floats, Ints, StudyData

FLOOR = 4.0
_KEPT = 100_000  # windows of each direction, from which the outlines are made
_MOST = 25  # candidates of each direction
_SLIGHT = 0.01  # the probability below which a cell's is not told


class Likely(NamedTuple):
    """The windows that add most to the statistic, in the order in which they are tried."""

    log_mass: Floats  # the log of what each adds
    span: Ints
    layer: Ints  # among those of its span
    window: Ints
    path: Ints  # its number in the layer, which for most is that of its first area


def _likeliest(parts: Sequence[Likely], most: int) -> Likely:
    """Keep so many for each path number, so that a strong cluster crowds out no other."""
    every = Likely(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.argsort(every.path * (1 + 2 * abs(every.log_mass).max(initial=0)) - every.log_mass)
    paths = every.path[order]
    kept = np.sort(order[np.arange(len(order)) - np.searchsorted(paths, paths) < most])
    return Likely._make(column[kept] for column in every)


class Outlined(Candidates):
    def __init__(
        self, search: "Averaging", statistic: Floats, high: Flags, outlines: Sequence[Outline]
    ) -> None:
        super().__init__(statistic, high, self._cells)
        self.search, self.outlines = search, outlines

    def _cells(self, at: int, taken: Flags) -> Ints | None:
        return None if taken[cells := self.outlines[at].cells].any() else cells

    def marked(self, at: int, cluster: Cluster) -> Cluster:
        chances = self.outlines[at].probabilities().ravel()
        cells, counts = np.flatnonzero(chances >= _SLIGHT), self.search.study.counts
        first, last = cluster.cells[[0, -1]] // counts.cases.shape[1]
        return replace(
            cluster,
            llr=self.search.likelihood.ratio(cluster.direction, cluster.cells),
            extra=cluster.extra | {"score": cluster.llr} | dates_of(counts, first, last + 1),
            probabilities=pd.Series(chances[cells], cells),
        )


@dataclass(frozen=True, eq=False)
class Averaging(Search):
    study: StudyData
    likelihood: Summed
    design: Design
    directions: Sequence[Direction]

    nothing = "No window of the scan comes near to a {} cluster."

    @property
    def block(self) -> int:  # type: ignore[override]
        return self._sums.block

    @cached_property
    def _sums(self) -> SpanSums:
        return SpanSums(self.likelihood, self.design.spans, np.ones(len(self.design.size), bool))

    def maxima(self, generators: Generators) -> Floats:
        null, sums = self._sums.of_null(generators), np.zeros((2, len(generators)))
        sought = np.isin(["high", "low"], self.directions)[:, None]
        for lanes in in_sweeps(np.arange(len(generators)), self.likelihood.monotone):
            floors, total = np.where(sought, FLOOR / null.scales[lanes], np.inf), sums[:, lanes]
            floors, total = floors[None], np.ascontiguousarray(total)
            for span in range(len(self.design.spans)):
                terms = null.of(span, lanes)
                for windows, weight in self.design.windows(span):
                    means = Means(floors, FLOOR, weight, total)
                    add_ratios(type(self.likelihood), windows, terms, means)
            sums[:, lanes] = total
        return np.log1p(sums.T)

    def candidates(self, threads: int) -> Outlined:
        found = [
            (statistic, direction == "high", outline)
            for direction in self.directions
            for statistic, outline in self._one_by_one(SIGNS[direction], threads)
        ]
        statistics, high, outlines = zip(*found, strict=True) if found else ((), (), ())
        return Outlined(self, np.array(statistics, float), np.array(high, bool), outlines)

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        return too_large(self.study, self.design.size, self.design.share)

    def _likely(self, sign: float, threads: int) -> tuple[float, Likely]:
        """Return the log of what all windows add to the statistic, and those that add most."""
        most = max(_KEPT // len(self.design.size), 20)

        def search(span: int) -> tuple[float, Likely]:
            terms, parts = self._sums.of_data(span), []
            for layer, (windows, weight) in enumerate(self.design.windows(span)):
                scores = window_scores(type(self.likelihood), windows, terms, sign, FLOOR)
                scores = scores[chosen := np.flatnonzero(scores > FLOOR)]
                masses = scores + np.log(weight[chosen % len(weight)] * -np.expm1(FLOOR - scores))
                labels = (np.full(len(chosen), number) for number in (span, layer))
                parts.append(Likely._make([masses, *labels, chosen, chosen // len(weight)]))
            masses = np.concatenate([[-np.inf], *(part.log_mass for part in parts)])
            return float(logsumexp(masses)), _likeliest(parts, most)

        total, parts = -np.inf, list[Likely]()
        for log_sum, part in thread_map(search, range(len(self.design.spans)), threads):
            total, parts = np.logaddexp(total, log_sum), [*parts, part]
            if sum(len(part.span) for part in parts) > 4 * most * len(self.design.size):
                parts = [_likeliest(parts, most)]
        return total, _likeliest(parts, most)

    def _members(self, likely: Likely) -> sparse.csr_array:
        """Return windows x areas, with ones for their members."""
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

    def _one_by_one(self, sign: float, threads: int) -> Iterator[tuple[float, Outline]]:
        """Yield each cluster with the statistic of the windows that avoid those before it."""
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
                chances = (mass * chosen) @ members
                # Windows run through what earlier rounds removed, which is no cluster by itself.
                chances = (chances / chances[outliner.with_data(spans[span])].max()).clip(max=1)
                areas = chances >= 0.5
            outline = outliner.outline(sign, chances, spans[span], taken)
            yield float(np.logaddexp(0, total)), outline
            taken.flat[outline.cells] = True
            left = ~(chosen | touching(outline.areas >= 0.5, outline.periods >= 0.5))
            members, masses, span_of = members[left], masses[left], span_of[left]
            total = logsumexp(masses) if left.any() else -np.inf
