"""The search that tries every window, with any likelihood that is a function of sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from riskscan._errors import Note, listing, plural
from riskscan._jit import thread_map
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.parts import Generators, Search
from riskscan._scans.places import BEST, Placed, Places, offers
from riskscan._scans.sweep import Records, Terms, sweep
from riskscan._scans.windows import WindowRule, Windows
from riskscan._types import Cluster, Direction, Flags, Floats, Ints, StudyData

# These affect speed and memory only.
_LANES = 512  # replicates in one sweep
_VECTOR = 64  # counts that one turn of the compiled loop adds; a remainder is added one by one
_WARM_UP = 8  # areas
_BLOCK = 70_000_000  # sums of null data that are held at once
_WHOLE_TOTAL = 2**29  # which leaves room in 32 bits
_TRIED = 1_000_000  # pairs of centre and span whose best window is held at once
# For a purely temporal scan: one window of one area, into which all are summed.
_WHOLE_MAP = Windows(np.array([0]), np.array([1]), np.zeros(1, np.uint32), np.ones(1, bool))


@dataclass(frozen=True, eq=False)
class Sweep(Search):
    study: StudyData
    likelihood: Summed
    rule: WindowRule
    directions: Sequence[Direction]
    whole_map: bool = False
    further_spans: bool = False  # a centre offers windows before and after its best one
    smaller_shares: Sequence[float] = ()  # under each of which the data are searched again

    @property
    def block(self) -> int:  # type: ignore[override]
        numbers = self._running(self.likelihood.observed).size
        return int(np.clip(_BLOCK // numbers, 16, 2 * _LANES))

    @cached_property
    def _times(self) -> tuple[np.ndarray, np.ndarray]:
        """Those at which some span begins or ends, and each span as two places among them."""
        times, spans = np.unique(self.rule.spans, return_inverse=True)
        return times, spans.reshape(-1, 2)

    @cached_property
    def _used(self) -> Flags:
        return np.ones(1, bool) if self.whole_map else self.rule.size > 0

    def _running(self, values: np.ndarray, from_first: bool = False) -> np.ndarray:
        """The sums up to each of those times, from the study's start or from the first of them."""
        times = self._times[0].clip(max=len(values))
        start = times[0] if from_first else 0
        values = values[start:].sum(axis=1, keepdims=True) if self.whole_map else values[start:]
        sums = np.zeros((len(values) + 1, *values.shape[1:]), values.dtype)
        np.cumsum(values, axis=0, out=sums[1:])
        return sums[times - start]

    def _totals(self, found: np.ndarray) -> Floats:
        totals = np.atleast_2d(self.likelihood.totals(found, self.rule.spans))
        return np.broadcast_to(totals, (len(self.rule.spans), totals.shape[1])).astype(float, "C")

    def _pieces(self) -> Iterator[tuple[range, list[Windows]]]:
        return iter([(range(1), [_WHOLE_MAP])]) if self.whole_map else self.rule.pieces()

    def _unbeaten(self, rows: int, lanes: int) -> Floats:
        best = np.full((rows, 2, lanes), np.inf)
        best[:, np.isin(["high", "low"], self.directions)] = 0
        return best

    def _raise(
        self, best: Floats, windows: Windows, weight: float, terms: Terms, margin: float
    ) -> Ints:
        """Raise the records by the windows of one shape. Gives the window that did, or -1."""
        records = Records(np.ascontiguousarray(best / weight), np.full(best.shape, -1), margin)
        sweep(type(self.likelihood), windows, terms, records)
        np.copyto(best, records.statistic * weight, where=records.window >= 0)
        return records.window

    def maxima(self, generators: Generators) -> Floats:
        running, scales, unit = [], [], 1
        for generator in generators:
            drawn = self.likelihood.draw(generator)
            scale = self.likelihood.scale(drawn)
            if self.likelihood.monotone and drawn.dtype.kind == "f":
                # Weighted counts are swept several times faster as whole multiples of a small unit.
                unit = max(_WHOLE_TOTAL // round(self.likelihood.observed.sum() + 1), 1)
                drawn = np.rint(drawn * unit).astype(int)
            running.append(_narrow(self._running(drawn, from_first=True)))
            scales.append([scale / unit])
        varying = np.stack(running, axis=1)  # times x lanes x areas x terms
        fixed = unit * self._running(self.likelihood.null_fixed)
        totals = self._totals(drawn) if unit == 1 else unit * self._totals(self.likelihood.observed)
        best = self._unbeaten(1, len(generators))
        for _, shapes in self._pieces():
            # Long spans go first, since they raise the records soonest.
            for span in np.argsort(-np.diff(self.rule.spans)[:, 0]):
                first, end = self._times[1][span]
                found = _narrow(varying[end] - varying[first])
                for weight, group in groupby(
                    zip(self.rule.shapes, shapes, strict=True), lambda own: own[0].weight
                ):
                    alike = [windows for _, windows in group]
                    for lanes in _alike(best, found.dtype.kind == "i"):
                        own = np.ascontiguousarray(found[lanes].transpose(1, 2, 0))
                        terms, records = (
                            Terms(own, fixed[first], fixed[end], totals[span], self._used),
                            best[:, :, lanes],
                        )
                        # While records are near 0 every lane needs a look, so start small.
                        for windows in [alike[0].innermost(_WARM_UP)] * (not records.min()) + alike:
                            self._raise(records, windows, weight, terms, 0.0)
                        best[:, :, lanes] = records
        return np.nan_to_num(best[0].T, posinf=0) * scales

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        shares = self.rule.size / (self.rule.size.sum() or 1)
        large = np.flatnonzero(shares > self.rule.share * (1 + 1e-12))
        if self.whole_map or not len(large):
            return []
        names = listing(
            (self.study.geography.ids[area] for area in large[np.argsort(-shares[large])]), 3
        )
        text = (
            f"{plural(len(large), 'area')} {'is' if len(large) == 1 else 'are'} too large for any "
            f"window ({names}): the largest is {shares.max():.0%} of the map, and `max_share` is "
            f"{self.rule.share:g}. A high risk there can show only as a low risk elsewhere."
        )
        return [Note(text, warning=True)]

    def candidates(self, threads: int) -> Placed:
        observed = self.likelihood.observed.astype(float)
        varying, fixed = self._running(observed)[..., None], self._running(self.likelihood.fixed)
        totals, margin = self._totals(observed), 2e-12 * self.rule.size.sum()

        def search(task: tuple[range, list[Windows], float]) -> Places:
            centres, shapes, share = task
            tried = np.zeros((len(centres), 2, len(totals)), BEST)
            for span, (first, end) in enumerate(self._times[1]):
                terms = Terms(
                    varying[end] - varying[first],
                    fixed[first],
                    fixed[end],
                    totals[span],
                    self._used,
                )
                best, own = self._unbeaten(len(centres), 1), tried[:, :, span : span + 1]
                for shape, windows in enumerate(shapes):
                    window = self._raise(
                        best, windows, self.rule.shapes[shape].weight, terms, margin
                    )
                    raised = window >= 0
                    own["shape"][raised] = shape
                    own["rank"][raised] = (window - windows.first[:, None, None])[raised]
                own["statistic"] = np.nan_to_num(best, posinf=0)
            return offers(
                tried, centres, share, self.rule.spans if self.further_spans else None, margin
            )

        found: list[Places] = []
        for centres, shapes in self._pieces():
            step = max(min(_TRIED // len(totals), -(-len(centres) // threads)), 1)
            tasks = [
                (centres[part], [own.nests(part) for own in narrowed], share)
                for share in (self.rule.share, *self.smaller_shares)
                for narrowed in [
                    shapes
                    if share == self.rule.share
                    else [self.rule.within(own, share) for own in shapes]
                ]
                for part in (slice(at, at + step) for at in range(0, len(centres), step))
            ]
            found += thread_map(search, tasks, threads)
        places = np.concatenate(found)
        places = places[np.argsort(-places["share"], kind="stable")]
        return Placed(self.study, self.rule, places, self.whole_map)


def _alike(best: Floats, padded: bool) -> Iterator[np.ndarray]:
    """Lanes with like records go together, since the lowest sets the screen for all."""
    order = np.argsort(best[0].min(axis=0))
    for lanes in np.split(order, range(_LANES, len(order), _LANES)):
        yield np.resize(lanes, len(lanes) + -len(lanes) % _VECTOR) if padded else lanes


def _narrow(sums: np.ndarray) -> np.ndarray:
    """Counts in the shortest type that holds their sum over the areas, the last axis but one."""
    if sums.dtype.kind == "f":
        return sums
    most = sums.sum(axis=-2).max()
    kind = np.int16 if most < 2**15 else np.int32 if most < 2**31 else np.int64
    return sums.astype(kind, copy=False)
