"""The rounds of a scan of counts, and the tables from which each can be checked.

A scan has one round, unless it is sequential (Zhang, Assunção and Kulldorff 2010): then each
round removes the most likely cluster and tests what is left.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from riskscan._scans.counts.mirrors import plainest
from riskscan._scans.testing import null_statistics
from riskscan._types import Cluster, Floats, Ints

if TYPE_CHECKING:
    from riskscan._scans.likelihoods.poisson import PoissonScan

_PLAINLY = 1.25  # times the largest null statistic


class Round(NamedTuple):
    scan: "PoissonScan"
    null: Floats
    clusters: list[Cluster]


def in_sequence(scan: "PoissonScan", null: Floats, threads: int) -> Iterator[Round]:
    clusters, listed = scan.tested(null, threads), list[Cluster]()
    removed: Ints = np.empty(0, int)
    while clusters and clusters[0].significant:
        chosen = plainest(scan.model, clusters)
        yield Round(scan, null, chosen)
        listed += chosen
        removed = np.concatenate([removed, *(cluster.cells for cluster in chosen)])
        if not np.delete(scan.cases, removed).any():
            return
        scan = scan.without(removed)
        scan.purpose, scan.listed = ("sequential", len(listed)), 0
        clusters = scan.tested(null, threads)
        # Removing cells does not raise the null, so a plain verdict needs no new replicates.
        if not any(cluster.statistic > _PLAINLY * null.max() for cluster in clusters[:1]):
            null = null_statistics(scan, range(len(null)), threads)
            clusters = scan.tested(null, threads)
        clusters = [_apart_from(cluster, removed) for cluster in clusters]
    # The most likely cluster that is left, and that of a direction which has had none.
    last = clusters[:1]
    for cluster in clusters:
        if all(cluster.direction != other.direction for other in listed + last):
            last.append(cluster)
    yield Round(scan, null, last)


def _apart_from(cluster: Cluster, removed: Ints) -> Cluster:
    tested = None if cluster.tested_cells is None else np.setdiff1d(cluster.tested_cells, removed)
    return replace(cluster, cells=np.setdiff1d(cluster.cells, removed), tested_cells=tested)


def null_table(rounds: list[Round]) -> pd.DataFrame:
    """The first round has the columns `high` and `low`, the second `high_2` and `low_2`."""
    first, *later = (own.scan.null_table(own.null).set_index("replicate") for own in rounds)
    later = [table.add_suffix(f"_{number}") for number, table in enumerate(later, 2)]
    return pd.concat([first, *later], axis=1).reset_index()


def cells_table(rounds: list[Round]) -> pd.DataFrame:
    """The cells that each cluster has or was tested with, and their counts in its round."""

    def rows(number: int, scan: "PoissonScan", members: Ints, tested: Ints | None) -> pd.DataFrame:
        tested = members if tested is None else tested
        cells = np.union1d(members, tested)
        table = scan.study.cell_table(cells).assign(
            cases=scan.cases.flat[cells],
            expected=scan.expected.flat[cells],
            member=np.isin(cells, members),
            tested=np.isin(cells, tested),
        )
        table.insert(0, "cluster", number)
        return table

    found = [(own.scan, c.cells, c.tested_cells) for own in rounds for c in own.clusters]
    found = found or [(rounds[0].scan, np.empty(0, int), None)]
    return pd.concat([rows(n, *own) for n, own in enumerate(found, 1)], ignore_index=True)
