"""Monte Carlo testing for every scan: seeding, p-values and secondary clusters."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskscan._config.detectors import Tested
from riskscan._jit import thread_map
from riskscan._progress import progress
from riskscan._random import stream
from riskscan._types import Cluster, Clustering, Direction, Flags, Floats, Ints, Note, StudyData

# A replicate that ties with the data counts against it, whatever the rounding of either.
_TIE = 1e-9


@dataclass(frozen=True)
class Candidates:
    """The clusters found in the observed data, before any is tested."""

    llr: Floats  # the test statistic
    high: Flags
    # Those that may be secondary clusters; the best of each direction is listed in any case.
    secondary: Flags | None = None

    @classmethod
    def by_centre(cls, ratios: Floats, test: Tested) -> "Candidates":
        """From centres x (high, low). As in SaTScan, a centre gives one secondary cluster."""
        secondary = (ratios >= ratios[:, ::-1]) | (len(test.directions) == 1)
        return cls(ratios.ravel(), np.tile([True, False], len(ratios)), secondary.ravel())


class Scan(ABC):
    """A detector supplies `simulate`, `search` and `cells`; the rest is common."""

    block = 1  # replicates that `simulate` likes to get at once
    joint = True  # one test for both directions, or one for each
    listed: float = 10  # rows that are filled up with secondary clusters that are not significant
    nothing = "No window of the scan has {} risk at all."

    def __init__(self, study: StudyData, options: Tested, seed: int) -> None:
        self.study, self.seed, self.test = study, seed, options
        self.purpose: tuple[str | int, ...] = ("null",)

    @abstractmethod
    def simulate(self, generators: Sequence[np.random.Generator]) -> Floats:
        """Draw a null data set from each generator; give its largest high and low statistic."""

    @abstractmethod
    def search(self, threads: int) -> Candidates:
        """Scan the observed data."""

    @abstractmethod
    def cells(self, candidate: int, taken: Flags) -> Ints | None:
        """A candidate's cells, or None if one of them is taken."""

    @abstractmethod
    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        """The cases, expected counts and any other figures of a cluster."""

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        """What the method has to say about its result."""
        return []

    def finish(self, clusters: list[Cluster]) -> list[Cluster]:
        """A method's last word on the tested clusters."""
        return clusters

    def detect(self, null: Floats, threads: int) -> Clustering:
        clusters = self.tested(null, threads)
        return Clustering(tuple(clusters), {"null": self.null_table(null)}, self.notes(clusters))

    def tested(self, null: Floats, threads: int) -> list[Cluster]:
        """Order candidates by p-value, then ratio; drop any that overlaps an earlier one."""
        found, test = self.search(threads), self.test
        high, low = self.reference(null).T
        p = np.where(found.high, p_values(found.llr, high), p_values(found.llr, low))
        wanted = np.isin(found.high, [direction == "high" for direction in test.directions])
        order = [int(at) for at in np.lexsort((-found.llr, p)) if wanted[at] and found.llr[at] > 0]
        leaders = {bool(found.high[at]): at for at in reversed(order)}
        taken = np.zeros(self.study.counts.cases.size, bool)
        clusters: list[Cluster] = []
        for at in order:
            significant = bool(p[at] <= test.alpha)
            if at in leaders.values():
                cells = self.cells(at, np.zeros_like(taken))
            elif significant or len(clusters) < self.listed:
                allowed = found.secondary is None or found.secondary[at]
                cells = self.cells(at, taken) if allowed else None
            else:
                continue
            if cells is not None:
                taken[cells] = True
                cluster = self.describe("high" if found.high[at] else "low", cells)
                llr, p_value = float(found.llr[at]), float(p[at])
                clusters.append(replace(cluster, llr=llr, p_value=p_value, significant=significant))
        return self.finish(clusters)

    def null_table(self, null: Floats) -> pd.DataFrame:
        high, low = self.reference(null).T
        table = pd.DataFrame({"replicate": np.arange(len(null)) + 1, "high": high, "low": low})
        return table[["replicate", *self.test.directions]]

    def reference(self, null: Floats) -> Floats:
        """What high and low clusters are compared with."""
        if self.joint and len(self.test.directions) == 2:
            return np.repeat(null.max(axis=1, keepdims=True), 2, axis=1)
        return null

    def notes(self, clusters: list[Cluster]) -> tuple[Note, ...]:
        test, notes = self.test, self.remarks(clusters)
        if test.drawn and 1 / (test.drawn + 1) > test.alpha:
            text = f"With {test.replicates} replicates no p-value can be {test.alpha:g} or less."
            notes.append(Note(f"{text} Raise `replicates`.", warning=True))
        if len(test.directions) == 2 and not self.joint:
            notes.append(
                Note(
                    f"High and low risk are each tested at {test.alpha:g}, so the chance of any "
                    f"false alarm is up to {2 * test.alpha:g}."
                )
            )
        for direction in test.directions:
            if all(cluster.direction != direction for cluster in clusters):
                notes.append(Note(self.nothing.format(direction)))
        cells = np.concatenate([np.empty(0, int), *(cluster.cells for cluster in clusters)])
        if len(np.unique(cells)) < len(cells):
            notes.append(Note("The most likely cluster of one direction overlaps another cluster."))
        return tuple(notes)


def p_values(observed: Floats, null: Floats) -> Floats:
    """(1 + replicates at least as extreme) / (1 + replicates).

    >>> p_values(np.array([0.5, 2.0, 9.0]), np.array([1.0, 2.0, 3.0])).tolist()
    [1.0, 0.75, 0.25]
    """
    smaller = np.searchsorted(np.sort(null), observed - _TIE * (1 + observed))
    return (1 + len(null) - smaller) / (1 + len(null))


def confirmed(scan: Scan, replicates: range, stored: Floats, threads: int) -> Floats:
    """Statistics that other code computed, if a sample comes out the same; otherwise new ones."""
    for at in sorted({0, len(replicates) // 2, len(replicates) - 1}):
        if not np.array_equal(null_statistics(scan, replicates[at : at + 1], 1)[0], stored[at]):
            return null_statistics(scan, replicates, threads)
    return stored


def null_statistics(scan: Scan, replicates: range, threads: int) -> Floats:
    """Replicates x (high, low). Each replicate has a seed stream of its own."""
    size = max(min(scan.block, -(-len(replicates) // threads)), 1)
    blocks = [replicates[first : first + size] for first in range(0, len(replicates), size)]

    def run(block: range) -> Floats:
        return scan.simulate([stream(scan.seed, *scan.purpose, number) for number in block])

    parts: list[Floats] = [np.empty((0, 2))]
    with progress(len(replicates), "null replicates") as bar:
        for part in thread_map(run, blocks, threads):
            parts.append(part)
            bar.update(len(part))
    return np.concatenate(parts)
