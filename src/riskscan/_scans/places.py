"""The candidate clusters of a sweep: the best windows of each centre, and where they lie."""

import datetime as dt
from dataclasses import replace

import numpy as np

from riskscan._jit import kernel
from riskscan._results import Cluster
from riskscan._scans.parts import Candidates
from riskscan._scans.windows import WindowRule
from riskscan._types import Counts, Flags, Floats, Ints, StudyData

# A centre's best window in one span and direction; `rank` is its number of areas, less 1.
BEST = np.dtype([("statistic", float), ("shape", np.int32), ("rank", np.int32)])
_POSITION = [("centre", int), ("high", bool), ("span", int)]
_PLACE = np.dtype([*BEST.descr, *_POSITION, ("share", float), ("eligible", bool)])
Places = np.ndarray
_MIN_STATISTIC = 1.0  # of a centre's further windows, as in SaTScan


def centre_candidates(
    tried: np.ndarray, centres: range, share: float, spans: Ints | None, margin: float
) -> Places:
    """Return each centre's best window by direction; with `spans`, also those at other times.

    `tried` is centres x directions x spans. Only `eligible` windows may be secondary clusters,
    which excludes the best window of a centre's weaker direction.
    """
    statistic, order = tried["statistic"], tried["shape"].astype(int) << 32 | tried["rank"]
    equal = statistic >= statistic.max(axis=2, keepdims=True) - margin
    span = np.where(equal, order, 2**62).argmin(axis=2, keepdims=True)
    best = np.take_along_axis(statistic, span, 2)
    leading, eligible = np.zeros((2, *tried.shape), bool)
    np.put_along_axis(leading, span, True, 2)
    eligible[:] = leading & (best >= best[:, ::-1])
    if spans is not None:
        for i, scores in enumerate(np.ascontiguousarray(statistic)):
            eligible[i] |= _further(scores, order[i], eligible[i], spans, margin)
    row, side, span = chosen = np.nonzero(leading | eligible)
    places = np.zeros(len(row), _PLACE)
    places[list(BEST.names or ())] = tried[chosen]
    places["centre"], places["high"], places["span"] = centres.start + row, side == 0, span
    places["share"], places["eligible"] = share, eligible[chosen]
    return places


@kernel
def _further(statistic: Floats, order: Ints, leading: Flags, spans: Ints, margin: float) -> Flags:
    """Flag a centre's best span, then in turn the best one at least a period from those flagged.

    No further window includes the last period.
    """
    chosen, free = np.zeros(statistic.shape, np.bool_), spans[:, 1] < spans[:, 1].max()
    side, span = divmod(int(np.argmax(leading)), len(spans))
    while span >= 0:
        chosen[side, span] = True
        free &= (spans[:, 1] < spans[span, 0]) | (spans[:, 0] > spans[span, 1])
        span, top = -1, _MIN_STATISTIC
        for other in np.flatnonzero(free):
            for direction in range(2):
                value = statistic[direction, other]
                equal = span >= 0 and value >= top - margin
                if value > top + margin or (equal and order[direction, other] < order[side, span]):
                    side, span, top = direction, int(other), value
    return chosen


def dates_of(counts: Counts, first: int, end: int) -> dict[str, str]:
    """Return the first and the last day of a span of periods, if the periods are dated."""
    if not counts.days:
        return {}
    days = {"start": counts.days[first][0], "end": counts.days[end - 1][1] - 1}
    return {name: str(dt.date.fromordinal(day)) for name, day in days.items()}


class SweepCandidates(Candidates):
    def __init__(self, study: StudyData, rule: WindowRule, places: Places, whole_map: bool) -> None:
        secondary = places["eligible"] & (places["share"] == rule.share)
        super().__init__(places["statistic"], places["high"], self._cells, secondary)
        self.study, self.rule, self.places, self.whole_map = study, rule, places, whole_map

    def areas(self, candidate: int) -> tuple[Ints, int]:
        """Return a candidate's areas, nearest first, and the number of their distinct locations."""
        if self.whole_map:
            return np.arange(len(self.rule.size)), 1
        place = self.places[candidate]
        areas, valid = self.rule.nest(place["centre"], place["shape"])
        return areas[: place["rank"] + 1], int(valid[: place["rank"] + 1].sum())

    def home(self, candidate: int) -> int:
        """Return the area at or nearest to a candidate's centre."""
        place = self.places[candidate]
        return 0 if self.whole_map else self.rule.home(int(place["centre"]), int(place["shape"]))

    def centres_inside(self, candidate: int, areas: Ints) -> Flags:
        place = self.places[candidate]
        return self.rule.centres_inside(int(place["centre"]), int(place["shape"]), areas)

    def span(self, candidate: int | Ints) -> Ints:
        return self.rule.spans[self.places["span"][candidate]]

    def all_cells(self, candidate: int) -> Ints:
        starts = np.arange(*self.span(candidate)) * len(self.rule.size)
        return np.add.outer(starts, np.sort(self.areas(candidate)[0])).ravel()

    def _cells(self, candidate: int, taken: Flags) -> Ints | None:
        if taken[self.span(candidate)[0] * len(self.rule.size) + self.home(candidate)]:
            return None  # the centre is taken, so its areas need not be looked up
        return None if taken[cells := self.all_cells(candidate)].any() else cells

    def annotate(self, candidate: int, cluster: Cluster) -> Cluster:
        centre, shape = map(int, self.places[candidate][["centre", "shape"]].item())
        extra: dict[str, object] = {}
        if not self.whole_map:
            extra["centre_id"] = self.study.geography.ids[self.home(candidate)]
            if points := self.study.geography.centres:
                extra["centre_point"] = points.names[centre]
            extra["radius"] = self.rule.radius(centre, shape, self.areas(candidate)[0][-1])
        extra |= dates_of(self.study.counts, *self.span(candidate))
        stretch, angle, weight = self.rule.shapes[shape]
        if len(self.rule.shapes) > 1:
            extra |= {"score": cluster.llr, "shape": stretch, "angle": angle - 180 * (angle > 90)}
        return replace(cluster, llr=cluster.llr / weight, extra=cluster.extra | extra)
