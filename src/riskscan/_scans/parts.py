"""The interfaces of a scan's four parts: likelihood, search, test and selection."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from riskscan._errors import Note
from riskscan._results import Cluster
from riskscan._types import Direction, Flags, Floats, Ints

Generators = Sequence[np.random.Generator]


class Likelihood(ABC):
    """The probability model of a scan, which also describes the clusters that are found."""

    reuses_null = False  # True if removing cells cannot raise the null statistics
    converged = True  # if False, no cluster is significant

    @property
    def overdispersed(self) -> bool:
        return False

    @abstractmethod
    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        """Return the cluster of these cells, with its cases, expected count and other figures."""

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        """Return output tables by file stem. A column `cluster` numbers the clusters from 1."""
        return {}

    def dispersion(self) -> dict[str, float] | None:
        """Return the row of `dispersion.csv`, or None if the dispersion is not estimated."""
        return None

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        return []

    def resolve_mirrors(self, best: Cluster, others: Iterable[Cluster]) -> list[Cluster]:
        """Return the clusters that a sequential round lists, given that `best` is significant."""
        return [best]

    def cells_to_remove(self, cluster: Cluster) -> Ints:
        """Return the cells that are removed with the cluster before the next round."""
        return cluster.cells


def numbered(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate the clusters' tables, with a column `cluster` that numbers them from 1."""
    joined = pd.concat(tables, keys=range(1, len(tables) + 1), names=["cluster", None])
    return joined.reset_index("cluster").reset_index(drop=True)


@dataclass
class Candidates:
    """The candidate clusters of the observed data, before any is tested."""

    statistic: Floats
    high: Flags
    cells: Callable[[int, Flags], Ints | None]  # a candidate's cells, or None if any is flagged
    # Which may be secondary clusters; the best of each direction is listed in any case.
    secondary: Flags | None = None

    def annotate(self, candidate: int, cluster: Cluster) -> Cluster:
        """Return the cluster with the details that the search adds, such as its centre."""
        return cluster


def one_per_centre(statistics: Floats, directions: Sequence[Direction]) -> Flags:
    """Flag each centre's stronger direction as a possible secondary cluster, as SaTScan does.

    `statistics` is centres x (high, low). If only one direction is sought, all are flagged.
    """
    return ((statistics >= statistics[:, ::-1]) | (len(directions) == 1)).ravel()


class Search(ABC):
    """The way in which a scan maximises its statistic, in the data and in null data alike."""

    block = 1  # the number of replicates that `maxima` computes best at once
    empty_note = "No window of the scan has {} risk at all."

    @abstractmethod
    def maxima(self, generators: Generators) -> Floats:
        """Draw a null data set per generator, and return their largest (high, low) statistics."""

    @abstractmethod
    def candidates(self, threads: int) -> Candidates:
        """Search the observed data, and return the candidate clusters."""

    def finish(self, clusters: Iterator[Cluster]) -> Iterator[Cluster]:
        """Return the clusters to report, after the test."""
        return clusters

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        return []


class Test(Protocol):
    def p_values(self, candidates: Candidates, null: Floats) -> Floats: ...

    def tables(self, candidates: Candidates, null: Floats) -> dict[str, pd.DataFrame]: ...

    def remarks(self) -> list[Note]: ...


class Listed(NamedTuple):
    candidate: int  # its index in `Candidates`
    cells: Ints
    extra: Mapping[str, Any] = {}


# A selection takes the candidates and their p-values, and returns the clusters to list.
Selection = Callable[[Any, Floats], Iterable[Listed]]
