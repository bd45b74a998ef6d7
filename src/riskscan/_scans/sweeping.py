"""The search that tries every window, for any likelihood that depends on sums over the window."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from riskscan._errors import Note, listing, plural
from riskscan._jit import thread_map
from riskscan._results import Cluster
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.parts import Generators, Search
from riskscan._scans.places import BEST, Places, SweepCandidates, centre_candidates
from riskscan._scans.sweep import Records, sweep
from riskscan._scans.terms import SpanSums, Terms, split_lanes
from riskscan._scans.windows import WindowRule, Windows, within
from riskscan._types import Direction, Floats, Ints, StudyData

# These affect speed and memory only.
_WARM_UP = 8  # areas
_TRIED = 1_000_000  # pairs of centre and span whose best window is held at once
# For a purely temporal scan: one window of one area, into which all are summed.
_WHOLE_MAP = Windows(np.array([0]), np.array([1]), np.zeros(1, np.uint32), np.ones(1, bool))


@dataclass(frozen=True, eq=False)
class Sweep(Search):
    study: StudyData
    likelihood: Summed
    rule: WindowRule  # of the windows in null data
    reported: WindowRule  # of those in the observed data, which may be only the smaller ones
    directions: Sequence[Direction]
    whole_map: bool = False
    further_spans: bool = False  # a centre also has candidates before and after its best span
    smaller_shares: Sequence[float] = ()  # lower values of `max_share` to search with, for `gini`

    @property
    def block(self) -> int:  # type: ignore[override]
        return self._sums.block

    @cached_property
    def _sums(self) -> SpanSums:
        used = np.ones(1, bool) if self.whole_map else self.rule.size > 0
        return SpanSums(self.likelihood, self.rule.spans, used, self.whole_map)

    def _pieces(self, rule: WindowRule) -> Iterator[tuple[range, list[Windows]]]:
        return iter([(range(1), [_WHOLE_MAP])]) if self.whole_map else rule.pieces()

    def _initial_records(self, rows: int, lanes: int) -> Floats:
        best = np.full((rows, 2, lanes), np.inf)
        best[:, np.isin(["high", "low"], self.directions)] = 0
        return best

    def _update_records(
        self, best: Floats, windows: Windows, weight: float, terms: Terms, margin: float
    ) -> Ints:
        """Raise the scores in `best` by these windows; return which window did so, or -1."""
        records = Records(np.ascontiguousarray(best / weight), np.full(best.shape, -1), margin)
        sweep(type(self.likelihood), windows, terms, records)
        np.copyto(best, records.statistic * weight, where=records.window >= 0)
        return records.window

    def maxima(self, generators: Generators) -> Floats:
        null, best = self._sums.of_null(generators), self._initial_records(1, len(generators))
        for _, shapes in self._pieces(self.rule):
            # Long spans go first, since they raise the records soonest.
            for span in np.argsort(-np.diff(self.rule.spans)[:, 0]):
                by_shape = zip(self.rule.shapes, shapes, strict=True)
                for weight, group in groupby(by_shape, lambda pair: pair[0].weight):
                    alike = [windows for _, windows in group]
                    # Similar records go together, since the lowest decides which windows to skip.
                    order = np.argsort(best[0].min(axis=0))
                    for lanes in split_lanes(order, self.likelihood.monotone):
                        terms, records = null.of(span, lanes), best[:, :, lanes]
                        # While records are near 0 no lane is skipped, so start with small windows.
                        for windows in [alike[0].innermost(_WARM_UP)] * (not records.min()) + alike:
                            self._update_records(records, windows, weight, terms, 0.0)
                        best[:, :, lanes] = records
        return np.nan_to_num(best[0].T, posinf=0) * null.scales[:, None]

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        return [] if self.whole_map else size_warning(self.study, self.rule.size, self.rule.share)

    def candidates(self, threads: int) -> SweepCandidates:
        spans, margin = len(self.rule.spans), 2e-12 * self.rule.size.sum()

        def search(task: tuple[range, list[Windows], float]) -> Places:
            centres, shapes, share = task
            tried = np.zeros((len(centres), 2, spans), BEST)
            for span in range(spans):
                terms = self._sums.of_data(span)
                best, in_span = self._initial_records(len(centres), 1), tried[:, :, span : span + 1]
                for shape, windows in enumerate(shapes):
                    weight = self.rule.shapes[shape].weight
                    window = self._update_records(best, windows, weight, terms, margin)
                    raised = window >= 0
                    in_span["shape"][raised] = shape
                    in_span["rank"][raised] = (window - windows.first[:, None, None])[raised]
                in_span["statistic"] = np.nan_to_num(best, posinf=0)
            further = self.rule.spans if self.further_spans else None
            return centre_candidates(tried, centres, share, further, margin)

        batches: list[Places] = []
        for centres, shapes in self._pieces(self.reported):
            step = max(min(_TRIED // spans, -(-len(centres) // threads)), 1)
            chunks, tasks = [slice(i, i + step) for i in range(0, len(centres), step)], []
            for share in (self.reported.share, *self.smaller_shares):
                allowed = shapes
                if share != self.reported.share:
                    allowed = [within(windows, self.rule.size, share) for windows in shapes]
                for chunk in chunks:
                    tasks.append((centres[chunk], [shape.nests(chunk) for shape in allowed], share))
            batches += thread_map(search, tasks, threads)
        places = np.concatenate(batches)
        places = places[np.argsort(-places["share"], kind="stable")]
        return SweepCandidates(self.study, self.reported, places, self.whole_map)


def size_warning(study: StudyData, size: Floats, share: float) -> list[Note]:
    """Return a warning that names the areas too large for any window, if there are any."""
    shares = size / (size.sum() or 1)
    if not len(large := np.flatnonzero(shares > share * (1 + 1e-12))):
        return []
    names = listing((study.geography.ids[area] for area in large[np.argsort(-shares[large])]), 3)
    text = (
        f"{plural(len(large), 'area')} {'is' if len(large) == 1 else 'are'} too large for any "
        f"window ({names}): the largest is {shares.max():.0%} of the map, and `max_share` is "
        f"{share:g}. A high risk there can show only as a low risk elsewhere."
    )
    return [Note(text, warning=True)]
