"""The search that tries every window, with any likelihood that is a function of sums."""

from collections.abc import Sequence

import numpy as np

from riskscan._jit import thread_map
from riskscan._scans.likelihoods.base import Summed
from riskscan._scans.parts import Candidates, Generators, Search, one_per_centre
from riskscan._scans.sweep import Records, Terms, sweep
from riskscan._scans.windows import WindowRule, Windows
from riskscan._types import Direction, Flags, Floats, Ints

_LANES = 512  # replicates in one sweep; this and the next affect speed only
_VECTOR = 64  # counts that one turn of the compiled loop adds; a remainder is added one by one


class Sweep(Search):
    def __init__(
        self, likelihood: Summed, rule: WindowRule, directions: Sequence[Direction]
    ) -> None:
        self.likelihood, self.rule, self.directions = likelihood, rule, directions
        self._times, spans = np.unique(rule.spans, return_inverse=True)
        self._spans = spans.reshape(-1, 2)  # as places in `_times`
        numbers = likelihood.observed[0].size * len(self._times)
        self.block = int(np.clip(70_000_000 // numbers, 16, 2 * _LANES))

    def _running(self, values: np.ndarray, start: int = 0) -> np.ndarray:
        """The sums from the period `start` up to each time at which a span begins or ends."""
        sums = np.zeros((self._times[-1] - start + 1, *values.shape[1:]), values.dtype)
        np.cumsum(values[start : self._times[-1]], axis=0, out=sums[1:])
        return sums[self._times - start]

    def _totals(self, found: np.ndarray) -> Floats:
        totals = np.atleast_2d(self.likelihood.totals(found, self.rule.spans))
        return np.broadcast_to(totals, (len(self._spans), totals.shape[1])).astype(float, "C")

    def _records(self, row: Ints, lanes: int, margin: float) -> Records:
        statistic = np.full((row[-1] + 1, 2, lanes), np.inf)
        statistic[:, np.isin(["high", "low"], self.directions)] = 0
        return Records(statistic, np.zeros(statistic.shape, int), row, margin)

    def maxima(self, generators: Generators) -> Floats:
        running, scales = [], []
        for generator in generators:
            drawn = self.likelihood.draw(generator)
            running.append(_narrow(self._running(drawn, self._times[0])))
            scales.append([self.likelihood.scale(drawn)])
        varying = np.stack(running, axis=1)  # times x lanes x areas x terms
        best = self._records(np.zeros(1, int), len(generators), 0.0).statistic
        fixed, totals = self._running(self.likelihood.null_fixed), self._totals(drawn)
        for windows in self.rule.pieces():
            # Long spans go first, since they raise the records soonest.
            for span in np.argsort(-np.diff(self.rule.spans)[:, 0]):
                first, end = self._spans[span]
                found = _narrow(varying[end] - varying[first])
                # Lanes with like records go together, since the lowest sets the screen for all.
                order = np.argsort(best[0].min(axis=0))
                for lanes in np.split(order, range(_LANES, len(order), _LANES)):
                    if found.dtype.kind == "i":
                        lanes = np.resize(lanes, len(lanes) + -len(lanes) % _VECTOR)
                    terms = Terms(
                        np.ascontiguousarray(found[lanes].transpose(1, 2, 0)),
                        fixed[first],
                        fixed[end],
                        totals[span],
                    )
                    own = np.ascontiguousarray(best[:, :, lanes])
                    records = Records(own, np.zeros(own.shape, int), 0 * windows.first, 0.0)
                    sweep(type(self.likelihood), windows, terms, records)
                    best[:, :, lanes] = own
        return np.nan_to_num(best[0].T, posinf=0) * scales

    def candidates(self, threads: int) -> Candidates:
        areas, observed = len(self.rule.points), self.likelihood.observed.astype(float)
        varying = self._running(observed)[..., None]
        fixed, totals = self._running(self.likelihood.fixed), self._totals(observed)
        margin = 2e-12 * self.rule.size.sum()

        def best(windows: Windows) -> tuple[Floats, Ints, Ints]:
            tried = []
            for (first, end), own in zip(self._spans, totals, strict=True):
                terms = Terms(varying[end] - varying[first], fixed[first], fixed[end], own)
                tried.append(self._records(np.arange(len(windows.first)), 1, margin))
                sweep(type(self.likelihood), windows, terms, tried[-1])
            statistic = np.nan_to_num(
                np.concatenate([own.statistic for own in tried], axis=2), posinf=0
            )
            rank = (
                np.concatenate([own.window for own in tried], axis=2) - windows.first[:, None, None]
            )
            equal = statistic >= statistic.max(axis=2, keepdims=True) - margin
            span = np.where(equal, rank, areas).argmin(axis=2, keepdims=True)
            return np.take_along_axis(statistic, span, 2), np.take_along_axis(rank, span, 2), span

        most = max(min(1_000_000 // len(self._spans), -(-areas // threads)), 1)
        found = (
            own
            for piece in self.rule.pieces()
            for own in thread_map(
                best,
                [piece.nests(slice(at, at + most)) for at in range(0, len(piece.first), most)],
                threads,
            )
        )
        statistics, ranks, spans = (np.concatenate(own).ravel() for own in zip(*found, strict=True))

        def cells(at: int, taken: Flags) -> Ints | None:
            windows, periods = self.rule.around(at // 2), np.arange(*self.rule.spans[spans[at]])
            own = np.add.outer(periods * areas, windows.members(windows.first[0] + ranks[at]))
            return None if taken[own].any() else own.ravel()

        secondary = one_per_centre(statistics.reshape(-1, 2), self.directions)
        return Candidates(statistics, np.tile([True, False], areas), cells, secondary)


def _narrow(sums: np.ndarray) -> np.ndarray:
    """Counts in the shortest type that holds their sum over the areas, the last axis but one."""
    if sums.dtype.kind == "f":
        return sums
    most = sums.sum(axis=-2).max()
    return sums.astype(
        np.int16 if most < 2**15 else np.int32 if most < 2**31 else np.int64, copy=False
    )
