"""What each part of a scan gives to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from riskscan._errors import Note
from riskscan._types import Cluster, Direction, Flags, Floats, Ints

Generators = Sequence[np.random.Generator]


class Likelihood(ABC):
    """What the data are, and what is said of a cluster in them."""

    reuses_null = False  # removing cells does not raise the null statistics
    converged = True  # or else no cluster is significant

    @abstractmethod
    def describe(self, direction: Direction, cells: Ints) -> Cluster:
        """The cases, expected counts and any other figures of a cluster."""

    def tables(self, clusters: list[Cluster]) -> dict[str, pd.DataFrame]:
        """By file stem. A column `cluster` numbers these clusters from 1."""
        return {}

    def dispersion(self) -> dict[str, float] | None:
        """Return the row of `dispersion.csv`, or None if the dispersion is not estimated."""
        return None

    def remarks(self, clusters: list[Cluster]) -> list[Note]:
        return []

    def resolve_mirrors(self, best: Cluster, others: Iterable[Cluster]) -> list[Cluster]:
        """Those that a round of a sequential scan lists, if its best is significant."""
        return [best]

    def cells_to_remove(self, cluster: Cluster) -> Ints:
        """The cells that later rounds must do without."""
        return cluster.cells


def numbered(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One table from those of each cluster."""
    joined = pd.concat(tables, keys=range(1, len(tables) + 1), names=["cluster", None])
    return joined.reset_index("cluster").reset_index(drop=True)


@dataclass
class Candidates:
    """The clusters found in the observed data, before any is tested."""

    statistic: Floats
    high: Flags
    cells: Callable[[int, Flags], Ints | None]  # of one of them, or None if it has a flagged cell
    # Those that may be secondary clusters; the best of each direction is listed in any case.
    secondary: Flags | None = None

    def annotate(self, candidate: int, cluster: Cluster) -> Cluster:
        """With what the search knows of this one, such as its centre."""
        return cluster


def one_per_centre(statistics: Floats, directions: Sequence[Direction]) -> Flags:
    """Of centres x (high, low), those that may be secondary clusters, as in SaTScan."""
    return ((statistics >= statistics[:, ::-1]) | (len(directions) == 1)).ravel()


class Search(ABC):
    """How a likelihood is maximised, in the data and in null data alike."""

    block = 1  # replicates that `maxima` likes to get at once
    empty_note = "No window of the scan has {} risk at all."

    @abstractmethod
    def maxima(self, generators: Generators) -> Floats:
        """Draw a null data set from each generator; give its largest high and low statistic."""

    @abstractmethod
    def candidates(self, threads: int) -> Candidates:
        """Search the observed data."""

    def finish(self, clusters: Iterator[Cluster]) -> Iterator[Cluster]:
        """The last word on the tested clusters."""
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


# From the candidates and their p-values.
Selection = Callable[[Any, Floats], Iterable[Listed]]
