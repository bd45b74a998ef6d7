"""What the greedy and the cylinder scan share."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from riskscan._config.detectors import CountScan
from riskscan._detect.likelihood import log_ratio
from riskscan._detect.montecarlo import SIGNS, Scan, null_statistics
from riskscan._detect.null_model import NullModel, fit_totals
from riskscan._errors import RiskscanError
from riskscan._types import Cluster, Detection, Direction, Floats, Ints, Note, Study

_PLAINLY = 1.25  # times the largest null statistic
_LEFT_BY_TREND = 0.6  # a trend dominates a cluster that keeps less of its ratio without it


class PoissonScan(Scan):
    def __init__(self, study: Study, options: CountScan, seed: int) -> None:
        super().__init__(study, options, seed)
        if len(study.counts.periods) == 1 and "space" in options.adjust:
            raise RiskscanError(
                "with one period, `adjust: space` leaves nothing to find. Drop it, or give the "
                "counts more periods."
            )
        self.common, self.model = options, NullModel(study, options.adjust, seed)
        self.cases, self.expected = self.model.cases, self.model.expected

    @abstractmethod
    def maxima(self, drawn: Iterable[Floats], count: int) -> Floats:
        """The largest high and low statistic in each of `count` null data sets."""

    def simulate(self, generators: Sequence[np.random.Generator]) -> Floats:
        scales = np.ones((len(generators), 1))

        def draw(number: int) -> Floats:
            cases = self.model.draw(generators[number])
            scales[number] = self.model.scale(cases)
            return cases

        return self.maxima(map(draw, range(len(generators))), len(generators)) * scales

    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        return Cluster(
            direction, cells, self.cases.flat[cells].sum(), self.expected.flat[cells].sum()
        )

    def detect(self, null: Floats, threads: int) -> Detection:
        detection = super().detect(null, threads)
        return self._sequentially(detection, null, threads) if self.common.sequential else detection

    def _sequentially(self, first: Detection, null: Floats, threads: int) -> Detection:
        """Zhang, Assunção and Kulldorff (2010): remove the most likely cluster and test again."""
        counts, options = self.study.counts, self.common.model_copy(update={"sequential": False})
        cases, removed = counts.cases.copy(), np.zeros(counts.cases.size, bool)
        clusters, latest = [], first.clusters
        while latest and latest[0].significant:
            clusters.append(latest[0])
            removed[latest[0].cells] = True
            cases.flat[latest[0].cells] = np.nan
            rest = type(self)(
                replace(self.study, counts=replace(counts, cases=cases)), options, self.seed
            )
            if not rest.cases.any():
                latest = ()
                break
            rest.purpose, rest.listed = ("sequential", len(clusters)), 0
            again = rest.detect(null, threads)
            # Removing cells does not raise the null, so a plain verdict needs no new replicates.
            if not any(c.statistic > _PLAINLY * null.max() for c in again.clusters[:1]):
                null = null_statistics(rest, range(options.replicates), threads)
                again = rest.detect(null, threads)
            latest = tuple(replace(c, cells=c.cells[~removed[c.cells]]) for c in again.clusters)
        listed = {cluster.direction for cluster in clusters}
        for number, cluster in enumerate(latest):
            if number == 0 or cluster.direction not in listed:
                clusters.append(cluster)
                listed.add(cluster.direction)
        note = Note(
            "Each cluster was sought and tested with the earlier ones removed; its expected count "
            "refers to the cells that were left."
        )
        return replace(first, clusters=tuple(clusters), notes=(*self._notes(clusters), note))

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        if adjust := self.model.adjust:
            given = [f"each {n}" for k, n in (("time", "period"), ("space", "area")) if k in adjust]
            text = f"Expected counts are rescaled to the cases of {' and '.join(given)}."
            if "smooth" in adjust:
                text += " Null data vary between areas as much as the model without clusters says."
            notes = [Note(text)]
            if "time" in adjust:
                return notes
        else:
            notes = []
        total, due = self.cases.sum(), fit_totals(self.cases, self.model.given, {*adjust, "time"})
        for number, cluster in enumerate(clusters, 1):
            left = log_ratio(
                cluster.cases, due.flat[cluster.cells].sum(), total, SIGNS[cluster.direction]
            )
            if cluster.significant and left < _LEFT_BY_TREND * cluster.llr:
                text = (
                    f"The time trend of the whole map accounts for {1 - left / cluster.llr:.0%} of "
                    f"cluster {number}'s log likelihood ratio. "
                    "Set `adjust: time` to see what is local."
                )
                return [*notes, Note(text, warning=True)]
        return notes
